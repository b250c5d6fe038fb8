"""The standard columns of the trials table, and the outcomes."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from nwb_motorcode.core.typing import Floats

ColumnKind = Literal["seconds", "meters", "radians", "speed", "id", "flag", "text", "other"]

AXES = ("x", "y", "z")
NO_ID = -1
SAME_PLACE = 1e-9
TASK_UNITS = {
    "meters": "position",
    "radians": "angle",
    "newtons": "force",
    "newton meters": "torque",
    "a.u.": "position",
}
"""The units that a task can be in, each with the word that ends the column of a named coordinate."""

OUTCOMES = {
    "success": "the task was done",
    "aborted": "ended before the go cue",
    "timeout": "the target was not reached in time",
    "wrong_target": "another target was reached",
    "broken_hold": "the target was left too early",
    "failed": "failed in any other way, or in a way that was not recorded",
    "unknown": "no outcome was recorded",
}

_RESERVED = {"id", "name", "description", "colnames", "columns", "tags", "timeseries", "meanings_tables"}
_RESERVED |= {"namespace", "neurodata_type", "object_id", "children", "parent", "fields"}
STANDARD: dict[str, tuple[ColumnKind, str]] = {
    "start_time": ("seconds", "Start of the trial"),
    "stop_time": ("seconds", "End of the trial"),
    "target_on_time": ("seconds", "When the target (the first, if it jumps) or the path appeared"),
    "go_cue_time": ("seconds", "When the subject was told to move"),
    "cursor_off_time": ("seconds", "When the cursor was hidden"),
    "move_onset_time": ("seconds", "When the movement began"),
    "peak_speed_time": ("seconds", "When the movement was fastest"),
    "jump_time": ("seconds", "When the target jumped"),
    "target_reached_time": ("seconds", "When the final target was entered"),
    "move_offset_time": ("seconds", "When the movement ended"),
    "reward_time": ("seconds", "When the reward was given"),
    "peak_speed": ("speed", "The highest speed of the movement, in meters (of joints, radians) per second"),
    "outcome": (
        "text",
        "How the trial ended: " + "; ".join(f"{name} ({meaning})" for name, meaning in OUTCOMES.items()),
    ),
    "trial_number": ("id", "The number that the task's computer gave the trial"),
    "start_id": ("id", "The id of the start target in the task's targets"),
    "first_target_id": ("id", "The id of the target before any jump"),
    "target_id": ("id", "The id of the final target, as it was displayed"),
    "target_width": ("other", "Full width of the final target, in meters (in joint space, radians)"),
    "target_distance": ("other", "From the start to the final target, in meters (in joint space, radians)"),
    "target_direction": (
        "radians",
        "Direction in which the hand had to move to reach the final target, counter-clockwise from +x",
    ),
    "target_elevation": ("radians", "Angle of that direction above the x-y plane"),
    "first_target_direction": (
        "radians",
        "Direction of the target before any jump, counter-clockwise from +x",
    ),
    "cursor_target_direction": ("radians", "Direction of the target as displayed, counter-clockwise from +x"),
    "jump_direction": (
        "text",
        "The jump against the direction of the first target: forward or reverse (within 45 degrees), "
        "lateral, or none on a single step",
    ),
    "block": ("text", "The name of the trial's block"),
    "rotation_angle": ("radians", "Rotation of the cursor from the hand about the start, counter-clockwise"),
    "adaptation": ("flag", "Whether the subject was still adapting to a change of rotation"),
    "hold": ("flag", "Whether the hand had to stop and stay in the target"),
    "cursor_visible": ("flag", "Whether the cursor was shown during the movement"),
    "path_id": ("id", "The id of the instructed path in the task's paths"),
    "sequence_id": ("id", "The id of each target of the sequence"),
    "sequence_on_times": ("seconds", "When each target of the sequence appeared"),
    "sequence_reached_times": ("seconds", "When each target of the sequence was reached"),
    "decoding_problems": ("text", "What was wrong with the trial's events; empty if nothing was"),
}

PLACES = {
    "start": "the start target",
    "first_target": "the target before any jump",
    "target": "the final target, where the hand had to end",
    "cursor_target": "the final target as displayed",
    "sequence": "each target of the sequence",
}
WITH_PARTS: dict[str, tuple[ColumnKind, str]] = {
    "control": ("text", "What drove the cursor in the trial's block: hand, force or decoder"),
    "load_id": ("id", "The id of the load in the task's loads"),
    "load_kind": ("text", "The kind of that load, or none"),
    "load_on_time": ("seconds", "When the load began"),
    "load_off_time": ("seconds", "When the load was released"),
    "load_force": ("other", "The size of the load's force, in newtons"),
    "load_direction": (
        "radians",
        "Direction of the load's force, counter-clockwise from +x; or else of its torque, with the first "
        "joint as x and the second as y",
    ),
    "grasp_object": ("text", "The name of the object in the task's grasp_objects"),
    "grip": ("text", "The name of the grip in the task's grips"),
    "maze_id": ("id", "Which of the task's barriers stood in the trial"),
}
"""Standard only where the task has the part that they refer to. Elsewhere a lab may use these names."""
_POSITION = re.compile(rf"({'|'.join(PLACES)})_(?:([xyz])|(.+)_angle)")
_SUFFIX = {
    "seconds": ", in seconds; NaN if it did not happen",
    "meters": ", in meters",
    "radians": ", in radians",
    "id": f"; {NO_ID} if there is none",
}


class TrialColumn(NamedTuple):
    """What a column holds. The description is empty for a lab's own columns."""

    kind: ColumnKind
    description: str


