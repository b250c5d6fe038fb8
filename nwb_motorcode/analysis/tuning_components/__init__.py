"""Episodes of cosine tuning with a Gaussian time course (Suway 2019, 2.3.4)."""

from nwb_motorcode.analysis.tuning_components.method import ANALYSIS

__all__ = ["ANALYSIS"]
