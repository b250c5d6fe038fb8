"""Turns a table's columns into kinematics, EMG and binned counts."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError, SettingError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.base.model import AT_ELECTRODES, Channel, Samples, Segment, Signal
from nwb_motorcode.readers.table.lookups import channels_of, one_each
from nwb_motorcode.readers.table.options import POSITIONS, SignalColumns, TableOptions, stated_unit
from nwb_motorcode.readers.table.sheet import Sheet
from nwb_motorcode.readers.table.times import read_times

MAX_BIN_JITTER = 0.05
"""How far the time of a count may lie from a regular grid, as a share of a bin."""

# Seconds within which two times are the same.
_INSTANT = 1e-9
_BLOCK_ROWS = 2**13
BIN_LEADS = {"start": 0.0, "center": 0.5, "end": 1.0}


class Rows(NamedTuple):
    """A signal as one file or trial holds it."""

    labels: list[str]
    samples: Samples
    times: Floats | None
    """None if a rate gives them."""
    start: float
    rate: float | None

    def every_time(self) -> Floats:
        if self.times is not None:
            return self.times
        return self.start + np.arange(self.samples.shape[0]) / (self.rate or np.nan)


def read_rows(
    sheet: Sheet, name: str, wanted: SignalColumns, options: TableOptions, notes: list[str]
) -> Rows:
    sheet.time_along, times, rate = wanted.time_along or options.time_along, None, None
    if time := options.time_of(wanted):
        times = read_times(sheet, sheet.one(time), options, wanted.time_unit)
    else:
        sheet.check_no_row_is_skipped()
        rate, sheet.dates.other_times = wanted.rate or options.rate, name
    labels, samples = sheet.block(
        wanted.columns, None if times is None else len(times), stated_unit(wanted.unit)
    )
    if wanted.valid:
        invalid = ~(sheet.one(wanted.valid, samples.shape[0]).values > 0)
        samples = np.where(invalid[:, None], np.nan, samples[:])
        notes.append(f"`{name}` is NaN wherever column `{wanted.valid}` is not above zero.")
    if times is not None and not _rises(times):
        rows = _rows_in_order(sheet, times, samples[:], options.salvage, notes)
        times, samples = times[rows], samples[:][rows]
    return Rows(labels, samples, times, options.start if times is None else float(times[0]), rate)


def make_signal(
    sheet: Sheet, name: str, wanted: SignalColumns, rows: Rows, notes: list[str], firsts: Sequence[int] = (0,)
) -> Signal:
    """`firsts` are the rows at which trials begin."""
    kind, unit, count = wanted.kind_for(name), stated_unit(wanted.unit), len(rows.labels)
    if rows.rate is None and rows.samples.shape[0] <= len(firsts):
        raise MissingDataError(
            f"{sheet.name}: `{name}` has fewer than two timed samples. Check its `time` column."
        )
    labels, ids = _labels(sheet, name, wanted, rows.labels), channels_of(sheet, wanted, count)
    if kind == "counts":
        segments = _count_segments(sheet, name, wanted, rows, firsts, notes)
        codes = one_each(sheet, wanted.unit_id, count) if wanted.unit_id else None
        units = {key: own for key, own in (("channel_id", ids), ("sort_code", codes)) if own is not None}
        channels = tuple(Channel(number, label) for number, label in enumerate(labels, 1))
        return Signal(
            name, kind, channels, segments, "counts", wanted.description, area=wanted.area, units=units
        )
    numbers = list(range(1, count + 1)) if ids is None else ids.tolist()
    if len(set(numbers)) < count:
        raise SettingError(f"{sheet.name}: `{name}` has two columns on one channel. Check its channels.")
    if kind in AT_ELECTRODES and ids is None:
        notes.append(
            f"The columns of `{name}` are taken as electrodes 1-{count}; its `channels` can say otherwise."
        )
    channels = tuple(
        Channel(number, label, unit.factor) for number, label in zip(numbers, labels, strict=True)
    )
    return Signal(
        name,
        kind,
        channels,
        (_segment(rows),),
        unit.si,
        wanted.description,
        reference_frame=wanted.reference_frame,
    )


def _blocks(length: int) -> Iterator[slice]:
    """They overlap by a row. Whole columns' worth of scratch arrays would outweigh a narrow table."""
    return (slice(first, min(first + _BLOCK_ROWS + 1, length)) for first in range(0, length, _BLOCK_ROWS))


def _rises(times: Floats) -> bool:
    ends_are_timed = np.isfinite(times[[0, -1]]).all()
    return bool(ends_are_timed) and all(
        (np.diff(times[rows]) > _INSTANT).all() for rows in _blocks(len(times))
    )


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


def _labels(sheet: Sheet, name: str, wanted: SignalColumns, columns: list[str]) -> list[str]:
    labels = columns
    if wanted.kind_for(name) in POSITIONS:
        if len(columns) > 3:
            raise SettingError(
                f"{sheet.name}: `{name}` has {len(columns)} columns. A position has x, y and perhaps z."
            )
        labels = list("xyz"[: len(columns)])
    if isinstance(wanted.names, str):
        labels = [str(label) for label in sheet.lookup(wanted.names, numeric=False).values.tolist()]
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


def _segment(rows: Rows) -> Segment:
    """A start and a rate where they give every time, and else the times themselves."""
    times, samples, start = rows.times, rows.samples, rows.start
    if times is None or len(times) == 1:
        return Segment(samples, start, rows.rate or np.nan)
    rate = _tidy((len(times) - 1) / (times[-1] - times[0]))
    errors = (start + np.arange(own.start, own.stop) / rate - times[own] for own in _blocks(len(times)))
    if all(np.abs(error).max() < _INSTANT for error in errors):
        return Segment(samples, start, rate)
    return Segment(
        samples, start, rows.rate or _tidy(1 / float(np.median(np.diff(times), overwrite_input=True))), times
    )


def _count_segments(
    sheet: Sheet, name: str, wanted: SignalColumns, rows: Rows, firsts: Sequence[int], notes: list[str]
) -> tuple[Segment, ...]:
    """Whole counts in bins of one width, with a segment after each gap."""
    times, rate = rows.every_time(), rows.rate
    steps = np.diff(times)
    steps[np.array(firsts[1:], int) - 1] = np.inf
    typical = 1 / rate if rate else float(np.sort(steps)[(len(steps) - len(firsts)) // 2])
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
    unit, samples = stated_unit(wanted.unit), np.empty(rows.samples.shape, np.uint8)
    for block in _blocks(len(times)):
        counts = rows.samples[block].astype(float) * (unit.factor * width if unit.si == "hertz" else 1)
        whole = np.round(counts)
        if not ((np.abs(counts - whole) < 0.01) & (whole >= 0) & (whole < 2**32)).all():
            raise FormatError(
                f"{sheet.name}: `{name}` does not give whole counts in bins of {1000 * width:.6g} ms. "
                "Check its `unit` (`counts` or `Hz`). Smoothed rates can be kept as `kind: behavior`."
            )
        samples = samples.astype(
            np.promote_types(samples.dtype, np.min_scalar_type(int(whole.max()))), copy=False
        )
        samples[block] = whole
    lead = BIN_LEADS[wanted.time_marks] * width
    return tuple(Segment(samples[a:b], float(times[a]) - lead, _tidy(1 / width)) for a, b in pairwise(edges))
