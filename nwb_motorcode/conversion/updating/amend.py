"""A stored session as its recipe gives it, and as the edited recipe does."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from nwb_motorcode.conversion.annotations.electrodes import OwnColumns, StatedColumn, own_columns, train_key
from nwb_motorcode.conversion.annotations.periods import Clocks, invalid_times, spans_of, stimulation
from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.derived.broadband.derive import derive_from_broadband, is_from_broadband
from nwb_motorcode.conversion.derived.broadband.scratch import Scratch
from nwb_motorcode.conversion.derived.derive import derive
from nwb_motorcode.conversion.electrodes import ElectrodeLayout
from nwb_motorcode.conversion.found_events import with_events
from nwb_motorcode.conversion.restoring.session import RestoredSession
from nwb_motorcode.conversion.trials.pipeline import Trials
from nwb_motorcode.conversion.trials.rows import RowFinder
from nwb_motorcode.conversion.updating.broadband import with_products
from nwb_motorcode.conversion.updating.electrodes import arrays_of, placed_again
from nwb_motorcode.conversion.updating.rows import INVALID_TIMES, periods_in, with_own_periods
from nwb_motorcode.conversion.updating.sources import changed_events, with_new_sources
from nwb_motorcode.conversion.updating.trials import TRIALS, redecoding
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.intervals import covered
from nwb_motorcode.core.trial_columns import column_named
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Source, Table
from nwb_motorcode.recipe.edit import Edit, dumped
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.recipe.sources import SourceSpec
from nwb_motorcode.storage.table_merge import same_value

_PERIODS = ("invalid_times", "stimulation")
_GIVE_ROWS = ("sources", "events", "task", "trials", "invalid_times")


@dataclass(frozen=True, eq=False)
class Amendment:
    """A part that the edit cannot bear on, such as the trials, may be missing from both sessions."""

    before: AlignedSession
    after: AlignedSession
    knows_old_trials: bool
    """False if `before` lacks the stored trials though `after` has new ones."""
    times_changed: bool
    """Whether the invalid times are others."""


@dataclass(eq=False)
class _Side:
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


def amend(
    restored: RestoredSession,
    edit: Edit,
    read: Mapping[str, Source],
    start: datetime,
    is_known: Callable[[Path], bool],
    scratch: Scratch,
    *,
    dry_run: bool,
) -> Amendment:
    """`read` are the edit's new sources. The steps are those of `assemble`."""
    notes: list[str] = []
    recorded = {name: _as_recorded(source) for name, source in restored.sources.items()}
    grown, alignments = with_new_sources(restored, recorded, edit, read, notes)
    late = {
        n: own
        for n, own in changed_events(edit)[1].items()
        if not any(e.name == n for s in grown.values() for e in s.events)
    }
    old, new = (
        _Side(
            recipe,
            sources,
            Clocks(_with_specs(recipe, edit), sources, restored.clock, (*restored.alignments, *more)),
        )
        for recipe, sources, more in (
            (edit.before, derive(recorded, edit.before.derived), ()),
            (edit.after, with_events(derive(grown, edit.after.derived), late), alignments),
        )
    )
    knows_old_trials = _decode(restored, edit, old, new, is_known, notes)

    finders = [RowFinder(side.sources, side.table) for side in (old, new)]
    for side, finder in zip((old, new), finders, strict=True):
        side.invalid = invalid_times(side.clocks, finder) if _may_change(edit, "invalid_times") else {}
        side.pulses = stimulation(side.clocks, finder) if _may_change(edit, "stimulation") else {}
    stored_spans = covered(periods_in(restored.file, INVALID_TIMES))
    spans = with_own_periods(restored.file, old.invalid or {}, new.invalid or {})
    times_changed = not same_value(stored_spans, spans)
    again = derive(grown, edit.after.derived, spans)
    sources = {name: replace(source, signals=again[name].signals) for name, source in new.sources.items()}

    arrays = arrays_of(restored, edit)
    stimulated = {each for row in (new.pulses or {}).get("electrodes", ()) for each in row}
    layouts = (
        placed_again(restored, old.sources, arrays[0], arrays[0], ()),
        placed_again(restored, sources, arrays[1], arrays[0], stimulated),
    )
    owns = _of_electrodes(restored, edit, finders, layouts)
    whole = sources
    sources = with_products(
        sources,
        restored.sources,
        edit,
        lambda some, steps: derive_from_broadband(
            some, steps, layouts[1], owns[1].bad, spans, scratch=scratch, dry_run=dry_run
        ),
        notes,
        times_changed=times_changed,
        references_changed=owns[0].bad.keys() != owns[1].bad.keys()
        or not _grouped(layouts[0]).items() <= _grouped(layouts[1]).items(),
    )
    earlier = {name: replace(own, spikes=restored.sources[name].spikes) for name, own in old.sources.items()}
    units = _of_units(
        edit, replace(finders[0], sources=earlier), replace(finders[1], sources=sources), layouts
    )

    told = [_notes(*each) for each in zip((earlier, sources), (old, new), layouts, finders, strict=True)]
    notes += [note for note in told[1] if note not in told[0]]
    before, after = (
        AlignedSession(
            side.recipe,
            start,
            restored.clock,
            own,
            more,
            layout,
            side.trials,
            side.invalid or {},
            side.pulses or {},
            replace(columns, units=of_units),
            tuple(dict.fromkeys(notes)),
        )
        for side, own, more, layout, columns, of_units in zip(
            (old, new), (earlier, sources), ((), alignments), layouts, owns, units, strict=True
        )
    )
    return Amendment(before, replace(after, recorded=whole), knows_old_trials, times_changed)


