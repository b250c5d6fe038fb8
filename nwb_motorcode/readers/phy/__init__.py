"""The folders that Kilosort and Phy write."""

from nwb_motorcode.readers.phy.format import FORMAT

__all__ = ["FORMAT"]
