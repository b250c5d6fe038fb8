"""Patterns of rates over targets, compared without a tuning model, and the peaks of their time courses."""

import numpy as np

from nwb_motorcode.analysis.steps.normalize import observed_mean, ratio
from nwb_motorcode.arrays import Bools, Floats

FEWEST_TARGETS = 3


def pattern_moments(first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
    """The covariance and the two variances along the first axis, over the targets that both patterns have."""
    missing = np.isnan(first + second)
    if missing.any():
        missing |= (~missing).sum(axis=0) < FEWEST_TARGETS
        first, second = (np.where(missing, np.nan, each) for each in (first, second))
    first, second = first - observed_mean(first), second - observed_mean(second)
    return observed_mean(first * second), observed_mean(first * first), observed_mean(second * second)


def correlation_of(covariance: Floats, first_variance: Floats, second_variance: Floats) -> Floats:
    return ratio(covariance, np.sqrt(first_variance) * np.sqrt(second_variance))


def pattern_correlation(first: Floats, second: Floats) -> Floats:
    """Pearson's correlation along the first axis; NaN where a pattern is flat."""
    return correlation_of(*pattern_moments(first, second))


def local_peaks(values: Floats) -> Bools:
    """Along the first axis, the values above the one before and not below the next. Ends are no peaks."""
    peaks = np.zeros(values.shape, dtype=bool)
    peaks[1:-1] = (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])
    return peaks
