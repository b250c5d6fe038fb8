"""Checks that a `Source` from a lab's own code keeps the rules that conversion relies on."""

from collections.abc import Iterator, Mapping
from typing import get_args

import numpy as np

from nwb_motorcode.core.intervals import within
from nwb_motorcode.core.quantities import parse_unit
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import Signal, SignalKind, Source

_UNITS = {
    "neural": ("volts",),
    "lfp": ("volts",),
    "hand": ("meters", "a.u."),
    "cursor": ("meters", "a.u."),
    "marker": ("meters", "a.u."),
    "joint_angle": ("radians",),
    "counts": ("counts",),
}


def check_source(source: Source) -> None:
    """Raises a plain `ValueError`, since the mistake is in code and not in a file."""
    if fault := next(_faults(source), None):
        raise ValueError(f"In the Source `{source.name}` of the format `{source.format}`, {fault}.")


def _faults(source: Source) -> Iterator[str]:
    observed = source.observed
    if not (isinstance(observed, np.ndarray) and observed.shape[1:] == (2,) and _are_times(observed.ravel())):
        yield "`observed` must be an array of (start, stop) rows of float64, ascending and apart"
    for what, named in (
        ("signals", source.signals),
        ("event streams", source.events),
        ("tables", source.tables),
    ):
        if len({each.name for each in named}) < len(named):
            yield f"two {what} have the same name"
    for signal in source.signals:
        yield from (f"the signal `{signal.name}` {fault}" for fault in _signal_faults(signal))
    for number, train in enumerate(source.spikes, 1):
        if train.kind not in ("sorted", "unsorted", "invalidated"):
            yield f"the `kind` of spike train {number} must be sorted, unsorted or invalidated"
        if not _are_times(train.times):
            yield f"the times of spike train {number} must be an ascending array of seconds, as float64"
        if len(observed) and not within(observed, train.times).all():
            yield f"spike train {number} has spikes outside `observed`"
        if train.snippets and len(train.snippets.rows) != len(train.times):
            yield f"the snippets of spike train {number} need a row number for each spike"
    for events in source.events:
        if not _are_times(events.times):
            yield f"the times of `{events.name}` must be an ascending array of seconds, as float64"
        if not _are_columns(events.columns, len(events.times)):
            yield f"each column of `{events.name}` must be an array with a value for each event"
    for table in (*source.tables, *([] if source.trials is None else [source.trials])):
        if not _are_columns(table.columns, len(table)):
            yield f"the columns of `{table.name}` must be arrays of one length"
    if source.trials is not None and not {"start_time", "stop_time"} <= source.trials.columns.keys():
        yield "`trials` needs the columns `start_time` and `stop_time`"


def _signal_faults(signal: Signal) -> Iterator[str]:
    if signal.kind not in get_args(SignalKind):
        yield f"must have one of the kinds {', '.join(get_args(SignalKind))}"
    if signal.kind in ("pose", "video") and signal.origin is None:
        yield "cannot be of that kind: poses and videos come from this package's readers"
    unit = parse_unit(signal.unit)
    if signal.unit not in (allowed := _UNITS.get(signal.kind, (unit.si if unit else signal.unit,))):
        yield f"must be in `{allowed[0]}`, not `{signal.unit}`. Put the factor in each channel's `scale`"
    if len({channel.id for channel in signal.channels}) < len(signal.channels):
        yield "has two channels with one id"
    if not signal.segments:
        yield "has no segments"
    for segment in signal.segments:
        if tuple(segment.samples.shape[1:]) != (len(signal.channels),) or not len(segment):
            yield f"has samples of shape {segment.samples.shape}, but needs (rows, {len(signal.channels)})"
        if segment.timestamps is not None and not (
            segment.timestamps.shape == (len(segment),) and _are_times(segment.times())
        ):
            yield "needs a timestamp for each sample: ascending seconds, as float64"


def _are_times(times: Array) -> bool:
    """Integers are most likely ticks, and float32 is coarser than a sample after a few minutes."""
    if not (isinstance(times, np.ndarray) and times.ndim == 1 and times.dtype == np.float64):
        return False
    return bool(np.isfinite(times).all() and (times[1:] >= times[:-1]).all())


def _are_columns(columns: Mapping[str, Array], length: int) -> bool:
    return all(isinstance(values, np.ndarray) and len(values) == length for values in columns.values())
