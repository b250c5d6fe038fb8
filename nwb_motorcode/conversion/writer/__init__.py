"""Writes a session to NWB."""
