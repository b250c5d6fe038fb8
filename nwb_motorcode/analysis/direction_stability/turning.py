"""The calibrated test of a kinematic model: a score test of one fixed direction, by a wild bootstrap.

Each group of successive trials pulls each bin's direction one way or the other. If the direction is fixed,
those pulls are noise, and flipping whole groups' signs gives their null, however the bins are correlated.
"""

from typing import NamedTuple

import numpy as np

from nwb_motorcode.analysis.stats.regression import observed_groups
from nwb_motorcode.analysis.stats.resampling import flipped_p_value
from nwb_motorcode.analysis.stats.schemes import TrialScheme, indicators, orthonormal, random_signs, residuals
from nwb_motorcode.analysis.steps.reach_rates import ReachRates
from nwb_motorcode.core.typing import Floats, Ints

_GROUPS = 48


class _GroupSums(NamedTuple):
    """Of the responses that were observed in the same trials, with each bin's mean and drift taken out."""

    responses: Ints
    terms: Floats
    """(group, bin, term, term)."""
    mixed: Floats
    """(response, group, bin, term)."""
    signs: Floats
    """(resample, group)."""


class TurningTest:
    """For the `tested` responses, in some `bins` whose `terms` have the shape (trial, bin, term)."""

    def __init__(
        self,
        data: ReachRates,
        terms: Floats,
        bins: Ints,
        tested: Ints,
        resamples: int,
        rng: np.random.Generator,
    ) -> None:
        self._count, self._sums = len(data.responses), []
        known = np.asarray(np.isfinite(terms).all(axis=(1, 2)))
        for rows, columns in observed_groups(data.seen[:, tested] & known[:, None]):
            if rows.sum() <= terms.shape[-1] or not (scheme := data.scheme.of(rows)).separable:
                continue
            x = residuals(scheme.confounds, terms[rows])
            y = residuals(scheme.confounds, data.rates[np.ix_(rows, bins, tested[columns])])
            groups = scheme.groups(_GROUPS)
            parts = [(x[groups == each].swapaxes(0, 1), y[groups == each]) for each in np.unique(groups)]
            products = np.stack([own.mT @ own for own, _ in parts])
            mixed = np.stack(
                [(rates.transpose(1, 2, 0) @ own).swapaxes(0, 1) for own, rates in parts], axis=1
            )
            signs = random_signs(len(parts), resamples, rng) * _widening(
                data.directions[rows], scheme, groups
            )
            self._sums.append(_GroupSums(tested[columns], products, mixed, signs))

    def __call__(self, columns: Ints, directions: Floats) -> Floats:
        """Each response's p-value with some of the terms, the last of which are those of its direction."""
        p_value = np.full(self._count, np.nan)
        for responses, terms, mixed, signs in self._sums:
            own = terms[..., columns[:, None], columns]
            for response, products in zip(responses, mixed[..., columns], strict=True):
                if np.isfinite(directions[response]).all():
                    p_value[response] = flipped_p_value(_pulls(own, products, directions[response]), signs)
        return p_value


def _widening(directions: Floats, scheme: TrialScheme, groups: Ints) -> float:
    """Makes up for the share of the groups' noise that goes with the drift."""
    design = orthonormal(residuals(scheme.confounds, directions))
    members = indicators(groups).T
    taken = sum(np.square(members * column @ scheme.confounds).sum() for column in design.T) / design.shape[1]
    return float(max(1 - taken, 0.05) ** -0.5)


def _pulls(terms: Floats, mixed: Floats, direction: Floats) -> Floats:
    """Each group's scores for turning each bin off `direction`, beyond what the fixed model could take up."""
    (groups, bins, width), size = mixed.shape, len(direction)
    shared, total = width - size, terms.sum(axis=0)
    across = np.linalg.svd(direction[None])[2][1:].T

    # How the fixed model's parameters move each bin's coefficients: shared terms, depths, then one turn.
    moves = np.zeros((bins, width, shared + bins + size - 1))
    moves[:, :shared, :shared] = np.eye(shared)
    moves[np.arange(bins), shared:, shared + np.arange(bins)] = direction

    def solved(scores: Floats) -> Floats:
        flat = moves.reshape(bins * width, -1)
        information = flat.T @ (total @ moves).reshape(flat.shape)
        information += np.diag(1e-10 * np.diag(information) + (np.diag(information) == 0))
        return np.asarray(np.linalg.solve(information, flat.T @ scores.reshape(-1, len(flat)).T))

    depths = solved(mixed.sum(axis=0))[shared : shared + bins, 0]
    moves[:, shared:, shared + bins :] = depths[:, None, None] * across
    scores = mixed - np.einsum("gbij,bj->gbi", terms, (moves @ solved(mixed.sum(axis=0)))[..., 0])
    scores -= (total @ moves @ solved(scores)).transpose(2, 0, 1)
    spread = np.sqrt(np.einsum("dk,bde,ek->bk", across, total[:, shared:, shared:], across))
    return np.asarray(scores[..., shared:] @ across / np.where(spread > 0, spread, np.inf)).reshape(
        groups, -1
    )
