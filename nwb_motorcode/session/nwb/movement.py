"""Chooses and reads the position, velocity, cursor and force."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError, SettingError
from nwb_motorcode.core.filters import derivative, per_second
from nwb_motorcode.core.interface import setting
from nwb_motorcode.core.quantities import ARBITRARY
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.trial_columns import AXES, TASK_UNITS
from nwb_motorcode.session.model import LONGEST_REACH
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.series import column_labels, name_and_columns, read_series, with_columns
from nwb_motorcode.storage.contents import Item, text

DERIVE = "derive"
_POSITION = {"pos", "position", "positions", "ang", "angle", "angles", "xy", "xyz"}
_VELOCITY = {"vel", "velocity", "velocities"}
_FORCE = {"force", "forces", "torque", "torques"}
_OTHER_QUANTITY = {"acc", "accel", "acceleration", "accelerations", "speed", *_FORCE}
_NOT_THE_ARM = {
    "eye",
    "eyes",
    "gaze",
    "pupil",
    "target",
    "targets",
    "decode",
    "decoded",
    "head",
    "muscle",
    "link",
}
_FILLERS = {"acquisition", "behavior", "behavioral", "data", "kinematics", "series", "spatial", "time"}
_EFFECTORS = ("hand", "finger", "wrist", "cursor")
"""In order of preference."""


@dataclass(frozen=True, eq=False)
class MovementSeries:
    """One series, or a series for each axis."""

    path: str
    """Without the axis."""
    items: tuple[Item, ...]

    @property
    def words(self) -> set[str]:
        """Those of its name, and those of its container's if its own do not say what moves."""
        container, own = (set(_words(name)) - _FILLERS for name in self.path.split("/")[-2:])
        return own if own - _POSITION - _VELOCITY else own | (container - _POSITION)

    @property
    def subject(self) -> set[str]:
        """What moves: the name without the quantity."""
        return self.words - _POSITION - _VELOCITY

    @property
    def is_position(self) -> bool:
        if self.words & (_VELOCITY | _OTHER_QUANTITY | _NOT_THE_ARM) or "EyeTracking" in self.path:
            return False
        spatial = "SpatialSeries" in self.items[0].types and "CompassDirection" not in self.path
        return spatial or bool(self.words & _POSITION) or (len(self.words) == 1 and self.effector is not None)

    @property
    def is_pose(self) -> bool:
        return "PoseEstimationSeries" in self.items[0].types

    @property
    def is_velocity(self) -> bool:
        return bool(self.words & _VELOCITY) and not self.words & _NOT_THE_ARM

    @property
    def effector(self) -> str | None:
        folder = {"HandPosition": "hand", "CursorPosition": "cursor"}.get(self.path.split("/")[-2])
        return folder or next((word for word in reversed(_EFFECTORS) if word in self.words), None)


def choose_position(reading: Reading) -> tuple[MovementSeries, list[str]]:
    """The series that stands for the movement, and which of its columns (none for all).

    Unless the user chose one, it is the one that did the task: a hand, a force or the cursor.
    """
    if reading.selection.position is not None:
        return _named(reading, reading.selection.position, "position")
    task = reading.task
    if used := _task_signal(reading):
        return used
    if task.driver != "hand":
        if cursors := _positions(reading, "cursor"):
            return _preferred(reading, cursors, "position"), []
        raise MissingDataError(
            f"{reading.name}: the hand did not do the task, and the file does not say which series did.",
            f"Name it with {setting('position', 'NAME')}.",
        )
    if task.unit == "radians" and (angles := _with_joints(reading, task.coordinates)):
        return _preferred(reading, angles, "position"), list(task.coordinates)
    return _effector(reading, _EFFECTORS), []


def _task_signal(reading: Reading) -> tuple[MovementSeries, list[str]] | None:
    """The series that did the task and its columns, if the file names one."""
    task = reading.task
    for item in (item for item in reading.series if task.signal is not None and item.group == task.signal):
        return MovementSeries(item.path, (item,)), list(task.labels)
    return None


def _positions(reading: Reading, effector: str | None = None) -> list[MovementSeries]:
    """Raw estimates of a pose count only in a file that has no other position."""
    every = [movement for movement in list_movements(reading) if movement.is_position]
    every = [movement for movement in every if not movement.is_pose] or every
    return [movement for movement in every if effector in (None, movement.effector)]


def _effector(reading: Reading, effectors: Sequence[str]) -> MovementSeries:
    every = _positions(reading)
    alike = ([movement for movement in every if movement.effector == effector] for effector in effectors)
    return _preferred(reading, next(filter(None, alike), every), "position")


