"""The three models of a pair's joint spikes (Hatsopoulos & Amit 2011, Eqs. 3 to 5)."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from nwb_motorcode.analysis.pathlets.scores import auc
from nwb_motorcode.analysis.pathlets.trajectories import Predictors
from nwb_motorcode.analysis.pathlets.units import UnitModels
from nwb_motorcode.core.missing import observed_mean, ratio
from nwb_motorcode.core.progress import progress
from nwb_motorcode.core.threads import side_by_side
from nwb_motorcode.core.typing import Floats, Ints

MODELS = ("additive", "fitted", "gain")
_BLOCK = 64


class JointFits(NamedTuple):
    """A row per pair. The last axis of the scores is `MODELS`."""

    joint_spikes: Floats
    """In the training samples, then in the test samples."""
    coefficients: Floats
    gain: Floats
    roc_areas: Floats
    log_likelihoods: Floats
    regression: Floats
    """Slope, intercept, correlation and p-value."""


def fit_pairs(units: UnitModels, least_spikes: int) -> JointFits:
    """Every pair, in the order of ``np.triu_indices``."""
    held_out, matrix = units.samples.held_out, units.predictors.matrix
    training, test = (np.ascontiguousarray(units.samples.spikes[:, rows]) for rows in (~held_out, held_out))
    exponents, test_matrix = (units.coefficients @ matrix[~held_out].T).astype(np.float32), matrix[held_out]

    def fit_block(pairs: Ints) -> JointFits:
        first, second = pairs.T
        joint, joint_test = training[first] * training[second], test[first] * test[second]
        counts = np.column_stack([(joint > 0).sum(axis=1), (joint_test > 0).sum(axis=1)])
        additive = units.coefficients[first] + units.coefficients[second]
        rows = np.flatnonzero((counts[:, 0] >= least_spikes) & np.isfinite(additive[:, 0]))
        fitted, gain = np.full(additive.shape, np.nan), np.full(len(pairs), np.nan)
        fitted[rows] = units.solver.fit(joint[rows], additive[rows])
        gain[rows] = [fit_gain(exponents[first[row]] + exponents[second[row]], joint[row]) for row in rows]
        predictors = [model @ test_matrix.T for model in (additive, fitted, gain[:, None] * additive)]
        areas = [[auc(*pair).area for pair in zip(each, joint_test, strict=True)] for each in predictors[:2]]
        # A gain keeps the samples in their order, or reverses it.
        areas.append(list(0.5 + np.sign(gain) * (np.array(areas[0]) - 0.5)))
        likelihoods = [
            observed_mean(joint_test * each - np.exp(np.minimum(each, 700)), 1) for each in predictors
        ]
        regression = regress(units.predictors, fitted, additive)
        return JointFits(counts, fitted, gain, np.transpose(areas), np.transpose(likelihoods), regression)

    everyone = np.column_stack(np.triu_indices(len(training), 1))
    blocks, found = np.array_split(everyone, -(-len(everyone) // _BLOCK)), []
    with progress("Fitting pairs", len(blocks)) as advance:
        for block in side_by_side(partial(fit_block, pairs) for pairs in blocks):
            found.append(block)
            advance(1)
    return JointFits(*map(np.concatenate, zip(*found, strict=True)))


def fit_gain(exponent: Floats, spikes: Floats) -> float:
    """The G for which ``exp(G * exponent)`` is the likeliest rate of the spikes, or NaN."""
    if np.isnan(spikes).any():
        exponent, spikes = exponent[~np.isnan(spikes)], spikes[~np.isnan(spikes)]
    target, gain = float(spikes @ exponent), 1.0
    for _ in range(100):
        weighted = np.exp(gain * exponent) * exponent
        slope, curvature = target - float(weighted.sum()), float(weighted @ exponent)
        step = slope / curvature if curvature > 0 else np.nan
        if not abs(step) > 1e-4:  # What is left after such a step is about its square.
            return gain + step
        gain += min(max(step, -0.1), 0.1)
    return np.nan


def regress(predictors: Predictors, fitted: Floats, additive: Floats) -> Floats:
    """The line through the moments of the fitted trajectory against the summed one, for each pair.

    A trajectory has only as many free numbers as components, and the p-value counts no more.
    """
    y, x = (predictors.preferred(each).reshape(len(each), -1) for each in (fitted, additive))
    x_mean, y_mean = x.mean(axis=1), y.mean(axis=1)
    x, y = x - x_mean[:, None], y - y_mean[:, None]
    xy, xx, yy = (x * y).sum(axis=1), (x * x).sum(axis=1), (y * y).sum(axis=1)
    slope, r = ratio(xy, xx), ratio(xy, np.sqrt(xx * yy))
    spare = max(predictors.basis.shape[-1] - 2, 1)
    p_value = 2 * stdtr(spare, -np.abs(r) * np.sqrt(spare / np.maximum(1 - r**2, 1e-300)))
    return np.column_stack([slope, y_mean - slope * x_mean, r, p_value])
