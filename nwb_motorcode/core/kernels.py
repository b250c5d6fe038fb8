"""Smoothing kernels, and smoothing that never crosses a gap.

A kernel is an odd number of weights, one per bin, that sum to one and have no delay at their middle.
``np.convolve`` of two kernels is the kernel of one after the other.
"""

import numpy as np

from nwb_motorcode.core.typing import Floats

_BLOCK = 1 << 18


def gaussian(sd: float, width: float) -> Floats:
    """A Gaussian kernel out to 4 SD.

    Parameters
    ----------
    sd
        The standard deviation, in seconds. Zero gives a kernel that leaves values as they are.
    width
        The seconds in each bin.

    Returns
    -------
    ndarray
        An odd number of weights that sum to one.

    Examples
    --------
    >>> from nwb_motorcode.analysis.steps.kernels import gaussian
    >>> gaussian(0.01, 0.01).round(2).tolist()
    [0.0, 0.0, 0.05, 0.24, 0.4, 0.24, 0.05, 0.0, 0.0]
    """
    reach = int(4 * sd / width + 0.5)
    if reach == 0:
        return np.ones(1)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) * width / sd) ** 2)
    return np.asarray(weights / weights.sum())


def rise_and_fall(rise: float, fall: float, width: float) -> Floats:
    """The causal ``(1 - exp(-t / rise)) exp(-t / fall)`` of Takei et al. 2018, integrated over each bin.

    Parameters
    ----------
    rise, fall
        The two time constants, in seconds.
    width
        The seconds in each bin.

    Returns
    -------
    ndarray
        An odd number of weights that sum to one. Those before the middle are zero.

    Examples
    --------
    >>> from nwb_motorcode.analysis.steps.kernels import rise_and_fall
    >>> kernel = rise_and_fall(0.001, 0.02, 0.05)
    >>> kernel.round(2).tolist()
    [0.0, 0.0, 0.0, 0.0, 0.7, 0.28, 0.02, 0.0, 0.0]
    """
    reach = int(np.ceil(8 * fall / width))
    time = np.maximum((np.arange(-reach, reach + 2) - 0.5) * width, 0)
    both = rise * fall / (rise + fall)
    weights = np.diff(both * np.exp(-time / both) - fall * np.exp(-time / fall))
    return np.asarray(weights / weights.sum())


def smooth(values: Floats, kernel: Floats, axis: int = -2) -> Floats:
    """Convolve within each run of values between NaNs.

    Near the end of a run, the weights that fall inside it are scaled to sum to one.

    Parameters
    ----------
    values
        Usually with shape (trial, bin, response) or (bin, response).
    kernel
        An odd number of weights, such as those of `gaussian`.
    axis
        The axis of time.

    Returns
    -------
    ndarray
        With the shape of `values`. NaN stays NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.kernels import smooth
    >>> values = np.array([0, 0, 4, 0, 0, np.nan, 8])
    >>> smooth(values, np.array([0.25, 0.5, 0.25]), axis=0).tolist()
    [0.0, 1.0, 2.0, 1.0, 0.0, nan, 8.0]
    """
    if len(kernel) == 1 or not values.size:
        return values
    # In this order a response's bins are adjacent in memory, as binning leaves them.
    by_response = np.moveaxis(values, -1, 0)
    along = (axis + 1) % values.ndim
    series = np.moveaxis(by_response, along, -1)
    rows = series.reshape(-1, series.shape[-1])
    smoothed = np.empty(rows.shape)
    step = max(_BLOCK // (rows.shape[1] + len(kernel)), 1)
    for first in range(0, len(rows), step):
        smoothed[first : first + step] = _smooth_rows(rows[first : first + step], kernel)
    return np.moveaxis(np.moveaxis(smoothed.reshape(series.shape), -1, along), 0, -1)


def _smooth_rows(rows: Floats, kernel: Floats) -> Floats:
    """Lay all runs on one line, further apart than the kernel reaches, and convolve that line."""
    reach = len(kernel) // 2
    present = ~np.isnan(rows)
    if present.all():  # Each row is one run, and all have the same weights inside them.
        line = np.append(np.pad(rows, [(0, 0), (reach, 0)]), np.zeros(2 * reach))
        total = np.convolve(line, kernel, mode="valid").reshape(len(rows), -1)[:, : rows.shape[1]]
        return np.asarray(total / np.convolve(np.pad(np.ones(rows.shape[1]), reach), kernel, mode="valid"))
    opens_run = present.copy()
    opens_run[:, 1:] &= ~present[:, :-1]
    smoothed = np.full(rows.shape, np.nan)
    if present.any():
        place = np.cumsum(1 + reach * opens_run[present]) - 1
        line, weight = np.zeros((2, place[-1] + reach + 1))
        line[place], weight[place] = rows[present], 1.0
        total, covered = (np.convolve(each, kernel, mode="valid")[place - reach] for each in (line, weight))
        smoothed[present] = total / covered
    return smoothed
