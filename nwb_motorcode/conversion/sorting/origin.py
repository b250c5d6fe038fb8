"""Finds the recording and the signal whose samples a sorter was given."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nwb_motorcode.conversion.sorting.coincidence import LONGEST_LAG
from nwb_motorcode.conversion.sorting.match import SortMatch, file_names
from nwb_motorcode.conversion.sorting.placement import can_confirm, placed, sortable, sorted_channels
from nwb_motorcode.core.errors import SettingError, SyncError, suggestion
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.model import Signal, Source


class Stated(NamedTuple):
    """What a recipe says of a sort."""

    recordings: tuple[str, ...]
    """Those that it can be of."""
    named: bool = False
    """Whether `sorts` names the one."""
    signal: str | None = None
    offset: float | None = None
    """The time of its first sample, from `sync`. Zero only says that it has the recording's clock."""


class Origin(NamedTuple):
    recording: str
    signal: Signal | None
    match: SortMatch


def find_origin(sort: Source, sources: Mapping[str, Source], stated: Stated) -> Origin | None:
    """None if nothing shows that it is a sort of any of these recordings."""
    found, refusals = [], []
    for name, signal in _candidates(sort, sources, stated):
        recording = sources[name]
        try:
            found.append(Origin(name, signal, _checked(sort, recording, signal, stated.offset)))
        except SyncError as refusal:
            # With `sync`, it may be of another device, whose spikes have nothing to do with these.
            if (
                stated.named
                or stated.offset is None
                or not can_confirm(recording)
                or _suspect(sort, recording)
            ):
                refusals.append(refusal)
    if len(found) > 1 and sort.sorter:
        linked = [one for one in found if any(train.channel is not None for train in one.match.sort.spikes)]
        return _one_of(linked or found)
    if refusals and not found:
        raise refusals[0]
    return found[0] if found else None


def _candidates(
    sort: Source, sources: Mapping[str, Source], stated: Stated
) -> list[tuple[str, Signal | None]]:
    recordings = {name: sources[name] for name in stated.recordings}
    if stated.signal is not None:
        every = {one.name: (name, one) for name, source in recordings.items() for one in source.signals}
        if stated.signal not in every:
            hint = suggestion(stated.signal, every)
            raise SettingError(f"`sorted_signal` of `{sort.name}` names no signal: `{stated.signal}`. {hint}")
        return [every[stated.signal]]
    candidates: list[tuple[str, Signal | None]] = []
    for name, source in recordings.items():
        signals = sortable(sort, source) or (sortable(sort, source, ["analog"]) if stated.named else [])
        candidates += [(name, signal) for signal in signals] or [(name, None)] * can_confirm(source)
    candidates = candidates or [
        (name, None) for name, source in recordings.items() if stated.named or sorted_channels(source, None)
    ]
    if stated.named or not stated.offset:
        return candidates
    # Any other offset relates two devices, unless spikes show otherwise.
    return [
        (name, signal)
        for name, signal in candidates
        if can_confirm(recordings[name])
        or (signal and any(abs(part.start - stated.offset) < LONGEST_LAG for part in signal.segments))
    ]


def _checked(sort: Source, recording: Source, signal: Signal | None, offset: float | None) -> SortMatch:
    try:
        match = SortMatch(placed(sort, recording, signal, offset), recording)
        match.check_clock()
    except SyncError as refusal:
        if not (signal and can_confirm(recording) and sort.sorter and sort.sorter.samples is not None):
            raise
        # Blackrock's own tools pad a late start and pauses with zeros, unless they are told not to.
        note = f"By its spikes, the input of {file_names(sort)} was padded with zeros to the clock."
        padded = replace(sort, sorter=replace(sort.sorter, samples=None), notes=(*sort.notes, note))
        match = SortMatch(placed(padded, recording, signal, offset), recording)
        try:
            match.check_clock()
        except SyncError:
            raise refusal from None
    return match


def _suspect(sort: Source, recording: Source) -> bool:
    """Whether some of its spikes are the recording's, at whatever shift."""
    match = SortMatch(placed(sort, recording, None, None), recording)
    return match.related or match.offset is not None


def _one_of(found: list[Origin]) -> Origin:
    """Several signals fit. The sort is placed only as far as they agree."""
    first, sort = found[0], found[0].match.sort
    names = listed(one.signal.name if one.signal else one.recording for one in found)
    fix = "Name its recording with `sorts`, and its signal with `sorted_signal`, in a recipe."
    for other in found[1:]:
        pairs = zip(sort.spikes, other.match.sort.spikes, strict=True)
        if not all(np.array_equal(one.times, two.times) for one, two in pairs):
            raise SettingError(
                f"{file_names(sort)} could be a sort of any of {names}, whose times differ.\n{fix}"
            )
    if len({_contacts(one) for one in found}) == 1:
        return first
    note = f"{file_names(sort)} could be a sort of any of {names}, so its units have no electrode. {fix}"
    spikes = tuple(replace(train, channel=None) for train in sort.spikes)
    unlinked = replace(sort, spikes=spikes, notes=(*sort.notes, note))
    return Origin(first.recording, None, SortMatch(unlinked, first.match.recording))


def _contacts(origin: Origin) -> tuple[object, ...]:
    channels = sorted_channels(origin.match.recording, origin.signal)
    return tuple(channel.contact or (origin.recording, channel.id) for channel in channels)
