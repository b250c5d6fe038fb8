"""The tests that pair each trial's activity with another trial's movement."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from nwb_motorcode.analysis.lag_cube.cube import (
    Correlations,
    all_cells,
    cell_columns,
    normalized_columns,
    solve,
)
from nwb_motorcode.analysis.lag_cube.design import THREE, Design
from nwb_motorcode.analysis.stats.regression import inverses
from nwb_motorcode.analysis.stats.resampling import resampled_p_value, shuffles
from nwb_motorcode.analysis.stats.schemes import TrialScheme
from nwb_motorcode.analysis.steps.periods import runs
from nwb_motorcode.core.typing import Floats, Ints

FEWEST_TRIALS = 8
_ENOUGH_TRIALS = 20
_MOST_IN_BLOCK = 160
"""Trials are shuffled within blocks of at most this many, so that the cost grows with their number alone."""
_MOST_NEIGHBOURS = 512
_ORDERS_PER_BLOCK = 256
"""With three or more neighbourhoods, a shuffle combines one of this many orders of each, or the data's own.
The test stays exact, and far fewer sums are needed."""
_AT_ONCE = 256
_SEARCH_LAGS = 7
"""With the defaults these are 100 ms apart, about the width of the smoothing."""
_ROUNDING = 1e-5
"""The sums of the shuffles are in single precision, and rounding must not break a tie."""


def trial_pieces(design: Design, samples: Ints, duration: float) -> tuple[Ints, str]:
    """Equally long pieces, as (piece, bin) places in `samples`, and a note on how they were cut.

    They are the middles of the trials, if enough trials are long enough.
    """
    width = design.bins.width
    follows = np.append(
        False, (np.diff(design.sample_bins[samples]) == 1) & (np.diff(design.period[samples]) == 0)
    )
    segments = runs(np.ones(len(samples), dtype=bool), np.cumsum(~follows))
    sizes = np.array([len(segment) for segment in segments])
    wanted = length = max(round(duration / width), 1)
    if (sizes // wanted).sum() < _ENOUGH_TRIALS or sizes[sizes >= wanted].sum() < sizes.sum() / 4:
        # The length of the segments that hold three quarters of the time.
        length = min(wanted, int(np.quantile(sizes, 0.25, weights=sizes, method="inverted_cdf")))
    if design.has_trials and (sizes >= length).sum() >= _ENOUGH_TRIALS:
        starts = [each.start + (len(each) - length) // 2 for each in segments if len(each) >= length]
        cut = f"the middle {length * width:g} s of {len(starts)} trials"
    else:
        starts = [
            each.start + len(each) % length // 2 + length * piece
            for each in segments
            for piece in range(len(each) // length)
        ]
        cut = f"{len(starts)} pieces of {length * width:g} s, in place of trials"
    if length < wanted:
        cut += f", since too few last {duration:g} s"
    return np.array(starts, dtype=int)[:, None] + np.arange(length), f"The shuffles exchange {cut}."


class PValues(NamedTuple):
    search: float
    """Of the highest R² in a cube of coarse lags, which each shuffle searches anew."""
    best_lags: Floats
    """The paper's, at the lags that the data chose: of R², then of the three contributions."""
    chance_r2: float
    """The shuffles' median of that highest R², scaled to the duration of all samples."""


class _Block(NamedTuple):
    trials: slice
    orders: Ints
    """(the data and then each shuffle, trial): whose activity goes with each trial's movement."""
    summing: Any
    """Sums a table with a row per (movement's trial, activity's trial) for each order."""
    picks: Ints | slice = slice(None)
    """Which of the orders the data and each shuffle take."""


def _block(trials: slice, orders: Ints) -> _Block:
    count = orders.shape[1]
    columns = (count * np.arange(count) + orders).astype(np.int32).ravel()
    starts = np.arange(0, orders.size + 1, count, dtype=np.int32)
    summing = csr_array((np.ones(orders.size, np.float32), columns, starts), shape=(len(orders), count**2))
    return _Block(trials, orders.astype(np.int16), summing.tocsc())


@dataclass(frozen=True, eq=False)
class ShuffleTest:
    """A shuffle leaves the movement's correlations as they are, and only adds up other products of trials."""

    design: Design
    rows: Ints
    """(trial, bin) rows of the design's terms at the first lag."""
    resamples: int
    seed: int
    scheme: TrialScheme | None = None
    """Of the rows. The search's shuffles then keep to neighbours, and leave out the rate's drift."""

    def _blocks(self, stream: int) -> list[_Block]:
        rng, blocks = np.random.default_rng([self.seed, stream]), []
        for trials in np.array_split(np.arange(len(self.rows)), -(-len(self.rows) // _MOST_IN_BLOCK)):
            orders = np.vstack([np.arange(len(trials)), shuffles(len(trials), self.resamples, rng)])
            blocks.append(_block(slice(trials[0], trials[-1] + 1), orders))
        return blocks

    @cached_property
    def blocks(self) -> list[_Block]:
        return self._blocks(0)

    @cached_property
    def _local_blocks(self) -> list[_Block]:
        if self.scheme is None:
            return self.blocks
        rng, blocks = np.random.default_rng([self.seed, 2]), []
        parts = [
            part
            for group in runs(np.ones(len(self.rows), dtype=bool), self.scheme.neighbourhoods)
            for part in np.array_split(group, -(-len(group) // _MOST_NEIGHBOURS))
        ]
        count = self.resamples if len(parts) < 3 else min(self.resamples, _ORDERS_PER_BLOCK)
        for part in parts:
            own = replace(self.scheme, places=self.scheme.places[part], labels=self.scheme.labels[part])
            block = _block(
                slice(part[0], part[-1] + 1), np.vstack([np.arange(len(part)), own.orders(count, rng)])
            )
            picks = np.append(0, rng.integers(count + 1, size=self.resamples))
            blocks.append(block._replace(picks=picks) if count < self.resamples else block)
        return blocks

    @cached_property
    def _past_blocks(self) -> tuple[list[_Block], list[_Block]]:
        """The past comes from a trial drawn apart: its pairing with the movement, and with the rate."""
        with_movement, with_rate = self._blocks(1), []
        for rate, past in zip(self.blocks, with_movement, strict=True):
            orders = np.take_along_axis(past.orders, np.argsort(rate.orders, axis=1), axis=1)
            with_rate.append(_block(rate.trials, orders))
        return with_movement, with_rate

    def _terms(self, lags: Ints) -> Floats:
        """The standardised terms, each at its own lag, with a row per bin of every trial."""
        rows = self.rows.ravel()
        return normalized_columns(
            np.array([term.take(rows + lag) for term, lag in zip(self.design.terms.T, lags, strict=True)]).T
        )

    def _by_trial(self, columns: Floats) -> Floats:
        return columns.reshape(*self.rows.shape, -1).astype(np.float32)

    def _products(self, blocks: list[_Block], fixed: Floats, moved: Floats) -> Floats:
        """The products of one shuffled series with columns that stay: (order, column)."""
        moved = self._by_trial(moved)[..., 0]
        tables = (
            (moved[block.trials] @ fixed[block.trials]).reshape(-1, fixed.shape[-1]) for block in blocks
        )
        return np.asarray(
            sum((block.summing @ table)[block.picks] for block, table in zip(blocks, tables, strict=True))
        )

    @cached_property
    def _search(self) -> tuple[Floats, list[Floats], Floats]:
        """The terms at the coarse lags, and matrices that turn their correlations into parts of R².

        With orthogonalised terms, position's part depends on one lag, velocity's on two, and only
        acceleration's on all three. The last matrix gives the R² of all lags together, which none exceeds.
        """
        parameter = self.design.parameter
        lags = np.unique(np.rint(np.linspace(0, len(self.design.lags) - 1, _SEARCH_LAGS)).astype(int))
        terms = np.hstack([self._terms(np.full(len(parameter), lag)) for lag in lags])
        columns = cell_columns(parameter, all_cells(len(lags)))
        gram = terms.T @ terms
        grams = gram[columns[..., :, None], columns[..., None, :]]
        # The ridge keeps a singular cell from magnifying rounding; any statistic gives a valid test.
        whitening = np.linalg.inv(np.linalg.cholesky(grams + 1e-6 * np.eye(len(parameter))))
        spread = whitening @ np.eye(terms.shape[1])[columns]
        parts = spread[:, :1, :1], spread[:, :, :1], spread
        matrices = [np.moveaxis(part[..., parameter == i, :], 3, 0) for i, part in enumerate(parts)]
        whole = np.linalg.inv(np.linalg.cholesky(gram + 1e-6 * np.eye(len(gram)))).astype(np.float32)
        return (
            self._by_trial(terms),
            [np.ascontiguousarray(each, dtype=np.float32) for each in matrices],
            whole,
        )

    def highest_r2(self, rate: Floats) -> Floats:
        """Over the coarse cube, in the data and then in each shuffle, for a standardised rate.

        Beyond the first `_AT_ONCE`, a shuffle that cannot come near the data's is not searched, and is 0.
        """
        terms, matrices, whole = self._search
        products = self._products(self._local_blocks, terms, rate)
        highest = np.zeros(len(products), dtype=np.float32)

        def search(rows: Ints) -> None:
            parts = []
            for matrix in matrices:
                scores = matrix.reshape(-1, matrix.shape[-1]) @ products[rows].T
                parts.append(np.square(scores, out=scores).reshape(*matrix.shape[:-1], -1).sum(axis=0))
            highest[rows] = ((parts[2].max(axis=2) + parts[1][:, :, 0]).max(axis=1) + parts[0][:, 0, 0]).max(
                axis=0
            )

        search(np.arange(min(_AT_ONCE, len(products))))
        bounds = products[_AT_ONCE:] @ whole.T
        near = _AT_ONCE + np.flatnonzero(np.vecdot(bounds, bounds) > 0.9 * highest[0])
        for first in range(0, len(near), _AT_ONCE):
            search(near[first : first + _AT_ONCE])
        return highest

    def at_cell(self, rate: Floats, past: Floats | None, cell: Ints) -> Floats:
        """R² and the three contributions at one combination of lags: (the data and each shuffle, 4)."""
        parameter = self.design.parameter
        terms = self._terms(cell[parameter])
        fixed = self._by_trial(terms)
        found = Correlations(self._products(self.blocks, fixed, rate).T)
        if past is not None:
            with_movement, with_rate = self._past_blocks
            together = self._products(with_rate, self._by_trial(rate), past)[:, 0]
            found = Correlations(found.rate, self._products(with_movement, fixed, past).T, together)
        slopes, from_past = solve(inverses(terms.T @ terms)[None], np.arange(len(parameter))[None], found)
        contributions = (slopes[0] * found.rate).T @ (parameter[:, None] == np.arange(len(THREE)))
        return np.column_stack([contributions.sum(axis=1) + from_past[0], contributions])

    def p_values(self, rate: Floats, past: Floats | None, cell: Ints, samples: int) -> PValues:
        """For a response's (trial, bin) rate, and the cell of its highest R²."""
        rate = normalized_columns(rate.reshape(-1, 1))
        past = None if past is None else normalized_columns(past.reshape(-1, 1))
        steady = rate.reshape(self.rows.shape)
        if self.scheme is not None:
            steady = steady - self.scheme.drift @ (self.scheme.drift.T @ steady.mean(axis=1, keepdims=True))
        highest = self.highest_r2(normalized_columns(steady.reshape(-1, 1)))
        search, fixed = (
            resampled_p_value(found[0] - _ROUNDING * np.abs(found[0]), found[1:])
            for found in (highest, self.at_cell(rate, past, cell))
        )
        if self.scheme is not None and not self.scheme.separable:
            search = np.array(np.nan)
        return PValues(float(search), fixed, float(np.median(highest[1:_AT_ONCE])) * rate.size / samples)

    def prepared(self) -> "ShuffleTest":
        """With all that the responses share worked out, so that threads need not wait for it."""
        _ = self.blocks, self._local_blocks, self._search
        return self


def trend_p_values(rates: Floats, trial: Ints, rng: np.random.Generator, resamples: int = 1000) -> Floats:
    """Of a linear trend in the trials' mean rates, for rates of shape (sample, response)."""
    firsts = np.flatnonzero(np.append(True, np.diff(trial) != 0))
    means = normalized_columns(np.add.reduceat(rates, firsts) / np.diff(firsts, append=len(trial))[:, None])
    order = np.arange(len(means))
    return resampled_p_value(np.abs(order @ means), np.abs(shuffles(len(means), resamples, rng) @ means))
