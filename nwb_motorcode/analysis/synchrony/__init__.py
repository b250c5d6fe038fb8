"""Synchrony in every pair of units, by exact jitter tests (Hatsopoulos & Amit 2011, 2.6)."""

from nwb_motorcode.analysis.synchrony.method import ANALYSIS

__all__ = ["ANALYSIS"]
