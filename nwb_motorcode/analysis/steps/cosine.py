"""The released path of `analysis.stats.cosine`."""

from nwb_motorcode.analysis.stats.cosine import *  # noqa: F403
