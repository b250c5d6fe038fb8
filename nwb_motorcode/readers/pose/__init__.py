"""Poses that DeepLabCut and Anipose estimated from video."""

from nwb_motorcode.readers.pose.format import FORMAT

__all__ = ["FORMAT"]
