"""The two decoders. Each is fitted to training trials alone, normalisation included."""

from dataclasses import dataclass

import numpy as np

from nwb_motorcode.analysis.stats.cosine import fit_cosine
from nwb_motorcode.analysis.stats.directions import angle_between
from nwb_motorcode.analysis.stats.schemes import indicators
from nwb_motorcode.analysis.steps.normalize import cross_condition_mean, value_range
from nwb_motorcode.core.missing import observed_mean, ratio
from nwb_motorcode.core.typing import Bools, Floats, Ints

PENALTIES = 10 ** np.arange(-2, 5.25, 0.5)
VISUAL_DELAY = 0.05
"""Seconds after the target appears from which a decoder should give its direction."""


@dataclass(frozen=True, eq=False)
class LinearDecoder:
    """``(rates - center) @ weights + offset``, where the centre and the offset may change from bin to bin."""

    center: Floats
    weights: Floats
    """Shape (response, axis)."""
    offset: Floats | float = 0.0

    def __call__(self, rates: Floats) -> Floats:
        return np.asarray((rates - self.center) @ self.weights + self.offset)


def population_vector(
    directions: Floats, means: Floats, rates: Floats
) -> tuple[LinearDecoder, LinearDecoder]:
    """Each response votes for its preferred direction with its range-normalised change in rate (Eq. 2.7).

    Preferred directions come from `means`, the rates in the window. The first decoder reads such means, and
    the second reads the binned `rates`.
    """
    fit = fit_cosine(directions, means)
    weights = np.nan_to_num(fit.preferred) / value_range(means)[0, :, None]
    return (
        LinearDecoder(_baseline(fit.baseline, means), weights),
        LinearDecoder(_baseline(fit_cosine(directions, rates).baseline, rates), weights),
    )


def _baseline(fitted: Floats, rates: Floats) -> Floats:
    """A response that is constant in training has no fit, and its baseline is that constant."""
    return np.where(np.isnan(fitted), observed_mean(rates), fitted)


def reverse_regression(
    wanted: Floats, rates: Floats, targets: Ints, penalties: Floats
) -> list[LinearDecoder]:
    """Ridge regression of `wanted` (trial, bin, axis) on range-normalised changes in rate (Eqs. 3.2, 3.3).

    The dissertation fits averages over trials. Weights fitted to those amplify a single trial's noise, so
    here the rows are the bins of single trials. There is a decoder for each of the `penalties`.
    """
    seen = np.asarray(np.isfinite(rates).all(axis=-1))
    center = cross_condition_mean(rates, targets)
    offset = cross_condition_mean(np.where(seen[..., None], wanted, np.nan), targets)
    scale = value_range(rates)[0, 0]
    x, y = (rates - center)[seen] / scale, (wanted - offset)[seen]
    every = _ridge(x.T @ x, x.T @ y, penalties)
    # With nothing to read, the offset alone would pass for a decoded direction.
    return [
        LinearDecoder(center, weights / scale[:, None], offset if weights.any() else 0.0) for weights in every
    ]


def best_penalty(
    wanted: Floats, rates: Floats, targets: Ints, directions: Floats, in_window: Bools, folds: Ints
) -> float:
    """The one of `PENALTIES` whose directions are nearest to the targets', in `folds` of these trials."""
    seen = np.asarray(np.isfinite(rates).all(axis=-1))
    both = np.where(seen[..., None], np.concatenate([rates, wanted], axis=-1), 0)
    extremes = np.stack([extreme.reduce(rates, axis=1) for extreme in (np.fmin, np.fmax)], axis=1)
    count, tests = rates.shape[-1], [folds == fold for fold in np.unique(folds)]
    # Each fold's sums of products are taken once, and centred afterwards on its training trials' means.
    products = [rows.T @ rows for rows in (both[test].reshape(-1, both.shape[-1]) for test in tests)]
    errors, members = np.zeros(len(PENALTIES)), indicators(targets)
    for test, own in zip(tests, products, strict=True):
        used = (seen & ~test[:, None]).astype(float)
        weights = np.nan_to_num(ratio(used, members @ (members.T @ used)))
        weights = np.nan_to_num(ratio(weights, weights.sum(axis=0)))
        center, sums = (np.stack([weights.T, used.T], axis=1) @ both.swapaxes(0, 1)).swapaxes(0, 1)
        shift = sums.T @ center
        centered = sum(products) - own - shift - shift.T + center.T * used.sum(axis=0) @ center
        scale = value_range(extremes[~test])[0, 0]
        every = _ridge(
            centered[:count, :count] / np.outer(scale, scale),
            centered[:count, count:] / scale[:, None],
            PENALTIES,
        )
        scored = seen[test][:, in_window, None]
        changes = observed_mean(
            np.where(scored, both[test][:, in_window, :count] - center[in_window, :count], np.nan), 1
        )
        offsets = observed_mean(np.where(scored, center[in_window, count:], np.nan), 1)
        vectors = np.stack([changes / scale @ each + offsets * each.any() for each in every])
        errors += np.nan_to_num(angle_between(vectors, directions[test]), nan=np.pi / 2).sum(axis=1)
    return float(PENALTIES[np.argmin(errors)])


def _ridge(gram: Floats, products: Floats, penalties: Floats) -> list[Floats]:
    variances, axes = np.linalg.eigh(gram)
    along = axes.T @ products
    return [axes @ (along / (np.maximum(variances, 0) + penalty)[:, None]) for penalty in penalties]
