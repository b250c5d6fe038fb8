"""Continuous signals at electrodes, which may be too large for memory and are read a block at a time."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nwb_motorcode.core.attributes import described
from nwb_motorcode.core.bins import check_size
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.intervals import ROUNDING, overlapping, union, within, without
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.sampled import GAP_PERIODS
from nwb_motorcode.core.typing import Array, Floats, Ints

if TYPE_CHECKING:
    import xarray as xr

_log = logging.getLogger(__name__)

SAME_RATE = 1e-3
"""The fraction by which the rates of two recorders' clocks may differ."""
_BLOCK = 2**18
_BLOCK_VALUES = 2**22
_SAME_TIME = 1e-6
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

    def __repr__(self) -> str:
        return f"<Voltages of {counted(len(self.channels), 'channel')} at {self.rate:g} Hz>"

    def read(self, start: float, stop: float) -> "xr.DataArray":
        """Read one window of every selected channel. The rest stays on disk.

        Parameters
        ----------
        start, stop
            Seconds on the session clock. A sample at `stop` is left out.

        Returns
        -------
        xarray.DataArray
            Volts by `time` and `channel`. Time that was not recorded, or is marked invalid, is NaN.

        Examples
        --------
        >>> from nwb_motorcode import open_session
        >>> with open_session("my-demo/simulated.nwb", electrodes="channel_id <= 32") as session:
        ...     volts = session.lfp.read(10, 10.5)
        >>> dict(volts.sizes)
        {'time': 500, 'channel': 32}
        """
        import xarray as xr

        if not -np.inf < start < stop < np.inf:
            raise SettingError(f"{start:g} to {stop:g} s is no window. Its start must come before its end.")
        check_size(
            (stop - start) * self.rate * len(self.channels), "Read a shorter window, or fewer `electrodes`."
        )
        streams: dict[bytes, list[VoltageSegment]] = {}
        for segment in self.segments:
            for piece in segment.inside(np.array([[start, stop]], dtype=float)):
                streams.setdefault(piece.channels.tobytes(), []).append(piece)
        step = 1 / self.rate
        time = _with_gaps_filled(common_times(list(streams.values()), step), start, stop, step)
        values = np.full((len(time), len(self.channels)), np.nan)
        moved = [fill_rows(values, time, segment, np.empty((0, 2)), step) for segment in self.segments]
        if any(moved):
            _log.warning("Channels with another clock were interpolated onto the times of the first ones.")
        table = self.channels.reset_index()
        coordinates = {
            name: ("channel", table[name].to_numpy()) for name in ("channel", "electrode_id", "area")
        }
        clock = {"time": ("time", time, described("Session time", "seconds"))}
        return xr.DataArray(
            values, clock | coordinates, ("time", "channel"), attrs=described("Voltage", "volts")
        )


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


def _all_times(segment: VoltageSegment) -> Floats:
    return segment.time_of(np.arange(segment.rows[0], segment.rows[-1] + 1))


def common_times(by_stream: list[list[VoltageSegment]], width: float) -> Floats:
    """Each stream's times where no earlier one has any, and one in each pause too brief to show."""
    time = np.empty(0)
    held: Floats = np.empty((0, 2))
    for segments in by_stream:
        own = np.concatenate([_all_times(segment) for segment in segments])
        spans = np.array([segment.times[[0, -1]] for segment in segments])
        pauses = np.column_stack([spans[:-1, 1], spans[1:, 0]])
        steps = np.diff(pauses)[:, 0] / width
        brief = pauses[(steps <= GAP_PERIODS) & ~np.isclose(steps, 1, rtol=0, atol=SAME_RATE)].mean(axis=1)
        own = np.append(own, brief)
        time = np.union1d(time, own[~within(held, own)])
        held = union(np.vstack([held, spans + np.array([-width, width]) / 2]))
    return time


def fill_rows(values: Floats, time: Floats, segment: VoltageSegment, invalid: Floats, width: float) -> bool:
    """Put a segment's samples in their rows. Returns whether they had to be interpolated."""
    first, stop = np.searchsorted(time, [segment.times[0] - _SAME_TIME, segment.times[-1] + _SAME_TIME])
    size, moved = max(_BLOCK_VALUES // len(segment.channels), 1), False
    for start in range(first, stop, size):
        rows = slice(start, min(start + size, stop))
        places = segment.row_at(time[rows])
        places = np.where(np.abs(places - np.rint(places)) < _SAME_TIME / width, np.rint(places), places)
        low, high = np.floor(places).astype(int), np.ceil(places).astype(int)
        stored = segment.read(low[0], high[-1] + 1)
        centers = segment.time_of(np.arange(low[0], high[-1] + 1))
        stored[overlapping(invalid, centers - width / 2, centers + width / 2)] = np.nan
        block = stored[low - low[0]]
        if (low != high).any():
            moved = True
            block += (places - low)[:, None] * (stored[high - low[0]] - block)
        values[rows, segment.channels] = block
    return moved


def _with_gaps_filled(time: Floats, start: float, stop: float, step: float) -> Floats:
    """Samples' times, with more at the same rate wherever they leave a gap between `start` and `stop`."""
    first, last = (time[0], time[-1]) if len(time) else (start, start - step)
    before = first - step * np.arange(1, int((first - start + ROUNDING) / step) + 1)
    after = last + step * np.arange(1, int((stop - ROUNDING - last) / step) + 1)
    steps = np.diff(time) / step
    inside = [
        time[row] + step * np.arange(1, round(steps[row])) for row in np.flatnonzero(steps > GAP_PERIODS)
    ]
    return np.sort(np.concatenate([before, time, *inside, after]))
