"""Puts what was stored trial by trial on one clock, and checks the recipe's account of its times."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import lgamma, log
from typing import Literal

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError, SettingError
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.trial_files import PAUSE, end_to_end

_BY_CHANCE = 1e-4
_ROUNDING = 1e-6
_FAR_BEYOND = 3
"""Times this many trials' lengths, and 10 s, beyond the signals are in another unit or on another clock."""
_FAR_SHORT = 100
_ENOUGH_SPIKES = 20


@dataclass(eq=False)
class TrialTimes:
    """The times of one signal, stream or column, in each trial."""

    name: str
    kind: Literal["samples", "points", "column"]
    run_on: bool | None
    """As the recipe states it."""
    times: Sequence[Floats]
    spans: Floats | None = None
    """For samples: each trial's first time, and the end of its last sample; NaN if it has none."""

    @cached_property
    def bounds(self) -> Floats:
        if self.spans is not None:
            return self.spans
        return np.array([(own.min(), own.max()) if len(own) else (np.nan, np.nan) for own in self.times])


@dataclass(frozen=True, eq=False)
class TrialClock:
    zeros: Floats
    """Where each trial's own times count from."""
    is_real: bool

    @cached_property
    def order(self) -> Ints:
        return np.argsort(self.zeros, kind="stable")

    def shifts(self, part: TrialTimes) -> Floats:
        return np.zeros(len(self.zeros)) if part.run_on else self.zeros

    def extent(self, parts: Sequence[TrialTimes]) -> Floats:
        """Each trial's earliest and latest time in any of them, or NaN."""
        bounds = [
            np.full((len(self.zeros), 2), np.nan),
            *(part.bounds + self.shifts(part)[:, None] for part in parts),
        ]
        return np.column_stack([np.fmin.reduce(bounds)[:, 0], np.fmax.reduce(bounds)[:, 1]])


def trial_clock(
    file: str, count: int, starts: Floats | None, parts: Sequence[TrialTimes], notes: list[str]
) -> TrialClock:
    """`starts` are those that the recipe names."""
    if starts is not None and len(lost := np.flatnonzero(~np.isfinite(starts))):
        raise FormatError(
            f"{file}, trial {lost[0] + 1} has no `trial_start`. Fill it in, or leave that key out."
        )
    lengths = [float(np.nanmax(np.diff(part.bounds))) for part in parts if part.kind == "samples"]
    for part in parts:
        if part.run_on is None:
            _refuse_running_times(file, part, starts, max(lengths, default=np.inf))
    if starts is None and any(part.run_on for part in parts):
        starts = _first_times(file, count, parts)
    clock = TrialClock(np.zeros(count) if starts is None else starts, starts is not None)
    _check_reach(file, clock, parts, notes)
    extent = clock.extent(parts)
    if np.isnan(extent).all():
        raise MissingDataError(
            f"{file}: its trials hold no times, so their lengths are unknown. "
            f"Name a `stop_time` under `trials`."
        )
    if clock.is_real:
        _check_spacing(file, clock, extent, notes)
        return clock
    notes.append(
        f"The recipe names no `trial_start`, so the trials were laid end to end, {PAUSE:g} s apart. "
        "Times between trials mean nothing unless `sync` places them."
    )
    first, last = np.fmin(extent[:, 0], 0), np.fmax(extent[:, 1], 0)
    return TrialClock(end_to_end((last - first).tolist()) - first, is_real=False)


