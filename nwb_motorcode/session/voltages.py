"""Continuous signals at electrodes, which may be too large for memory and are read a block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nwb_motorcode.core.intervals import ROUNDING, without
from nwb_motorcode.core.sampled import GAP_PERIODS
from nwb_motorcode.core.typing import Array, Floats, Ints

_BLOCK = 2**18
_KNOT_EVERY = 32


@dataclass(frozen=True, eq=False)
class VoltageSegment:
    """Samples with no gap between them, of some of the channels."""

    channels: Ints
    """For each column, its position among the channels."""
    rows: Ints
    """Some rising sample numbers, from its first to its last. Between them, time is linear."""
    times: Floats
    """The times of `rows`."""
    read: Callable[[int, int], Floats]
    """The volts from one sample number up to another, with a row per sample."""

    def row_at(self, times: Floats) -> Floats:
        """The fractional sample numbers at some times, which are held to the segment."""
        return np.asarray(np.interp(times, self.times, self.rows))

    def time_of(self, rows: Ints) -> Floats:
        return np.asarray(np.interp(rows, self.rows, self.times))

    def inside(self, spans: Floats) -> Iterator["VoltageSegment"]:
        """Its pieces in sorted, disjoint (start, stop) rows. A sample at a stop is left out."""
        spans = spans[(spans[:, 0] - ROUNDING <= self.times[-1]) & (spans[:, 1] - ROUNDING > self.times[0])]
        firsts, stops = np.ceil(self.row_at(spans - ROUNDING)).astype(int).T
        stops[spans[:, 1] - ROUNDING > self.times[-1]] += 1
        for first, stop in zip(firsts, stops, strict=True):
            if first < stop:
                between = self.rows[slice(*np.searchsorted(self.rows, [first, stop]))]
                rows = np.unique(np.concatenate([[first], between, [stop - 1]]))
                yield replace(self, rows=rows, times=self.time_of(rows))

    def outside(self, spans: Floats) -> Iterator["VoltageSegment"]:
        return self.inside(without(np.array([[self.times[0] - 1, self.times[-1] + 1]]), spans))


@dataclass(frozen=True, eq=False)
class Voltages:
    """One signal at several electrodes, such as the LFP. Time in no segment is unobserved."""

    channels: pd.DataFrame
    """Indexed by electrode id: the name ``channel``, ``area``, and where known ``array``, ``channel_id``,
    ``row`` and ``column``."""
    rate: float
    segments: tuple[VoltageSegment, ...]


def unbroken(times: Array, longest_step: float | None = None) -> list[tuple[Ints, Floats]]:
    """The `rows` and `times` of each segment, from timestamps that may be on disk.

    A time that is missing, repeats or goes back ends a segment, as a gap does.
    """
    rows, known, begins = [], [], []
    for first in range(0, len(times), _BLOCK):
        # With a neighbour on each side, to tell where segments begin and end.
        before, after = [np.nan] * (first == 0), [np.nan] * (first + _BLOCK >= len(times))
        block = np.concatenate([before, times[max(first - 1, 0) : first + _BLOCK + 1], after], dtype=float)
        block[np.isinf(block)] = np.nan
        steps = np.diff(block)
        if longest_step is None and (steps > 0).any():
            longest_step = GAP_PERIODS * float(np.median(steps[steps > 0]))
        broken = ~((steps > 0) & (steps <= (longest_step or 0)))
        knots = broken[:-1] | broken[1:]
        knots[::_KNOT_EVERY] = True
        kept = np.flatnonzero(knots & np.isfinite(block[1:-1]))
        rows.append(first + kept)
        known.append(block[kept + 1])
        begins.append(broken[kept])
    if not rows:
        return []
    cuts = np.flatnonzero(np.concatenate(begins))
    return list(zip(*(np.split(np.concatenate(each), cuts)[1:] for each in (rows, known)), strict=True))


def mean_rate(pieces: list[tuple[Ints, Floats]]) -> float:
    """Samples per second within the segments that `unbroken` found; NaN if none has two samples."""
    seconds = sum(times[-1] - times[0] for _, times in pieces)
    rate = sum(rows[-1] - rows[0] for rows, _ in pieces) / seconds if seconds else np.nan
    return float(f"{rate:.10g}")  # 1000, and not 999.9999999999.
