"""Moves every time in a source. Samples are neither changed nor resampled."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from nwb_motorcode.conversion.sync.timemap import ROUNDING, TimeMap
from nwb_motorcode.core.errors import SyncError
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.merging import some_spikes
from nwb_motorcode.readers.base.model import Events, Segment, Signal, Source, SpikeTrain, Table
from nwb_motorcode.readers.base.samples import RowRange, Times


def _rows_before(segment: Segment, time: float) -> int:
    if (stamps := segment.timestamps) is not None:
        return bisect_left(range(len(segment)), time, key=lambda row: float(stamps[row : row + 1][0]))
    return int(np.clip(np.ceil((time - segment.start) * segment.rate), 0, len(segment)))


def _last_time(segment: Segment) -> float:
    return segment.stop - 1 / segment.rate


def _moved_segment(segment: Segment, time_map: TimeMap) -> Iterator[Segment]:
    for piece in time_map.within(segment.start, segment.stop):
        rows = range(
            _rows_before(segment, time_map.starts[piece]), _rows_before(segment, time_map.stops[piece])
        )
        if not rows:
            continue
        samples = segment.samples if len(rows) == len(segment) else RowRange(segment.samples, rows)
        rate = float(segment.rate / (1 + time_map.drifts[piece]))
        if segment.timestamps is None:
            yield Segment(
                samples, float(time_map(np.array(segment.start + rows[0] / segment.rate), piece)), rate
            )
        else:
            times = Times(RowRange(segment.timestamps, rows), partial(time_map, piece=piece))
            yield Segment(samples, float(times[:1][0]), rate, times)


def _moved_signal(signal: Signal, time_map: TimeMap, source: str) -> Signal:
    segments = [part for segment in signal.segments for part in _moved_segment(segment, time_map)]
    for one, other in pairwise(segments):
        if other.start <= _last_time(one):
            raise SyncError(
                f"`sync.{source}` would make `{signal.name}` overlap itself at {other.start:.3f} s. "
                "Check that the pulses are the right ones, and that the reference's clock ran without a stop."
            )
    return replace(signal, segments=tuple(segments))


def _placed(times: Floats, time_map: TimeMap) -> tuple[Floats, Ints]:
    """The new times that exist, ascending, and the row that each came from."""
    moved = time_map(times)
    rows = np.flatnonzero(np.isfinite(moved))
    rows = rows[np.argsort(moved[rows], kind="stable")]
    return moved[rows], rows


def _moved_events(events: Events, time_map: TimeMap) -> Events:
    times, rows = _placed(events.times, time_map)
    return replace(events, times=times, columns={name: cells[rows] for name, cells in events.columns.items()})


def _moved_spikes(train: SpikeTrain, time_map: TimeMap) -> SpikeTrain:
    times, rows = _placed(train.times, time_map)
    observed = None if train.observed is None else _moved_intervals(train.observed, time_map)
    return replace(some_spikes(train, rows), times=times, observed=observed)


def _moved_trials(trials: Table, time_map: TimeMap, whole: bool) -> Table:
    starts, stops = (np.asarray(trials.columns[name], float) for name in ("start_time", "stop_time"))
    own = time_map.piece(starts)
    # A trial ends where the next may begin, so its stop belongs to the piece just before.
    last = own if whole else time_map.piece(np.fmax(stops - 2 * ROUNDING, starts))
    placed = (own >= 0) & (last >= 0)
    columns = dict(trials.columns)
    for name, cells in columns.items():
        if name.endswith("_time") and cells.dtype.kind in "fiu":
            pieces = own if whole else np.where(cells >= stops - ROUNDING, last, time_map.piece(cells))
            columns[name] = time_map(cells.astype(float), pieces)
    return replace(trials, columns={name: cells[placed] for name, cells in columns.items()})


def _moved_intervals(intervals: Floats, time_map: TimeMap) -> Floats:
    rows: list[list[float]] = []
    for start, stop in intervals:
        for piece in time_map.within(start, stop):
            ends = np.clip([start, stop], time_map.starts[piece], time_map.stops[piece])
            if ends[1] - ends[0] < 2 * ROUNDING and stop - start > 2 * ROUNDING:
                continue
            first, last = time_map(ends, piece)
            if rows and first <= rows[-1][1] + ROUNDING:
                rows[-1][1] = max(rows[-1][1], last)
            else:
                rows.append([first, last])
    return np.array(rows).reshape(-1, 2)


def _census(source: Source) -> Counter[str]:
    return Counter(
        samples=sum(len(segment) for signal in source.signals for segment in signal.segments),
        spikes=sum(len(train.times) for train in source.spikes),
        events=sum(len(events.times) for events in source.events),
        trials=len(source.trials or ()),
    )


def move(source: Source, time_map: TimeMap, *, whole_trials: bool = False) -> Source:
    """The source on the new clock. What the map cannot place is left out, and counted in a note."""
    signals = [_moved_signal(signal, time_map, source.name) for signal in source.signals]
    moved = replace(
        source,
        signals=tuple(signal for signal in signals if signal.segments),
        spikes=tuple(_moved_spikes(train, time_map) for train in source.spikes),
        events=tuple(_moved_events(events, time_map) for events in source.events),
        trials=source.trials and _moved_trials(source.trials, time_map, whole_trials),
        observed=_moved_intervals(source.observed, time_map),
    )
    if lost := _census(source) - _census(moved):
        counts = ", ".join(f"{count} {name}" for name, count in lost.items())
        note = f"Left out of `{source.name}`, because no pulse fixes their time: {counts}."
        return replace(moved, notes=(*moved.notes, note))
    return moved
