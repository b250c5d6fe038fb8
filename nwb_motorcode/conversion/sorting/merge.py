"""Takes a recording's units from the file in which they were sorted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.sorting import coincidence
from nwb_motorcode.conversion.sorting.extras import new_events, new_signals
from nwb_motorcode.conversion.sorting.match import ChannelSpikes, SortMatch, file_names
from nwb_motorcode.core.errors import FormatError, MissingDataError, SettingError, suggestion
from nwb_motorcode.core.intervals import widened
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.model import Source, SpikeTrain

_EXPORTS = ("pl2", "plx", "nex", "offline_sorter")
"""The formats that sorters write, from the fullest to the barest."""


def merge_sorted(sources: Mapping[str, Source], sorts: Mapping[str, str]) -> dict[str, Source]:
    """`sorts` maps a source of sorted spikes to the recording that they came from.

    A source that is not named there is merged too if its spikes are another's. Only recordings are returned.
    """
    for name, recording in sorts.items():
        if recording not in sources:
            raise SettingError(
                f"`sorts` of `{name}` names no source: `{recording}`. {suggestion(recording, sources)}"
            )
        if recording in sorts:
            raise SettingError(
                f"`sorts` of `{name}` must name a recording, but `{recording}` is a sort itself."
            )
        if not sources[name].spikes:
            raise MissingDataError(
                f"{file_names(sources[name])} holds no spikes, so it sorts nothing. Remove its `sorts`."
            )
    merged = dict(sources)
    done: dict[tuple[str, int | None], str] = {}
    for name in sorted(sources, key=lambda name: _bareness(sources[name]), reverse=True):
        if name in sorts:
            target, match = sorts[name], SortMatch(sources[name], merged[sorts[name]])
        elif name not in sorts.values() and (found := _recognise(name, merged, sorts)):
            target, match = found
        else:
            continue
        match.check_clock()
        for channel in match.channels.keys() - {None}:
            if (other := done.setdefault((target, channel), name)) != name:
                raise SettingError(
                    f"{file_names(sources[other])} and {file_names(sources[name])} both sort channel "
                    f"{channel} of {file_names(sources[target])}.\n"
                    "Give only one of them, so that no spike is counted twice."
                )
        merged[target] = _merge(match)
        del merged[name]
    return merged


def _bareness(source: Source) -> tuple[int, bool, int, bool]:
    """Of two sources with the same spikes, the one that is lower in this is the recording."""
    if source.format in _EXPORTS:
        rank = 1 + _EXPORTS.index(source.format)
    else:
        only_times = not (source.signals or source.events or any(train.snippets for train in source.spikes))
        rank = len(_EXPORTS) + 1 if only_times and source.format != "blackrock" else 0
    resaved = source.device.resaved
    return rank, resaved, -len(source.signals), any(train.kind == "sorted" for train in source.spikes)


def _recognise(
    name: str, sources: Mapping[str, Source], sorts: Mapping[str, str]
) -> tuple[str, SortMatch] | None:
    """The recording whose spikes a source repeats, even if on another clock."""
    sort = sources[name]
    if not sort.spikes or not _bareness(sort)[0]:
        return None
    others = [other for other in sources if other != name and other not in sorts and sources[other].spikes]
    suspect = None
    for other in sorted(others, key=lambda other: _bareness(sources[other])):
        if _bareness(sources[other]) > _bareness(sort):
            break
        match = SortMatch(sort, sources[other])
        nearly_all = match.paired >= coincidence.NEARLY_ALL * match.total
        if _bareness(sources[other]) == _bareness(sort):
            if nearly_all:
                raise SettingError(
                    f"{file_names(sort)} and {file_names(sources[other])} hold the same spikes, and either "
                    "could be the sort.\nGive only one of them, or say which it is with `sorts` in a recipe."
                )
            continue
        if nearly_all:
            return other, match
        related = coincidence.beyond_chance(match.paired, match.total, match.chance)
        if related or (match.offset and match.offset.share >= 0.5):
            suspect = suspect or (other, match)
    return suspect


def _merge(match: SortMatch) -> Source:
    sort, recording = match.sort, match.recording
    _require_electrodes(match)
    kept = [t for t in recording.spikes if t.channel is None or t.channel not in match.channels]
    trains = [*kept, *(train for channel in match.channels for train in _resorted(match, channel))]
    trains.sort(key=lambda train: (train.channel is None, train.channel or 0, train.sort_code))
    notes = list(_account(match, kept))
    events = new_events(sort, recording, notes)
    signals = new_signals(sort, recording, match.renumbered, notes)
    observed = recording.observed if len(recording.observed) else sort.observed
    return replace(
        recording,
        files=(*recording.files, *sort.files),
        observed=widened(observed, (train.times for train in trains)) if len(observed) else observed,
        spikes=tuple(trains),
        events=(*recording.events, *events),
        signals=(*recording.signals, *signals),
        notes=(*recording.notes, *sort.notes, *notes),
    )


def _account(match: SortMatch, kept: Sequence[SpikeTrain]) -> Iterator[str]:
    """What became of the spikes of both."""
    name, original = file_names(match.sort), file_names(match.recording)
    evidence = (
        f"Of its {match.total} spikes, {match.paired} are the recording's own, and are stored once."
        if match.recorded
        else "The recording holds no spikes, so a shared clock is checked only by their span of time."
    )
    yield f"The units of {original} are taken from {name}. {evidence}"
    originals = [match.originals(channel) for channel in match.channels]
    if replaced := sum(train.kind == "sorted" for pool in originals for train in pool.trains):
        yield f"They replace the {replaced} units that {original} had on the same channels."
    if left := sum(len(pool.times) for pool in originals) - match.paired:
        yield f"{left} spikes on those channels are not in {name}. They are kept as unsorted or invalidated."
    if match.recorded and (new := match.total - match.paired):
        yield f"{new} spikes of {name} are new, and have no snippet from the recording."
    if realigned := match.paired - sum(int(match.exact(channel).sum()) for channel in match.channels):
        yield f"{realigned} spikes of {name} are up to 0.5 ms from the recording's, and keep the sort's time."
    if moved := [f"{old} to {new}" for old, new in match.renumbered.items() if old != new]:
        yield f"{name} numbers channels differently. By their spikes, they go from {listed(moved)}."
    if untouched := sorted({t.channel for t in kept if t.kind == "sorted" and t.channel is not None}):
        yield f"{name} has no spikes on channels {listed(untouched)}, which keep the recording's own units."


def _require_electrodes(match: SortMatch) -> None:
    recording = match.recording
    known = {*match.recorded, *(channel.id for channel in recording.electrodes)}
    known |= {
        c.id for signal in recording.signals if signal.kind in ("neural", "lfp") for c in signal.channels
    }
    if lost := [old for old, new in match.renumbered.items() if new is None or (known and new not in known)]:
        raise SettingError(
            f"Channels {listed(lost)} of {file_names(match.sort)} match no electrode of "
            f"{file_names(recording)}.\n"
            "Check that the sort was made from this recording, or export it without those channels."
        )


def _resorted(match: SortMatch, channel: int | None) -> list[SpikeTrain]:
    """One channel's trains: the sort's, on the recording's ticks and snippets, and what the sort left out."""
    pool, recorded, twins = match.channels[channel], match.originals(channel), match.twins[channel]
    if not recorded.trains:
        return [replace(train, channel=channel) for train in pool.trains]
    forms = {(id(s.store), s.width, s.scale) for train in recorded.trains if (s := train.snippets)}
    if len(forms) > 1:
        raise FormatError(
            f"The snippets of channel {channel} in {file_names(match.recording)} are stored unit by unit, "
            f"so they cannot follow the sort in {file_names(match.sort)}.\n"
            "Give the original recording, or only one of these."
        )
    parts: dict[tuple[str, int], tuple[SpikeTrain, Floats, Ints]] = {}
    by_train = zip(pool.trains, pool.split(twins), pool.split(match.exact(channel)), strict=True)
    for number, (train, own, exact) in enumerate(by_train):
        # Rounding to the sorter's clock is undone, but not its alignment of waveforms.
        times = np.where(exact, recorded.times[own], train.times)
        resolution = recorded.trains[0].resolution if exact.all() else train.resolution
        key = (train.kind, -1) if (train.kind, -1) not in parts and train.kind != "sorted" else ("", number)
        parts[key] = replace(train, channel=channel, resolution=resolution), times, own

    invalid = np.concatenate([np.full(len(t.times), t.kind == "invalidated") for t in recorded.trains])
    left = np.delete(np.arange(len(invalid)), twins[twins >= 0])
    blank = SpikeTrain(channel, 0, "unsorted", np.empty(0), recorded.trains[0].resolution)
    for empty in blank, replace(blank, sort_code=255, kind="invalidated"):
        more = left[invalid[recorded.order[left]] == (empty.kind == "invalidated")]
        if len(more):
            train, times, own = parts.get((empty.kind, -1), (empty, empty.times, more[:0]))
            parts[empty.kind, -1] = train, np.append(times, recorded.times[more]), np.append(own, more)
    return [_with_snippets(train, times, own, recorded) for train, times, own in parts.values()]


def _with_snippets(train: SpikeTrain, times: Floats, twins: Ints, recorded: ChannelSpikes) -> SpikeTrain:
    """The train at these times, with its twins' snippets. If the recording has none, it keeps its own."""
    order = np.argsort(times, kind="stable")
    snippets = next((own.snippets for own in recorded.trains if own.snippets), None)
    if snippets:
        own_rows = [t.snippets.rows if t.snippets else np.full(len(t.times), -1) for t in recorded.trains]
        rows = np.where(twins < 0, -1, np.concatenate(own_rows)[recorded.order[twins]])
        snippets = replace(snippets, rows=rows[order])
    elif train.snippets:
        rows = np.append(train.snippets.rows, np.full(len(times) - len(train.times), -1))
        snippets = replace(train.snippets, rows=rows[order])
    return replace(
        train, times=times[order], snippets=snippets if snippets and (snippets.rows >= 0).any() else None
    )