def _with_joints(reading: Reading, joints: Sequence[str]) -> list[MovementSeries]:
    return [
        each for each in _positions(reading) if joints and set(joints) <= set(column_labels(each.items[0]))
    ]


def read_position(reading: Reading) -> Sampled:
    movement, columns = choose_position(reading)
    signal = _read_place(reading, movement, columns, "position", reading.selection.position_unit)
    axes = reading.task.coordinates
    if movement.items[0].group == reading.task.signal and axes == AXES[: len(signal.labels)]:
        by_task = reading.selection.position is None and signal.unit != "radians"
        return replace(signal, labels=axes) if by_task else signal
    return signal


def read_hand(reading: Reading) -> Sampled:
    """The hand itself, even if a force or the cursor did the task."""
    return _read_place(reading, _effector(reading, _EFFECTORS), [], "hand", None)


def read_joints(reading: Reading, joints: Sequence[str]) -> Sampled:
    if not (angles := _with_joints(reading, joints)):
        raise MissingDataError(f"{reading.name} has no angles of {' and '.join(joints)}.")
    return _read_place(reading, _preferred(reading, angles, "position"), list(joints), "joints", None)


def read_cursor(reading: Reading) -> Sampled:
    selection = reading.selection
    if selection.cursor is not None:
        movement, columns = _named(reading, selection.cursor, "cursor")
    else:
        movement, columns = _preferred(reading, _positions(reading, "cursor"), "cursor"), []
    unit = selection.cursor_unit
    if (
        unit is None
        and selection.position_unit is not None
        and choose_position(reading)[0].path == movement.path
    ):
        unit = selection.position_unit
    return _read_place(reading, movement, columns, "cursor", unit)


def read_force(reading: Reading) -> Sampled:
    """The series that the user chose, else the force that did the task, else the one that is named so."""
    if reading.selection.force is not None:
        movement, columns = _named(reading, reading.selection.force, "force")
    elif reading.task.driver == "force" and (used := _task_signal(reading)):
        movement, columns = used
    else:
        forces = [each for each in list_movements(reading) if each.words & _FORCE]
        movement, columns = _preferred(reading, forces, "force"), []
    return _read(reading, movement, columns, "force", None)


def read_velocity(reading: Reading, position: Callable[[], Sampled]) -> Sampled:
    """The stored velocity of the position, or else the derivative of what `position` returns."""
    stored = _stored_velocity(reading)
    if stored is None:
        velocity = derivative(position())
        reading.notes.append("Velocity is the derivative of the position, unsmoothed and never across a gap.")
        return velocity
    movement, columns = stored
    velocity = _read(reading, movement, columns, "velocity", reading.selection.velocity_unit)
    units = TASK_UNITS if reading.task.signal else ("meters", "radians")
    if velocity.unit not in (ARBITRARY, *map(per_second, units)):
        raise FormatError(
            f"{reading.name}: {movement.path} is in {velocity.unit}, which is no velocity.",
            f"State its "
            f"unit, as in {setting('velocity_unit', 'cm/s')}, or use {setting('velocity', DERIVE)}.",
        )
    return velocity


def _stored_velocity(reading: Reading) -> tuple[MovementSeries, list[str]] | None:
    selection = reading.selection
    if selection.velocity is not None:
        return None if selection.velocity == DERIVE else _named(reading, selection.velocity, "velocity")
    movements = list_movements(reading)
    velocities = [each for each in movements if each.is_velocity]
    has_position = reading.task.signal or any(each.is_position for each in movements)
    if velocities and selection.position is None and not has_position:
        return _preferred(reading, velocities, "velocity"), []
    position, columns = choose_position(reading)
    matches = [each for each in velocities if _is_velocity_of(each, position)]
    if not matches:
        return None
    velocity = _preferred(reading, matches, "velocity")
    if selection.position_unit is not None and selection.velocity_unit is None:
        reading.notes.append(
            f"{velocity.path} is not used, since `position_unit` is set and `velocity_unit` is not."
        )
        return None
    if _width(velocity) != _width(position) and not (
        columns and set(columns) <= set("xyz"[: _width(velocity)])
    ):
        reading.notes.append(f"{velocity.path} is not used, since it has other columns than {position.path}.")
        return None
    return velocity, columns


def _is_velocity_of(velocity: MovementSeries, position: MovementSeries) -> bool:
    origin = velocity.items[0].group.get("derived_from")
    if origin is not None:
        return bool(origin == position.items[0].group)
    return velocity.subject == position.subject