def column_named(name: str, among: Mapping[str, tuple[ColumnKind, str]] = STANDARD) -> TrialColumn:
    """The meaning that a column has by its name."""
    if name in among:
        kind, text = among[name]
        if name in ("start_time", "stop_time") or name.endswith("_times"):  # Never NaN.
            return TrialColumn(kind, f"{text}, in seconds.")
    elif match := _POSITION.fullmatch(name):
        place, axis, joint = match.groups()
        kind = "meters" if axis else "radians"
        text = (
            f"{axis} of {PLACES[place]}, in the hand's frame"
            if axis
            else f"The {joint} angle of {PLACES[place]}"
        )
    else:
        return TrialColumn("seconds" if name.endswith(("_time", "_times")) else "other", "")
    return TrialColumn(kind, f"{text}{_SUFFIX.get(kind, '')}.")


def is_allowed(name: str) -> bool:
    """Whether an NWB table can have a column of this name. ``*_index`` would pass for an index."""
    return bool(name.strip(".")) and name not in _RESERVED and not re.search(r"[/:\\\0]|_index$", name)


def is_sequence(name: str) -> bool:
    """Whether `name` is a standard column with a value for each target of a trial."""
    return name.startswith("sequence_") and bool(column_named(name).description)


def position_columns(place: str, coordinates: Sequence[str], unit: str) -> list[str]:
    """The names of the columns that hold a place, along axes or at joints or fingers."""
    ending = TASK_UNITS.get(unit, "position")
    return [f"{place}_{name}" if name in AXES else f"{place}_{name}_{ending}" for name in coordinates]


def in_standard_order(names: list[str]) -> list[str]:
    """Standard columns first, each position after its id, and then the lab's own as they came."""
    order = list(STANDARD)

    def rank(name: str) -> float:
        if match := _POSITION.fullmatch(name):
            return order.index("target_id" if match[1] == "cursor_target" else f"{match[1]}_id") + 0.5
        return order.index(name) if name in order else len(order)

    return sorted(names, key=rank)


def wrapped_direction(angle: Floats) -> Floats:
    """In [0, 2 pi), and rounded so that one direction is one number however it was computed."""
    return np.asarray(np.radians((np.degrees(angle) % 360).round(8) % 360))


def planar_direction(vectors: Floats) -> Floats:
    """Of each row's first two coordinates; 0 or pi if it has one, and NaN if it has no length."""
    x, y = vectors[:, 0], vectors[:, 1] if vectors.shape[1] > 1 else np.zeros(len(vectors))
    return np.where(np.hypot(x, y) > SAME_PLACE, np.arctan2(y, x), np.nan)
