"""The released path of `analysis.stats.directions`."""

from nwb_motorcode.analysis.stats.directions import *  # noqa: F403
