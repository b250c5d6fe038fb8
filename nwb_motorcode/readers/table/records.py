"""Turns a table's columns into events, trials and plain tables."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.core.typing import Array, Bools, Floats
from nwb_motorcode.readers.base.model import Events, Table
from nwb_motorcode.readers.table.containers.tree import UtcDates
from nwb_motorcode.readers.table.options import (
    EventColumns,
    OneColumn,
    SpikeColumns,
    TableOptions,
    stated_unit,
)
from nwb_motorcode.readers.table.restarts import require_one_run
from nwb_motorcode.readers.table.sheet import Sheet, SheetColumn
from nwb_motorcode.readers.table.times import read_times


def read_events(sheet: Sheet, name: str, wanted: EventColumns, options: TableOptions) -> Events:
    times, rows = timed_rows(sheet, wanted.time, wanted.code or wanted.label, wanted, options)
    columns: dict[str, Array] = {}
    if wanted.code:
        columns["code"] = integers(sheet, sheet.one(wanted.code, len(times)), rows)
    if wanted.label:
        labels = sheet.one(wanted.label, len(times), numeric=False).values.tolist()
        columns["label"] = np.array([str(label) for label in labels], object)
    if not (options.unordered or options.per_trial):
        require_one_run(sheet, times, np.flatnonzero(rows), next(iter(columns.values()), None))
    order = np.flatnonzero(rows)[np.argsort(times[rows], kind="stable")]
    columns = {key: values[order] for key, values in columns.items()}
    return Events(name, times[order], columns, "Events from the lab's own table.")


def timed_rows(
    sheet: Sheet, time: str, key: str | None, wanted: SpikeColumns | EventColumns, options: TableOptions
) -> tuple[Floats, Bools]:
    """All the times, and the rows to take. A row whose code is blank holds something else."""
    times = read_times(sheet, sheet.one(time), options, wanted.time_unit)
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


def integers(sheet: Sheet, column: SheetColumn, rows: Bools) -> Array:
    return sheet.whole_numbers(
        column if rows.all() else SheetColumn(column.label, np.where(rows, column.values, 0))
    )


def every_column(sheet: Sheet, own: Sequence[str]) -> dict[str, OneColumn]:
    """Under their names in lower case, with ``_`` between words."""
    names = [re.sub(r"\W+", "_", key).strip("_").lower() or "column" for key in own]
    if len(set(names)) < len(names):
        raise FormatError(f"{sheet.name} has columns of nearly the same name. Rename them, or list each one.")
    return {new: OneColumn(column=key) for new, key in zip(names, own, strict=True)}


def read_column(
    sheet: Sheet, choice: OneColumn, is_time: bool, options: TableOptions, rows: int | None = None
) -> Array:
    """In SI units, if its unit is known."""
    column = sheet.one(choice.column, rows, numeric=is_time or choice.unit is not None)
    unit, kind = stated_unit(choice.unit) if choice.unit else None, column.values.dtype.kind
    if kind == "M" and not is_time:
        zone: Literal["UTC", "naive"] = "UTC" if isinstance(column.values, UtcDates) else "naive"
        return np.where(
            np.isnat(column.values), "", np.datetime_as_string(column.values, "auto", zone)
        ).astype(object)
    if kind == "m" and not is_time:
        return np.asarray(column.values / np.timedelta64(1, "s"))
    if is_time or (unit and unit.si == "row"):
        return read_times(sheet, column, options, choice.unit)
    if unit is None:
        return column.values
    sheet.check_unit(column, unit)
    return column.in_si(unit)


def table_of(name: str, wanted: Mapping[str, OneColumn], columns: Mapping[str, Array]) -> Table:
    descriptions = {
        key: choice.description or f"`{choice.column}` of the lab's table." for key, choice in wanted.items()
    }
    units = {key: stated_unit(choice.unit).si for key, choice in wanted.items() if choice.unit}
    return Table(name, columns, "From the lab's own table.", descriptions, column_units=units)


def read_table(sheet: Sheet, name: str, wanted: Mapping[str, OneColumn], options: TableOptions) -> Table:
    """Columns under their new names. In the trials, names that end in ``_time`` are times."""
    wanted = wanted or every_column(sheet, sheet.every_column())
    columns: dict[str, Array] = {}
    rows, sheet.time_along = None, None
    for key, choice in wanted.items():
        columns[key] = read_column(sheet, choice, name == "trials" and key.endswith("_time"), options, rows)
        rows = len(columns[key])
    return table_of(name, wanted, columns)
