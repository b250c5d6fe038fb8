"""Alpha Omega's .mpx files."""

from nwb_motorcode.readers.alphaomega.format import FORMAT

__all__ = ["FORMAT"]
