"""The released path of `analysis.stats.paired`."""

from nwb_motorcode.analysis.stats.paired import *  # noqa: F403
