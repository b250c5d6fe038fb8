"""Lags between activity and movement. At a positive lag, activity leads."""

import numpy as np

from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats


def lag_grid(max_lag: float, step: float) -> Floats:
    """The multiples of `step` from ``-max_lag`` to ``max_lag``, zero among them."""
    count = int(max_lag / step + 1e-6)
    return np.round(step * np.arange(-count, count + 1), 9)


def lagged(signal: Sampled, times: Floats, lags: Floats) -> Floats:
    """The signal that follows activity at `times` by each lag: (lag, *times.shape, column), NaN in gaps."""
    if len(signal.time) < 2:
        return signal.at(np.add.outer(lags, times))
    # np.interp is several times quicker than Sampled.at. A NaN in each gap leaves the gaps to the latter.
    gaps = np.flatnonzero(~signal.joined) + 1
    time = np.insert(signal.time, gaps, (signal.time[gaps - 1] + signal.time[gaps]) / 2)
    columns = np.ascontiguousarray(np.insert(signal.values.astype(float), gaps, np.nan, axis=0).T)
    shifted = np.add.outer(lags, times)
    values, doubtful = np.empty((*shifted.shape, len(columns))), np.zeros(shifted.shape, dtype=bool)
    for index, column in enumerate(columns):
        values[..., index] = np.interp(shifted, time, column, left=np.nan, right=np.nan)
        doubtful |= np.isnan(values[..., index])
    values[doubtful] = signal.at(shifted[doubtful])
    return values
