"""Tuning in two conditions of a task, epoch by epoch (Suway 2019, chapters 3 and 4)."""

from nwb_motorcode.analysis.compare_conditions.method import ANALYSIS

__all__ = ["ANALYSIS"]
