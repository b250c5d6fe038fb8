"""Maximum-likelihood factor analysis with varimax rotation, for a stack of correlation matrices at once."""

from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.typing import Floats

LEAST_UNIQUENESS = 0.005
"""Smoothed bins are all but linearly dependent, which would otherwise drive a uniqueness to zero."""
_TOLERANCE = 1e-7


class Factors(NamedTuple):
    loadings: Floats
    """Shape (..., variable, factor)."""
    uniqueness: Floats


def principal_start(correlations: Floats, count: int) -> Factors:
    """The first principal components, as a start for `fit_factors`."""
    power, axes = np.linalg.eigh(correlations)
    loadings = axes[..., -count:] * np.sqrt(np.maximum(power[..., None, -count:], 0))
    return Factors(loadings, np.maximum(1 - (loadings**2).sum(axis=-1), LEAST_UNIQUENESS))


def fit_factors(correlations: Floats, start: Factors, steps: int) -> Factors:
    """Climb the likelihood by parameter-expanded EM (Liu, Rubin & Wu 1998), which needs few steps."""
    loadings, uniqueness = start
    identity = np.eye(loadings.shape[-1])
    for _ in range(steps):
        scaled = loadings / uniqueness[..., None]
        uncertainty = np.linalg.inv(identity + np.swapaxes(scaled, -1, -2) @ loadings)
        scoring = scaled @ uncertainty
        shared = correlations @ scoring
        root = np.linalg.cholesky(uncertainty + np.swapaxes(scoring, -1, -2) @ shared)
        former, loadings = loadings, shared @ np.swapaxes(np.linalg.inv(root), -1, -2)
        uniqueness = np.maximum(1 - np.einsum("...f,...f->...", loadings, loadings), LEAST_UNIQUENESS)
        if np.abs(loadings - former).max() < _TOLERANCE:
            break
    return Factors(loadings, uniqueness)


def varimax(loadings: Floats, steps: int = 200) -> Floats:
    """The orthogonal rotation that gives each factor a few large loadings, with the largest positive."""
    rotated = loadings
    for _ in range(steps):
        squares = rotated * rotated
        wanted = rotated * (squares - squares.mean(axis=-2, keepdims=True))
        left, _, right = np.linalg.svd(np.swapaxes(loadings, -1, -2) @ wanted)
        former, rotated = rotated, loadings @ (left @ right)
        if np.abs(rotated - former).max() < 100 * _TOLERANCE:
            break
    largest = np.take_along_axis(rotated, np.abs(rotated).argmax(axis=-2)[..., None, :], axis=-2)
    return np.where(largest < 0, -rotated, rotated)
