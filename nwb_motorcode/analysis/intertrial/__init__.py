"""Correlations across trials of activity with the hand's past and future motion (Takei et al. 2018)."""

from nwb_motorcode.analysis.intertrial.method import ANALYSIS

__all__ = ["ANALYSIS"]
