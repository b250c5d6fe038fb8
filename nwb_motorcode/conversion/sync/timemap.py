"""A map from one clock to another, and its fit to pairs of times."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nwb_motorcode.conversion.sync.pairing import MAX_DRIFT
from nwb_motorcode.core.typing import Bools, Floats, Ints

ROUNDING = 1e-7
"""Times closer than this, in seconds, are the same time."""
_DRIFT_WANDER = 2e-5
"""How much a clock's rate may change between two pulses without that being a jump."""
_SMALLEST_BEND = 2.5e-4
_PAIRS_PER_PIECE = 20
_MAX_PIECES = 64


@dataclass(frozen=True, eq=False)
class TimeMap:
    """Straight pieces: from `starts` to `stops`, reference time is ``t + offsets + drifts * t``."""

    starts: Floats
    stops: Floats
    offsets: Floats
    drifts: Floats

    @classmethod
    def shift(cls, offset: float) -> "TimeMap":
        return cls(*np.array([[-np.inf], [np.inf], [offset], [0.0]]))

    def piece(self, times: Floats) -> Ints:
        """The piece that holds each time, or -1."""
        index = np.searchsorted(self.starts, times, side="right") - 1
        return np.where(times < self.stops[index], index, -1)

    def __call__(self, times: Floats, piece: Ints | int | None = None) -> Floats:
        """Reference times, by each time's own piece or by the one given; NaN where there is none."""
        piece = self.piece(times) if piece is None else piece
        return np.where(
            np.asarray(piece) >= 0, times + self.offsets[piece] + self.drifts[piece] * times, np.nan
        )

    def within(self, start: float, stop: float) -> range:
        """The pieces that overlap an interval."""
        return range(
            int(np.searchsorted(self.stops, start, "right")), int(np.searchsorted(self.starts, stop, "right"))
        )

    def table(self) -> Floats:
        return np.column_stack([self.starts, self.stops, self.offsets, self.drifts])


@dataclass(frozen=True, eq=False)
class ClockFit:
    """A map, the pairs that bear it out, and the mean drift."""

    map: TimeMap
    kept: Bools
    drift: float
    jumps: tuple[tuple[float, float], ...]
    """The source time of the last pair before each jump of the offset, and the jump's size."""


def _common_drift(times: Floats, offsets: Floats, spells: list[Ints], tolerance: float) -> float:
    """One slope for all spells, since a pause changes the offset but not the crystal."""
    if max(np.ptp(times[spell]) for spell in spells) * MAX_DRIFT < tolerance:
        return 0.0
    x, y = (np.concatenate([row[spell] - row[spell].mean() for spell in spells]) for row in (times, offsets))
    return float(x @ y / (x @ x))


def _spells(times: Floats, offsets: Floats, tolerance: float, drift: float, doubt: float) -> list[Ints]:
    """The rows between jumps of the offset. One or two pairs that stand apart are strays, and in none."""

    def split(rows: Ints) -> list[Ints]:
        steps = np.diff(times[rows])
        jumps = np.abs(np.diff(offsets[rows]) - drift * steps) > 2 * tolerance + doubt * steps
        return np.split(rows, np.flatnonzero(jumps) + 1)

    spells = split(np.arange(len(times)))
    solid = [spell for spell in spells if len(spell) >= min(3, len(times))]
    return split(np.concatenate(solid)) if solid else []


def _knots(times: Floats, offsets: Floats, drift: float, doubt: float) -> tuple[Floats, Floats]:
    """The corners of the offset's course: a straight line, unless the pairs prove that the drift changed."""
    ends = np.array([times[0], max(times[-1], times[0] + 1)])
    line = offsets.mean() + drift * (ends - times.mean())
    residuals = offsets - np.interp(times, ends, line)

    def cost(errors: Floats, parameters: int) -> float:  # The Bayesian information criterion.
        return float(len(times) * np.log(np.mean(errors**2) + 1e-18) + parameters * np.log(len(times)))

    best, lowest, pieces = (ends, line), cost(residuals, 1), 1
    while pieces <= min(_MAX_PIECES, len(times) / _PAIRS_PER_PIECE):
        knots = np.quantile(times, np.linspace(0, 1, pieces + 1))
        hats = np.array([np.interp(times, knots, unit) for unit in np.eye(pieces + 1)])
        bends = np.linalg.lstsq(hats @ hats.T, hats @ residuals)[0]
        score = cost(residuals - bends @ hats, pieces + 1)
        if score < lowest and np.abs(bends).max() > max(_SMALLEST_BEND, doubt):
            best, lowest = (knots, np.interp(knots, ends, line) + bends), score
        pieces *= 2
    return best


def _border(last: float, first: float, recorded: Floats) -> tuple[float, float]:
    """Where one spell ends and the next begins: in a gap of the recording, or else at their pulses."""
    resumed = recorded[1:, 0][(recorded[1:, 0] > last + ROUNDING) & (recorded[1:, 0] <= first + ROUNDING)]
    if len(resumed):
        return resumed[0] - ROUNDING, resumed[-1] - ROUNDING
    return last + ROUNDING, first - ROUNDING


def fit(
    source: Floats, reference: Floats, tolerance: float, doubt: float, recorded: Floats
) -> ClockFit | None:
    """The map through paired times; None if they share no steady clock.

    `doubt` is the error that sampling puts in a time, and `recorded` holds the source's (start, stop) rows.
    """
    offsets = reference - source
    spells = _spells(source, offsets, tolerance, 0.0, MAX_DRIFT)
    if spells:
        rough = _common_drift(source, offsets, spells, tolerance)
        spells = _spells(source, offsets, tolerance, rough, _DRIFT_WANDER)
    if not spells:
        return None
    drift = _common_drift(source, offsets, spells, tolerance)
    borders = [_border(source[one[-1]], source[other[0]], recorded) for one, other in pairwise(spells)]
    limits = np.concatenate([[-np.inf], *borders, [np.inf]]).reshape(-1, 2)
    pieces = []
    for spell, (start, stop) in zip(spells, limits, strict=True):
        knots, values = _knots(source[spell], offsets[spell], drift, doubt)
        drifts = np.diff(values) / np.diff(knots)
        inner = knots[1:-1]
        pieces.append(
            [np.append(start, inner), np.append(inner, stop), values[:-1] - drifts * knots[:-1], drifts]
        )
    time_map = TimeMap(*np.hstack(pieces))
    kept = np.isin(np.arange(len(source)), np.concatenate(spells))
    kept &= np.abs(time_map(source) - reference) <= tolerance
    jumps = [(source[one[-1]], offsets[other[0]] - offsets[one[-1]]) for one, other in pairwise(spells)]
    return ClockFit(time_map, kept, drift, tuple(jumps))
