"""Videos, which stay outside the NWB file."""

from nwb_motorcode.readers.video.format import FORMAT

__all__ = ["FORMAT"]
