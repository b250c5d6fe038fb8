"""A lab's own tables: text, workbooks and files of named arrays, mapped by the recipe."""

from nwb_motorcode.readers.table.format import FORMAT

__all__ = ["FORMAT"]
