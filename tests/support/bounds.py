"""Bounds for random results, which correct code exceeds about once in 10,000 seeds."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-4


def sigmas(count=1):
    """The standard errors within which all of `count` normal estimates lie: 3.9 for one, 4.4 for ten."""
    return stats.norm.isf(FALSE_ALARM / 2 / count)


def most(count, probability):
    """The most events to be expected of `count` independent tries."""
    return stats.binom.isf(FALSE_ALARM / 2, count, probability)


def fewest(count, probability):
    """The fewest events to be expected of `count` independent tries."""
    return stats.binom.ppf(FALSE_ALARM / 2, count, probability)


def is_uniform(p_values):
    """Whether 100 or more p-values pass the Kolmogorov-Smirnov test, with about 5% of them below 0.05."""
    p = np.asarray(p_values, dtype=float)
    p = p[np.isfinite(p)]
    return (
        len(p) >= 100
        and stats.kstest(p, "uniform").pvalue > FALSE_ALARM / 2
        and fewest(len(p), 0.05) <= (p < 0.05).sum() <= most(len(p), 0.05)
    )
