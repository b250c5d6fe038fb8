"""The task's mechanical loads, and the load of each trial."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nwb_motorcode.conversion.trials.rows import EntryRows, RowFinder, joined_columns
from nwb_motorcode.conversion.trials.sheet import TrialSheet
from nwb_motorcode.conversion.trials.standard import adopt
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.trial_columns import NO_ID, planar_direction, wrapped_direction
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.recipe.task_parts import LOAD_KINDS, Load

_AT_JOINTS = {
    "torque": "newton meters",
    "joint_viscosity": "newton meter seconds/radian",
    "joint_stiffness": "newton meters/radian",
}


@dataclass(frozen=True, eq=False)
class Loads:
    """The columns of the schema's table of loads."""

    ids: Ints
    joints: tuple[str, ...]
    columns: Mapping[str, Array]


def resolve_loads(entries: Sequence[Load], finder: RowFinder) -> Loads | None:
    joints = tuple(dict.fromkeys(joint for entry in entries for joint in entry.joints))
    # Directions of torques must not depend on which was typed first.
    if set(joints) == {"shoulder", "elbow"}:
        joints = ("shoulder", "elbow")
    parts, last = [], 0
    for entry, rows in finder.each(entries, "task.loads"):
        ids = last + 1 + rows.places if entry.id is None else rows.ids(entry.id, "id")
        parts.append({"id": ids, **_columns(entry, rows, joints)})
        last = int(ids.max(initial=last))
    columns = joined_columns(parts, needed=("id", "kind"))
    if not len(ids := columns.pop("id", np.empty(0, int))):
        return None
    numbers, counts = np.unique(ids, return_counts=True)
    if (counts > 1).any():
        raise SettingError(
            f"`task.loads` has several loads with id {listed(numbers[counts > 1])}. Check `id`."
        )
    return Loads(ids, joints, columns)


def _columns(entry: Load, rows: EntryRows, joints: tuple[str, ...]) -> dict[str, Array]:
    kinds = rows.text(entry.kind, "kind", LOAD_KINDS)
    rows.require(kinds != "", "`kind` is missing")
    if isinstance(entry.force, tuple):
        vectors = np.column_stack([rows.numbers(cell, "newtons", "force") for cell in entry.force])
        force, direction = np.linalg.norm(vectors, axis=1), planar_direction(vectors)
    else:
        force = rows.sizes(entry.force, "newtons", "force")
        direction = rows.numbers(entry.direction, "radians", "direction")

    def at_joints(name: str, unit: str) -> Floats:
        """A load that names some joints puts nothing on the others."""
        stated = getattr(entry, name)
        values = np.full((len(rows), len(joints)), 0.0 if stated else np.nan)
        for joint, cell in stated.items():
            values[:, joints.index(joint)] = rows.numbers(cell, unit, f"{name}.{joint}")
        return values

    return {
        "kind": kinds,
        "label": rows.text(entry.label, "label"),
        "force": force,
        "direction": wrapped_direction(direction),
        "viscosity": rows.numbers(entry.viscosity, "newton seconds/meter", "viscosity"),
        "stiffness": rows.numbers(entry.stiffness, "newtons/meter", "stiffness"),
        **{name: at_joints(name, unit) for name, unit in _AT_JOINTS.items()},
        "duration": rows.sizes(entry.duration, "seconds", "duration"),
        "ramp": rows.sizes(entry.ramp, "seconds", "ramp"),
    }


def add_loads(sheet: TrialSheet, loads: Loads, of_blocks: Ints | None) -> None:
    """Adds each trial's load. What a rule gave a trial comes before what its block or its load says."""
    columns = sheet.columns
    adopt(sheet, "load_id", "load_on_time", "load_off_time", "load_force", "load_direction")
    if (ids := _load_ids(sheet, loads, of_blocks)) is None:
        sheet.notes.append(
            "Warning: the trials do not say which of `task.loads` they had. Give `trials.columns.load_id` a "
            "rule, or each block a `load_id`."
        )
        return
    row_of = {id_: row for row, id_ in enumerate(loads.ids.tolist())}
    rows = np.array([row_of.get(id_, -1) for id_ in ids.tolist()], int)
    strange = (rows < 0) & (ids != NO_ID)
    sheet.flag(f"load_id is none of the task's loads (ids {min(row_of)} to {max(row_of)})", strange)

    def of_trials(values: Floats) -> Floats:
        return np.asarray(np.append(values, np.nan)[rows])

    unknown = np.full(len(loads.ids), np.nan)
    direction, torque = loads.columns.get("direction", unknown), loads.columns.get("torque")
    sheet.provide("load_id", ids)
    sheet.provide(
        "load_kind", np.where(strange, "", np.append(loads.columns["kind"], "none")[rows]).astype(str)
    )
    if torque is not None:
        for joint, values in zip(loads.joints, torque.T, strict=True):
            name = f"load_{joint}_torque"
            adopt(sheet, name, unit="newton meters")
            sheet.provide(name, of_trials(values), f"The load's torque at the {joint}, in newton meters.")
        if len(loads.joints) < 3:
            no_force = ~(loads.columns.get("force", unknown) > 0) & np.isnan(direction)
            direction = np.where(no_force, planar_direction(torque), direction)
    for name, values in (("load_force", loads.columns.get("force", unknown)), ("load_direction", direction)):
        if np.isfinite(values).any():
            sheet.provide(name, of_trials(values))
    if "load_direction" in columns:
        columns["load_direction"] = wrapped_direction(columns["load_direction"])
    if "load_on_time" in columns:
        onsets = columns["load_on_time"]
        if "duration" in loads.columns:
            sheet.provide("load_off_time", onsets + of_trials(loads.columns["duration"]))
        if "load_off_time" in columns:
            sheet.flag("load_off_time before load_on_time", columns["load_off_time"] < onsets)
        sheet.flag("a load_on_time but no load", np.isfinite(onsets) & (ids == NO_ID))


def _load_ids(sheet: TrialSheet, loads: Loads, of_blocks: Ints | None) -> Ints | None:
    own = sheet.columns.get("load_id")
    if own is not None and of_blocks is not None:
        own = np.where(own == NO_ID, of_blocks, own)
    if own is not None:
        # A KINARM, like most rigs, counts its loads from 1 and sends 0 for none.
        sheet.columns["load_id"] = own if 0 in loads.ids else np.where(own == 0, NO_ID, own)
        return sheet.columns["load_id"]
    if of_blocks is not None or len(loads.ids) > 1:
        return of_blocks
    loaded = np.isfinite(sheet.columns.get("load_on_time", np.zeros(len(sheet))))
    return np.where(loaded, loads.ids[0], NO_ID)
