"""Patterns of rates over targets, compared without a tuning model, and the peaks of their time courses."""

import numpy as np

from nwb_motorcode.core.missing import observed_mean, ratio
from nwb_motorcode.core.typing import Bools, Floats

FEWEST_TARGETS = 3


def pattern_moments(first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
    """The covariance and the variances of two patterns of rates, over the targets that both have.

    Parameters
    ----------
    first, second
        Floating-point rates, with the targets along the first axis and NaN for a missing one.

    Returns
    -------
    covariance, first_variance, second_variance : ndarray
        Each without the first axis; NaN if the patterns share under three targets.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.patterns import pattern_moments
    >>> print(*pattern_moments(np.array([0.0, 2.0, 0.0, 2.0]), np.array([6.0, 0.0, 6.0, 0.0])))
    -3.0 1.0 9.0
    """
    count: Floats = np.array(len(first), dtype=first.dtype)
    totals = first.sum(axis=0), second.sum(axis=0)
    if np.isfinite(totals[0] + totals[1]).all():  # The usual case, and several times quicker.
        first, second = first - totals[0] / count, second - totals[1] / count
    else:
        missing = np.isnan(first + second)
        count = (~missing).sum(axis=0).astype(first.dtype)
        first, second = (np.where(missing, np.nan, each) for each in (first, second))
        first, second = (np.nan_to_num(each - observed_mean(each)) for each in (first, second))
    count = np.where(count < FEWEST_TARGETS, np.nan, count)

    def mean_product(one: Floats, other: Floats) -> Floats:
        return np.asarray(np.einsum("k...,k...->...", one, other) / count)

    return mean_product(first, second), mean_product(first, first), mean_product(second, second)


def correlation_of(covariance: Floats, first_variance: Floats, second_variance: Floats) -> Floats:
    """Pearson's correlation, from its moments.

    Parameters
    ----------
    covariance, first_variance, second_variance
        What `pattern_moments` returns.

    Returns
    -------
    ndarray
        The correlations; NaN where a variance is zero.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.patterns import correlation_of
    >>> print(correlation_of(np.array(3.0), np.array(4.0), np.array(9.0)))
    0.5
    """
    return ratio(covariance, np.sqrt(first_variance) * np.sqrt(second_variance))


def pattern_correlation(first: Floats, second: Floats) -> Floats:
    """Pearson's correlation of two patterns of rates, over the targets that both have.

    Parameters
    ----------
    first, second
        As for `pattern_moments`.

    Returns
    -------
    ndarray
        Without the first axis; NaN where a pattern is flat.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.patterns import pattern_correlation
    >>> print(pattern_correlation(np.array([1.0, 2.0, 3.0, 4.0]), np.array([9.0, 6.0, 3.0, np.nan])).round(3))
    -1.0
    """
    return correlation_of(*pattern_moments(first, second))


def local_peaks(values: Floats) -> Bools:
    """Find the values that are above the one before and not below the next. The ends are no peaks.

    Parameters
    ----------
    values
        With time along the first axis.

    Returns
    -------
    ndarray
        Whether each value is a peak.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.patterns import local_peaks
    >>> np.flatnonzero(local_peaks(np.array([5, 1, 3, 3, 0, 2, 1]))).tolist()
    [2, 5]
    """
    peaks = np.zeros(values.shape, dtype=bool)
    peaks[1:-1] = (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])
    return peaks
