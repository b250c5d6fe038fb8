"""Puts an edit's new sources beside those of the file: sorts are merged in, and the rest aligned."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.duplicates import require_distinct
from nwb_motorcode.conversion.found_events import recorded_in, with_events
from nwb_motorcode.conversion.recordings import recordings_of
from nwb_motorcode.conversion.restoring.session import RestoredSession
from nwb_motorcode.conversion.roles import assign_roles
from nwb_motorcode.conversion.sorting.match import file_names
from nwb_motorcode.conversion.sorting.placement import sortable
from nwb_motorcode.conversion.successive.runs import align_with_runs, kept_apart
from nwb_motorcode.conversion.sync.align import Alignment
from nwb_motorcode.conversion.sync.moving import move
from nwb_motorcode.conversion.sync.timemap import TimeMap
from nwb_motorcode.conversion.validation import require_calibrated, require_convertible
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.intervals import within
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.readers.base.model import Source, SpikeTrain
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
    sources = {
        name: replace(
            _without_sorts(source, list(recipe.sources), notes),
            events=tuple(own for own in source.events if own.name not in gone),
        )
        for name, source in old.items()
    }
    sorts = {name: _fitted_sort(restored, source, recipe, maps) for name, source in read.items()}
    merged, recipe, runs = recordings_of(sources | sorts, recipe)
    _require_sound_merge(restored, sources, merged)
    if new := merged.keys() - old.keys():
        require_distinct(merged)
    for name in new:
        require_convertible(merged[name])
        if merged[name].device.ptp_origin is not None and name not in recipe.sync:
            raise needs_conversion(f"`{name}` has no `sync`, and so would be aligned by its PTP clock")
    early = {
        name: own
        for name, own in found.items()
        if own.signal not in recipe.signals and recorded_in(merged, own)
    }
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
        key = restored.owners.key_of(name)
        if (
            key in edit.stored_sources
            and key not in after.sources
            and before.sync.get(name) != after.sync.get(name)
        ):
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


def _for_new_sources(restored: RestoredSession, edit: Edit) -> Recipe:
    def is_stored(name: str) -> bool:
        key = restored.owners.key_of(name)
        return key in edit.stored_sources and key not in edit.after.sources

    sync = {name: rule for name, rule in edit.after.sync.items() if not is_stored(name)}
    return edit.after.model_copy(update={"sync": sync, "clock": restored.clock})


def _maps(restored: RestoredSession) -> dict[str, TimeMap]:
    """From each stored source's own clock. One that was joined from aligned parts has no single map."""
    own = {each.source: TimeMap(*each.segments.T) for each in restored.alignments}
    return {
        name: own.get(name, TimeMap.shift(0) if name == restored.clock else TimeMap(*np.empty((4, 0))))
        for name in restored.sources
    }


def _fitted_sort(
    restored: RestoredSession, sort: Source, recipe: Recipe, maps: Mapping[str, TimeMap]
) -> Source:
    """A sort's times are on its recording's own clock, which the file may have left."""
    spec = recipe.sources.get(sort.name) or recipe.sources[re.sub(r"_\d+$", "", sort.name)]
    for name, recording in restored.sources.items() if sort.sorter else ():
        widths = [len(signal.channels) for signal in sortable(sort, recording)]
        taken = any(
            f") of {own.name}" in role.description
            for own in sortable(sort, recording)
            for role in recording.signals
        )
        if taken and sort.sorter and sort.sorter.width not in (None, *widths):
            raise needs_conversion(
                f"{file_names(sort)} counts channels of `{name}` that `signals` has set apart"
            )
    if spec.sorts is None or spec.sorts not in maps or spec.sorts == restored.clock:
        return sort
    counts = sort.sorter and sort.sorter.samples is not None and sortable(sort, restored.sources[spec.sorts])
    if counts and not (sort.name in recipe.sync and recipe.sync[sort.name].offset):
        return sort
    if sort.sorter or not len(maps[spec.sorts].starts):
        raise needs_conversion(
            f"{file_names(sort)} must be placed on the clock that `{spec.sorts}` had at first"
        )
    return move(sort, maps[spec.sorts])


