"""The same neuron on successive days (Suway 2019, 2.3.1, after Fraser & Schwartz 2012)."""

from nwb_motorcode.analysis.match_units.method import ANALYSIS

__all__ = ["ANALYSIS"]
