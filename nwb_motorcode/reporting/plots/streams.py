"""Everything in a file that runs in time, and when it was recorded. No large dataset is read whole."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import h5py
import numpy as np

from nwb_motorcode.core.intervals import covered, union, without
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.sampled import GAP_PERIODS
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.nwb.session import NWBSession
from nwb_motorcode.storage.contents import TIMED_TABLES, Item, is_emg, load
from nwb_motorcode.storage.tables import StoredTable

KINDS = ("voltage", "spikes", "movement", "muscles", "other", "events", "intervals")
_BLOCK = 2**20
_UNEVEN = 5
"""Steps of up to this many typical periods are no gaps, if a tenth of all steps are that long."""


@dataclass(frozen=True, eq=False)
class TimelineRow:
    name: str
    path: str
    kind: str
    size: str
    """What it holds, in a few words."""
    spans: Floats
    """The (start, stop) rows of its unbroken segments. An event starts and stops at once."""
    rate: float | None = None
    fault: str = ""
    """Why its times could not be read."""

    @property
    def gaps(self) -> int | None:
        return None if self.kind in ("events", "intervals") or self.fault else max(len(self.spans) - 1, 0)


_found: WeakKeyDictionary[NWBSession, tuple[TimelineRow, ...]] = WeakKeyDictionary()


def find_streams(session: NWBSession) -> tuple[TimelineRow, ...]:
    """In the order of `KINDS`. The snippets of spikes are part of their units."""
    if session not in _found:
        _found[session] = _read_streams(session)
    return _found[session]


def _read_streams(session: NWBSession) -> tuple[TimelineRow, ...]:
    items = [item for item in session.items if not item.is_snippets]
    for folder in TIMED_TABLES:
        items += [
            Item(f"/{folder}/{name}", group, frozenset())
            for name, group in session.file.get(folder, {}).items()
            if isinstance(group, h5py.Group)
        ]
    clocks: dict[object, tuple[Floats, float | None]] = {}
    streams = []
    for item in items:
        try:
            stream = _stream(item, clocks)
        except (OSError, KeyError, ValueError, TypeError, IndexError) as error:
            stream = TimelineRow(item.name, item.path, "other", "", np.empty((0, 2)), fault=str(error)[:200])
        if stream is not None:
            streams.append(stream)
    return tuple(sorted(_with_segments_joined(streams), key=lambda stream: KINDS.index(stream.kind)))


def extent(streams: tuple[TimelineRow, ...]) -> tuple[float, float] | None:
    """From the first moment of any stream to the last."""
    spans = np.concatenate([np.empty((0, 2)), *(stream.spans for stream in streams)])
    return (float(spans.min()), float(spans.max())) if len(spans) else None


def _stream(item: Item, clocks: dict[object, tuple[Floats, float | None]]) -> TimelineRow | None:
    group, rate = item.group, None
    if item.is_series:
        kind, shape = _kind(item), item.shape
        size = f"{counted(int(np.prod(shape[1:])), 'channel')}, {counted(shape[0], 'sample')}"
        size = counted(shape[0], "frame") if "external_file" in group else size
        spans, rate = _series_spans(item, clocks)
    elif "spike_times" in group:
        kind, spikes = "spikes", group["spike_times"]
        size = f"{counted(len(group['id']), 'unit')}, {counted(len(spikes), 'spike')}"
        ends = [(block.min(), block.max()) for block in _finite_blocks(spikes)]
        observed = load(group["obs_intervals"]) if "obs_intervals" in group else None
        spans = covered(
            np.array([np.min(ends), np.max(ends)] if ends else []) if observed is None else observed
        )
    elif "bin_width_in_ms" in group.attrs:
        kind, shape, width = "spikes", group["data"].shape, group.attrs["bin_width_in_ms"] / 1000
        size, rate = f"{counted(shape[0], 'unit')}, {counted(int(np.prod(shape[1:])), 'bin')}", 1 / width
        starts = np.atleast_1d(group.attrs.get("start_time_in_ms", 0.0) / 1000)
        if "event_timestamps" in group:
            starts = load(group["event_timestamps"]) + group.attrs.get("event_to_bin_offset_in_ms", 0) / 1000
        spans = covered(np.column_stack([starts, starts + shape[-1] * width]))
    elif "start_time" in group and "stop_time" in group:
        table = StoredTable(group)
        kind, size = "intervals", counted(len(table), "row")
        spans = covered(np.column_stack([table.column("start_time"), table.column("stop_time")]))
    elif "timestamp" in group or "timestamps" in group:
        times = np.concatenate([[], *_finite_blocks(group.get("timestamp", group.get("timestamps")))])
        kind, size, spans = "events", counted(len(times), "event"), np.column_stack([np.sort(times)] * 2)
    else:
        return None
    return TimelineRow(item.name, item.path, kind, size, spans, rate)


def _kind(item: Item) -> str:
    if is_emg(item):
        return "muscles"
    if item.is_voltage:
        return "voltage"
    if item.is_spike_band_power:
        return "spikes"
    return "movement" if "SpatialSeries" in item.types or "/behavior/" in item.path else "other"


def _finite_blocks(dataset: h5py.Dataset) -> Iterator[Floats]:
    if dataset.size > _BLOCK and not dataset.id.get_storage_size():
        raise ValueError(f"{dataset.name} claims {dataset.size} values that were never written")
    for first in range(0, len(dataset), _BLOCK):
        block = np.asarray(dataset[first : first + _BLOCK], dtype=float)
        if len(block := block[np.isfinite(block)]):
            yield block


def _series_spans(
    item: Item, clocks: dict[object, tuple[Floats, float | None]]
) -> tuple[Floats, float | None]:
    group = item.group
    if "timestamps" in group:
        key = group["timestamps"].id  # Series often share their timestamps.
        if key not in clocks:
            clocks[key] = _unbroken(group["timestamps"])
        spans, rate = clocks[key]
    else:
        start, rate = float(group["starting_time"][()]), float(group["starting_time"].attrs["rate"])
        if not (np.isfinite([start, rate]).all() and rate > 0):
            raise ValueError(f"it starts at {start:g} s with a rate of {rate:g} Hz")
        spans = covered(np.array([start, start + item.shape[0] / rate]))
    if "SpatialSeries" in item.types and group["data"].dtype.kind == "f" and rate:
        spans = without(spans, _hidden(group, 1 / rate))
    return spans, rate


def _unbroken(timestamps: h5py.Dataset) -> tuple[Floats, float | None]:
    """The segments without a long step, each sample lasting one period, and the typical rate."""
    period, longest, pieces = 0.0, 0.0, [np.empty((0, 2))]
    for time in _finite_blocks(timestamps):
        steps = np.diff(time)
        if not period and (steps > 0).any():
            period, long = np.percentile(steps[steps > 0], [50, 90])
            longest = GAP_PERIODS * (long if GAP_PERIODS * period < long <= _UNEVEN * period else period)
        breaks = (steps > longest) | (steps < 0)
        pieces.append(
            np.column_stack([time[np.append(True, breaks)], time[np.append(breaks, True)] + period])
        )
    spans = np.concatenate(pieces)
    return (union(spans, longest - period), 1 / period) if period else (spans, None)


def _hidden(series: h5py.Group, period: float) -> Floats:
    """When a position is NaN, as while a marker is hidden."""
    data = series["data"]
    holes: list[Floats] = [np.empty((0, 2))]
    for first in range(0, len(data), _BLOCK):
        block = data[first : first + _BLOCK]
        rows = np.flatnonzero(np.isnan(block.reshape(len(block), -1)).any(axis=1))
        if len(rows):
            if "timestamps" in series:
                times = series["timestamps"][first : first + _BLOCK][rows]
            else:
                times = series["starting_time"][()] + (first + rows) * period
            # A little wider than the samples, so that jitter leaves no sliver between them.
            holes.append(covered(np.column_stack([times - 0.01 * period, times + 1.4 * period])))
    return covered(np.concatenate(holes))


def _with_segments_joined(streams: list[TimelineRow]) -> Iterator[TimelineRow]:
    """A paused recording is a numbered series for each segment, and one stream here."""
    alike = defaultdict(list)
    for stream in streams:
        stem = (
            re.sub(r"(_segment|_stretch|_part)?_?\d+$", "", stream.path)
            if "_" in stream.name
            else stream.path
        )
        alike[stem, stream.kind, stream.size.partition(",")[0], stream.rate].append(stream)
    for parts in alike.values():
        spans = np.concatenate([part.spans for part in parts])
        joined = covered(spans)
        in_turn = np.isclose(np.diff(joined).sum(), np.diff(spans).sum())
        if len(parts) > 1 and parts[0].rate and in_turn:
            size = f"{parts[0].size.partition(',')[0]}, in {len(parts)} series"
            yield replace(
                parts[0], name=f"{parts[0].name} and {len(parts) - 1} more", size=size, spans=joined
            )
        else:
            yield from parts
