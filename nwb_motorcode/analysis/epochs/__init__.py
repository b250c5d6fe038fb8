"""The epochs of a reach, by factor analysis over time bins (Suway 2019, 3.2.6)."""

from nwb_motorcode.analysis.epochs.method import ANALYSIS

__all__ = ["ANALYSIS"]
