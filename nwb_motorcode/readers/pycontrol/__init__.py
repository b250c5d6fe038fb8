"""The logs of pyControl, a task controller."""

from nwb_motorcode.readers.pycontrol.format import FORMAT

__all__ = ["FORMAT"]
