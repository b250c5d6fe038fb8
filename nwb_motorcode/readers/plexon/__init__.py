"""Plexon recordings (PLX, PL2) and Offline Sorter exports (PLX, NEX, NEX5, text)."""

from nwb_motorcode.readers.plexon.format import FORMAT

__all__ = ["FORMAT"]
