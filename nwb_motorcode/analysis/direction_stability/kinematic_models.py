"""16 kinematic models: do more terms explain a turning direction away? (Suway 2019, Fig. 2.11).

Every fit is solved from each bin's sums of products, so the trials are read once for all of the models.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from nwb_motorcode.analysis.direction_stability.turning import TurningTest
from nwb_motorcode.analysis.stats.directions import angle_between, spanned_axes, unit_vectors
from nwb_motorcode.analysis.stats.regression import inverses, observed_groups
from nwb_motorcode.analysis.steps.examination import INSEPARABLE
from nwb_motorcode.analysis.steps.reach_rates import ReachParameters, ReachRates
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.filters import derivative
from nwb_motorcode.core.kernels import gaussian, smooth
from nwb_motorcode.core.missing import observed_mean, ratio
from nwb_motorcode.core.typing import Bools, Floats, Ints
from nwb_motorcode.results.result import Column
from nwb_motorcode.session.model import Session

MODELS = tuple("k" + "".join(terms) for terms in product("DV", ("", "P"), ("", "s"), ("", "A")))
MODEL_COLUMNS = {
    "model": Column("The terms: baseline k, direction D or velocity V, position P, speed s, acceleration A."),
    "adjusted_r2": Column("Of the model with fixed coefficients, over the bins of single trials."),
}
_STEPS = 25


class Terms(NamedTuple):
    values: Floats
    """Shape (trial, bin, column)."""
    letters: str
    """The term that each column belongs to."""
    moving: Bools
    """The bins in which the hand has a direction in most trials."""


class _Sums(NamedTuple):
    """Sums of products over the trials, for each (response, bin)."""

    terms: Floats
    """Of terms with terms, on two more axes."""
    mixed: Floats
    """Of terms with the rate, on one more axis."""
    rate: Floats
    trials: Floats

    def of(self, columns: Ints, bins: Bools) -> "_Sums":
        """Some of the terms, with nothing in the other bins."""
        terms = self.terms[..., columns[:, None], columns] * bins[..., None, None]
        return _Sums(terms, self.mixed[..., columns] * bins[..., None], self.rate * bins, self.trials * bins)


def kinematic_terms(session: Session, data: ReachRates, parameters: ReachParameters, lag: float) -> Terms:
    """The movement `lag` after each bin, smoothed as the rates are, so that smoothing alone turns nothing."""
    kernel = gaussian(parameters.smoothing, data.bins.width)
    reach = len(kernel) // 2
    edges = data.bins.padded_edges(reach)
    times, inner = (edges[:, :-1] + edges[:, 1:]) / 2 + lag, slice(reach, reach + len(data.time))
    velocity = session.velocity.at(times)
    axes = spanned_axes(velocity[:, inner].reshape(-1, velocity.shape[-1]))
    if axes.shape[1] < 2 or not np.isfinite(velocity[:, inner]).any():
        raise MissingDataError("the movement during the reaches is unknown, or runs along one line.")
    velocity = velocity @ axes
    speed = np.linalg.norm(velocity, axis=-1, keepdims=True)
    resting = parameters.onset_fraction * np.nanmedian(np.fmax.reduce(speed[:, inner], axis=1))
    position = session.position.at(times) @ axes
    terms = {
        "k": np.ones(speed.shape),
        "P": position - observed_mean(position.reshape(-1, position.shape[-1])),
        "s": speed,
        "A": derivative(session.velocity).at(times) @ axes,
        "D": velocity / np.where(speed > resting, speed, np.inf),
        "V": velocity,
    }
    values = smooth(np.concatenate(list(terms.values()), axis=-1), kernel)[:, inner]
    letters = "".join(letter * term.shape[-1] for letter, term in terms.items())
    return Terms(values, letters, np.asarray((speed[:, inner, 0] > resting).mean(axis=0) > 0.5))


def fit_kinematic_models(
    data: ReachRates,
    terms: Terms,
    span: Ints,
    tuned: Bools,
    alpha: float,
    resamples: int = 1000,
    rng: np.random.Generator | None = None,
) -> pd.DataFrame:
    """A row per model and response. Directions may turn where `tuned` (bin, response) and moving."""
    sums = _sums(terms.values[:, span], data.rates[:, span], data.seen)
    turning = (tuned & terms.moving[:, None])[span].T
    bins, letters, tables = turning.sum(axis=1), np.array(list(terms.letters)), []
    tested = np.flatnonzero(bins >= 2)
    moving = span[terms.moving[span]]
    test = TurningTest(
        data, terms.values[:, moving], moving, tested, resamples, rng or np.random.default_rng(0)
    )
    for model in MODELS:
        columns = np.flatnonzero(np.isin(letters, list(model)))
        size = terms.letters.count(model[1])
        fixed_vector, adjusted = _static(sums.of(columns, np.ones_like(turning)), size)
        chosen = sums.of(columns, turning)
        vectors, free = _per_bin(chosen, size)
        direction, error = _one_direction(chosen, size, vectors)
        with np.errstate(invalid="ignore", divide="ignore"):
            statistic = chosen.trials.sum(axis=1) * np.log(ratio(error, free))
        p_value = np.where(bins >= 2, chdtrc((size - 1) * np.maximum(bins - 1, 1), statistic.clip(0)), np.nan)
        deviation = observed_mean(angle_between(vectors, fixed_vector[:, None]), axis=1)
        resampled = np.where(np.isnan(p_value), np.nan, test(columns[1:], direction))
        faults = ["the terms do not vary independently", INSEPARABLE]
        reason = np.select([np.isnan(p_value), np.isnan(resampled)], faults, "")
        tables.append(
            data.responses.table(
                model=model,
                adjusted_r2=adjusted,
                direction_deviation=np.where(bins >= 2, deviation, np.nan),
                p_value=p_value,
                p_value_resampled=resampled,
                stable=p_value > alpha / np.maximum(bins, 1),
                stable_resampled=resampled > alpha,
                bins=bins,
                reason=np.where(bins >= 2, reason, "fewer than two tuned bins during movement"),
            )
        )
    return pd.concat(tables, ignore_index=True)


def _sums(values: Floats, rates: Floats, seen: Bools) -> _Sums:
    shape, width = (rates.shape[2], rates.shape[1]), values.shape[-1]
    sums = _Sums(
        np.zeros((*shape, width, width)), np.zeros((*shape, width)), np.zeros(shape), np.zeros(shape)
    )
    for trials, responses in observed_groups(seen):
        for index in range(rates.shape[1]):
            rows = trials & np.isfinite(values[:, index]).all(axis=1)
            x, y = values[rows, index], rates[:, index][np.ix_(rows, responses)]
            sums.terms[responses, index], sums.mixed[responses, index] = x.T @ x, y.T @ x
            sums.rate[responses, index], sums.trials[responses, index] = (y * y).sum(axis=0), rows.sum()
    return sums


def _solve(products: Floats, mixed: Floats) -> Floats:
    return np.asarray((inverses(np.nan_to_num(products)) @ mixed[..., None])[..., 0])


def _static(sums: _Sums, size: int) -> tuple[Floats, Floats]:
    """The directional vector, which the last `size` terms hold, and the adjusted R²."""
    products, mixed, rate, count = (part.sum(axis=1) for part in sums)
    found = _solve(products, mixed)
    total = rate - ratio(mixed[:, 0] ** 2, count)
    unexplained = ratio(rate - (found * mixed).sum(axis=1), np.where(total > 1e-12 * rate, total, 0))
    return found[:, -size:], 1 - unexplained * ratio(count - 1, count - mixed.shape[1])


def _per_bin(sums: _Sums, size: int) -> tuple[Floats, Floats]:
    """Each bin's own coefficients of the last `size` terms, the rest being shared, and the squared error."""
    used = (sums.trials > 0)[..., None, None]
    own = inverses(np.where(used, np.nan_to_num(sums.terms[..., -size:, -size:]), np.eye(size)))
    link, mixed = sums.terms[..., :-size, -size:], sums.mixed[..., -size:, None]
    products = (sums.terms[..., :-size, :-size] - link @ own @ np.swapaxes(link, 2, 3)).sum(axis=1)
    shared = _solve(products, (sums.mixed[..., :-size] - (link @ own @ mixed)[..., 0]).sum(axis=1))
    vectors = (own @ (mixed - np.swapaxes(link, 2, 3) @ shared[:, None, :, None]))[..., 0]
    explained = (shared[:, None] * sums.mixed[..., :-size]).sum(axis=2) + (vectors * mixed[..., 0]).sum(
        axis=2
    )
    return vectors, (sums.rate - explained).sum(axis=1)


