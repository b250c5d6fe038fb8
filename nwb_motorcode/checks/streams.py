"""What the checks that compare streams read: spike trains, and the times of a series' rows."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.storage.contents import Item, load
from nwb_motorcode.storage.tables import StoredTable

_RATE_FROM = 1000


def spike_tables(reading: Reading) -> list[StoredTable]:
    return [StoredTable(item.group) for item in reading.items if "spike_times" in item.group]


def trains_of(table: StoredTable, rows: Sequence[int] | None = None) -> Iterator[Floats]:
    """The spike times of some units, or of all, each read as it is needed."""
    spikes, spans = table.group["spike_times"], list(pairwise(table.bounds("spike_times")))
    whole = load(spikes) if rows is None else spikes
    for start, stop in spans if rows is None else (spans[row] for row in rows):
        times = whole[start:stop].astype(float, copy=False)
        yield times if (times[1:] >= times[:-1]).all() else np.sort(times[np.isfinite(times)])


def around(times: Floats, time: float, most: int) -> Floats:
    """So many of some ascending times, which bounds the search for a shift."""
    first = min(int(np.searchsorted(times, time)) - most // 2, len(times) - most)
    return times[max(first, 0) :][:most]


def continuous(item: Item) -> bool:
    """Whether it is a series of numbers over time, and not of snippets or images."""
    data = item.group["data"]
    plain = (
        getattr(data, "ndim", 0) in (1, 2) and data.dtype.kind in "biuf" and len(data) > 1 and data.size > 0
    )
    return bool(plain) and "SpikeEventSeries" not in item.types


def row_times(item: Item, start: int, stop: int) -> Floats:
    if "timestamps" in item.group:
        return np.asarray(item.group["timestamps"][start:stop], float)
    first = item.group["starting_time"]
    return np.asarray(first[()] + np.arange(start, stop) / float(first.attrs["rate"]))


def rate_of(item: Item) -> float:
    return float(1 / np.median(np.diff(row_times(item, 0, min(_RATE_FROM, len(item.group["data"]))))))


def span_of(item: Item) -> tuple[float, float]:
    count = len(item.group["data"])
    return float(row_times(item, 0, 1)[0]), float(row_times(item, count - 1, count)[0])


def early_or_late(shift: float) -> str:
    """Of what lies `shift` seconds after where it belongs."""
    size = f"{1000 * abs(shift):.1f} ms" if abs(shift) < 0.1 else f"{abs(shift):.4f} s"
    return f"{size} {'late' if shift > 0 else 'early'}"
