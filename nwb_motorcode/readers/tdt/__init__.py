"""Blocks of Tucker-Davis Technologies.

Neo supplies the layout of the index. Its reader is not used: it takes strobe values for integers, hides
offset and scalar stores, closes up gaps in streams, and can give a store the .sev file of another.
"""

from nwb_motorcode.readers.tdt.format import FORMAT

__all__ = ["FORMAT"]