def _one_direction(sums: _Sums, size: int, vectors: Floats) -> tuple[Floats, Floats]:
    """The one direction and its squared error, with a depth per bin, by fitting the two in turn."""
    shared = sums.mixed.shape[-1] - size
    weighted = np.nan_to_num(vectors * np.sqrt(sums.terms[..., -1:, -1]))
    direction = np.linalg.eigh(np.swapaxes(weighted, 1, 2) @ weighted)[1][..., -1]
    error = np.full(len(vectors), np.inf)
    for _ in range(_STEPS):
        along = np.tile(np.eye(shared + size, shared + 1), (len(vectors), 1, 1, 1))
        along[:, 0, shared:, shared] = direction
        terms, mixed = (
            np.swapaxes(along, 2, 3) @ sums.terms @ along,
            (sums.mixed[..., None, :] @ along)[..., 0, :],
        )
        former, (depth, error) = error, _per_bin(sums._replace(terms=terms, mixed=mixed), 1)
        if not (former - error > 1e-10 * error).any():
            break
        scale = np.concatenate([np.ones((*depth.shape[:2], shared)), np.repeat(depth, size, axis=2)], axis=2)
        products = (sums.terms * scale[..., None] * scale[..., None, :]).sum(axis=1)
        direction = unit_vectors(_solve(products, (sums.mixed * scale).sum(axis=1))[:, shared:])
    return direction, error
