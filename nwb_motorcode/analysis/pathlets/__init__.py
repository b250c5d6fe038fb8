"""Each unit's preferred velocity trajectory, and its integral, the pathlet (Hatsopoulos & Amit 2011)."""

from nwb_motorcode.analysis.pathlets.method import ANALYSIS

__all__ = ["ANALYSIS"]
