"""The lag of most information about velocity, and how it follows the window (Takei et al. 2018, Fig. 9)."""

from nwb_motorcode.analysis.information_lag.method import ANALYSIS

__all__ = ["ANALYSIS"]
