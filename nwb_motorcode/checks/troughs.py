"""Whether spike times lie on the troughs of the raw voltage, judged from a few seconds here and there."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from nwb_motorcode.checks.findings import Fault, NotRun
from nwb_motorcode.checks.streams import (
    around,
    continuous,
    early_or_late,
    rate_of,
    row_times,
    spike_tables,
    trains_of,
)
from nwb_motorcode.core.shifts import Shift, find_shift, nearest
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.series import file_scale
from nwb_motorcode.storage.contents import Item, load
from nwb_motorcode.storage.tables import StoredTable

_SLOWEST = 10_000
_WINDOW = 4.0
"""Seconds."""
_WINDOWS, _ELECTRODES, _COLUMNS = 6, 6, 32
"""How much is read: windows in all, and electrodes in each, among so many neighbouring columns."""
_DEPTH = 4.0
"""In robust standard deviations."""
_TROUGHS = 40
"""The deepest so many of each electrode are the likeliest to be spikes."""
_MOST_SPIKES = 200_000
_SPREAD = 0.3e-3
_ALLOWED = 2e-3
"""Seconds. Recorders stamp a snippet's start or its threshold crossing, and filters delay."""
_LAGS = (0.0, -0.037, 0.023, 0.051)
"""None, and some at which troughs meet spikes only by chance."""
_ADVICE = (
    "Name the recording that was sorted in `sources.NAME.sorts`, with all of its files. Remove any "
    "`sync.NAME` entry that moves the spikes or the voltage alone."
)


def check_troughs(reading: Reading) -> Iterator[Fault]:
    series = [
        item for item in reading.series if item.is_voltage and continuous(item) and rate_of(item) >= _SLOWEST
    ]
    tables = spike_tables(reading)
    tables = [table for table in tables if not table.path.endswith("/unsorted_spikes")] or tables
    if not series or not tables:
        raise NotRun("The file does not have both spike times and raw voltage.")
    judged = False
    for table in tables:
        pooled = cache(partial(_pooled, table))
        for item, start, stop in _windows(series):
            times = row_times(item, start, stop)
            if (shift := _shift(table, pooled, item, slice(start, stop), times)) is None:
                continue
            judged = True
            if abs(shift.seconds) > _ALLOWED:
                yield Fault(
                    f"The spike times are {early_or_late(shift.seconds)} against the troughs in the raw "
                    f"voltage from {times[0]:.1f} to {times[-1]:.1f} s.",
                    _ADVICE,
                    (table.path, item.path),
                )
    if not judged:
        raise NotRun("Too few troughs in the raw voltage meet the spikes, at any shift.")


def _windows(series: list[Item]) -> Iterator[tuple[Item, int, int]]:
    """From the first samples to the last, and in as many of the series as can be."""
    chosen = np.unique(np.linspace(0, len(series) - 1, _WINDOWS).round().astype(int))
    for item in (series[index] for index in chosen):
        count = len(item.group["data"])
        rows = min(count, round(_WINDOW * rate_of(item)))
        windows = min(max(_WINDOWS // len(chosen), 1), count // rows, 3)
        for start in np.linspace(0, count - rows, windows).astype(int).tolist():
            yield item, start, start + rows


def _shift(
    table: StoredTable,
    pooled: Callable[[tuple[int, ...] | None], Floats],
    item: Item,
    rows: slice,
    times: Floats,
) -> Shift | None:
    """From the troughs to the spikes. It is zero if enough meet as they are."""
    data, units = item.group["data"], _units_by_column(table, item)
    if not units:
        return None
    columns = sorted(units)
    first = max(columns, key=lambda column: sum(column <= other < column + _COLUMNS for other in columns))
    columns = [column for column in columns if first <= column < first + _COLUMNS]
    block = data[rows, first : columns[-1] + 1] if data.ndim == 2 else data[rows][:, None]
    signs = np.broadcast_to(np.sign(file_scale(item)[0]), data.shape[1:] or (1,))
    linked = any(len(own) < len(table) for own in units.values()) or len(units) == 1
    columns = columns[:: -(-len(columns) // (_ELECTRODES if linked else _COLUMNS // 2))]
    rate = rate_of(item)
    troughs = [times[_troughs(block[:, column - first] * signs[column], rate)] for column in columns]
    if linked:
        pairs = [(own, pooled(tuple(units[column]))) for column, own in zip(columns, troughs, strict=True)]
    else:  # Any unit may be on any electrode. One spike shows on several, so close troughs count once.
        every = np.sort(np.concatenate(troughs))
        pairs = [(every[np.diff(every, prepend=-np.inf) > _ALLOWED], pooled(None))]
    pairs = [(own, around(spikes, times[0], _MOST_SPIKES)) for own, spikes in pairs]
    shift = find_shift(pairs, _SPREAD)
    if shift is None or abs(shift.seconds) <= _ALLOWED:
        return shift
    met = [
        np.concatenate([nearest(own + lag, spikes)[1] <= _ALLOWED for own, spikes in pairs]).mean()
        for lag in _LAGS
    ]
    if met[0] - np.median(met[1:]) > shift.share / 2:
        return shift._replace(seconds=0.0)
    return shift if shift.rival < 0.75 * shift.share else None


def _pooled(table: StoredTable, rows: tuple[int, ...] | None) -> Floats:
    return np.sort(np.concatenate([np.empty(0), *trains_of(table, rows)]))


def _units_by_column(table: StoredTable, item: Item) -> dict[int, Ints]:
    """The rows of the units that can be in each of a series' columns."""
    width = int(np.prod(item.group["data"].shape[1:]))
    cells = table.cells("electrodes") if "electrodes" in table else []
    if not any(map(len, cells)):
        return dict.fromkeys(range(width), np.arange(len(table)))
    electrodes = np.array([cell[0] if len(cell) else -1 for cell in cells])
    own = enumerate(load(item.group["electrodes"])[:width].tolist() if "electrodes" in item.group else ())
    return {column: rows for column, electrode in own if len(rows := np.flatnonzero(electrodes == electrode))}


def _troughs(samples: Array, rate: float) -> Ints:
    """The rows of the deepest brief dips, after the slow waves are taken out."""
    half, values = round(1e-3 * rate), np.nan_to_num(samples.astype(float))
    if len(values) < 4 * half:
        return np.empty(0, int)
    sums = np.cumsum(np.append(0, values - values.mean()))
    fast = (
        values[half:-half] - values.mean() - (sums[2 * half + 1 :] - sums[: -2 * half - 1]) / (2 * half + 1)
    )
    noise = np.median(np.abs(fast[::7])) / 0.6745
    rows = np.flatnonzero(fast < -max(_DEPTH * noise, 1e-6 * np.abs(fast).max()))
    dips = np.split(rows, np.flatnonzero(np.diff(rows) > half) + 1) if len(rows) else []
    lowest = np.array([dip[fast[dip].argmin()] for dip in dips], int)
    return np.asarray(np.sort(lowest[np.argsort(fast[lowest])[:_TROUGHS]]) + half)
