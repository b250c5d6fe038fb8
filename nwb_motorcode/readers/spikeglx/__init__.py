"""SpikeGLX's .bin and .meta files."""

from nwb_motorcode.readers.spikeglx.format import FORMAT

__all__ = ["FORMAT"]
