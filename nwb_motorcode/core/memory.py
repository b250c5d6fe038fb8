"""Gives freed memory back to the system."""

import ctypes
import sys


def release_freed() -> None:
    """Linux's allocator keeps the room of small arrays, such as spike trains, that lay among live ones."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
