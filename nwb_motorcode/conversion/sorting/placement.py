"""Ties a sorter's sample numbers and columns to the times and electrodes of the signal that it sorted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.sorting.coincidence import LONGEST_LAG
from nwb_motorcode.conversion.sorting.match import file_names
from nwb_motorcode.core.errors import SyncError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.probes import name_other_probes
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.descriptions import SorterOutput
from nwb_motorcode.readers.base.model import AT_ELECTRODES, Channel, Signal, Source
from nwb_motorcode.readers.base.sample_clock import SampleClock, before_the_end

_SAME_RATE = 1e-3
"""Sorters are often given the nominal rate."""
_MISSED_SPIKES = 30
"""A sort that would have had so many more spikes in the rest of the recording did not cover it."""
_SHORTEST_REST = 3.0
"""Seconds."""


def can_confirm(recording: Source) -> bool:
    """Whether it has spikes of its own, on known electrodes, with which to compare a sort's."""
    return any(train.channel is not None for train in recording.spikes)


def sortable(sort: Source, recording: Source, kinds: Sequence[str] = AT_ELECTRODES) -> list[Signal]:
    """The signals that the sorter can have been given."""
    sorter = sort.sorter
    assert sorter is not None
    return [
        signal
        for signal in recording.signals
        if signal.kind in kinds
        and abs(signal.segments[0].rate / sorter.rate - 1) < _SAME_RATE
        and not name_other_probes(sorter.origin, signal.name)
    ]


def sorted_channels(recording: Source, signal: Signal | None) -> list[Channel]:
    """The electrodes in the order of the sorter's columns."""
    if signal is not None:
        return list(signal.channels) if signal.kind in AT_ELECTRODES else []
    slower = [channel for one in recording.signals if one.kind in AT_ELECTRODES for channel in one.channels]
    return sorted(recording.electrodes, key=lambda channel: channel.id) or list(
        {c.id: c for c in slower}.values()
    )


def placed(sort: Source, recording: Source, signal: Signal | None, offset: float | None) -> Source:
    """The sort on the recording's clock and electrodes. `offset` is the stated time of its first sample."""
    sorter = sort.sorter
    assert sorter is not None
    notes, observed = list(sort.notes), None
    clock = SampleClock(signal.segments) if signal else None
    times = [train.times + offset if offset else train.times for train in sort.spikes]
    # A sorting that knows its own recording has true times, also where that was only a part of this one.
    if signal and clock and sorter.samples is not None and sorter.length in (None, len(clock)):
        first = clock.number_at(offset) if offset else 0
        numbers = [samples + first if first else samples for samples in sorter.samples]
        numbers = before_the_end(numbers, len(clock), sorter.rate, file_names(sort), notes)
        times, start = list(map(clock.seconds, numbers)), float(clock.seconds(np.array([first]))[0])
        observed = _covered(sort, signal, clock, numbers, first, offset is not None, notes)
        notes.append(
            f"{file_names(sort)} counts the samples of `{signal.name}`, from {start:.6f} s on and without "
            "its pauses. Its spikes have those samples' times."
        )
    elif sorter.length is not None:
        observed = sort.observed + (offset or 0.0)
    elif sorter.samples is not None:
        _require_plain_clock(sort, recording, offset)
        notes.append(
            f"The signal that {file_names(sort)} was sorted from is not among the files, so its first sample "
            f"is taken to be at {offset or 0:g} s."
        )
    channels = _linked(sort, recording, signal, notes)
    spikes = (
        replace(train, times=own, channel=channel, observed=observed)
        for train, own, channel in zip(sort.spikes, times, channels, strict=True)
    )
    return replace(sort, spikes=tuple(spikes), notes=tuple(notes))


def _covered(
    sort: Source,
    signal: Signal,
    clock: SampleClock,
    numbers: list[Ints],
    first: int,
    stated: bool,
    notes: list[str],
) -> Floats:
    """When the sorter looked for spikes. It may have been given just one of the recording's parts."""
    count, rate = sum(map(len, numbers)), signal.segments[0].rate
    stop = max((int(own[-1]) + 1 for own in numbers if len(own)), default=len(clock))
    rest = len(clock) - stop
    if rest < _SHORTEST_REST * rate or count * rest < _MISSED_SPIKES * (stop - first):
        return clock.spans(min([first, *(int(own[0]) for own in numbers if len(own))]), len(clock))
    fault = f"{file_names(sort)} ends {rest / rate:.1f} s of samples before `{signal.name}` does"
    if stop <= clock.edges[-2] and not stated:
        starts = listed(f"{segment.start:.6f} s" for segment in signal.segments)
        raise SyncError(
            f"{fault}, so it may be of only some of its parts, which start at {starts}.\nState when its "
            f"first sample was recorded, under `sync` in a recipe, as in `{sort.name}: "
            f"{{method: offset, offset: TIME}}`."
        )
    notes.append(f"Warning: {fault}. Its units count as unobserved from then on.")
    return clock.spans(first, stop)


def _require_plain_clock(sort: Source, recording: Source, offset: float | None) -> None:
    """Without its signal, a sample number is a time only if the recording began at zero and never paused."""
    spans = recording.observed
    slack = max([LONGEST_LAG, *(1 / signal.segments[0].rate for signal in recording.signals)])
    if can_confirm(recording) or not len(spans) or (len(spans) == 1 and (offset or spans[0, 0] <= slack)):
        return  # Its spikes will show whether that is so.
    raise SyncError(
        f"{file_names(sort)} counts samples at a rate that no signal of {file_names(recording)} has, and "
        f"that recording {'has pauses' if len(spans) > 1 else f'starts at {spans[0, 0]:.6f} s'}.\n"
        "Name the continuous file that was sorted among the recording's files."
    )


def _linked(sort: Source, recording: Source, signal: Signal | None, notes: list[str]) -> list[int | None]:
    """The electrode of each unit, where the sorter's columns or names are beyond doubt."""
    sorter = sort.sorter
    assert sorter is not None
    channels = sorted_channels(recording, signal)
    columns, names = set(sorter.columns) - {None}, set(sorter.channel_names) - {None}
    ids = {channel.label: channel.id for channel in channels} | {str(one.id): one.id for one in channels}
    named = [None if name is None else ids.get(name.rpartition("#")[2]) for name in sorter.channel_names]
    by_name = names and named.count(None) == sorter.channel_names.count(None)
    # Ids from 0 and ids from 1 are mostly the same numbers, so columns are surer than numeric names.
    if by_name and not any(str(name).isdigit() for name in names):
        return named
    if columns and _has_its_width(sorter, recording, signal, len(channels)):
        return [None if c is None or c >= len(channels) else channels[c].id for c in sorter.columns]
    if by_name:
        return named
    if signal and len(channels) == 1:
        return [channels[0].id] * len(sort.spikes)
    if (columns or names) and not can_confirm(recording):
        notes.append(
            f"The channels of {file_names(sort)} are not those of the recording, in number or in name, so "
            "its units are linked to no electrode."
        )
    return [None] * len(sort.spikes)


def _has_its_width(sorter: SorterOutput, recording: Source, signal: Signal | None, electrodes: int) -> bool:
    """A file's last columns can be analog inputs or a sync word."""
    if signal is None or sorter.width is None:
        return sorter.width == electrodes
    lengths = list(map(len, signal.segments))
    beside = (
        one for one in recording.signals if one.kind == "analog" and list(map(len, one.segments)) == lengths
    )
    return electrodes <= sorter.width <= electrodes + sum(len(one.channels) for one in beside)
