"""NDI Optotrak: binary positions and ODAU data, and First Principles' text and C3D exports."""

from nwb_motorcode.readers.optotrak.format import FORMAT

__all__ = ["FORMAT"]
