"""A signal's unbroken runs of samples, and the overlapping windows in which they are read once."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nwb_motorcode.conversion.derived.blockwise import adjoining
from nwb_motorcode.conversion.derived.broadband.scratch import Scratch
from nwb_motorcode.core import intervals
from nwb_motorcode.core.sampled import GAP_PERIODS
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.base.model import Samples, Segment, Signal
from nwb_motorcode.readers.base.sample_clock import SampleClock
from nwb_motorcode.readers.base.samples import Joined, RowRange

_WINDOW_VALUES = 3 << 20
"""Enough that the margins cost little, and few enough to stay near the processor."""
_LONGEST_WINDOW = 1 << 17
_READ_BYTES = 24 << 20
"""Several of HDF5's chunks, each of which is decompressed whole by every read that touches it."""
_STAMP_ROWS = 1 << 16
_SLACK = 1e-6
"""Of a sample. A position this near to a whole number is that number."""


def ceiling(positions: Any) -> Ints:
    """The first sample at or after each position."""
    return np.asarray(np.ceil(np.subtract(positions, _SLACK)), np.int64)


@dataclass(frozen=True, eq=False)
class SampleRun:
    """Segments with no pause between them. Their rows are numbered together."""

    clock: SampleClock
    stretches: Ints
    """The (start, stop) rows that are filtered together: they hold no gap and no invalid time."""

    def __len__(self) -> int:
        return len(self.clock)

    @cached_property
    def samples(self) -> Samples:
        return Joined([segment.samples for segment in self.clock.segments])

    def spans(self, rows: Ints) -> Floats:
        """The times of some ascending (start, stop) rows."""
        last = self.clock.seconds(rows[:, 1] - 1) + 1 / self.clock.segments[0].rate
        return np.column_stack([self.clock.seconds(rows[:, 0]), last])

    def resampled(self, samples: Samples, step: float, phase: float = 0.0) -> Iterator[Segment]:
        """Gives row k of `samples` the time of this run's position ``(k + phase) * step``."""
        cuts = np.clip(ceiling(self.clock.edges / step - phase), 0, samples.shape[0]).tolist()
        for segment, edge, first, stop in zip(
            self.clock.segments, self.clock.edges, cuts, cuts[1:], strict=False
        ):
            if first == stop:
                continue
            own, position = RowRange(samples, range(first, stop)), float((first + phase) * step - edge)
            rate = round(segment.rate / step, 10)
            if segment.timestamps is None:
                yield Segment(own, segment.start + position / segment.rate, rate)
            else:
                times = _GridTimes(segment, position, step, (stop - first,))
                yield Segment(own, float(times[:1][0]), rate, times)


@dataclass(frozen=True, eq=False)
class _GridTimes:
    """The times of evenly spaced positions among samples that have timestamps."""

    segment: Segment
    first: float
    step: float
    shape: tuple[int]
    dtype = np.dtype(float)

    def __getitem__(self, rows: slice, /) -> Floats:
        positions = self.first + self.step * np.arange(*rows.indices(self.shape[0]))
        before = -ceiling(-positions)
        return SampleClock([self.segment]).seconds(before) + (positions - before) / self.segment.rate


def runs_of(signal: Signal, apart: bool, invalid: Floats, scratch: Scratch | None) -> list[SampleRun]:
    """`apart` is for segments that are laid end to end, though time passed between them."""
    runs = []
    for group in adjoining(signal.segments, apart):
        segments, cuts, holes, edge = [], [0], list[Array](), 0
        for segment in group:
            segment, gaps, hidden = _breaks(segment, invalid, scratch)
            segments.append(segment)
            cuts += (edge + gaps).tolist()
            holes.append(edge + hidden)
            edge += len(segment)
        valid = intervals.without(np.array([[0.0, edge]]), intervals.covered(np.concatenate(holes)))
        edges = np.unique([*cuts, edge, *valid.ravel()])
        pieces = np.column_stack([edges[:-1], edges[1:]])
        stretches = pieces[intervals.within(valid, pieces.mean(axis=1))]
        runs.append(SampleRun(SampleClock(segments), stretches.astype(np.int64)))
    return runs


def _breaks(segment: Segment, invalid: Floats, scratch: Scratch | None) -> tuple[Segment, Ints, Ints]:
    """The segment, the rows that follow a gap in its timestamps, and its invalid (start, stop) rows."""
    inside = invalid + np.array([intervals.ROUNDING, -intervals.ROUNDING])
    if segment.timestamps is None or scratch is None:
        rows = np.ceil((inside - segment.start) * segment.rate).clip(0, len(segment))
        return segment, np.empty(0, int), rows.astype(int)
    # Timestamps may lie among the samples, all of which each look at them would read again.
    kept, gaps, rows, last = scratch.rows((), float), [], np.zeros(inside.shape, int), segment.start
    for first in range(0, len(segment), _STAMP_ROWS):
        times = segment.timestamps[first : first + _STAMP_ROWS]
        gaps.append(first + np.flatnonzero(np.diff(times, prepend=last) * segment.rate > GAP_PERIODS))
        rows, last = rows + np.searchsorted(times, inside), times[-1]
        kept.append(times)
    return replace(segment, timestamps=kept), np.concatenate(gaps), rows


@dataclass(frozen=True, eq=False)
class RunWindow:
    """Some rows of a run, with their surroundings."""

    run: SampleRun
    rows: range
    samples: Samples
    first: int
    """The run's row at which `samples` begin."""

    def stretches(self) -> Iterator[tuple[Array, range]]:
        """What the window holds of each stretch that its `rows` touch, and which rows of the run that is."""
        values, spans = self.samples[:], self.run.stretches
        touched = slice(
            np.searchsorted(spans[:, 1], self.rows.start, "right"),
            np.searchsorted(spans[:, 0], self.rows.stop),
        )
        for start, stop in spans[touched].clip(self.first, self.first + len(values)).tolist():
            yield values[start - self.first : stop - self.first], range(start, stop)


def windows(runs: Sequence[SampleRun], reach: int) -> Iterator[RunWindow]:
    """Each has `reach` more rows on both sides, which are kept from one read to the next."""
    for run in runs:
        length = max(min(_WINDOW_VALUES // run.samples.shape[1], _LONGEST_WINDOW), 4 * reach)
        reads, held, origin, end = _reads(run), list[Array](), 0, 0
        for start in range(0, len(run), length):
            first, last = max(start - reach, 0), min(start + length + reach, len(run))
            while held and origin + len(held[0]) <= first:
                origin += len(held.pop(0))
            while end < last:
                held.append(next(reads))
                end += len(held[-1])
            values = Joined(held)[first - origin : last - origin]
            yield RunWindow(run, range(start, min(start + length, len(run))), values, first)


def _reads(run: SampleRun) -> Iterator[Array]:
    for segment in run.clock.segments:
        samples = segment.samples
        chunk = (getattr(samples, "chunks", None) or (1,))[0]
        count = chunk * math.ceil(_READ_BYTES / (chunk * samples.shape[1] * samples.dtype.itemsize))
        yield from (samples[first : first + count] for first in range(0, len(segment), count))
