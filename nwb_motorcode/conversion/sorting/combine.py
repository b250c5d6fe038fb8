"""Puts a sort's units in its recording, so that no spike is lost or stored twice."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.sorting.extras import new_events, new_signals
from nwb_motorcode.conversion.sorting.match import ChannelSpikes, SortMatch, file_names
from nwb_motorcode.conversion.sorting.origin import Origin
from nwb_motorcode.core.errors import FormatError, SettingError
from nwb_motorcode.core.intervals import widened, within
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.descriptions import SortOrigin
from nwb_motorcode.readers.base.merging import channel_order
from nwb_motorcode.readers.base.model import AT_ELECTRODES, Source, SpikeTrain


def without_online_units(merged: Source, recording: Source, origins: Sequence[Origin]) -> Source:
    """A sorter sees all electrodes at once, so an online unit beside its own can be the same neuron."""
    covered = set[int | None]()
    for origin in origins:
        whole = [train.channel for train in recording.spikes]
        covered |= (
            {channel.id for channel in origin.signal.channels} | {None} if origin.signal else set(whole)
        )
    online = {train for train in recording.spikes if train.kind == "sorted" and train.channel in covered}
    online = {train for train in online if train.sorted_by is None}
    if not (online := online.intersection(merged.spikes)):
        return merged
    note = (
        f"The sort replaces the {counted(len(online), 'online unit')} on the other channels too. "
        "Their spikes are kept as unsorted, with their sort codes."
    )
    spikes = tuple(replace(train, kind="unsorted") if train in online else train for train in merged.spikes)
    return replace(merged, spikes=spikes, notes=(*merged.notes, note))


def combined(match: SortMatch, recording: Source) -> Source:
    """`recording` is that of `match`, with any earlier sorts in it."""
    sort = match.sort
    _require_electrodes(match)
    kept = [t for t in recording.spikes if t.channel is None or t.channel not in match.channels]
    trains = [*kept, *(train for channel in match.channels for train in _resorted(match, channel))]
    trains.sort(key=channel_order)
    notes = list(_account(match, kept))
    events = new_events(sort, recording, notes)
    signals = new_signals(sort, recording, match.renumbered, notes)
    observed = recording.observed if len(recording.observed) else sort.observed
    notes += _beyond(sort, observed)
    return replace(
        recording,
        files=(*recording.files, *sort.files),
        observed=widened(observed, (train.times for train in trains)) if len(observed) else observed,
        spikes=tuple(trains),
        events=(*recording.events, *events),
        signals=(*recording.signals, *signals),
        notes=(*recording.notes, *sort.notes, *notes),
    )


def _beyond(sort: Source, observed: Floats) -> list[str]:
    count = sum(int((~within(observed, train.times)).sum()) for train in sort.spikes) if len(observed) else 0
    spikes = f"{file_names(sort)} has {counted(count, 'spike')}"
    return [f"{spikes} just outside the recording, which is taken to hold them."] * bool(count)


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
    if match.sort.sorter and match.paired:
        if lag := round(1000 * match.lag, 2):
            yield f"The shared spikes typically lie {lag:.2f} ms after the recording's, and keep their times."
    elif realigned := match.paired - sum(int(match.exact(channel).sum()) for channel in match.channels):
        yield f"{realigned} spikes of {name} are up to 0.5 ms from the recording's, and keep the sort's time."
    if moved := [f"{old} to {new}" for old, new in match.renumbered.items() if old != new]:
        yield f"{name} numbers channels differently. By their spikes, they go from {listed(moved)}."
    untouched = sorted({t.channel for t in kept if t.kind == "sorted" and t.channel is not None})
    if untouched and not match.sort.sorter:
        yield f"{name} has no spikes on channels {listed(untouched)}, which keep the recording's own units."


def _require_electrodes(match: SortMatch) -> None:
    recording = match.recording
    known = {*match.recorded, *(channel.id for channel in recording.electrodes)}
    known |= {c.id for signal in recording.signals if signal.kind in AT_ELECTRODES for c in signal.channels}
    if lost := [old for old, new in match.renumbered.items() if new is None or (known and new not in known)]:
        raise SettingError(
            f"Channels {listed(lost)} of {file_names(match.sort)} match no electrode of "
            f"{file_names(recording)}.\n"
            "Check that the sort was made from this recording, or export it without those channels."
        )


def _resorted(match: SortMatch, channel: int | None) -> list[SpikeTrain]:
    """One channel's trains: the sort's, on the recording's ticks and snippets, and what the sort left out."""
    pool, recorded, twins = match.channels[channel], match.originals(channel), match.twins[channel]
    name = match.sort.name
    if not recorded.trains:
        return [replace(t, channel=channel, sorted_by=SortOrigin(name, len(t.times))) for t in pool.trains]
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
        exact &= not (match.sort.sorter and match.sort.sorter.samples is not None)
        times = np.where(exact, recorded.times[own], train.times)
        resolution = recorded.trains[0].resolution if exact.all() else train.resolution
        key = (train.kind, -1) if (train.kind, -1) not in parts and train.kind != "sorted" else ("", number)
        origin = SortOrigin(name, int((own < 0).sum()))
        parts[key] = replace(train, channel=channel, resolution=resolution, sorted_by=origin), times, own

    invalid = np.concatenate([np.full(len(t.times), t.kind == "invalidated") for t in recorded.trains])
    left = np.delete(np.arange(len(invalid)), twins[twins >= 0])
    blank = SpikeTrain(channel, 0, "unsorted", np.empty(0), recorded.trains[0].resolution)
    for empty in blank, replace(blank, sort_code=255, kind="invalidated"):
        more = left[invalid[recorded.order[left]] == (empty.kind == "invalidated")]
        if len(more):
            train, times, own = parts.get((empty.kind, -1), (empty, empty.times, more[:0]))
            train = replace(train, observed=None)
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
