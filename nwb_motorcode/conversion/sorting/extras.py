"""The events and signals in a sorter's file that are not copies of the recording's."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.sorting.coincidence import pair
from nwb_motorcode.conversion.sorting.match import file_names
from nwb_motorcode.core.phrases import unused_name
from nwb_motorcode.readers.base.model import AT_ELECTRODES, Events, Signal, Source
from nwb_motorcode.readers.base.samples import fingerprints


def new_events(sort: Source, recording: Source, notes: list[str]) -> list[Events]:
    names, new, copies = [stream.name for stream in recording.events], [], []
    for stream in sort.events:
        if any(_repeats(stream, original) for original in recording.events):
            copies.append(stream.name)
        else:
            names.append(unused_name(stream.name, names))
            new.append(replace(stream, name=names[-1]))
    if copies:
        notes.append(
            f"The events {', '.join(copies)} of {file_names(sort)} repeat the recording's, and are left out."
        )
    return new


def _repeats(copy: Events, original: Events) -> bool:
    """Whether every event is one of the original's. Plexon's strobed words may have lost their top bit."""
    twins = pair(copy.times, original.times)
    if (twins < 0).any() or ("duration" in copy.columns and "duration" not in original.columns):
        return False
    if "code" not in copy.columns:
        return all(np.array_equal(original.columns.get(k, twins)[twins], v) for k, v in copy.columns.items())
    if "code" not in original.columns:
        return False
    # Words at one tick may have changed places.
    codes = np.sort(copy.columns["code"] & 0x7FFF), np.sort(original.columns["code"][twins] & 0x7FFF)
    return np.array_equal(*codes)


def new_signals(
    sort: Source, recording: Source, renumbered: Mapping[int, int | None], notes: list[str]
) -> list[Signal]:
    names, new = [signal.name for signal in recording.signals], []
    for signal in sort.signals:
        originals = [own for own in recording.signals if _extent(own) == _extent(signal)]
        recorded = set[bytes]().union(*(fingerprints(own.segments) for own in originals))
        if originals and fingerprints(signal.segments) <= recorded:
            notes.append(
                f"The signal {signal.name} of {file_names(sort)} repeats the recording's, and is left out."
            )
            continue
        channels = signal.channels
        if signal.kind in AT_ELECTRODES:
            ids = [renumbered.get(channel.id) for channel in channels]
            if None not in ids:
                channels = tuple(
                    replace(channel, id=id or 0) for channel, id in zip(channels, ids, strict=True)
                )
            elif any(old != id for old, id in renumbered.items()):
                signal = replace(signal, kind="analog")
                notes.append(
                    f"The electrodes of {signal.name} in {file_names(sort)} are unknown: it stays analog."
                )
        names.append(unused_name(signal.name, names))
        new.append(replace(signal, name=names[-1], channels=channels))
    return new


def _extent(signal: Signal) -> list[tuple[int, int]]:
    return [(round(segment.rate), len(segment)) for segment in signal.segments]
