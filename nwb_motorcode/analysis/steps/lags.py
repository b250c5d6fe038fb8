"""Lags between activity and movement. At a positive lag, activity leads."""

import numpy as np

from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats


def lag_grid(max_lag: float, step: float) -> Floats:
    """Evenly spaced lags to both sides of zero.

    Parameters
    ----------
    max_lag
        The longest lag either way, in seconds.
    step
        The seconds between two lags.

    Returns
    -------
    ndarray
        The multiples of `step` from ``-max_lag`` to `max_lag`.

    Examples
    --------
    >>> from nwb_motorcode.analysis.steps.lags import lag_grid
    >>> lag_grid(0.25, 0.1).tolist()
    [-0.2, -0.1, 0.0, 0.1, 0.2]
    """
    count = int(max_lag / step + 1e-6)
    return np.round(step * np.arange(-count, count + 1), 9)


def lagged(signal: Sampled, times: Floats, lags: Floats) -> Floats:
    """Read the signal that follows activity by each lag.

    Parameters
    ----------
    signal
        Such as a session's `velocity`.
    times
        Those of the activity, in an array of any shape.
    lags
        The seconds by which the activity leads.

    Returns
    -------
    ndarray
        With shape (lag, ..., column), where the middle axes are those of `times`. It is NaN in gaps.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode import ArraySession
    >>> from nwb_motorcode.analysis.steps.lags import lagged
    >>> time = np.arange(5.0)
    >>> position = ArraySession(position=(time, 10 * time[:, None])).position
    >>> lagged(position, np.array([1.0, 4.0]), np.array([0.0, 0.5]))[..., 0].tolist()
    [[10.0, 40.0], [15.0, nan]]
    """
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
