"""Takes what users hand to `ArraySession`: arrays, DataFrames, and xarray's and pynapple's objects.

A `ValueError` from here says what is wrong with one argument, which `ArraySession` then names.
"""

import logging
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.trial_columns import AXES
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.model import JITTER, LONGEST_REACH, Counts

_log = logging.getLogger(__name__)
_SIGNALS = {
    "position": ("meters", ""),
    "cursor": ("meters", ""),
    "velocity": ("meters/second", ""),
    "force": ("newtons", ""),
    "emg": ("a.u.", "muscle"),
    "lfp": ("volts", "ch"),
    "spike_band_power": ("volts", "ch"),
}
"""The unit of each, and what its unnamed columns are called if they are no axes."""


class _Rows(NamedTuple):
    """A row per time. The times and the columns' labels are None if the object has none."""

    time: Floats | None
    values: Floats
    labels: list[Any] | None


def _is_a(given: object, module: str, *classes: str) -> bool:
    """Whether it is of a library's class. If that library has not been imported, it cannot be."""
    library = sys.modules.get(module)
    return library is not None and isinstance(given, tuple(getattr(library, name) for name in classes))


def _seconds(times: Any) -> Floats:
    values = np.asarray(times.rescale("s") if _is_a(times, "quantities", "Quantity") else times)
    if values.dtype.kind == "M":
        raise ValueError("times must be seconds or durations, not dates")
    return np.asarray(values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values, dtype=float)


def _rows(given: Any) -> _Rows:
    if isinstance(given, tuple) and len(given) == 2:
        return _rows(given[1])._replace(time=_seconds(given[0]))
    if _is_a(given, "pynapple", "Tsd", "TsdFrame"):
        return _rows(given.values)._replace(
            time=_seconds(given.t), labels=list(getattr(given, "columns", [0]))
        )
    if _is_a(given, "xarray", "DataArray"):
        given = given.transpose("time", ...).to_pandas()
    if isinstance(given, pd.Series | pd.DataFrame):
        table = pd.DataFrame(given)
        table = table.set_index("time") if "time" in list(table) else table
        timed = table.index.dtype.kind not in "iu" or table.index.name == "time"
        values = table.to_numpy(dtype=float, na_value=np.nan)
        return _Rows(_seconds(table.index) if timed else None, values, list(table))
    values = np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    return _Rows(None, values[:, None] if values.ndim == 1 else values, None)


def as_trials(given: Any) -> pd.DataFrame:
    """The intervals of pynapple get the standard names, and durations become seconds."""
    if _is_a(given, "pynapple", "IntervalSet"):
        table = given.as_dataframe().rename(columns={"start": "start_time", "end": "stop_time"})
        return table.set_index("trial_id") if "trial_id" in table else table
    table = pd.DataFrame(given)
    return table.assign(
        **{name: _seconds(column) for name, column in table.items() if column.dtype.kind == "m"}
    )


def as_signal(given: Any, part: str, time: Any, session: str) -> Sampled:
    """`time` is that of the rows, if they have none of their own."""
    if isinstance(given, Sampled):
        return given
    own, values, labels = _rows(given)
    if own is None and time is None:
        raise ValueError(f"its rows have no times. Pass `{part}=(times, values)`, or `time=` for all signals")
    times = _seconds(time) if own is None else own
    if values.ndim != 2 or times.shape != values.shape[:1] or not values.size:
        raise ValueError(f"its shape is {values.shape}, and it needs a row for each of {times.size} times")
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise ValueError("each of its times must be later than the last")
    (unit, noun), count = _SIGNALS[part], values.shape[1]
    if labels is None or labels == list(range(count)):
        numbered = [f"{noun or 'axis'}{column + 1}" for column in range(count)]
        labels = list(AXES[:count]) if count <= len(AXES) and not noun else numbered
    span = np.fmax.reduce(np.fmax.reduce(values) - np.fmin.reduce(values)) if unit == "meters" else 0
    if span > LONGEST_REACH:
        _log.warning("%s: `%s` spans %.3g m, more than any arm. Give it in meters.", session, part, span)
    return Sampled(times, values, tuple(map(str, labels)), unit)


