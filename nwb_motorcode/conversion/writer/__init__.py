"""Writes a day to NWB."""
