"""The steps from sources and a recipe to the finished trials."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from nwb_motorcode.conversion.trials.blocks import add_blocks
from nwb_motorcode.conversion.trials.consistency import check_order, check_sequences, fix_bounds
from nwb_motorcode.conversion.trials.decoding import decode_columns, main_source, sheet_of
from nwb_motorcode.conversion.trials.geometry import add_geometry
from nwb_motorcode.conversion.trials.hook import run_hook
from nwb_motorcode.conversion.trials.layout import TaskLayout, resolve_task
from nwb_motorcode.conversion.trials.movement import add_movement
from nwb_motorcode.conversion.trials.sheet import TrialSheet
from nwb_motorcode.conversion.trials.standard import standardise
from nwb_motorcode.core.trial_columns import column_named, in_standard_order
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import Source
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

    def __len__(self) -> int:
        return len(self.columns.get("start_time", ()))


def decode_trials(
    sources: Mapping[str, Source], rules: TrialRules | None, task: Task | None
) -> Trials | None:
    """The trials that `rules` describe, or else a source's own; None if there are no trials and no task.

    The sources are on the session clock. Problems of single trials go into the notes and the column
    ``decoding_problems``; rules that do not fit the sources raise InputError.
    """
    tables = {name: source.trials for name, source in sources.items() if source.trials}
    if rules is None and not tables:
        if task is None:
            return None
        note = "The task has no trials, since no source has a table of them and the recipe has no `trials`."
        return Trials(notes=(note,), layout=resolve_task(task, sources, ()))

    rules = rules or TrialRules(source=next(iter(tables)))
    start = rules.columns.get("start_time")
    if rules.hook and not (start or tables):
        sheet = TrialSheet()
    else:
        main = main_source(sources, rules)
        sheet = decode_columns(sources, main, rules)
        if not (start and start.reads_events):
            tables = {name: table for name, table in tables.items() if table is not main.trials}
    if rules.hook:
        sheet = run_hook(rules.hook, sheet, sources)
    fix_bounds(sheet)
    standardise(sheet)

    layout = resolve_task(task, sources, sheet.columns) if task else None
    if task:
        add_blocks(sheet, task.blocks)
    add_geometry(sheet, layout)
    check_order(sheet)
    check_sequences(sheet, task)
    if rules.movement:
        add_movement(sheet, rules.movement, sources, task)

    others = {}
    for name, table in tables.items():
        other = sheet_of(table)
        fix_bounds(other)
        standardise(other)
        others[name] = _finished(other)
        sheet.notes.append(f"The trials that `{name}` recorded itself are in /intervals/{name}_trials.")
        sheet.notes += [f"{name}_trials: {note}" for note in others[name].notes]
    return _finished(sheet, layout, others)


def _finished(
    sheet: TrialSheet, layout: TaskLayout | None = None, others: dict[str, Trials] | None = None
) -> Trials:
    sheet.report_problems()
    names = in_standard_order(list(sheet.columns))
    descriptions = {
        name: " ".join(filter(None, [column_named(name).description, sheet.descriptions.get(name)]))
        or f"The lab's column {name}."
        for name in names
    }
    columns = {name: sheet.columns[name] for name in names}
    return Trials(columns, descriptions, tuple(sheet.notes), layout, others or {})
