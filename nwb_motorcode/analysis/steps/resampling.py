"""The released path of `analysis.stats.resampling`."""

from nwb_motorcode.analysis.stats.resampling import *  # noqa: F403
