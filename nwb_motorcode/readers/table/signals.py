"""Turns a table's columns into kinematics, EMG and binned counts."""

from itertools import pairwise

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError, SettingError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.base.model import Channel, Segment, Signal
from nwb_motorcode.readers.table.options import POSITIONS, SignalColumns, TableOptions, stated_unit
from nwb_motorcode.readers.table.sheet import Sheet, SheetColumn

MAX_BIN_JITTER = 0.05
"""How far the time of a count may lie from a regular grid, as a share of a bin."""

# Seconds within which two times are the same.
_INSTANT = 1e-9
_BIN_LEADS = {"start": 0.0, "center": 0.5, "end": 1.0}


def read_times(sheet: Sheet, column: SheetColumn, options: TableOptions) -> Floats:
    """A column in seconds."""
    if options.time_unit is None:
        raise SettingError(
            f"{sheet.name}: `{column.label}` has no unit. Add `time_unit: s` or `time_unit: ms`."
        )
    sheet.check_unit(column, stated_unit(options.time_unit))
    return column.in_si(stated_unit(options.time_unit))


def read_signal(
    sheet: Sheet, name: str, wanted: SignalColumns, options: TableOptions, notes: list[str]
) -> Signal:
    kind, unit = wanted.kind_for(name), stated_unit(wanted.unit)
    times, rate, columns = _timed_columns(sheet, wanted, options)
    for column in columns:
        sheet.check_unit(column, unit)
    samples = np.column_stack([column.values for column in columns])
    if wanted.valid:
        invalid = ~(sheet.one(wanted.valid, len(times)).values > 0)
        samples = np.where(invalid[:, None], np.nan, samples)
        notes.append(f"`{name}` is NaN wherever column `{wanted.valid}` is not above zero.")
    rows = _rows_in_order(sheet, times, samples, options.salvage, notes)
    times, samples = times[rows], samples[rows]
    if rate is None and len(times) < 2:
        raise MissingDataError(
            f"{sheet.name}: `{name}` has fewer than two timed samples. Check its `time` column."
        )
    labels = _labels(sheet, name, wanted, columns)
    if kind == "counts":
        segments = _count_segments(sheet, name, wanted, times, samples, rate, notes)
        channels = tuple(Channel(number, label) for number, label in enumerate(labels, 1))
        return Signal(name, kind, channels, segments, "counts", wanted.description, area=wanted.area)
    channels = tuple(Channel(number, label, unit.factor) for number, label in enumerate(labels, 1))
    segment = Segment(samples, float(times[0]), rate) if rate else _segment(times, samples)
    return Signal(
        name, kind, channels, (segment,), unit.si, wanted.description, reference_frame=wanted.reference_frame
    )


def _timed_columns(
    sheet: Sheet, wanted: SignalColumns, options: TableOptions
) -> tuple[Floats, float | None, list[SheetColumn]]:
    if time := wanted.time or (None if wanted.rate else options.time):
        times = read_times(sheet, sheet.one(time), options)
        return times, None, sheet.select(wanted.columns, len(times))
    sheet.check_no_row_is_skipped()
    rate = wanted.rate or options.rate
    assert rate is not None  # The options have one or the other.
    rows = len(sheet.select(wanted.columns[:1])[0].values)
    return options.start + np.arange(rows) / rate, rate, sheet.select(wanted.columns, rows)


def _rows_in_order(sheet: Sheet, times: Floats, samples: Array, salvage: bool, notes: list[str]) -> Ints:
    """The rows whose times rise. A row with neither time nor values is no sample."""
    timed = np.isfinite(times)
    latest = np.maximum.accumulate(np.where(timed, times, -np.inf))
    rising = timed & (times > np.append(-np.inf, latest[:-1]) + _INSTANT)
    faulty = np.flatnonzero(~rising & (timed | ~np.isnan(samples).all(axis=1)))
    if len(faulty) and not salvage:
        fault = "is no later than one before it" if timed[faulty[0]] else "is missing"
        raise FormatError(
            f"{sheet.place(int(faulty[0]))}: the time {fault} ({len(faulty)} such rows).\n"
            f"Correct the times, or save them with more digits; {switch('salvage')} leaves those rows out."
        )
    if len(faulty):
        notes.append(
            f"{len(faulty)} rows of {sheet.name} were left out, as their times are missing or do not rise."
        )
    if not rising.any():
        raise MissingDataError(f"{sheet.name} has no timed samples. Check the `time` column.")
    return np.flatnonzero(rising)


