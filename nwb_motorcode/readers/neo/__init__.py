"""Whatever Neo can read, by the raw reader's name or as an object from Python."""

from nwb_motorcode.readers.neo.format import FORMAT

__all__ = ["FORMAT"]
