"""Whether an arm could move as the positions and velocities say."""

from collections.abc import Iterator

import numpy as np

from nwb_motorcode.checks.advice import NO_KEY
from nwb_motorcode.checks.findings import Fault, NotRun
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.nwb.movement import MovementSeries, choose_position, list_movements
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.series import file_scale, read_series

_FASTEST = {"meters": 10.0, "radians": 60.0}
_WIDEST = {"meters": 3.0, "radians": 2.1 * np.pi}
_SHORT = {"meters": "m", "radians": "rad"}
_NARROWEST = 0.002
_SPAN = 0.01
"""Seconds over which a speed is taken, so that the noise of single samples does not count."""
_MOST_ROWS = 20
_SUSTAINED = 0.02

_UNIT = (
    "Correct `signals.NAME.scale` or `sources.NAME.signals.NAME.unit`. If that is right, check the "
    "source's `rate` and `time_unit`."
)
_JUMPS = (
    "Look at those times. If a table holds placeholders for lost samples, name the column that marks them "
    "in `sources.NAME.signals.NAME.valid`. Markers that were mixed up must be fixed in the raw files."
)


def check_speeds(reading: Reading) -> Iterator[Fault]:
    # What was derived from a position has that position's faults, and no others. Raw poses jump when unsure.
    movements = [
        each
        for each in list_movements(reading)
        if (each.is_position or each.is_velocity)
        and "derived_from" not in each.items[0].group
        and not each.is_pose
    ]
    if not movements:
        raise NotRun("The file has no positions or velocities.")
    unread = []
    for movement in movements:
        paths = tuple(item.path for item in movement.items)
        conversion = np.hstack([file_scale(item)[0] for item in movement.items])
        if not (np.isfinite(conversion).all() and conversion.all()):
            yield Fault("A conversion of 0 or NaN leaves no value to those who apply it.", NO_KEY, paths)
            continue
        try:
            signal = read_series(reading, movement.items, "position")
        except InputError:
            signal = None
        unit = signal.unit.removesuffix("/second") if signal else None
        if signal is None or unit not in _FASTEST:
            unread.append(movement.path)
        elif found := _fault(signal, unit, movement, _is_the_hand(reading, movement)):
            yield Fault(*found, paths)
    if unread:
        raise NotRun(f"The unit or the times of {listed(unread, 3)} are unknown or invalid.")


def _is_the_hand(reading: Reading, movement: MovementSeries) -> bool:
    try:
        return movement.effector is not None and choose_position(reading)[0].path == movement.path
    except InputError:
        return False


def _fault(signal: Sampled, unit: str, movement: MovementSeries, must_move: bool) -> tuple[str, str] | None:
    name, short, limit = f"`{movement.path.rpartition('/')[2]}`", _SHORT[unit], _FASTEST[unit]
    is_position = signal.unit == unit
    times, steps = _velocities(signal) if is_position else (signal.time, signal.values)
    speeds = np.fmax.reduce(np.abs(steps), axis=1) if unit == "radians" else np.linalg.norm(steps, axis=1)
    times, speeds = times[np.isfinite(speeds)], speeds[np.isfinite(speeds)]
    if not len(speeds):
        return None
    fast = speeds > limit
    extent = np.nanmax(np.ptp(np.nanpercentile(signal.values, [1, 99], axis=0), axis=0))
    reached = f"{speeds.max():.3g} {short}/s"
    if is_position and extent > _WIDEST[unit]:
        return f"{name} spans {extent:.3g} {short}, which no arm does, and reaches {reached}.", _UNIT
    if fast.mean() > _SUSTAINED:
        return (
            f"{name} exceeds {limit:g} {short}/s for {fast.mean():.0%} of the time, up to {reached}.",
            _UNIT,
        )
    if must_move and unit == "meters" and extent < _NARROWEST:
        return f"{name} spans only {1000 * extent:.2g} mm, which is no reach.", _UNIT
    if fast.any() and movement.effector != "cursor":  # A task may move its cursor at once.
        onsets = times[fast][np.diff(times[fast], prepend=-np.inf) > 0.1]
        when = listed([f"{time:.2f}" for time in onsets], 4)
        return f"{name} jumps at up to {reached}, faster than an arm moves, at these seconds: {when}.", _JUMPS
    return None


def _velocities(position: Sampled) -> tuple[Floats, Floats]:
    """Mean velocities over short spans that cross no gap, and when each span starts."""
    if len(position.time) < 2:
        return position.time[:0], position.values[:0]
    rows = min(max(1, round(_SPAN / position.period)), _MOST_ROWS, len(position.time) - 1)
    gaps = np.append(0, np.cumsum(~position.joined))
    whole = gaps[rows:] == gaps[:-rows]
    steps = position.values[rows:] - position.values[:-rows]
    if position.unit == "radians":  # An angle may wrap.
        steps = (steps + np.pi) % (2 * np.pi) - np.pi
    # Samples that arrive in bursts are stamped closer together than they were taken.
    spans = np.maximum(position.time[rows:] - position.time[:-rows], rows * position.period)
    return position.time[:-rows][whole], (steps / spans[:, None])[whole]
