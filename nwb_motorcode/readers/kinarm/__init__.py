"""KINARM exams from Dexterit-E, in the C3D layout (``.zip``) and the binary layout (``.kinarm``)."""

from nwb_motorcode.readers.kinarm.format import FORMAT

__all__ = ["FORMAT"]
