"""Puts an edit's new sources beside those of the file: sorts are merged in, and the rest aligned."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.duplicates import require_distinct
from nwb_motorcode.conversion.found_events import in_own_channels, with_events
from nwb_motorcode.conversion.recordings import recordings_of
from nwb_motorcode.conversion.restoring.session import RestoredSession
from nwb_motorcode.conversion.roles import assign_roles
from nwb_motorcode.conversion.successive.runs import align_with_runs, kept_apart
from nwb_motorcode.conversion.sync.align import Alignment
from nwb_motorcode.conversion.sync.timemap import TimeMap
from nwb_motorcode.conversion.updating.sorts import (
    fitted_sort,
    recognised,
    require_sound_merge,
    without_sorts,
)
from nwb_motorcode.conversion.validation import require_calibrated, require_convertible
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.recipe.edit import Edit, dumped, needs_conversion
from nwb_motorcode.recipe.events import FoundEvents
from nwb_motorcode.recipe.model import Recipe


def changed_events(edit: Edit) -> tuple[list[str], dict[str, FoundEvents]]:
    """The streams that are no longer to be as they are, and those that are to be found."""
    before, after = dumped(edit.before.events), dumped(edit.after.events)
    found = {name: own for name, own in edit.after.events.items() if before.get(name) != after[name]}
    return [name for name in before if before[name] != after.get(name)], found


def with_new_sources(
    restored: RestoredSession,
    old: Mapping[str, Source],
    edit: Edit,
    read: Mapping[str, Source],
    notes: list[str],
) -> tuple[dict[str, Source], tuple[Alignment, ...]]:
    """All sources on the session's clock, with new roles and the new events of recorded channels."""
    _require_same_recording(restored, edit)
    recipe, maps = _for_new_sources(restored, edit), _maps(restored)
    for name in read.keys() & old.keys():
        raise SettingError(f"The file has a source `{name}` already. Give the new one another name.")
    gone, found = changed_events(edit)
    absent = {name: restored.absent_voltages(name) for name in old}
    sources = {
        name: replace(
            without_sorts(source, list(recipe.sources), notes),
            events=tuple(own for own in source.events if own.name not in gone),
            signals=(*source.signals, *absent[name]),
        )
        for name, source in old.items()
    }
    sorts = {
        name: fitted_sort(source, sources, restored.clock, recipe, maps) for name, source in read.items()
    }
    merged, recipe, runs = recordings_of(sources | sorts, recipe)
    require_sound_merge(restored, sources, merged)
    for name, source in old.items():
        signals = tuple(own for own in merged[name].signals if own not in absent[name])
        merged[name] = replace(merged[name], signals=signals, spikes=recognised(merged[name], source))
    if new := merged.keys() - old.keys():
        require_distinct(merged)
    for name in new:
        require_convertible(merged[name])
        if merged[name].device.ptp_origin is not None and name not in recipe.sync:
            raise needs_conversion(f"`{name}` has no `sync`, and so would be aligned by its PTP clock")
    early = in_own_channels(merged, found, recipe.signals)
    joined = [run for run in runs if not run.named]
    merged, alignments = align_with_runs(
        with_events(merged, early), joined, recipe.sync, restored.clock, maps
    )
    notes += [
        kept_apart(run, recipe, merged) if run.named else run.note(recipe.sync, restored.clock)
        for run in runs
    ]

    roles = {name: role for name, role in recipe.signals.items() if name not in edit.before.signals}
    result = assign_roles(merged, roles)
    for name, source in result.items():
        require_calibrated(source)
        if name in old:  # What is stored stays whole, though some of its channels now have a role too.
            made = [signal for signal in source.signals if signal.name in roles]
            result[name] = replace(source, signals=(*made, *merged[name].signals))
    return result, alignments


def _require_same_recording(restored: RestoredSession, edit: Edit) -> None:
    before, after = edit.before, edit.after
    if after.clock not in (before.clock, restored.clock, None):
        raise needs_conversion(f"The edit moves every time to the clock of `{after.clock}`")
    for name in {*before.sync, *after.sync}:
        if _is_stored(name, restored, edit) and before.sync.get(name) != after.sync.get(name):
            raise needs_conversion(f"`sync.{name}` moves the times of a source that is stored")
    for name, role in before.signals.items():
        if dumped(role) != dumped(after.signals.get(name)):
            raise needs_conversion(f"`signals.{name}` changes what was made of recorded channels")
    if (
        before.spikes.snippets
        and not after.spikes.snippets
        and any(own.place.name for own in restored.trains)
    ):
        raise needs_conversion("`spikes.snippets` removes recorded data")
    pulses = {side.events for rule in before.sync.values() for side in (rule.source, rule.reference) if side}
    for name in (name for name in changed_events(edit)[0] if name in pulses):
        raise needs_conversion(f"`events.{name}` changes the pulses by which a source was aligned")


def _is_stored(name: str, restored: RestoredSession, edit: Edit) -> bool:
    key = restored.owners.key_of(name)
    return key in edit.stored_sources and edit.after.sources.keys().isdisjoint((name, key))


def _for_new_sources(restored: RestoredSession, edit: Edit) -> Recipe:
    sync = {name: rule for name, rule in edit.after.sync.items() if not _is_stored(name, restored, edit)}
    return edit.after.model_copy(update={"sync": sync, "clock": restored.clock})


def _maps(restored: RestoredSession) -> dict[str, TimeMap]:
    """From each stored source's own clock. One that was joined from aligned parts has no single map."""
    own = {each.source: TimeMap(*each.segments.T) for each in restored.alignments}
    return {
        name: own.get(name, TimeMap.shift(0) if name == restored.clock else TimeMap(*np.empty((4, 0))))
        for name in restored.sources
    }
