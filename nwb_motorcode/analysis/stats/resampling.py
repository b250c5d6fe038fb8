"""Bootstraps, shuffles and folds, always of whole trials. Randomness comes from the generator passed in."""

import numpy as np

from nwb_motorcode.analysis.stats.regression import fit_linear, observed_groups
from nwb_motorcode.core.typing import Floats, Ints

_TIE = 1e-9
"""Shuffles of counts often tie with the data, and rounding must not break those ties."""


def bootstrap_weights(trials: int, resamples: int, rng: np.random.Generator) -> Floats:
    """How often each trial is drawn in each sample with replacement: shape (resample, trial)."""
    draws = (np.bincount(rng.integers(trials, size=trials), minlength=trials) for _ in range(resamples))
    return np.array(list(draws), dtype=np.float32)


def shuffles(trials: int, resamples: int, rng: np.random.Generator) -> Ints:
    """Random orders of the trials, with shape (resample, trial)."""
    return rng.permuted(np.tile(np.arange(trials), (resamples, 1)), axis=1)


def resampled_p_value(observed: Floats, null: Floats) -> Floats:
    """The share of `null`, along its first axis, that reaches `observed`; the data count as one of it."""
    at_least = (null >= observed - _TIE * np.abs(observed)).sum(axis=0)
    return np.where(np.isnan(observed), np.nan, (1 + at_least) / (1 + (~np.isnan(null)).sum(axis=0)))


def shuffled_fit_p_value(
    predictors: Floats, values: Floats, resamples: int, rng: np.random.Generator
) -> Floats:
    """The p-value of each response's R² among fits to shuffled trials, whatever the noise's distribution."""
    flat = values.reshape(len(values), -1)
    p_value = np.full(flat.shape[1], np.nan)
    for rows, columns in observed_groups(np.isfinite(flat) & np.isfinite(predictors).all(1, keepdims=True)):
        x, y = predictors[rows], flat[rows][:, columns]
        step = max(1_000_000 // (len(x) + len(columns)), 1)
        null = [
            fit_linear(x[shuffles(len(x), min(step, resamples - done), rng)], y).r2
            for done in range(0, resamples, step)
        ]
        p_value[columns] = resampled_p_value(fit_linear(x, y).r2, np.concatenate(null))
    return p_value.reshape(values.shape[1:])


def quantile(samples: Floats, level: float) -> Floats:
    """A quantile along the first axis, of the samples that are not NaN; NaN, with no warning, if all are."""
    ordered = np.sort(samples, axis=0)
    place = level * np.maximum((~np.isnan(samples)).sum(axis=0, keepdims=True) - 1, 0)
    below, above = (np.take_along_axis(ordered, to(place).astype(int), axis=0) for to in (np.floor, np.ceil))
    return np.asarray((below + (above - below) * (place % 1))[0])


def interval(samples: Floats, confidence: float) -> tuple[Floats, Floats]:
    """The low and high ends of the percentile interval, along the first axis."""
    return quantile(samples, (1 - confidence) / 2), quantile(samples, (1 + confidence) / 2)


def trial_folds(conditions: Ints, folds: int, rng: np.random.Generator) -> Ints:
    """The fold in which each trial is held out, with every condition spread evenly over the folds."""
    order = np.lexsort((rng.random(len(conditions)), conditions))
    return np.argsort(order) % folds


def false_discovery_rate(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's adjustment of a list of p-values. NaN is no test, and stays NaN."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    scaled = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted
