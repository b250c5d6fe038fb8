"""Takes every response through its cube and its shuffles, keeping only what the result shows."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from nwb_motorcode.analysis.lag_cube.cube import CubeSolver, cell_columns, normalized_columns
from nwb_motorcode.analysis.lag_cube.design import FIVE, PARENT, THREE, Design
from nwb_motorcode.analysis.lag_cube.dominance import Plane, by_three, find_plane, sufficient
from nwb_motorcode.analysis.lag_cube.parameters import LagCubeParameters
from nwb_motorcode.analysis.lag_cube.shuffles import (
    FEWEST_TRIALS,
    PValues,
    ShuffleTest,
    trend_p_values,
    trial_pieces,
)
from nwb_motorcode.analysis.lag_cube.support_vectors import held_out_r2
from nwb_motorcode.analysis.stats.regression import CONSTANT, SINGULAR, TOO_FEW, observed_groups
from nwb_motorcode.analysis.steps.examination import INSEPARABLE, TimeScheme
from nwb_motorcode.core.kernels import gaussian
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.progress import progress
from nwb_motorcode.core.threads import side_by_side, thread_count
from nwb_motorcode.core.typing import Bools, Floats, Ints
from nwb_motorcode.session.responses import Responses

_CELLS_AT_ONCE = 3_000_000
_SAMPLES_PER_TERM = 10


@dataclass(eq=False)
class ResponseFit:
    """One response. If it has no `cell`, only its `reason` and `seconds` mean anything."""

    seconds: float = 0.0
    reason: str = ""
    cell: Ints | None = None
    """The three lags of the highest R², as places among the lags."""
    r2: float = np.nan
    contributions: Floats = field(default_factory=lambda: np.full(len(FIVE), np.nan))
    """Of the five parameters, in that cell."""
    common: tuple[int, float, Floats] | None = None
    """With one lag for all parameters: the best one's place, its R² and the three contributions."""
    held_out: tuple[float, float] = (np.nan, np.nan)
    """The cross-validated R² of the linear model and of a support-vector regression."""
    coefficients: Floats | float = np.nan
    p_values: PValues = field(default_factory=lambda: PValues(np.nan, np.full(4, np.nan), np.nan))
    trend_p_value: float = np.nan
    planes: dict[int, dict[str, Plane]] = field(default_factory=lambda: {3: {}, 5: {}})
    """For each grouping, the parameters that have a plane."""
    sufficient: tuple[str, ...] = ()
    faces: Floats | None = None
    """The means of R² and of the three contributions over each lag in turn: (cube, that lag, lag, lag)."""
    cubes: Floats | None = None


@dataclass(frozen=True, eq=False)
class _Shared:
    """What depends on the samples in which a response was observed, and not on the response."""

    design: Design
    samples: Ints
    parameters: LagCubeParameters
    time: TimeScheme

    @cached_property
    def solver(self) -> CubeSolver:
        return CubeSolver.of(self.design, self.samples)

    @cached_property
    def pieces(self) -> tuple[Ints, str]:
        return trial_pieces(self.design, self.samples, self.parameters.shuffle_duration)

    @cached_property
    def test(self) -> ShuffleTest:
        pieces = self.samples[self.pieces[0]]
        middles = self.design.bins.centers[self.design.sample_bins[pieces[:, pieces.shape[1] // 2]]]
        scheme = replace(self.time.scheme.of(self.time.trial_at(middles)), places=np.arange(len(pieces)))
        p = self.parameters
        return ShuffleTest(self.design, self.design.rows[pieces], p.resamples, p.seed, scheme).prepared()


def fit_responses(
    responses: Responses, design: Design, time: TimeScheme, parameters: LagCubeParameters, notes: list[str]
) -> list[ResponseFit]:
    fits = [ResponseFit() for _ in responses.ids]
    shared, cuts = None, []
    with progress("Fitting cubes", len(fits)) as advance:
        for rows, samples, rates, past in _groups(responses, design, parameters, notes):
            if shared is None or not np.array_equal(shared.samples, samples):
                shared = _Shared(design, samples, parameters, time)
            whole = np.isin(responses.ids[rows].astype(str), parameters.cubes)
            for row, fit in zip(rows, _fit_group(shared, rates, past, whole), strict=True):
                fits[row] = fit
                advance(1)
            if any(np.isfinite(fits[row].p_values.chance_r2) for row in rows):
                cuts.append(shared.pieces[1])
    if cuts:
        notes.append(
            cuts[0] + (" Responses observed at other times have others." if len(set(cuts)) > 1 else "")
        )
    return fits


def _groups(
    responses: Responses, design: Design, parameters: LagCubeParameters, notes: list[str]
) -> Iterator[tuple[Ints, Ints, Floats, Floats | None]]:
    """Responses that share their samples: their places, those samples, their rates and their past rates."""
    width = design.bins.width
    kernel, back = gaussian(parameters.smoothing, width), max(round(parameters.history_lag / width), 1)
    if parameters.autoregressive and not np.isclose(back * width, parameters.history_lag, rtol=0.01):
        notes.append(f"The autoregressive term looks back {back * width:g} s, a whole number of bins.")
    for rows, block in responses.blocks(design.bins):
        along_session = block.rates(design.bins, kernel)
        rates, past = along_session[design.sample_bins], None
        present = np.isfinite(rates)
        if parameters.autoregressive:
            past = along_session[np.maximum(design.sample_bins - back, 0)]
            present &= np.isfinite(past) & (design.sample_bins >= back)[:, None]
        for seen, columns in observed_groups(present):
            samples = np.flatnonzero(seen)
            chosen = samples[:, None], columns
            yield rows[columns], samples, rates[chosen], None if past is None else past[chosen]


def _fit_group(shared: _Shared, rates: Floats, past: Floats | None, whole: Bools) -> Iterator[ResponseFit]:
    design, parameters = shared.design, shared.parameters
    seconds = len(rates) * design.bins.width
    if len(rates) < _SAMPLES_PER_TERM * len(design.names):
        yield from (ResponseFit(seconds, TOO_FEW) for _ in rates.T)
        return
    rates, past = normalized_columns(rates), None if past is None else normalized_columns(past)
    correlations = shared.solver.correlations(rates, past)
    pieces, _ = shared.pieces
    trends, smaller = _trends(shared, rates), shared.solver.smaller_models(correlations)
    step = max(min(_CELLS_AT_ONCE // len(design.lags) ** 3, -(-rates.shape[1] // thread_count())), 1)
    test = shared.test if len(pieces) >= FEWEST_TRIALS else None

    def finished(column: int, five: Floats, r2: Floats) -> ResponseFit:
        rate = rates[:, column]
        if not rate.any() or np.isnan(r2).all():
            return ResponseFit(seconds, SINGULAR if rate.any() else CONSTANT)
        cell = np.array(np.unravel_index(np.nanargmax(r2), r2.shape))
        fit = _read_cubes(five, r2, cell, parameters, whole[column])
        fit.seconds, fit.trend_p_value = seconds, trends[column]
        fit.coefficients = shared.solver.coefficients(correlations.take(slice(column, column + 1)), cell)[
            :, 0
        ]
        parts = fit.coefficients * correlations.rate[cell_columns(design.parameter, cell), column]
        fit.contributions = np.bincount(design.part, parts).astype(float)
        if parameters.support_vectors:
            fit.held_out = held_out_r2(design, shared.samples, rate, cell, parameters.smoothing)
        if test is None:
            fit.reason = "too few trials to shuffle"
            return fit
        fit.p_values = test.p_values(
            rate[pieces], None if past is None else past[:, column][pieces], cell, len(rate)
        )
        fit.reason = INSEPARABLE if np.isnan(fit.p_values.search) else ""
        rivals = {kept: found[column] for kept, found in smaller.items()}
        fit.sufficient = sufficient(rivals, fit.r2, fit.contributions.sum(), fit.p_values.chance_r2)
        return fit

    def some(first: int) -> list[ResponseFit]:
        cubes = shared.solver.cubes(correlations.take(slice(first, first + step)))
        return [finished(column, *own) for column, own in enumerate(zip(*cubes, strict=True), first)]

    for fits in side_by_side(partial(some, first) for first in range(0, rates.shape[1], step)):
        yield from fits


def _trends(shared: _Shared, rates: Floats) -> Floats:
    design = shared.design
    segment = max(round(shared.parameters.shuffle_duration / design.bins.width), 1)
    trial = design.period[shared.samples] if design.has_trials else np.arange(len(rates)) // segment
    return trend_p_values(rates, trial, np.random.default_rng(shared.parameters.seed))


def _read_cubes(
    five: Floats, r2: Floats, cell: Ints, parameters: LagCubeParameters, whole: bool
) -> ResponseFit:
    three = by_three(five)
    # The movement's part of R², so that an autoregressive term does not raise the level.
    level = parameters.plane_level * np.fmax.reduce(three.sum(axis=0), axis=None)
    fit = ResponseFit(cell=cell, r2=float(r2[*cell]))
    lags = np.arange(len(r2))
    if np.isfinite(diagonal := r2[lags, lags, lags]).any():
        lag = int(np.nanargmax(diagonal))
        fit.common = lag, float(diagonal[lag]), three[:, lag, lag, lag].copy()
    for names, cubes, axes in ((THREE, three, range(3)), (FIVE, five, PARENT)):
        for name, cube, axis in zip(names, cubes, axes, strict=True):
            if plane := find_plane(cube, int(axis), level, parameters.plane_area):
                fit.planes[len(names)][name] = plane
    shown = np.concatenate([r2[None], three], dtype=np.float32)
    mean = observed_mean if np.isnan(shown[0].sum()) else np.mean
    fit.faces = np.stack([mean(shown, axis) for axis in (1, 2, 3)], axis=1).astype(np.float32)
    fit.cubes = shown if whole else None
    return fit
