"""Decodes a stored file's trials again, by its old rules and by the new."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nwb_motorcode.conversion.restoring.session import RestoredSession
from nwb_motorcode.conversion.trials.pipeline import Trials, decode_trials
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.trial_columns import PLACES, WITH_PARTS, column_named, position_columns
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Source, Table
from nwb_motorcode.recipe.edit import Edit, dumped, needs_conversion
from nwb_motorcode.recipe.task import Task
from nwb_motorcode.recipe.trials import TrialRules
from nwb_motorcode.storage.columns import same_value

TRIALS = "/intervals/trials"
_MOVEMENT = ("move_onset_time", "peak_speed_time", "peak_speed", "move_offset_time")
_PROBLEMS = "decoding_problems"
Invalid = Callable[[Table], Floats]
Decode = Callable[[Mapping[str, Source], Invalid], Trials | None]


@dataclass(frozen=True, eq=False)
class Redecoding:
    """How to get the trials before and after an edit."""

    before: Decode | None
    """None if the stored trials cannot be made again, and so are their own starting point."""
    after: Decode
    own: Mapping[str, Table]
    """Trials that are a source's own from now on."""


def redecoding(
    restored: RestoredSession, edit: Edit, sources: Mapping[str, Source], is_known: Callable[[Path], bool]
) -> Redecoding:
    """`sources` are the stored ones. `is_known` says whether the file was made with a hook as it is now."""
    old, new, stored = edit.before.trials, edit.after.trials, restored.table_at(TRIALS)
    owners, hook = restored.owners, old and old.hook
    main = owners.source_of_trials()

    def by(rules: TrialRules | None, task: Task | None, table: Table | None = None) -> Decode:
        def decode(among: Mapping[str, Source], invalid: Invalid) -> Trials | None:
            if table is not None:
                among = {
                    main: replace(among[main], trials=table),
                    **{k: v for k, v in among.items() if k != main},
                }
            return decode_trials(among, rules, task, invalid)

        return decode

    is_ours = (
        owners.inventory.trials is not None if owners.is_listed else "general/conversion" in restored.file
    )
    if stored is not None and not is_ours:
        return Redecoding(None, by(new, edit.after.task, stored), {main: stored})
    has_origin = stored is None or (old and _by_events(old)) or owners.inventory.trials == ""
    if has_origin or sources[main].trials is not None:
        if not hook:
            return Redecoding(by(old, edit.before.task), by(new, edit.after.task), {})
        if not (new and new.hook) or (
            new.hook.file.is_file() and not (is_known(new.hook.file) and _same_rules(old, new))
        ):
            return Redecoding(None, by(new, edit.after.task), {})
    assert stored is not None
    old, new = old or TrialRules(), new or TrialRules()
    applied = _applied(old, new, is_known)
    before, after = (
        rules.model_copy(
            update={
                "source": main if hook or not (rules.source or _by_events(rules)) else rules.source,
                "columns": {name: rule for name, rule in rules.columns.items() if name not in applied},
                "hook": None if hook else rules.hook,
            }
        )
        for rules in (old, new)
    )
    plain = before.model_copy(update={"movement": None})
    own = _own_trials(
        stored,
        old,
        applied,
        edit.before.task,
        lambda table: by(plain, edit.before.task, table)(sources, lambda _: np.empty((0, 2))),
    )
    return Redecoding(by(before, edit.before.task, own), by(after, edit.after.task, own), {})


def _by_events(rules: TrialRules) -> bool:
    return "start_time" in rules.columns and rules.columns["start_time"].reads_events


def _same_rules(old: TrialRules | None, new: TrialRules) -> bool:
    return {**dumped(old), "movement": 0, "ignore": 0} == {**dumped(new), "movement": 0, "ignore": 0}


