"""Gives each contact of each probe one channel id, whichever streams recorded it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from nwb_motorcode.core.id_ranges import as_ranges
from nwb_motorcode.readers.base.model import AT_ELECTRODES, Signal

_BAND = re.compile(r"[-._ ](ap|lfp?)$", re.IGNORECASE)
_NUMBERED = re.compile(r"(?:ap|lfp?|ch)(\d+)", re.IGNORECASE)

Position = tuple[float, float]


def probe_of(stream: str) -> str:
    """``imec0`` of ``imec0.ap``, and ``ProbeA`` of ``ProbeA-LFP``."""
    return _BAND.sub("", stream)


def contact_of(label: str) -> str:
    """``12`` of ``AP12`` and of ``LFP12``."""
    return found[1] if (found := _NUMBERED.fullmatch(label)) else label


def probe_positions(
    read: Callable[[], Any], width: int, probe: str, notes: list[str]
) -> list[Position | None]:
    """Of a stream's columns, in meters, from one of ProbeInterface's readers. The samples need none."""
    try:
        positions = read().contact_positions
    except Exception:  # It raises every kind on settings that it does not know.
        positions = ()
    if len(positions) != width:
        notes.append(f"The positions of the electrodes of {probe} could not be read.")
        return [None] * width
    return [(x * 1e-6, y * 1e-6) for x, y in positions.tolist()]


def one_id_per_contact(signals: Sequence[Signal], notes: list[str]) -> list[Signal]:
    """A contact keeps the id that it has in its first signal, unless another contact has taken that."""
    keys = _contacts(signals)
    ids: dict[object, int] = {}
    owners: dict[int, object] = {}
    for signal, own in keys.items():
        for channel, key in zip(signal.channels, own, strict=True):
            if key not in ids and owners.setdefault(channel.id, key) == key:
                ids[key] = channel.id
    taken = {
        *owners,
        *(channel.id for signal in signals if signal not in keys for channel in signal.channels),
    }
    free = (id for id in count(1) if id not in taken)
    for signal, own in keys.items():
        if new := {key: next(free) for key in own if key not in ids}:
            ids |= new
            notes.append(
                f"{signal.name} repeats the channel ids of another stream, and is taken to be on other "
                f"electrodes. They are numbered {as_ranges(list(new.values()))}."
            )
    several = len({channel.group for signal in keys for channel in signal.channels}) > 1

    def renumbered(signal: Signal) -> Signal:
        pairs = zip(signal.channels, keys[signal], strict=True)
        channels = (replace(one, id=ids[key], group=one.group if several else "") for one, key in pairs)
        return replace(signal, channels=tuple(channels))

    return [renumbered(signal) if signal in keys else signal for signal in signals]


def _contacts(signals: Sequence[Signal]) -> dict[Signal, list[object]]:
    """Where the reader names no contact, an id is one contact at several rates, but two at the same rate."""
    keys: dict[Signal, list[object]] = {}
    seen = Counter[tuple[int, int]]()
    for signal in (signal for signal in signals if signal.kind in AT_ELECTRODES):
        rate = round(signal.segments[0].rate)
        seen.update((channel.id, rate) for channel in signal.channels)
        keys[signal] = [
            channel.contact or (channel.id, seen[channel.id, rate]) for channel in signal.channels
        ]
    return keys
