"""Plexon recordings (PLX, PL2) and Offline Sorter exports (PLX, NEX, NEX5, text)."""
