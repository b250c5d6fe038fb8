"""Reads any lab's NWB file as a `Session`."""
