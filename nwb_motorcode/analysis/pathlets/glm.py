"""Poisson regression with a log link, for many responses that share their predictors."""

import numpy as np

from nwb_motorcode.analysis.stats.regression import inverses
from nwb_motorcode.core.typing import Bools, Floats, Ints

_TILE = 1024
"""Samples at once: few enough for a block of models' rates to stay in the processor's cache."""
_ROUGH, _FINE = 1e-3, 2e-6
"""Steps below these sizes end the two stages. The error that is left is a thousandth of the step."""
_MOST_STEPS = 60
_LARGEST_EXPONENT = 30.0


class PoissonModels:
    """Maximum likelihood by Newton's method, in which a block of models' Hessians is one matrix product.

    The steps are in single precision until they are small. The last ones take the gradient, which alone
    decides where they end, in double precision.

    Parameters
    ----------
    predictors
        (sample, term). The last term is the constant 1.
    """

    def __init__(self, predictors: Floats) -> None:
        terms = predictors.shape[1]
        mean = predictors[:, :-1].mean(axis=0)
        covariance = np.atleast_2d(np.cov(predictors[:, :-1].T))
        self.singular = bool(np.isnan(inverses(covariance)).any())
        # Whitened predictors keep single precision accurate, and give all steps one scale.
        self._to_given = np.eye(terms)
        if not self.singular:
            whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
            self._to_given[:-1, :-1], self._to_given[-1, :-1] = whitening, -mean @ whitening
        self._x = predictors @ self._to_given
        self._rough_x = self._x.astype(np.float32)
        self._upper = np.triu_indices(terms)
        self._products = np.ascontiguousarray(
            self._rough_x[:, self._upper[0]] * self._rough_x[:, self._upper[1]]
        )

    def fit(self, spikes: Floats, start: Floats | None = None) -> Floats:
        """The (model, term) coefficients for (model, sample) counts, which are NaN where unobserved.

        A model with no finite maximum is NaN. `start` is a guess at the coefficients, but for the constant.
        """
        found = np.full((len(spikes), self._x.shape[1]), np.nan)
        if self.singular or not len(spikes):
            return found
        unobserved = np.isnan(spikes)
        observed = ~unobserved if unobserved.any() else None
        targets = (spikes if observed is None else np.where(observed, spikes, 0)) @ self._x
        slopes = np.zeros(found.shape) if start is None else np.linalg.solve(self._to_given, start.T).T
        # This constant gives the right number of spikes, if the linear predictor is normally distributed.
        mean = targets[:, -1] / np.maximum(spikes.shape[1] - unobserved.sum(axis=1), 1)
        slopes[:, -1] = np.log(np.maximum(mean, 1e-9)) - np.square(slopes[:, :-1]).sum(axis=1) / 2
        rows, curvature = self._approach(slopes, targets, observed)
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            gradient = targets[rows] - self._sums(slopes, rows, observed, self._x, self._x)
            step = np.einsum("mij,mj->mi", curvature[rows], gradient)
            slopes[rows] += step
            size = np.abs(step).max(axis=1)
            found[rows[size < _FINE]] = slopes[rows[size < _FINE]]
            rows = rows[(size >= _FINE) & (size < 1)]
        found = found @ self._to_given.T
        # A guess can put one sample's rate so far out that the steps do not come back.
        if start is not None and (lost := np.isnan(found[:, 0])).any():
            found[lost] = self.fit(spikes[lost])
        return np.asarray(found)

    def _approach(self, slopes: Floats, targets: Floats, observed: Bools | None) -> tuple[Ints, Floats]:
        """Move `slopes` near the maximum. Returns the models that got there, and all inverse Hessians."""
        count, terms = slopes.shape
        curvature, steps = np.empty((count, terms, terms)), np.zeros(slopes.shape)
        best, near = np.full(count, -np.inf), np.zeros(count, dtype=bool)
        rows = np.flatnonzero(targets[:, -1] > 0)
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            hessians = np.empty((len(rows), terms, terms))
            sums = self._sums(slopes, rows, observed, self._rough_x, self._products)
            hessians[:, self._upper[0], self._upper[1]] = hessians[:, self._upper[1], self._upper[0]] = sums
            # The constant's row of the Hessian holds the gradient's sums, and its corner the likelihood's.
            likelihood = (slopes[rows] * targets[rows]).sum(axis=1) - hessians[:, -1, -1]
            better = likelihood >= best[rows] - 1e-4 * targets[rows, -1]
            back, onward = rows[~better], rows[better]
            steps[back] /= 2
            slopes[back] -= steps[back]
            best[onward], curvature[onward] = likelihood[better], inverses(hessians[better])
            steps[onward] = np.einsum("mij,mj->mi", curvature[onward], targets[onward] - hessians[better, -1])
            slopes[onward] += steps[onward]
            size = np.abs(steps[onward]).max(axis=1)
            near[onward] = size < _ROUGH
            rows = np.union1d(back, onward[size >= _ROUGH])
        return np.flatnonzero(near), curvature

    def _sums(self, slopes: Floats, rows: Ints, observed: Bools | None, x: Floats, columns: Floats) -> Floats:
        """The sums of `columns` over the observed samples, weighted by some models' rates."""
        chosen, total = slopes[rows].astype(x.dtype), np.zeros((len(rows), columns.shape[1]))
        for first in range(0, len(x), _TILE):
            tile = slice(first, first + _TILE)
            rates = chosen @ x[tile].T
            np.exp(np.clip(rates, -2 * _LARGEST_EXPONENT, _LARGEST_EXPONENT, out=rates), out=rates)
            if observed is not None:
                rates *= observed[rows, tile]
            total += rates @ columns[tile]
        return total
