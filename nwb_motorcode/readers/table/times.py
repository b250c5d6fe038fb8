"""Reads a column as seconds."""

import numpy as np

from nwb_motorcode.core.errors import FormatError, SettingError
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.table.containers.tree import UtcDates
from nwb_motorcode.readers.table.options import TableOptions, stated_unit
from nwb_motorcode.readers.table.sheet import Sheet, SheetColumn

_SECOND = np.timedelta64(1, "s")


def read_times(sheet: Sheet, column: SheetColumn, options: TableOptions, unit: str | None = None) -> Floats:
    """`unit` replaces the source's. Dates and durations have their own."""
    if column.values.dtype.kind == "M":
        return _of_dates(sheet, column.values)
    stated = stated_unit(unit) if (unit := unit or options.time_unit) else None
    if stated and stated.si == "row":
        return _of_rows(sheet, column, options)
    sheet.dates.other_times = column.label
    if column.values.dtype.kind == "m":
        return np.asarray(column.values / _SECOND)
    if stated is None:
        raise SettingError(
            f"{sheet.name}: `{column.label}` has no unit. Add `time_unit: s` or `time_unit: ms`."
        )
    if stated.si != "seconds":
        raise SettingError(f"{sheet.name}: `{column.label}` is a time, but its unit is `{unit}`. Correct it.")
    sheet.check_unit(column, stated)
    return column.in_si(stated)


def _of_dates(sheet: Sheet, dates: Array) -> Floats:
    """Counted from a midnight, since seconds from 1970 would lose their last digits."""
    origin, known = sheet.dates, dates[~np.isnat(dates)]
    if not len(known):
        return np.full(len(dates), np.nan)
    if origin.midnight is None:
        origin.midnight, origin.in_utc = np.datetime64(known[0], "D"), isinstance(dates, UtcDates)
    if origin.in_utc != isinstance(dates, UtcDates):
        raise FormatError(f"{sheet.name} has dates with a time zone and dates without. Give all of them one.")
    return np.asarray((dates - origin.midnight) / _SECOND)


def _of_rows(sheet: Sheet, column: SheetColumn, options: TableOptions) -> Floats:
    given = ~np.isnan(column.values)
    rows = sheet.whole_numbers(SheetColumn(column.label, np.where(given, column.values, options.first_row)))
    rows = rows - options.first_row
    times = read_times(sheet, sheet.one(options.time), options) if options.time else None
    if times is not None and len(times) > 1 and rows.max(initial=0) == len(times):
        times = np.append(times, times[-1] + np.nanmedian(np.diff(times)))
        sheet.notes.append(
            f"In `{column.label}`, the row after the last is taken as the end of that one. Rows count from "
            f"{options.first_row}, by `first_row`."
        )
    if (rows < 0).any() or (times is not None and rows.max(initial=0) >= len(times)):
        other = " If the lab's count from 0, set `first_row: 0`." * bool(
            options.first_row == 1 == -rows.min()
        )
        raise FormatError(
            f"{sheet.name}: `{column.label}` names a row that `time` lacks. "
            f"Rows count from {options.first_row}.{other}"
        )
    if times is not None:
        return np.where(given, times[rows], np.nan)
    if options.rate is None:
        raise SettingError(f"{sheet.name}: the unit `row` needs the source's `time` or `rate`. Add one.")
    return np.where(given, options.start + rows / options.rate, np.nan)
