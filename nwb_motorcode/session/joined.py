"""Several days as one session, in which a neuron is unobserved on the days when it was not found."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from nwb_motorcode.core.errors import MissingDataError, SettingError
from nwb_motorcode.core.sampled import GAP_PERIODS, Sampled
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.model import Counts, Session, Spikes
from nwb_motorcode.session.responses import Responses

_PAUSE = 60.0
"""Seconds between two days, which is more than any window or lag reaches across."""


def joined_days(days: Sequence[Session], neurons: Sequence[Ints], name: str) -> ArraySession:
    """`neurons` numbers each day's units. Those become the unit ids, and trials are numbered anew."""
    signals: dict[str, list[Sampled]] = {}
    for part in ("position", "velocity"):
        with suppress(MissingDataError):
            signals[part] = [getattr(day, part) for day in days]
    spans = np.array(
        [_span(day, [own[number] for own in signals.values()]) for number, day in enumerate(days)]
    )
    lengths = np.ceil(np.diff(spans)[:, 0]) + _PAUSE
    shifts = np.cumsum(lengths) - lengths - np.floor(spans[:, 0])
    units = pd.concat([day.units.set_axis(own) for day, own in zip(days, neurons, strict=True)])
    units = units[~units.index.duplicated()].sort_index()
    columns = [units.index.get_indexer(own) for own in neurons]
    trials = []
    for day, shift in zip(days, shifts, strict=True):
        times = [key for key in day.trials.select_dtypes("number") if str(key).endswith("_time")]
        trials.append(day.trials.assign(**{key: day.trials[key] + shift for key in times}))
    joined = {part: _signal(own, shifts, name) for part, own in signals.items()}
    return ArraySession(
        _activity([day.activity for day in days], columns, shifts, name),
        trials=pd.concat(trials, ignore_index=True),
        units=units,
        position=joined.get("position"),
        velocity=joined.get("velocity"),
        name=name,
        subject=days[0].subject,
        started=days[0].started,
    )


def _span(day: Session, signals: list[Sampled]) -> tuple[float, float]:
    trials = day.trials[["start_time", "stop_time"]].to_numpy(dtype=float)
    times = np.concatenate(
        [Responses.of(day).observed().ravel(), trials.ravel(), *(each.time[[0, -1]] for each in signals)]
    )
    return np.nanmin(times), np.nanmax(times)


def _signal(days: list[Sampled], shifts: Floats, name: str) -> Sampled:
    if len(kinds := {f"{', '.join(each.labels)} in {each.unit}" for each in days}) > 1:
        raise SettingError(
            f"{name}: the days' movements differ ({'; '.join(sorted(kinds))}).", "Choose one `position`."
        )
    return replace(
        days[0],
        time=np.concatenate([each.time + shift for each, shift in zip(days, shifts, strict=True)]),
        values=np.concatenate([each.values for each in days]),
        max_step=max(each.max_step or GAP_PERIODS * each.period for each in days),
    )


def _activity(days: list[Spikes | Counts], columns: list[Ints], shifts: Floats, name: str) -> Spikes | Counts:
    count = max(own.max() for own in columns) + 1
    if len({round(day.width, 6) if isinstance(day, Counts) else 0 for day in days}) > 1:
        raise SettingError(
            f"{name}: the days' spikes are stored in different bins.", "Give days that are alike."
        )
    times: list[list[Floats]] = [[] for _ in range(count)]
    observed: list[list[Floats]] = [[] for _ in range(count)]
    binned = []
    for day, own, shift in zip(days, columns, shifts, strict=True):
        if isinstance(day, Counts):
            counts = np.full((len(day.starts), count), np.nan, dtype=np.float32)
            counts[:, own] = day.counts
            binned.append(Counts(day.starts + shift, day.width, counts))
            continue
        for neuron, train, intervals in zip(own, day.times, day.observed, strict=True):
            times[neuron].append(train + shift)
            observed[neuron].append(intervals + shift)
    if binned:
        return Counts(
            np.concatenate([day.starts for day in binned]),
            binned[0].width,
            np.vstack([day.counts for day in binned]),
        )
    return Spikes(tuple(map(np.concatenate, times)), tuple(map(np.concatenate, observed)))
