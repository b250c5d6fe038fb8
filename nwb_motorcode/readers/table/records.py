"""Turns a table's columns into spikes, events, trials and plain tables."""

import re
from collections.abc import Mapping
from typing import Literal

import numpy as np

from nwb_motorcode.core.errors import FormatError, SettingError
from nwb_motorcode.core.typing import Array, Bools, Floats
from nwb_motorcode.readers.base.model import Events, SpikeTrain, Table
from nwb_motorcode.readers.table.options import (
    EventColumns,
    OneColumn,
    SpikeColumns,
    TableOptions,
    stated_unit,
)
from nwb_motorcode.readers.table.restarts import require_one_run
from nwb_motorcode.readers.table.sheet import Sheet, SheetColumn
from nwb_motorcode.readers.table.signals import read_times

# What Blackrock's and Plexon's unit numbers on an electrode mean.
_CLASSES: dict[int, Literal["unsorted", "invalidated"]] = {0: "unsorted", 255: "invalidated"}


def spike_trains_of(
    sheet: Sheet, wanted: SpikeColumns, options: TableOptions, notes: list[str]
) -> list[SpikeTrain]:
    if wanted.unit_id is None:
        columns = sheet.select(wanted.time)
        trains = [read_times(sheet, column, options) for column in columns]
        for column, times in zip(columns, trains, strict=True):
            if np.count_nonzero(times == 0) > 1:
                raise FormatError(
                    f"{sheet.name}: `{column.label}` has several spikes at time 0, which look like padding. "
                    "Pad with NaN or blanks."
                )
            if not options.unordered:
                require_one_run(sheet, times, np.flatnonzero(np.isfinite(times)))
            times.sort()
        return [
            SpikeTrain(None, number, "sorted", times[np.isfinite(times)], wanted.resolution, column.label)
            for number, (column, times) in enumerate(zip(columns, trains, strict=True), 1)
        ]
    if len(wanted.time) > 1:
        raise SettingError(f"{sheet.name}: spikes with a `unit_id` have one `time` column. Name just one.")
    times, rows = _timed_rows(sheet, wanted.time[0], wanted.unit_id, wanted, options)
    units = sheet.one(wanted.unit_id, len(times), numeric=False)
    ids = units.values if units.values.dtype == object else _integers(sheet, units, rows)
    channels = np.zeros(len(times), int)
    if wanted.channel:
        channels = _integers(sheet, sheet.one(wanted.channel, len(times)), rows)
    names, codes = np.unique(ids[rows], return_inverse=True)
    if not options.unordered:
        keys = np.zeros(len(times), np.int64)
        keys[rows] = channels[rows] * len(names) + codes
        require_one_run(sheet, times, np.flatnonzero(rows), keys)
    order = np.lexsort((times[rows], codes, channels[rows]))
    times, codes, channels = times[rows][order], codes[order], channels[rows][order]
    firsts = np.flatnonzero(np.diff(codes, prepend=-1) | np.diff(channels, prepend=channels[:1]))
    spikes = []
    for first, train in zip(firsts, np.split(times, firsts[1:]), strict=False):
        name = names[codes[first]]
        code, label = (int(codes[first]) + 1, name) if isinstance(name, str) else (int(name), "")
        channel = int(channels[first]) if wanted.channel else None
        kind = _CLASSES[code] if wanted.channel and code in _CLASSES else "sorted"
        if kind != "sorted":
            notes.append(
                f"Unit {code} of each electrode was taken as its {kind} spikes, as recorders mean it."
            )
        spikes.append(SpikeTrain(channel, code, kind, train, wanted.resolution, label))
    return spikes


def read_events(sheet: Sheet, name: str, wanted: EventColumns, options: TableOptions) -> Events:
    times, rows = _timed_rows(sheet, wanted.time, wanted.code or wanted.label, wanted, options)
    columns: dict[str, Array] = {}
    if wanted.code:
        columns["code"] = _integers(sheet, sheet.one(wanted.code, len(times)), rows)
    if wanted.label:
        labels = sheet.one(wanted.label, len(times), numeric=False).values.tolist()
        columns["label"] = np.array([str(label) for label in labels], object)
    if not options.unordered:
        require_one_run(sheet, times, np.flatnonzero(rows), next(iter(columns.values()), None))
    order = np.flatnonzero(rows)[np.argsort(times[rows], kind="stable")]
    columns = {key: values[order] for key, values in columns.items()}
    return Events(name, times[order], columns, "Events from the lab's own table.")