def _applied(old: TrialRules, new: TrialRules, is_known: Callable[[Path], bool]) -> set[str]:
    """The columns whose rules cannot be run again, since what they started from is not stored."""
    if old.hook:
        if not _same_rules(old, new) or (
            new.hook and new.hook.file.is_file() and not is_known(new.hook.file)
        ):
            raise needs_conversion(
                f"The trials passed through {old.hook.file.name}. Other rules or another hook need that file "
                "named in the edit, and trials that come from event codes; this edit has to do without"
            )
        return set(old.columns)
    lost = {name for name, rule in old.columns.items() if rule.column == (name,) and not rule.source}
    lost |= old.columns.keys() & {"start_time", "stop_time"}
    applied = lost | {name for name, rule in old.columns.items() if lost.intersection(rule.column)}
    for name in {**old.columns, **new.columns}:
        rule = new.columns.get(name)
        if old.columns.get(name) != rule and (name in applied or (rule and lost.intersection(rule.column))):
            raise needs_conversion(
                f"`trials.columns.{name}` needs a column that this older file has only as converted"
            )
    return applied


def _own_trials(
    stored: Table,
    rules: TrialRules,
    applied: set[str],
    task: Task | None,
    decode: Callable[[Table], Trials | None],
) -> Table:
    """The least of the stored trials from which the old rules and task give all of them again."""
    moved = {
        name
        for name, about in stored.column_descriptions.items()
        if rules.movement and name.removeprefix("kinematic_") in _MOVEMENT and "From the speed of" in about
    }
    wanted = {name: values for name, values in stored.columns.items() if name not in (*moved, _PROBLEMS)}
    aside = {name.removesuffix("_in_source"): name for name in wanted if name.endswith("_in_source")}
    aside = {} if rules.hook else {name: own for name, own in aside.items() if name not in applied}
    made = {*rules.columns.keys() - applied, *aside, *aside.values()}
    units, about = _units(list(wanted), rules, task), stored.column_descriptions
    doubtful = [
        name
        for name in wanted
        if name in units and name not in {*made, *applied} and units[name] != "seconds"
    ]
    doubtful.sort(key=lambda name: (not name.endswith("_id"), units[name] == "radians"))
    while True:
        columns = {name: values for name, values in wanted.items() if name not in (*made, *doubtful)}
        table = Table(
            "trials",
            columns | {name: wanted[own] for name, own in aside.items()},
            column_descriptions={name: _own_words(name, about[name]) for name in columns}
            | {name: about[own] for name, own in aside.items()},
            column_units={name: unit for name, unit in units.items() if unit and name in columns},
        )
        wrong = list(wanted)
        with suppress(InputError):
            table = _before_the_origin(table, decode(table))
            again = trials.columns if (trials := decode(table)) else {}
            wrong = [
                name for name in wanted if name not in again or not _same_column(again[name], wanted[name])
            ]
        if not wrong:
            return table
        if (own := next((name for name in doubtful if name in wrong), None)) is None:
            raise needs_conversion(
                f"The stored rules no longer give the trials' `{wrong[0]}`. That means decoding them afresh"
            )
        doubtful.remove(own)


def _units(names: list[str], rules: TrialRules, task: Task | None) -> dict[str, str]:
    """Of the columns that are standard, and so in SI units. It is empty for those with none."""
    si = task.unit if task else "meters"
    kinds = {"meters": si, "radians": "radians", "seconds": "seconds", "speed": "meters/second"}
    units = {name: kinds.get(column_named(name).kind, "") for name in names if column_named(name).description}
    if task:
        units |= {name: kinds.get(kind, "") for name, (kind, _) in WITH_PARTS.items()} | {
            "load_force": "newtons"
        }
        units |= {name: si for place in PLACES for name in position_columns(place, task.names, si)}
    return units | {name: rule.scale.si for name, rule in rules.columns.items() if rule.scale}


def _own_words(name: str, description: str) -> str:
    return (
        description.removeprefix(column_named(name).description)
        .removeprefix(f"The lab's column {name}.")
        .strip()
    )


def _before_the_origin(table: Table, trials: Trials | None) -> Table:
    """A source's positions were moved to the hand's frame."""
    columns = dict(table.columns)
    if trials is not None and (layout := trials.layout):
        for place in PLACES:
            shifts = zip(layout.columns_of(place), layout.origin, strict=True)
            columns |= {name: columns[name] - shift for name, shift in shifts if name in columns}
    return replace(table, columns=columns)


def _same_column(one: Array, other: Array) -> bool:
    return same_value(list(one), list(other))
