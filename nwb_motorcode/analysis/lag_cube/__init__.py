"""Position, velocity and acceleration, each at its own lag (Stark et al. 2007)."""

from nwb_motorcode.analysis.lag_cube.method import ANALYSIS

__all__ = ["ANALYSIS"]
