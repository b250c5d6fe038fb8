"""Decoding that follows each unit's changes of tuning within a reach (Suway 2019, 2.3.5 and 2.3.6)."""

from nwb_motorcode.analysis.state_decode.method import ANALYSIS

__all__ = ["ANALYSIS"]
