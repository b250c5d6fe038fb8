"""A lab's own tables: CSV, TSV, blank-separated text and MATLAB files, mapped by the recipe."""

from nwb_motorcode.readers.table.format import FORMAT

__all__ = ["FORMAT"]
