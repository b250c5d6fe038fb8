"""How well each unit is isolated, and how steady it is."""

from nwb_motorcode.analysis.unit_quality.method import ANALYSIS

__all__ = ["ANALYSIS"]