def _refuse_running_times(file: str, part: TrialTimes, starts: Floats | None, longest: float) -> None:
    """Times that count from each trial's start do not follow on from one trial to the next.

    In a few trials they can by chance, but not while reaching far beyond the `longest` trial's samples.
    """
    order = np.arange(len(part.times)) if starts is None else np.argsort(starts, kind="stable")
    held = order[np.isfinite(part.bounds[order, 0])]
    first, last = part.bounds[held].T
    # Trials that are cut with some padding overlap, so only their middles need be in order.
    if len(held) < 2 or not (first[1:] > (first[:-1] + last[:-1]) / 2).all():
        return
    counts = [len(part.times[trial]) for trial in held]
    unlikely = lgamma(sum(counts) + 1) - sum(lgamma(count + 1) for count in counts) > -log(_BY_CHANCE)
    like_starts = (
        starts is not None and (last >= starts[held] - _ROUNDING).all() and starts[held].max() > last[0]
    )
    if unlikely or like_starts or last[-1] > 2 * longest:
        raise SettingError(
            f"{file}: the times of `{part.name}` go on from one trial to the next, to {last[-1]:g} s.\n"
            "Set `times_run_on: true`, for it or for the whole source. "
            "If they do count from each trial's start, "
            "set it to `false`."
        )


def _first_times(file: str, count: int, parts: Sequence[TrialTimes]) -> Floats:
    """With no stated start, a trial begins with its first sample."""
    running = [part for part in parts if part.run_on]
    marking = [part for part in running if part.name == "start_time"] or [
        part for part in running if part.kind == "samples"
    ]
    if not marking and len(running) < len(parts):
        raise SettingError(
            f"{file}: `{running[0].name}` runs on, but nothing says where each trial's other times count "
            "from. Name the `trial_start`."
        )
    starts = TrialClock(np.zeros(count), True).extent(marking or running)[:, 0]
    if len(lost := np.flatnonzero(np.isnan(starts))):
        raise MissingDataError(
            f"{file}, trial {lost[0] + 1} holds no time. Name the `trial_start`, or delete that trial."
        )
    return starts


def _check_reach(file: str, clock: TrialClock, parts: Sequence[TrialTimes], notes: list[str]) -> None:
    """Spikes, events and a trial's other times should lie about where its samples do."""
    sampled = clock.extent([part for part in parts if part.kind == "samples"])
    if np.isnan(sampled).all():
        return
    length = float(np.nanmedian(np.diff(sampled)))
    for part in parts:
        own = clock.extent([part])
        if np.isnan(beyond := np.fmax(own[:, 1] - sampled[:, 1], sampled[:, 0] - own[:, 0])).all():
            continue
        fix = "Check its `time_unit` and `times_run_on`, and the signals' `rate`."
        if np.nanmedian(beyond) > _FAR_BEYOND * length + 10 * PAUSE:
            raise SettingError(
                f"{file}: `{part.name}` typically reaches {np.nanmedian(beyond):.4g} s beyond its trial's "
                f"samples, which last {length:.4g} s.\n{fix}"
            )
        spread = np.nanmax(np.diff(own))
        if (
            part.kind == "points"
            and 0 < spread < length / _FAR_SHORT
            and sum(map(len, part.times)) > max(_ENOUGH_SPIKES, 2 * len(own))
        ):
            notes.append(
                f"Warning: `{part.name}` spans at most {spread:.3g} s of trials that last {length:.3g} s. "
                f"{fix}"
            )


def _check_spacing(file: str, clock: TrialClock, extent: Floats, notes: list[str]) -> None:
    starts, ends = clock.zeros[clock.order], extent[clock.order, 1]
    if len(starts) < 2:
        return
    fix = "Check `trial_start`, its unit and `times_run_on`"
    if len(same := np.flatnonzero(np.diff(starts) == 0)):
        one, other = clock.order[same[0] : same[0] + 2] + 1
        raise FormatError(f"{file}: trials {one} and {other} both start at {starts[same[0]]:g} s. {fix}.")
    length, spacing = np.nanmedian(ends - starts), np.median(np.diff(starts))
    if length > 2 * spacing or length < 0:
        raise SettingError(
            f"{file}: its trials start about {spacing:.4g} s apart, but last {length:.4g} s. {fix}."
        )
    if length > 0 and spacing > _FAR_SHORT * length:
        notes.append(
            f"Warning: the trials of {file} last {length:.3g} s, but start {spacing:.4g} s apart. {fix}."
        )
