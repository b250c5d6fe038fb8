"""Whether TTL events lie on the same edges in a stored signal."""

from collections.abc import Iterator

import h5py
import numpy as np

from nwb_motorcode.checks.findings import Fault, NotRun
from nwb_motorcode.checks.streams import around, continuous, early_or_late, rate_of, row_times
from nwb_motorcode.core.shifts import find_shift, nearest
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.storage.contents import Item, load
from nwb_motorcode.storage.tables import StoredTable

_SLOWEST = 100
_WIDEST, _MOST_SERIES, _MOST_VALUES = 64, 12, 2**22
"""How much is read: columns of a series, series, and values from the start of each."""
_MOST_CODES, _MOST_EDGES = 16, 1000
_ALLOWED = 2e-3
"""Seconds, or two samples if that is more."""
_NEARLY_ALL = 0.9
_ADVICE = (
    "If they are one line, check `sync.NAME` of both, and name the files with no `format`. If the signal is "
    "another line, which follows the events after a fixed delay, nothing needs to change."
)


def check_edges(reading: Reading) -> Iterator[Fault]:
    if not (events := dict(_event_streams(reading))):
        raise NotRun("The file has no events.")
    judged = False
    series = [item for item in reading.series if _may_hold_lines(item)]
    for item in series[:: len(series) // _MOST_SERIES + 1]:
        allowed = max(_ALLOWED, 2 / rate_of(item))
        for column, rises, falls in _lines(item):
            where = f"column {column + 1} of {item.name}"
            both = np.sort(np.append(rises, falls))
            met = (
                nearest(edges, lists[0])[1] <= allowed
                for lists in events.values()
                for edges in (rises, falls)
            )
            if any(len(hits) and hits.mean() > 0.5 for hits in met):
                judged = True
                continue
            for path, lists in events.items():
                found = (_shift(edges, times, allowed) for times in lists for edges in (both, rises, falls))
                if words := next(filter(None, found), None):
                    judged = True
                    message = f"The events are {words} against the same edges in {where}."
                    yield Fault(message, _ADVICE, (path, item.path))
    if not judged:
        raise NotRun("No stored signal has the edges of any events.")


def _shift(edges: Floats, times: Floats, allowed: float) -> str:
    """In words, the shift at which the events and the edges are one to one; else nothing."""
    if len(edges) < 3 or len(times) < _NEARLY_ALL * len(edges):
        return ""
    times = around(times, edges[len(edges) // 2], 3 * _MOST_EDGES)
    # The same line has the same intervals, which is much quicker to test.
    own, others = np.diff(edges), np.sort(np.diff(times))
    if (nearest(own, others)[1] <= allowed).mean() < 0.8 or not 0.2 < np.median(others) / np.median(own) < 5:
        return ""
    shift = find_shift([(edges, times)], allowed / 2, _MOST_EDGES)
    if shift is None or shift.share < _NEARLY_ALL or abs(shift.seconds) <= allowed:
        return ""
    first, stop = np.searchsorted(times - shift.seconds, [edges[0] - allowed, edges[-1] + allowed])
    if _NEARLY_ALL * (stop - first) > len(edges):
        return ""
    repeats = ", or that and whole periods of their pattern," if shift.rival >= shift.share else ""
    return early_or_late(shift.seconds) + repeats


def _event_streams(reading: Reading) -> Iterator[tuple[str, list[Floats]]]:
    """All the times of each table or series of events, and then those of each of its codes."""
    groups = [*reading.file.get("events", {}).values(), *(item.group for item in reading.items)]
    for group in (group for group in groups if isinstance(group, h5py.Group)):
        keys: Array | None = None
        if "colnames" in group.attrs and "timestamp" in (table := StoredTable(group)):
            times = table.column("timestamp").astype(float)
            name = next(
                (name for name in table.names if name in ("code", "label", "value", "pulse_value")), None
            )
            keys = table.column(name) if name and table.is_scalar(name) else None
        elif "timestamps" in group and _is_named_for_events(group):
            times = load(group["timestamps"]).astype(float)
            keys = load(group["data"]) if "data" in group and group["data"].shape == times.shape else None
        else:
            continue
        codes = np.unique([] if keys is None else keys)
        parts = [times[keys == code] for code in codes] if 1 < len(codes) <= _MOST_CODES else []
        yield group.name, [np.sort(own[np.isfinite(own)]) for own in (times, *parts)]


def _is_named_for_events(group: h5py.Group) -> bool:
    """Before NWB had tables of events, labs used ndx-events, or a series with a row for each."""
    words = f"{group.name} {group.attrs.get('neurodata_type')}".lower()
    return "electrodes" not in group and any(word in words for word in ("event", "ttl", "intervalseries"))


def _may_hold_lines(item: Item) -> bool:
    narrow = continuous(item) and item.group["data"].size <= _WIDEST * len(item.group["data"])
    return (
        narrow and item.path.startswith("/acquisition") and not item.is_voltage and rate_of(item) >= _SLOWEST
    )


def _lines(item: Item) -> Iterator[tuple[int, Floats, Floats]]:
    """The rises and falls of each column that has two levels, and of each bit of a digital word."""
    data = item.group["data"]
    block = data[: _MOST_VALUES * len(data) // data.size].reshape(-1, data.size // len(data))
    times = row_times(item, 0, len(block))
    for column, values in enumerate(block.T):
        for high in _levels(values):
            steps = np.flatnonzero(high[1:] != high[:-1]) + 1
            if 3 <= len(steps) <= len(values) / 4:
                steps = steps[:_MOST_EDGES]
                yield column, times[steps[high[steps]]], times[steps[~high[steps]]]


def _levels(values: Array) -> list[Array]:
    some = values[:: len(values) // 2**14 + 1].astype(float)
    if (
        values.dtype.kind in "iu"
        and (some[1:] == some[:-1]).mean() > 0.5
        and 2 < len(np.unique(some)) <= 2**8
    ):
        changing = int(np.bitwise_or.reduce(values ^ values[0])) & 0xFFFF
        return [values.astype(np.int64) >> bit & 1 > 0 for bit in range(16) if changing >> bit & 1]
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    middling = np.abs(some - (low + high) / 2) < 0.3 * (high - low)
    return [values > (low + high) / 2] if low < high and middling.mean() < 0.02 else []