def _require_sound_merge(
    restored: RestoredSession, old: Mapping[str, Source], merged: Mapping[str, Source]
) -> None:
    for name, source in old.items():
        if name not in merged:
            raise needs_conversion(f"The edit adds the recording of which `{name}` is a sort")
        stay = set(merged[name].spikes)
        fresh = [train for train in stay.difference(source.spikes) if train.sorted_by]
        for train in source.spikes:
            if train.sorted_by and train.kind == "sorted" and train not in stay:
                raise SettingError(
                    f"Channel {train.channel} of `{name}` has units of `{train.sorted_by.name}`.",
                    "To replace that sort, give the new one the same name under `sources`.",
                )
        # Units would count as silent in a recording that was never sorted.
        if fresh and any(re.fullmatch(rf"{re.escape(name)}_\d+", own.source) for own in restored.alignments):
            for span in source.observed:
                own = [train for train in fresh if train.observed is None]
                if own and not any(within(span[None], train.times).any() for train in own):
                    raise needs_conversion(f"The sort covers only some of the recordings that `{name}` joins")


def _without_sorts(source: Source, keys: Sequence[str], notes: list[str]) -> Source:
    """The recording as it was before the sorts of these names, but that their spikes are now unsorted."""

    def is_undone(train: SpikeTrain) -> bool:
        name = train.sorted_by.name.partition(" in ")[0] if train.sorted_by else None
        return name is not None and (name in keys or re.sub(r"_\d+$", "", name) in keys)

    if not (undone := [train for train in source.spikes if is_undone(train)]):
        return source
    trains = [train for train in source.spikes if not is_undone(train)]
    recorded = [own for train in undone for own in _recorded_part(train)]
    for channel, kind in dict.fromkeys((train.channel, train.kind) for train in recorded):
        code = 255 if kind == "invalidated" else 0
        alike = [own for own in trains if (own.channel, own.kind, own.sort_code) == (channel, kind, code)]
        parts = alike + [own for own in recorded if (own.channel, own.kind) == (channel, kind)]
        trains = [own for own in trains if own not in alike] + [replace(_pooled(parts), sort_code=code)]
    dropped = sum(len(own.times) for own in undone) - sum(len(own.times) for own in recorded)
    units = counted(sum(own.kind == "sorted" for own in undone), "unit")
    notes.append(
        f"The new sort replaces the {units} of the earlier one."
        + f" The {counted(dropped, 'spike')} that only the earlier one had found are dropped." * bool(dropped)
    )
    trains.sort(key=lambda train: (train.channel is None, train.channel or 0, train.sort_code))
    return replace(source, spikes=tuple(trains))


def _recorded_part(train: SpikeTrain) -> Iterator[SpikeTrain]:
    """Those of its spikes that the recorder had detected, which are the ones with snippets."""
    assert train.sorted_by is not None
    added, own = train.sorted_by.added, np.ones(len(train.times), bool)
    if added == len(train.times):
        return
    if added != 0:
        if train.snippets is None or (train.snippets.rows < 0).sum() != added:
            raise needs_conversion(
                f"Replacing `{train.sorted_by.name}` means telling its spikes from the recorder's "
                "without snippets"
            )
        own = train.snippets.rows >= 0
    yield replace(
        train,
        kind="invalidated" if train.kind == "invalidated" else "unsorted",
        times=train.times[own],
        snippets=train.snippets and replace(train.snippets, rows=train.snippets.rows[own]),
    )


def _pooled(trains: Sequence[SpikeTrain]) -> SpikeTrain:
    times = np.concatenate([train.times for train in trains])
    order = np.argsort(times, kind="stable")
    if snippets := next((train.snippets for train in trains if train.snippets), None):
        if any(train.snippets and train.snippets.store is not snippets.store for train in trains):
            raise needs_conversion(f"The snippets of channel {trains[0].channel} would have to be joined")
        rows = [train.snippets.rows if train.snippets else np.full(len(train.times), -1) for train in trains]
        snippets = replace(snippets, rows=np.concatenate(rows)[order])
    return replace(trains[0], times=times[order], snippets=snippets, label="", observed=None, sorted_by=None)
