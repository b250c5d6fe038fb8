"""Lags between activity and movement. At a positive lag, activity leads."""

import numpy as np

from nwb_motorcode.arrays import Floats
from nwb_motorcode.signals.sampled import Sampled


def lag_grid(max_lag: float, step: float) -> Floats:
    """The multiples of `step` from ``-max_lag`` to ``max_lag``, zero among them."""
    count = int(max_lag / step + 1e-6)
    return np.round(step * np.arange(-count, count + 1), 9)


def lagged(signal: Sampled, times: Floats, lags: Floats) -> Floats:
    """The signal that follows activity at `times` by each lag: (lag, *times.shape, column), NaN in gaps."""
    return np.stack([signal.at(times + lag) for lag in lags])
