"""The objects, grips and barriers of a task, and the trials' columns that name them."""

from collections.abc import Mapping

import numpy as np

from nwb_motorcode.conversion.trials.rows import RowFinder, joined_columns
from nwb_motorcode.conversion.trials.sheet import TrialSheet
from nwb_motorcode.conversion.trials.standard import adopt
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.trial_columns import NO_ID
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.recipe.task import Task

Columns = Mapping[str, Array]


def resolve_scene(task: Task, finder: RowFinder, origin: Floats) -> dict[str, Columns]:
    """The columns of the schema's tables of these names, as far as the task has them."""
    grips = [{"grip": np.array([grip.name]), "remark": np.array([grip.description])} for grip in task.grips]
    tables = {
        "grasp_objects": _objects(task, finder),
        "grips": joined_columns(grips),
        "barriers": _barriers(task, finder, origin),
    }
    for key, table, column in (("objects", "grasp_objects", "grasp_object"), ("grips", "grips", "grip")):
        if len(set(names := tables[table].get(column, ()))) < len(names):
            raise SettingError(f"`task.{key}` has two of one name. Give each its own.")
    return {name: columns for name, columns in tables.items() if columns}


def _objects(task: Task, finder: RowFinder) -> Columns:
    parts = []
    for entry, rows in finder.each(task.objects, "task.objects"):
        names = rows.text(entry.name, "name")
        rows.require(names != "", "`name` is missing")
        parts.append(
            {
                "grasp_object": names,
                "outline": rows.text(entry.shape, "shape"),
                "width": rows.sizes(entry.width, "meters", "width"),
                "mass": rows.sizes(entry.mass, "kilograms", "mass"),
                "force": rows.sizes(entry.force, "newtons", "force"),
                "remark": rows.text(entry.description, "description"),
            }
        )
    return joined_columns(parts)


def _barriers(task: Task, finder: RowFinder, origin: Floats) -> Columns:
    parts = []
    for entry, rows in finder.each(task.barriers, "task.barriers"):
        if not len(entry.position) == len(entry.size) == len(origin):
            raise SettingError(
                f"`{rows.key}` needs a `position` and a `size` of {len(origin)} coordinates each."
            )
        position = np.column_stack([rows.numbers(cell, task.unit, "position") for cell in entry.position])
        size = np.column_stack([rows.sizes(cell, task.unit, "size") for cell in entry.size])
        # A matrix of trials by barriers is padded with NaN.
        present = np.isfinite(boxes := np.column_stack([position + origin, size])).any(axis=1)
        rows.require(np.isfinite(boxes).all(axis=1) | ~present, "a `position` or a `size` is missing")
        rows = rows.keeping(present)
        mazes = np.full(len(rows), NO_ID) if entry.maze_id is None else rows.ids(entry.maze_id, "maze_id")
        parts.append(np.column_stack([boxes[present], mazes]))
    if not sum(map(len, parts)):
        return {}
    # Trials that share a maze each list its barriers.
    every = np.concatenate(parts)
    every = every[np.sort(np.unique(every, axis=0, return_index=True)[1])]
    position, extent = np.hsplit(every[:, :-1], 2)
    mazes = every[:, -1].astype(np.int64)
    return {"position": position, "extent": extent, **({"maze_id": mazes} if (mazes != NO_ID).any() else {})}


def add_scene(sheet: TrialSheet, scene: Mapping[str, Columns]) -> None:
    """Checks the names and ids that the trials give. A task's only object, or only grip, is every trial's."""
    for table, name in (("grasp_objects", "grasp_object"), ("grips", "grip"), ("barriers", "maze_id")):
        if name not in scene.get(table, {}):
            continue
        known = list(dict.fromkeys(scene[table][name].tolist()))
        adopt(sheet, name)
        if name not in sheet.columns and len(known) == 1 and name != "maze_id":
            sheet.provide(name, np.full(len(sheet), known[0]))
        elif name not in sheet.columns:
            sheet.notes.append(
                f"Warning: the trials do not say which of the task's {table.replace('_', ' ')} they had. "
                f"Give `trials.columns.{name}` a rule."
            )
        elif name != "maze_id":  # A maze may well have no barriers.
            sheet.flag(f"{name} is none of {listed(known)}", ~np.isin(sheet.columns[name], [*known, ""]))
