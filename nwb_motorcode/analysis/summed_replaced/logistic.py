"""The logistic encoding model, at every lag for many units.

The likelihood needs the spikes only through their sum of predictors, and the bins only through how the
velocity is distributed. So all lags are first fitted on a histogram of the velocity, and then the best
lag on the bins themselves.
"""

import numpy as np
from scipy.special import expit

from nwb_motorcode.analysis.stats.regression import inverses
from nwb_motorcode.core.typing import Floats

_CELLS = {1: 300, 2: 40}
"""Histogram cells along each axis, by the number of axes."""
_ITERATIONS = 30
_CONVERGED = 1e-3
"""A step that gains less log-likelihood than this is the last: the next would gain about its square."""


def fit_logistic(designs: Floats, spikes: Floats, slots: int) -> tuple[Floats, Floats]:
    """Each unit's best design, by position, and its intercept and slopes there. NaN if there is no fit.

    Parameters
    ----------
    designs
        (lag, predictor, bin): the velocity's axes, then the speed.
    spikes
        (bin, unit), each at most `slots`, the number of opportunities to fire in a bin.
    """
    total = spikes.sum(axis=0)
    chance = np.clip(total / (slots * len(spikes)), 1e-9, 1 - 1e-9)
    guess = np.column_stack([np.log(chance / (1 - chance)), np.zeros((len(total), designs.shape[1]))])
    best, coefficients = np.full(len(total), np.nan), np.full(guess.shape, np.nan)
    highest = np.full(len(total), -np.inf)
    for lag, design in enumerate(designs):
        centers, counts = _histogram(design)
        sums = np.column_stack([total, (design @ spikes).T])
        found, likelihood = _newton(centers, slots * counts, sums, guess)
        guess = np.where(np.isnan(found), guess, found)
        better = (likelihood > highest) & (total > 0)
        best[better], coefficients[better], highest[better] = lag, found[better], likelihood[better]
    design = np.ones((1 + designs.shape[1], len(spikes)))
    for unit in np.flatnonzero(np.isfinite(best)):
        design[1:] = designs[int(best[unit])]
        sums = (design @ spikes[:, unit])[None]
        coefficients[unit] = _newton(design, np.full(len(spikes), float(slots)), sums, coefficients[[unit]])[
            0
        ]
    return np.where(np.isnan(coefficients[:, 0]), np.nan, best), coefficients


def _histogram(design: Floats) -> tuple[Floats, Floats]:
    """The mean predictors, after a row of ones, and the number of bins, in each occupied cell."""
    velocity, cells = design[:-1], _CELLS.get(len(design) - 1, 12)
    reach = max(float(design[-1].max()), 1e-300) * (1 + 1e-9)
    cell = np.zeros(design.shape[1], dtype=np.int64)
    for axis in velocity:
        cell = cell * cells + ((axis / reach + 1) * (cells / 2)).astype(np.int64)
    if len(velocity) > 3:
        cell = np.unique(cell, return_inverse=True)[1]
    counts = np.bincount(cell)
    sums = np.stack([counts, *(np.bincount(cell, row) for row in design)])[:, counts > 0]
    return sums / sums[0], sums[0]


def _newton(design: Floats, tries: Floats, sums: Floats, guess: Floats) -> tuple[Floats, Floats]:
    """Maximise ``sums @ b - tries @ log(1 + exp(b @ design))`` for each row of `sums`."""
    found, likelihood = guess.copy(), np.full(len(guess), np.nan)
    active = np.arange(len(guess))
    for _ in range(_ITERATIONS):
        probability = expit(np.clip(found[active] @ design, -30, 30))
        expected = tries * probability
        slope = sums[active] - expected @ design.T
        curvature = ((expected * (1 - probability))[:, None] * design) @ design.T
        step = (inverses(curvature) @ slope[..., None])[..., 0]
        gain = (step * slope).sum(axis=1) / 2
        done = ~(gain > _CONVERGED)
        likelihood[active[done]] = gain[done] + (
            (sums * found)[active[done]].sum(axis=1) + np.log1p(-probability[done]) @ tries
        )
        # Far from the optimum a full step can overshoot, so none moves a log odds by more than 2.
        found[active] += step / np.maximum(np.abs(step @ design).max(axis=1, keepdims=True) / 2, 1)
        active = active[~done]
        if not len(active):
            break
    found[active] = np.nan
    return found, likelihood
