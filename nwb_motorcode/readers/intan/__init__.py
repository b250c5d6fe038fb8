"""Intan's .rhd and .rhs recordings."""

from nwb_motorcode.readers.intan.format import FORMAT

__all__ = ["FORMAT"]
