"""Cosine tuning in the plane and in space: ``rate = baseline + depth * cos(angle to preferred)``."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nwb_motorcode.analysis.stats.directions import spanned_axes, unit_vectors
from nwb_motorcode.analysis.stats.regression import SINGULAR, LinearFit, fit_linear, weighted_coefficients
from nwb_motorcode.analysis.stats.resampling import bootstrap_weights, shuffled_fit_p_value
from nwb_motorcode.analysis.stats.schemes import TrialScheme
from nwb_motorcode.core.typing import Array, Floats


@dataclass(frozen=True, eq=False)
class Cosine:
    """Tuning curves, ``baseline + direction @ vector``, in an array of any shape."""

    baseline: Floats
    vector: Floats
    """The preferred direction times the modulation depth, with its 2 or 3 coordinates on the last axis."""

    @property
    def depth(self) -> Floats:
        return np.asarray(np.linalg.norm(self.vector, axis=-1))

    @property
    def preferred(self) -> Floats:
        """Unit vectors. `directions.azimuth` and `directions.elevation` give their angles."""
        return unit_vectors(self.vector)


@dataclass(frozen=True, eq=False)
class CosineFit(Cosine):
    """Fitted curves. `linear` has their ``r2``, ``p_value``, ``residual``, ``count`` and ``aic``."""

    linear: LinearFit

    @property
    def reason(self) -> Array:
        """Why a fit is NaN, or empty text."""
        return np.where(self.linear.reason == SINGULAR, "too few directions", self.linear.reason)


def _axes(directions: Floats) -> Floats:
    """The plane of targets that lie in one, else all axes. Targets on one line are left to be singular."""
    axes = spanned_axes(directions, tolerance=0.02)
    return axes if axes.shape[1] == 2 else np.eye(directions.shape[1])


def fit_cosine(directions: Floats, rates: Floats) -> CosineFit:
    """Fit `rates` of shape (trial, ...) to unit vectors of shape (trial, 2 or 3), leaving out NaN.

    Rates of shape (trial, bin, response) give a fit for every bin and response.
    """
    axes = _axes(directions)
    linear = fit_linear(directions @ axes, rates)
    return CosineFit(linear.intercept, linear.slopes @ axes.T, linear)


def bootstrap_cosine(
    directions: Floats,
    rates: Floats,
    resamples: int,
    rng: np.random.Generator,
    scheme: TrialScheme | None = None,
) -> Cosine:
    """The fits to trials or runs drawn with replacement, along a new first axis. Responses share draws."""
    axes = _axes(directions)
    weights = (
        bootstrap_weights(len(rates), resamples, rng) if scheme is None else scheme.weights(resamples, rng)
    )
    found = weighted_coefficients(directions @ axes, rates, weights)
    return Cosine(found[..., 0], found[..., 1:] @ axes.T)


def shuffled_cosine_p_value(
    directions: Floats,
    rates: Floats,
    resamples: int,
    rng: np.random.Generator,
    scheme: TrialScheme | None = None,
    together: Callable[..., Floats] | None = None,
) -> Floats:
    """The p-value of each fit among fits with the directions shuffled over the trials."""
    return shuffled_fit_p_value(directions @ _axes(directions), rates, resamples, rng, scheme, together)