def _timed_rows(
    sheet: Sheet, time: str, key: str | None, wanted: SpikeColumns | EventColumns, options: TableOptions
) -> tuple[Floats, Bools]:
    """All the times, and the rows to take. A row whose code is blank holds something else."""
    times = read_times(sheet, sheet.one(time), options)
    if key is None:
        return times, np.isfinite(times)
    filters = bool(wanted.only or wanted.exclude)
    keys = sheet.one(key, len(times), numeric=filters).values
    rows: Bools = keys != "" if keys.dtype == object else ~np.isnan(keys)
    if filters:
        rows &= (np.isin(keys, wanted.only) if wanted.only else True) & ~np.isin(keys, wanted.exclude)
    if len(untimed := np.flatnonzero(rows & ~np.isfinite(times))):
        raise FormatError(f"{sheet.place(int(untimed[0]))} has no time. Fill it in, or delete the row.")
    if (
        isinstance(wanted, SpikeColumns)
        and not filters
        and len(nameless := np.flatnonzero(~rows & np.isfinite(times)))
    ):
        raise FormatError(
            f"{sheet.place(int(nameless[0]))} has a spike with no unit. Fill it in, or set `only`."
        )
    return times, rows


def _integers(sheet: Sheet, column: SheetColumn, rows: Bools) -> Array:
    return sheet.whole_numbers(SheetColumn(column.label, np.where(rows, column.values, 0)))


def read_table(sheet: Sheet, name: str, wanted: Mapping[str, OneColumn], options: TableOptions) -> Table:
    """Columns under their new names. In the trials, names that end in ``_time`` are times."""
    if not wanted:
        own = sheet.every_column()
        names = [re.sub(r"\W+", "_", key).strip("_").lower() or "column" for key in own]
        if len(set(names)) < len(names):
            raise FormatError(
                f"{sheet.name} has columns of nearly the same name. Rename them, or list each one."
            )
        wanted = {new: OneColumn(column=key) for new, key in zip(names, own, strict=True)}
    columns: dict[str, Array] = {}
    rows = None
    for key, choice in wanted.items():
        is_time = name == "trials" and key.endswith("_time")
        column = sheet.one(choice.column, rows, numeric=is_time or choice.unit is not None)
        rows = len(column.values)
        unit = stated_unit(choice.unit) if choice.unit else None
        if unit is None:
            columns[key] = read_times(sheet, column, options) if is_time else column.values
        elif unit.si == "row":
            columns[key] = _times_of_rows(sheet, column, options)
        elif is_time and unit.si != "seconds":
            raise SettingError(
                f"{sheet.name}: `{key}` is a time, but its unit is `{choice.unit}`. Correct it."
            )
        else:
            sheet.check_unit(column, unit)
            columns[key] = column.in_si(unit)
    descriptions = {
        key: choice.description or f"`{choice.column}` of the lab's table." for key, choice in wanted.items()
    }
    return Table(name, columns, "From the lab's own table.", descriptions)


def _times_of_rows(sheet: Sheet, column: SheetColumn, options: TableOptions) -> Floats:
    given = ~np.isnan(column.values)
    numbers = _integers(sheet, column, given)
    times = read_times(sheet, sheet.one(options.time), options) if options.time else None
    if (numbers[given] < 1).any() or (times is not None and numbers.max() > len(times)):
        raise FormatError(f"{sheet.name}: `{column.label}` names a row that `time` lacks. Rows count from 1.")
    if times is not None:
        return np.where(given, times[numbers - 1], np.nan)
    if options.rate is None:
        raise SettingError(f"{sheet.name}: `unit: row` needs the source's `time` or `rate`. Add one.")
    return np.where(given, options.start + (numbers - 1) / options.rate, np.nan)