def is_binned(given: Any) -> bool:
    """Whether activity is counts. An array with a row of spike times per unit is not all whole numbers."""
    if isinstance(given, np.ndarray):
        tall = (
            given.ndim == 2
            and len(given) > max(given.shape[1], 20)
            and given.size > 0
            and given.dtype.kind in "iuf"
        )
        return tall and bool((np.nan_to_num(given) % 1 == 0).all())
    table = isinstance(given, pd.DataFrame) and "unit_id" not in list(given)
    return table or _is_a(given, "pynapple", "TsdFrame") or _is_a(given, "xarray", "DataArray")


def as_counts(given: Any, width: float | None, time: Any) -> tuple[Counts, pd.DataFrame | None]:
    """Binned activity, whose times are the bins' centres, and its units if its columns have labels."""
    own, counts, labels = _rows(given)
    centers = own if own is not None or time is None else _seconds(time)
    if counts.ndim != 2 or not counts.size or (centers is not None and centers.shape != counts.shape[:1]):
        raise ValueError(f"its shape is {counts.shape}, and counts need a row per bin and a column per unit")
    known = counts[~np.isnan(counts)]
    if not np.isfinite(known).all() or (known < 0).any() or (np.abs(known - np.rint(known)) > 1e-6).any():
        raise ValueError("counts must be whole numbers of spikes. Multiply rates by the width of a bin")
    steps = np.empty(0) if centers is None else np.diff(centers)
    if width is None and len(steps):
        width = round(float(np.median(steps)), 9)
    if width is None or not 0 < width <= 1:
        raise ValueError("counts need a `bin_width` in seconds, above 0 and at most 1")
    if len(steps) and not abs(steps.min() / width - 1) <= 5 * JITTER:
        raise ValueError(f"bins of {width:g} s do not fit times that are {steps.min():g} s apart")
    starts = width * np.arange(len(counts)) if centers is None else centers - width / 2
    units = None if labels is None else pd.DataFrame(index=labels)
    return Counts(starts, width, counts), given.metadata if _is_a(given, "pynapple", "TsdFrame") else units


def as_trains(given: Any) -> tuple[list[Floats], pd.DataFrame | None, Floats | None]:
    """Each unit's spike times, with the units' table and the observed time if the object has them."""
    units = observed = None
    if _is_a(given, "pynapple", "TsGroup"):
        units, observed = given.metadata.drop(columns="rate"), np.asarray(given.time_support.values)
        given = [given[key] for key in units.index]
    elif isinstance(given, pd.DataFrame):
        if "time" not in given:
            raise ValueError("a table of spikes needs the columns `unit_id` and `time`")
        given = dict(list(given.groupby("unit_id")["time"]))
    if isinstance(given, Mapping):
        units, given = pd.DataFrame(index=list(given)), given.values()
    trains = [_seconds(getattr(train, "t", train)) for train in given]
    if len(trains) > 1 and all(train.ndim == 0 for train in trains):
        raise ValueError("it needs a list of spike times for each unit. For one unit, pass `[times]`")
    return [np.sort(train.ravel()) for train in trains], units, observed


def with_own_ids(units: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """The user's table of units, joined with what the activity itself says of them.

    Rows are matched by id if both have the same ids, and by position if one of them is only numbered.
    """
    numbered = pd.RangeIndex(len(own))
    if set(units.index) != set(own.index):
        if units.index.equals(numbered):
            units = units.set_axis(own.index)
        elif own.index.equals(numbered):
            own = own.set_axis(units.index)
        else:
            raise ValueError("its ids are not those of the activity")
    table = own.drop(columns=list(units), errors="ignore")
    for name, column in units.items():
        table[name] = column
    return table
