"""Movements as sums of minimum-jerk submovements (Dickey et al. 2013)."""

from nwb_motorcode.analysis.submovements.method import ANALYSIS

__all__ = ["ANALYSIS"]
