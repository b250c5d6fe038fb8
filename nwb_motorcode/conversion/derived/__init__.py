"""Signals computed from the recorded ones, block by block as they are written."""
