"""The released path of `analysis.stats.regression`."""

from nwb_motorcode.analysis.stats.regression import *  # noqa: F403
