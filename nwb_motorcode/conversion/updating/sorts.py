"""Fits a later sort to a stored recording, which may hold an earlier one."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.restoring.session import RestoredSession
from nwb_motorcode.conversion.sorting.match import file_names
from nwb_motorcode.conversion.sorting.placement import sortable
from nwb_motorcode.conversion.sync.moving import move
from nwb_motorcode.conversion.sync.timemap import TimeMap
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.intervals import within
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.readers.base.merging import channel_order, some_spikes
from nwb_motorcode.readers.base.model import Source, SpikeTrain
from nwb_motorcode.recipe.edit import needs_conversion
from nwb_motorcode.recipe.model import Recipe


def fitted_sort(
    sort: Source, stored: Mapping[str, Source], clock: str, recipe: Recipe, maps: Mapping[str, TimeMap]
) -> Source:
    """A sort's times are on its recording's own clock, which the file may have left."""
    spec = recipe.sources.get(sort.name) or recipe.sources[re.sub(r"_\d+$", "", sort.name)]
    for name, recording in stored.items() if sort.sorter else ():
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
    if spec.sorts is None or spec.sorts not in maps or spec.sorts == clock:
        return sort
    counts = sort.sorter and sort.sorter.samples is not None and sortable(sort, stored[spec.sorts])
    if counts and not (sort.name in recipe.sync and recipe.sync[sort.name].offset):
        return sort
    if sort.sorter or not len(maps[spec.sorts].starts):
        raise needs_conversion(
            f"{file_names(sort)} must be placed on the clock that `{spec.sorts}` had at first"
        )
    return move(sort, maps[spec.sorts])


def require_sound_merge(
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


def without_sorts(source: Source, keys: Sequence[str], notes: list[str]) -> Source:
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
    trains.sort(key=channel_order)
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
    yield replace(some_spikes(train, own), kind="invalidated" if train.kind == "invalidated" else "unsorted")


def _pooled(trains: Sequence[SpikeTrain]) -> SpikeTrain:
    times = np.concatenate([train.times for train in trains])
    order = np.argsort(times, kind="stable")
    if snippets := next((train.snippets for train in trains if train.snippets), None):
        if any(train.snippets and train.snippets.store is not snippets.store for train in trains):
            raise needs_conversion(f"The snippets of channel {trains[0].channel} would have to be joined")
        rows = [train.snippets.rows if train.snippets else np.full(len(train.times), -1) for train in trains]
        snippets = replace(snippets, rows=np.concatenate(rows)[order])
    return replace(trains[0], times=times[order], snippets=snippets, label="", observed=None, sorted_by=None)


def recognised(merged: Source, stored: Source) -> tuple[SpikeTrain, ...]:
    """A unit that a sort has left as it was keeps its very times, by which its row is found."""
    earlier = {(train.channel, train.sort_code, train.kind): train.times for train in stored.spikes}

    def same(train: SpikeTrain) -> SpikeTrain:
        times = earlier.get((train.channel, train.sort_code, train.kind))
        is_same = times is not None and times is not train.times and np.array_equal(times, train.times)
        return replace(train, times=times) if is_same and times is not None else train

    return tuple(map(same, merged.spikes))
