"""Whether preferred directions hold through a reach (Suway 2019, 2.3.2 and 2.3.3)."""

from nwb_motorcode.analysis.direction_stability.method import ANALYSIS

__all__ = ["ANALYSIS"]
