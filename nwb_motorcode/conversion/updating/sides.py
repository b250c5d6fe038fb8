"""The sessions before and after an edit while they are being made, and when their trials are decoded."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from nwb_motorcode.conversion.annotations.periods import Clocks, invalid_times, spans_of
from nwb_motorcode.conversion.restoring.session import RestoredSession
from nwb_motorcode.conversion.trials.pipeline import Trials
from nwb_motorcode.conversion.trials.rows import RowFinder
from nwb_motorcode.conversion.updating.rows import with_own_periods
from nwb_motorcode.conversion.updating.trials import TRIALS, redecoding
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.trial_columns import column_named
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Source, Table
from nwb_motorcode.recipe.edit import Edit
from nwb_motorcode.recipe.model import Recipe

_PERIODS = ("invalid_times", "stimulation")
_GIVE_ROWS = ("sources", "events", "task", "trials", "invalid_times")


@dataclass(eq=False)
class SessionSide:
    """One of the two sessions while it is being made."""

    recipe: Recipe
    sources: Mapping[str, Source]
    clocks: Clocks
    trials: Trials | None = None
    table: Table | None = None
    invalid: Mapping[str, Array] | None = None
    pulses: Mapping[str, Array] | None = None

    def invalid_by(self, trials: Table | None) -> Mapping[str, Array]:
        return invalid_times(self.clocks, RowFinder(self.sources, trials))


def may_change(edit: Edit, section: str) -> bool:
    """Its rows can be taken from events, or from trials, whose onsets follow the invalid times."""
    follows = any(entry.table or entry.events for entry in getattr(edit.after, section))
    return edit.differs(section) or (follows and any(map(edit.differs, _GIVE_ROWS)))


def decode_both(
    restored: RestoredSession,
    edit: Edit,
    old: SessionSide,
    new: SessionSide,
    is_known: Callable[[Path], bool],
    notes: list[str],
) -> bool:
    """Gives both sides their trials. Returns whether those of the old rules are known."""
    if stored := restored.table_at(TRIALS):
        kinds = {name: column_named(name).kind for name in stored.columns}
        old.table = new.table = replace(
            stored, column_units={k: v for k, v in kinds.items() if v == "seconds"}
        )
    rules, asked = edit.after.trials, edit.differs("task") or edit.differs("trials")
    added = [source for name, source in new.sources.items() if name not in old.sources]
    brings_trials, has_rules = any(source.trials for source in added), bool(rules or edit.after.task)
    brings_movement = any(own.kind in ("hand", "cursor") for source in added for own in source.signals)
    movement = rules and rules.movement
    periods = [
        (*getattr(edit.before, key), *getattr(edit.after, key)) for key in _PERIODS if may_change(edit, key)
    ]
    follows = (
        (has_rules and (brings_movement or edit.differs("signals") or edit.differs("events")))
        or (movement and (edit.differs("invalid_times") or (movement.signal and edit.differs("derived"))))
        or any(entry.table == "trials" for entries in periods for entry in entries)
    )
    if not (asked or brings_trials or (stored and follows)):
        return True
    try:
        how = redecoding(restored, edit, old.sources, is_known)
        before = how.before and how.before(old.sources, lambda trials: spans_of(old.invalid_by(trials)))
    except InputError as error:
        if asked or brings_trials:
            raise
        notes.append(
            f"Warning: the trials stay as they were, as they cannot be decoded again. {error.cause}."
        )
        return True
    old.trials, old.table = before, before.table if before else old.table

    def spans(trials: Table) -> Floats:
        return with_own_periods(restored.file, old.invalid_by(old.table), new.invalid_by(trials))

    new.trials = how.after(new.sources, spans)
    if how.before is None and not asked and new.trials:  # Only a new source's own trials are to be added.
        new.trials = Trials(others=new.trials.others)
        return True
    new.table = new.trials.table if new.trials else None
    new.sources = {
        name: replace(own, trials=how.own.get(name, own.trials)) for name, own in new.sources.items()
    }
    if how.before is None and new.trials is not None:
        same = not edit.differs("task")
        old.trials = Trials(
            layout=new.trials.layout if same else None,
            followed=new.trials.followed,
            others={
                name: own
                for name, own in new.trials.others.items()
                if name in old.sources and f"intervals/{name}_trials" in restored.file
            },
        )
    return how.before is not None
