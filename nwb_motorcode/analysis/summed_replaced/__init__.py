"""Whether units follow the sum of two submovements, or replace one by the other (Dickey et al. 2013)."""

from nwb_motorcode.analysis.summed_replaced.method import ANALYSIS

__all__ = ["ANALYSIS"]
