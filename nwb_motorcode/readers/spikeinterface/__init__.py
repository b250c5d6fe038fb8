"""Whatever SpikeInterface can read, by the extractor's name or as an object from Python."""

from nwb_motorcode.readers.spikeinterface.format import FORMAT

__all__ = ["FORMAT"]
