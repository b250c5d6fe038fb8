"""The steps from sources and a recipe to the finished trials."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from nwb_motorcode.conversion.trials.blocks import add_blocks
from nwb_motorcode.conversion.trials.consistency import check_order, check_sequences, fix_bounds
from nwb_motorcode.conversion.trials.control import Followed, resolve_control
from nwb_motorcode.conversion.trials.decoding import decode_columns, main_source, sheet_of
from nwb_motorcode.conversion.trials.geometry import add_geometry
from nwb_motorcode.conversion.trials.hook import run_hook
from nwb_motorcode.conversion.trials.layout import TaskLayout, resolve_task
from nwb_motorcode.conversion.trials.loads import add_loads
from nwb_motorcode.conversion.trials.movement import add_movement
from nwb_motorcode.conversion.trials.rows import RowFinder
from nwb_motorcode.conversion.trials.scene import add_scene
from nwb_motorcode.conversion.trials.sheet import TrialSheet
from nwb_motorcode.conversion.trials.standard import adopt, standardise
from nwb_motorcode.core.trial_columns import AXES, PLACES, column_named, in_standard_order, position_columns
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Source, Table
from nwb_motorcode.recipe.task import Task
from nwb_motorcode.recipe.trials import TrialRules


@dataclass(frozen=True, eq=False)
class Trials:
    """The decoded trials, with their task."""

    columns: Mapping[str, Array] = field(default_factory=dict)
    """In SI units and the order of the file. A ragged column holds an array in each row."""
    descriptions: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    layout: TaskLayout | None = None
    others: Mapping[str, "Trials"] = field(default_factory=dict)
    """By source, the tables of trials from which these trials did not come."""
    followed: Followed | None = None
    table: Table | None = None
    """The columns with their units, for entries that take their rows from the trials."""
    source: str = ""
    """The one from whose codes or table the trials came."""

    def __len__(self) -> int:
        return len(self.columns.get("start_time", ()))


def decode_trials(
    sources: Mapping[str, Source],
    rules: TrialRules | None,
    task: Task | None,
    invalid: Callable[[Table], Floats] = lambda trials: np.empty((0, 2)),
) -> Trials | None:
    """The trials that `rules` describe, or else a source's own; None if there are no trials and no task.

    The sources are on the session clock. Problems of single trials go into the notes and the column
    ``decoding_problems``; rules that do not fit the sources raise InputError. `invalid` gives the times in
    which no movement is to be looked for, which may depend on the trials.
    """
    tables = {name: source.trials for name, source in sources.items() if source.trials}
    if rules is None and not tables:
        if task is None:
            return None
        note = "The task has no trials, since no source has a table of them and the recipe has no `trials`."
        sheet = TrialSheet(notes=[note])
        only = resolve_task(task, RowFinder(sources, None, sheet.notes))
        followed = resolve_control(task, sources, sheet)
        return Trials(notes=tuple(sheet.notes), layout=only, followed=followed)

    rules = rules or TrialRules(source=next(iter(tables)))
    start = rules.columns.get("start_time")
    if rules.hook and not (start or tables):
        sheet, owner = TrialSheet(), ""
    else:
        main = main_source(sources, rules)
        sheet, owner = decode_columns(sources, main, rules), main.name
        if not (start and start.reads_events):
            tables = {name: table for name, table in tables.items() if table is not main.trials}
    if rules.hook:
        sheet = run_hook(rules.hook, sheet, sources)
    fix_bounds(sheet)
    standardise(sheet, task.unit if task else "meters")

    layout = _with_task(sheet, task, sources) if task else None
    add_geometry(sheet, layout)
    if layout:
        _describe_places(sheet, layout)
    followed = resolve_control(task, sources, sheet) if task else None
    check_order(sheet)
    check_sequences(sheet, task)
    if rules.movement:
        add_movement(sheet, rules.movement, sources, task, followed, invalid(sheet.as_table()))

    others = {}
    for name, table in tables.items():
        other = sheet_of(table)
        fix_bounds(other)
        standardise(other)
        others[name] = _finished(other)
        sheet.notes.append(f"The trials that `{name}` recorded itself are in /intervals/{name}_trials.")
        sheet.notes += [f"{name}_trials: {note}" for note in others[name].notes]
    return replace(_finished(sheet), layout=layout, others=others, followed=followed, source=owner)


def _with_task(sheet: TrialSheet, task: Task, sources: Mapping[str, Source]) -> TaskLayout:
    """Adds the columns that follow from the task's blocks, loads and objects."""
    if task.unit != "radians":
        named = [name for place in PLACES for name in position_columns(place, task.names, task.unit)]
        adopt(sheet, *named, unit=task.unit)
    layout = resolve_task(task, RowFinder(sources, sheet.as_table(), sheet.notes))
    loads_of_blocks = add_blocks(sheet, task)
    if layout.loads:
        add_loads(sheet, layout.loads, loads_of_blocks)
    add_scene(sheet, layout.scene)
    return layout


def _describe_places(sheet: TrialSheet, layout: TaskLayout) -> None:
    """The usual descriptions say meters or radians."""
    if (unit := layout.task.unit) == "radians" or (unit == "meters" and set(layout.coordinates) <= set(AXES)):
        return
    for place, what in PLACES.items():
        for name, coordinate in zip(layout.columns_of(place), layout.coordinates, strict=True):
            sheet.meanings[name] = f"The coordinate {coordinate} of {what}, in {unit}."
    for name in ("target_width", "target_distance"):
        sheet.meanings[name] = f"{column_named(name).description.partition(', in ')[0]}, in {unit}."


def _finished(sheet: TrialSheet) -> Trials:
    sheet.report_problems()
    names = in_standard_order(list(sheet.columns))
    descriptions = {
        name: " ".join(
            filter(
                None, [sheet.meanings.get(name, column_named(name).description), sheet.descriptions.get(name)]
            )
        )
        or f"The lab's column {name}."
        for name in names
    }
    columns = {name: sheet.columns[name] for name in names}
    return Trials(columns, descriptions, tuple(sheet.notes), table=sheet.as_table())
