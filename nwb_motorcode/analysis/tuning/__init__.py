"""Directional tuning: cosine fits to target direction, and lagged models of the movement (Suway 2019)."""

from nwb_motorcode.analysis.tuning.method import ANALYSIS

__all__ = ["ANALYSIS"]
