"""Target direction from the population, by population vector and by reverse regression (Suway 2019)."""

from nwb_motorcode.analysis.decode.method import ANALYSIS

__all__ = ["ANALYSIS"]
