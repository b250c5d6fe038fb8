"""Whether the pathlets of two units add when both fire (Hatsopoulos & Amit 2011)."""

from nwb_motorcode.analysis.pair_pathlets.method import ANALYSIS

__all__ = ["ANALYSIS"]
