"""Open Ephys's binary format, and its older one of a file for each channel."""

from nwb_motorcode.readers.openephys.format import FORMAT

__all__ = ["FORMAT"]