def _labels(sheet: Sheet, name: str, wanted: SignalColumns, columns: list[SheetColumn]) -> list[str]:
    labels = [column.label for column in columns]
    if wanted.kind_for(name) in POSITIONS:
        if len(columns) > 3:
            raise SettingError(
                f"{sheet.name}: `{name}` has {len(columns)} columns. A position has x, y and perhaps z."
            )
        labels = list("xyz"[: len(columns)])
    if isinstance(wanted.names, str):
        labels = [str(label) for label in sheet.one(wanted.names, numeric=False).values.tolist()]
    elif wanted.names is not None:
        labels = list(wanted.names)
    if len(labels) != len(columns):
        raise SettingError(
            f"{sheet.name}: `{name}` has {len(columns)} columns but {len(labels)} `names`. List one for each."
        )
    return labels


def _tidy(value: float) -> float:
    """A rate or period without the rounding error of the times that it came from."""
    return float(f"{value:.12g}")


def _segment(times: Floats, samples: Array) -> Segment:
    """A start and a rate where they give every time, and else the times themselves."""
    regular = Segment(samples, float(times[0]), _tidy((len(times) - 1) / (times[-1] - times[0])))
    if np.abs(regular.times() - times).max() < _INSTANT:
        return regular
    return Segment(samples, regular.start, _tidy(1 / float(np.median(np.diff(times)))), times)


def _count_segments(
    sheet: Sheet,
    name: str,
    wanted: SignalColumns,
    times: Floats,
    values: Array,
    rate: float | None,
    notes: list[str],
) -> tuple[Segment, ...]:
    """Whole counts in bins of one width, with a segment after each gap."""
    steps = np.diff(times)
    typical = 1 / rate if rate else float(np.sort(steps)[(len(steps) - 1) // 2])
    edges = [0, *(np.flatnonzero(steps > 1.5 * typical) + 1).tolist(), len(times)]

    def jitter(width: float) -> float:
        errors = (times[a:b] - times[a] - width * np.arange(b - a) for a, b in pairwise(edges))
        return max(float(np.abs(error).max()) for error in errors)

    width = (
        min(float(f"{typical:.9g}"), float(steps[steps <= 1.5 * typical].mean()), key=jitter)
        if not rate
        else typical
    )
    width = _tidy(width)
    if jitter(width) > MAX_BIN_JITTER * width:
        raise FormatError(
            f"{sheet.name}: the times of `{name}` stray {1000 * jitter(width):.3g} ms from bins of "
            f"{1000 * width:.6g} ms. Counts need bins of one width; check `time`, or give their `rate`."
        )
    if jitter(width) > 1e-6:
        notes.append(
            f"The times of `{name}` were put on a grid of {1000 * width:.6g} ms bins, "
            f"from which they strayed by up to {1000 * jitter(width):.3g} ms."
        )
    unit = stated_unit(wanted.unit)
    counts = values.astype(float) * (unit.factor * width if unit.si == "hertz" else 1)
    whole = np.round(counts)
    if not ((np.abs(counts - whole) < 0.01) & (whole >= 0) & (whole < 2**32)).all():
        raise FormatError(
            f"{sheet.name}: `{name}` does not give whole counts in bins of {1000 * width:.6g} ms. "
            "Check its `unit` (`counts` or `Hz`). Smoothed rates can be kept as `kind: behavior`."
        )
    samples = whole.astype(np.min_scalar_type(int(whole.max())))
    lead = _BIN_LEADS[wanted.time_marks] * width
    return tuple(Segment(samples[a:b], float(times[a]) - lead, _tidy(1 / width)) for a, b in pairwise(edges))
