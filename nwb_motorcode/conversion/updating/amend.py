"""A stored session as its recipe gives it, and as the edited recipe does."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from nwb_motorcode.conversion.annotations.periods import Clocks, invalid_times, stimulation
from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.derived.broadband.derive import derive_from_broadband, is_from_broadband
from nwb_motorcode.conversion.derived.broadband.scratch import Scratch
from nwb_motorcode.conversion.derived.derive import derive
from nwb_motorcode.conversion.electrodes import ElectrodeLayout
from nwb_motorcode.conversion.found_events import with_events
from nwb_motorcode.conversion.restoring.session import RestoredSession
from nwb_motorcode.conversion.trials.rows import RowFinder
from nwb_motorcode.conversion.updating.annotations import of_electrodes, of_units
from nwb_motorcode.conversion.updating.broadband import with_products
from nwb_motorcode.conversion.updating.electrodes import arrays_of, placed_again
from nwb_motorcode.conversion.updating.rows import INVALID_TIMES, periods_in, with_own_periods
from nwb_motorcode.conversion.updating.sides import SessionSide, decode_both, may_change
from nwb_motorcode.conversion.updating.sources import changed_events, with_new_sources
from nwb_motorcode.core.intervals import covered
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.recipe.edit import Edit
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.recipe.sources import SourceSpec
from nwb_motorcode.storage.columns import same_value


@dataclass(frozen=True, eq=False)
class Amendment:
    """A part that the edit cannot bear on, such as the trials, may be missing from both sessions."""

    before: AlignedSession
    after: AlignedSession
    knows_old_trials: bool
    """False if `before` lacks the stored trials though `after` has new ones."""
    times_changed: bool
    """Whether the invalid times are others."""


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
    early = {events.name for source in grown.values() for events in source.events}
    late = {name: own for name, own in changed_events(edit)[1].items() if name not in early}
    old, new = (
        SessionSide(
            recipe,
            sources,
            Clocks(_with_specs(recipe, edit), sources, restored.clock, (*restored.alignments, *more)),
        )
        for recipe, sources, more in (
            (edit.before, derive(recorded, edit.before.derived), ()),
            (edit.after, with_events(derive(grown, edit.after.derived), late), alignments),
        )
    )
    knows_old_trials = decode_both(restored, edit, old, new, is_known, notes)

    finders = [RowFinder(side.sources, side.table) for side in (old, new)]
    for side, finder in zip((old, new), finders, strict=True):
        side.invalid = invalid_times(side.clocks, finder) if may_change(edit, "invalid_times") else {}
        side.pulses = stimulation(side.clocks, finder) if may_change(edit, "stimulation") else {}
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
    owns = of_electrodes(restored, edit, finders, layouts)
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
        or not layouts[0].group_names().items() <= layouts[1].group_names().items(),
    )
    earlier = {name: replace(own, spikes=restored.sources[name].spikes) for name, own in old.sources.items()}
    units = of_units(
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
            replace(columns, units=of_its_units),
            tuple(dict.fromkeys(notes)),
        )
        for side, own, more, layout, columns, of_its_units in zip(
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


def _notes(
    sources: Mapping[str, Source], side: SessionSide, layout: ElectrodeLayout, finder: RowFinder
) -> list[str]:
    of_sources = [str(note) for source in sources.values() for note in source.notes]
    return [
        *of_sources,
        *layout.notes,
        *(side.trials.notes if side.trials is not None else ()),
        *finder.notes,
    ]
