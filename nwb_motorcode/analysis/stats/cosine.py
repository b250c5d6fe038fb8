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
    """Fit cosine tuning curves by least squares.

    Parameters
    ----------
    directions
        Unit vectors, with shape (trial, 2 or 3).
    rates
        With shape (trial, ...). NaN is left out.

    Returns
    -------
    CosineFit
        With a fit for each place along the other axes of `rates`, such as each bin and unit.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.cosine import fit_cosine
    >>> directions = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    >>> fit = fit_cosine(directions, np.array([13, 14, 7, 6]))
    >>> print(fit.baseline.round(3), fit.depth.round(3), fit.preferred.round(3))
    10.0 5.0 [0.6 0.8]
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
    """Fit cosines to trials that are drawn with replacement. All responses share the draws.

    Parameters
    ----------
    directions, rates
        As for `fit_cosine`.
    resamples
        The number of bootstrap samples.
    rng
        The source of the draws.
    scheme
        How the trials may be resampled. By default they are independent.

    Returns
    -------
    Cosine
        With the samples along a new first axis.

    Examples
    --------
    Without noise, every sample finds the same curve.

    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.cosine import bootstrap_cosine
    >>> directions = np.tile([[1, 0], [0, 1], [-1, 0], [0, -1]], (10, 1))
    >>> rates = 10 + directions @ [3, 4]
    >>> bootstrap_cosine(directions, rates, 3, np.random.default_rng(0)).depth.round(3).tolist()
    [5.0, 5.0, 5.0]
    """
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
    """The p-value of each fit among fits with the directions shuffled over the trials.

    Parameters
    ----------
    directions, rates
        As for `fit_cosine`.
    resamples, rng, scheme, together
        As for `shuffled_fit_p_value`.

    Returns
    -------
    ndarray
        With the shape of one trial's rates, less the axis that `together` takes.

    Examples
    --------
    None of 99 shuffles fits as well as the data do.

    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.cosine import shuffled_cosine_p_value
    >>> directions = np.tile([[1, 0], [0, 1], [-1, 0], [0, -1]], (10, 1))
    >>> rates = 10 + directions @ [3, 4]
    >>> print(shuffled_cosine_p_value(directions, rates, 99, np.random.default_rng(0)))
    0.01
    """
    return shuffled_fit_p_value(directions @ _axes(directions), rates, resamples, rng, scheme, together)
