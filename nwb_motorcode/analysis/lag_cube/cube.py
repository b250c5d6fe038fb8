"""The regression at every combination of three lags, from one matrix of lagged correlations."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from nwb_motorcode.analysis.lag_cube.design import FIVE, Design
from nwb_motorcode.analysis.stats.regression import inverses
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.threads import side_by_side
from nwb_motorcode.core.typing import Floats, Ints

_MOST_VALUES = 120_000_000


class Correlations(NamedTuple):
    """Of responses, and of their past if it is modelled, with the lagged terms: (lag * term, response)."""

    rate: Floats
    past: Floats | None = None
    rate_with_past: Floats | None = None

    def take(self, responses: slice) -> "Correlations":
        past = (None if each is None else each[..., responses] for each in (self.past, self.rate_with_past))
        return Correlations(np.ascontiguousarray(self.rate[:, responses]), *past)


class Cubes(NamedTuple):
    """The first axis is the response, and the last three are the lags. Singular cells are NaN."""

    contributions: Floats
    """Of each of `FIVE`, along the second axis (Eq. 5), in single precision."""
    r2: Floats


def cell_columns(parameter: Ints, lags: Ints) -> Ints:
    """The columns of the lagged matrix in each cell, from the cells' lags along the last axis."""
    return np.asarray(lags[..., parameter] * len(parameter) + np.arange(len(parameter)))


def all_cells(lags: int) -> Ints:
    """The three lags of each cell, with shape (lag, lag, lag, 3)."""
    return np.moveaxis(np.indices((lags,) * 3), 0, -1)


def check_cube_size(name: str, design: Design) -> None:
    if len(design.lags) ** 3 * len(design.names) ** 2 > _MOST_VALUES:
        raise SettingError(
            f"{name}: a cube of {len(design.lags)} lags a side is too large for memory. "
            "Lengthen `lag_step` or shorten `max_lag`."
        )


def normalized_columns(values: Floats) -> Floats:
    """Columns with a mean of 0 and a length of 1, whose products are correlations; 0 if they are constant."""
    mean = values.mean(axis=0)
    centered = values - mean
    length = np.linalg.norm(centered, axis=0)
    return np.asarray(centered / np.where(length > 1e-10 * np.abs(mean) * len(values) ** 0.5, length, np.inf))


@dataclass(frozen=True, eq=False)
class CubeSolver:
    """What the responses that were observed in the same samples share: the inverse of each cell's matrix."""

    design: Design
    samples: Ints
    lengths: Floats
    """Of the centred columns of the lagged matrix."""
    gram: Floats
    """Their correlations."""
    inverse: Floats
    """(position lag, the other two lags, term, term)."""

    @classmethod
    def of(cls, design: Design, samples: Ints) -> "CubeSolver":
        lags, terms = len(design.lags), len(design.names)
        gram, total = np.zeros((lags * terms,) * 2), np.zeros(lags * terms)
        for _, piece in design.lagged(samples):
            gram += piece.T @ piece
            total += piece.sum(axis=0)
        gram -= np.outer(total, total) / len(samples)
        squares = np.diag(gram)
        lengths = np.sqrt(np.where(squares > 1e-12 * len(samples), squares, np.inf))
        gram /= np.outer(lengths, lengths)
        inverse = np.empty((lags, lags**2, terms, terms))

        def inverted(cells: Ints) -> Floats:
            columns = cell_columns(design.parameter, cells)
            return inverses(gram[columns[:, :, None], columns[:, None, :]])

        for lag, plane in enumerate(
            side_by_side(partial(inverted, cells) for cells in all_cells(lags).reshape(lags, -1, 3))
        ):
            inverse[lag] = plane
        return cls(design, samples, lengths, gram, inverse)

    def correlations(self, rates: Floats, past: Floats | None) -> Correlations:
        """From `standardized` rates, with a row per sample."""
        both = rates if past is None else np.hstack([rates, past])
        products = sum(piece.T @ both[rows] for rows, piece in self.design.lagged(self.samples))
        found = products / self.lengths[:, None]
        if past is None:
            return Correlations(found)
        rate, earlier = np.hsplit(found, 2)
        return Correlations(rate, earlier, np.einsum("sr,sr->r", rates, past))

    def cubes(self, correlations: Correlations) -> Cubes:
        lags, responses = len(self.design.lags), correlations.rate.shape[1]
        summing = np.vstack(
            [np.arange(len(FIVE))[:, None] == self.design.part, np.ones(len(self.design.part))]
        )
        contributions = np.empty((responses, len(FIVE), lags, lags**2), dtype=np.float32)
        r2 = np.empty((responses, lags, lags**2))
        for lag, cells in enumerate(all_cells(lags).reshape(lags, -1, 3)):
            columns = cell_columns(self.design.parameter, cells)
            slopes, from_past = solve(self.inverse[lag], columns, correlations)
            slopes *= correlations.rate.take(columns, axis=0)
            parts = summing @ slopes
            contributions[:, :, lag], r2[:, lag] = parts[:, :-1].T, (parts[:, -1] + from_past).T
        cube = (lags,) * 3
        return Cubes(contributions.reshape(responses, -1, *cube), r2.reshape(responses, *cube))

    def smaller_models(self, correlations: Correlations) -> dict[tuple[int, ...], Floats]:
        """Each response's highest R² with only one or two of the parameters, at their own best lags."""
        found, cells = {}, all_cells(len(self.design.lags))
        for kept in (*combinations(range(3), 1), *combinations(range(3), 2)):
            free = cells[tuple(slice(None) if parameter in kept else 0 for parameter in range(3))]
            columns = cell_columns(self.design.parameter, free.reshape(-1, 3))
            columns = columns[:, np.isin(self.design.parameter, kept)]
            inverse = inverses(self.gram[columns[:, :, None], columns[:, None, :]])
            slopes, from_past = solve(inverse, columns, correlations)
            found[kept] = np.fmax.reduce((slopes * correlations.rate[columns]).sum(axis=1) + from_past)
        return found

    def coefficients(self, correlations: Correlations, cell: Ints) -> Floats:
        """The standardised slopes in one cell: (term, response)."""
        inverse = self.inverse[cell[0], cell[1] * len(self.design.lags) + cell[2]]
        return np.asarray(
            solve(inverse[None], cell_columns(self.design.parameter, cell[None]), correlations)[0][0]
        )


def solve(inverse: Floats, columns: Ints, correlations: Correlations) -> tuple[Floats, Floats]:
    """The standardised slopes (cell, term, response), and the contribution of the past (cell, response).

    The past differs from response to response, so it joins the shared fit as one more step of elimination.
    """
    slopes = inverse @ correlations.rate.take(columns, axis=0)
    if correlations.past is None or correlations.rate_with_past is None:
        return slopes, np.zeros((len(slopes), slopes.shape[-1]))
    past = correlations.past[columns]
    past_slopes = inverse @ past
    unexplained = 1 - np.einsum("ctr,ctr->cr", past, past_slopes)
    unshared = correlations.rate_with_past - np.einsum("ctr,ctr->cr", past, slopes)
    weight = unshared / np.where(unexplained > 1e-10, unexplained, np.nan)
    return slopes - weight[:, None] * past_slopes, weight * correlations.rate_with_past