def _as_recorded(source: Source) -> Source:
    return replace(
        source,
        signals=tuple(signal for signal in source.signals if signal.derivation is None),
        spikes=tuple(train for train in source.spikes if not is_from_broadband(train)),
    )


def _with_specs(recipe: Recipe, edit: Edit) -> Recipe:
    """Clocks look at a source's options, and at nothing that needs its files."""
    stored = {key: SourceSpec.model_construct(**own) for key, own in edit.stored_sources.items()}
    return recipe.model_copy(update={"sources": stored | dict(recipe.sources)})


def _may_change(edit: Edit, section: str) -> bool:
    """Its rows can be taken from events, or from trials, whose onsets follow the invalid times."""
    follows = any(entry.table or entry.events for entry in getattr(edit.after, section))
    return edit.differs(section) or (follows and any(map(edit.differs, _GIVE_ROWS)))


def _decode(
    restored: RestoredSession,
    edit: Edit,
    old: _Side,
    new: _Side,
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
    bearing = [
        any(source.trials for source in added),
        (rules or edit.after.task) and (edit.differs("signals") or edit.differs("events")),
        (rules or edit.after.task)
        and any(own.kind in ("hand", "cursor") for source in added for own in source.signals),
        rules
        and rules.movement
        and (edit.differs("invalid_times") or (rules.movement.signal and edit.differs("derived"))),
        any(
            own.table == "trials"
            for key in _PERIODS
            if _may_change(edit, key)
            for own in (*getattr(edit.before, key), *getattr(edit.after, key))
        ),
    ]
    if not (asked or bearing[0] or (stored and any(bearing))):
        return True
    try:
        how = redecoding(restored, edit, old.sources, is_known)
        before = how.before and how.before(old.sources, lambda trials: spans_of(old.invalid_by(trials)))
    except InputError as error:
        if asked or bearing[0]:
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


def _of_electrodes(
    restored: RestoredSession, edit: Edit, finders: list[RowFinder], layouts: tuple[ElectrodeLayout, ...]
) -> list[OwnColumns]:
    """Channels that the file marks as bad stay so, unless it was the recipe that marked them."""
    before, after = (
        own_columns(recipe.model_copy(update={"units": ()}), finder, layout)
        for recipe, finder, layout in zip((edit.before, edit.after), finders, layouts, strict=True)
    )
    others: dict[Any, str] = {
        each.key: each.bad
        for each in restored.electrodes
        if each.bad is not None and each.key not in before.bad
    }
    if before.bad == after.bad:
        before = replace(before, bad=others | dict(before.bad))
    return [before, replace(after, bad=others | dict(after.bad))]


def _grouped(layout: ElectrodeLayout) -> dict[tuple[str, int], str]:
    return {
        (group.source, each.channel.id): group.name for group in layout.groups for each in group.electrodes
    }


def _of_units(
    edit: Edit, old: RowFinder, new: RowFinder, layouts: tuple[ElectrodeLayout, ...]
) -> list[dict[str, StatedColumn]]:
    """What was said of a unit does not pass to another that a later sort gives the same numbers."""

    def stated(entries: Any, finder: RowFinder, layout: ElectrodeLayout) -> Mapping[str, StatedColumn]:
        return own_columns(Recipe.model_construct(units=tuple(entries)), finder, layout).units

    valid = []
    for entry in edit.before.units:
        with suppress(InputError):
            stated([entry], old, layouts[0])
            valid.append(entry)
    fresh, same = (
        edit.new_entries("units"),
        {id(own.times) for source in new.sources.values() for own in source.spikes},
    )
    gone = {
        train_key(name, own)
        for name, source in old.sources.items()
        for own in source.spikes
        if id(own.times) not in same
    }
    stay = [
        own
        for own in valid
        if dumped(own) in dumped(edit.after.units) and dumped(own) not in dumped(tuple(fresh))
    ]
    after = {
        name: replace(column, values={key: value for key, value in column.values.items() if key not in gone})
        for name, column in stated(stay, old, layouts[0]).items()
    }
    for name, column in stated(fresh, new, layouts[1]).items():
        after[name] = replace(column, values=(after[name].values if name in after else {}) | column.values)
    return [dict(stated(valid, old, layouts[0])), after]


def _notes(
    sources: Mapping[str, Source], side: _Side, layout: ElectrodeLayout, finder: RowFinder
) -> list[str]:
    of_sources = [str(note) for source in sources.values() for note in source.notes]
    return [
        *of_sources,
        *layout.notes,
        *(side.trials.notes if side.trials is not None else ()),
        *finder.notes,
    ]