def _read_place(
    reading: Reading, movement: MovementSeries, columns: list[str], key: str, unit: str | None
) -> Sampled:
    signal = _read(reading, movement, columns, key, unit)
    did_the_task = movement.items[0].group == reading.task.signal
    if signal.unit not in (TASK_UNITS if did_the_task else ("meters", "radians", ARBITRARY)):
        raise FormatError(
            f"{reading.name}: {movement.path} is in {signal.unit}, which is no length or angle.",
            f"State its unit, as in {setting(f'{key}_unit', 'cm')}, or choose another `{key}`.",
        )
    complete = np.asarray(np.isfinite(signal.values).all(axis=1))
    if signal.unit == "meters" and complete.any():
        span = max(
            np.ptp(np.percentile(own[complete], [1, 99], overwrite_input=True)) for own in signal.values.T
        )
        if span > LONGEST_REACH:
            reading.notes.append(
                f"Warning: {movement.path} spans {span:.3g} m, more than any arm. If the file's unit "
                f"is wrong, state the right one with `{key}_unit`."
            )
    return signal


def _read(
    reading: Reading, movement: MovementSeries, columns: list[str], key: str, unit: str | None
) -> Sampled:
    signal = read_series(reading, movement.items, key, unit)
    axes = [_words(item.name)[-1:] for item in movement.items]
    if len(axes) == len(signal.labels) > 1 and all(axis in (["x"], ["y"], ["z"]) for axis in axes):
        signal = replace(signal, labels=tuple(axis for (axis,) in axes))
    signal = with_columns(signal, columns, f"{reading.name}: {movement.path}")
    unit_name = "arbitrary units, not SI" if signal.unit == ARBITRARY else signal.unit
    reading.used(key, [item.path for item in movement.items], f" ({', '.join(signal.labels)}; {unit_name})")
    return signal


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]


def _width(movement: MovementSeries) -> int:
    return sum(len(column_labels(item)) for item in movement.items)


def list_movements(reading: Reading) -> list[MovementSeries]:
    """Every series but voltages, with those that hold one axis each put together."""
    groups = defaultdict(list)
    for item in sorted(reading.series, key=lambda item: item.path):
        if item.is_voltage or item.is_spike_band_power:
            continue
        path, single = item.path, item.group["data"].shape[1:] in ((), (1,))
        folder, own = set(_words(item.folder.rpartition("/")[2])), set(_words(item.name))
        if single and (axis := re.fullmatch(r"(.+?)(?:[_. -][xyzXYZ]|(?<=[a-z])[XYZ])|[xyzXYZ]", item.name)):
            path = f"{item.folder}/{axis[1]}" if axis[1] else item.folder
        elif (
            single
            and len(folder) > 1
            and folder & (_POSITION | _VELOCITY)
            and not own & (_POSITION | _VELOCITY)
        ):
            path = item.folder  # Such as `finger_pos`, with a series for each finger.
        groups[path].append(item)
    return [MovementSeries(path, tuple(items)) for path, items in groups.items()]


def _named(reading: Reading, choice: str, key: str) -> tuple[MovementSeries, list[str]]:
    wanted, columns = name_and_columns(choice)
    found = [each for each in list_movements(reading) if each.path.endswith("/" + wanted.strip("/"))]
    if len(found) == 1:
        return found[0], columns
    items = reading.series_named(wanted, key)
    if len(items) > 1 and any(item.group["data"].ndim > 1 for item in items):
        raise SettingError(f"{reading.name}: set `{key}` to one of {', '.join(item.path for item in items)}.")
    return MovementSeries(items[0].path if len(items) == 1 else items[0].folder, tuple(items)), columns


def _preferred(reading: Reading, candidates: list[MovementSeries], key: str) -> MovementSeries:
    if not candidates:
        names = [each.path.rpartition("/")[2] for each in list_movements(reading)]
        others = (
            f"Name one with {setting(key, 'NAME')}, from: {', '.join(names[:20])}."
            if names
            else "It has no behaviour."
        )
        raise MissingDataError(f"{reading.name} has no series that looks like a {key}.", others)
    if len(candidates) > 1:
        devices = reading.file.get("general/devices", {}).values()
        arms = {text(device.attrs["arm"]) for device in devices if "arm" in device.attrs}
        ours = [each for each in candidates if each.path == "/processing/behavior/HandPosition/hand"]
        active = [each for each in candidates if len(arms) == 1 and each.words & arms]
        if len(ours or active) != 1:
            raise SettingError(
                f"{reading.name} has several series that could be the {key}: "
                f"{', '.join(each.path for each in candidates[:12])}.",
                f"Choose one with {setting(key, 'NAME')}.",
            )
        candidates = ours or active
    return candidates[0]
