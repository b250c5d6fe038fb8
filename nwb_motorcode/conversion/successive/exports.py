"""Divides a sorter's export of several recordings among them, by where its spikes are theirs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.sorting.match import file_names, pools
from nwb_motorcode.conversion.sync.moving import move
from nwb_motorcode.conversion.sync.timemap import TimeMap
from nwb_motorcode.core.errors import SyncError
from nwb_motorcode.core.shifts import find_shift
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Source

_TOLERANCE = 1e-4
_MARGIN = 1e-3
"""Seconds by which a sorter may have moved a spike."""
_TRIED_CHANNELS = 16


def _by_channel(source: Source) -> dict[int | None, Floats]:
    return {own: pool.times for own, pool in pools((t.channel, t) for t in source.spikes).items()}


def divided(sort: Source, parts: Sequence[Source]) -> dict[str, Source]:
    """By the name of a recording, its share of the sort on its own clock.

    Tools that merge files for sorting leave gaps of their own choosing between them.
    """
    sorted_times, shares = _by_channel(sort), {}
    for part in parts:
        recorded = _by_channel(part)
        pairs = [(recorded[channel], times) for channel, times in sorted_times.items() if channel in recorded]
        if shift := find_shift(pairs[:_TRIED_CHANNELS], _TOLERANCE, most=400):
            times = np.concatenate(list(recorded.values())) + shift.seconds
            window = TimeMap(
                *np.array([[times.min() - _MARGIN], [times.max() + _MARGIN], [-shift.seconds], [0]])
            )
            share = move(replace(sort, signals=(), events=(), trials=None), window)
            note = f"In {file_names(sort)}, the spikes of {file_names(part)} are {shift.seconds:.6f} s later."
            spikes = tuple(train for train in share.spikes if len(train.times))
            shares[part.name] = replace(share, spikes=spikes, notes=(*sort.notes, note))
    count, placed = (
        sum(len(t.times) for own in each for t in own.spikes) for each in ([sort], shares.values())
    )
    if count != placed:
        raise SyncError(
            f"{file_names(sort)} has {count:,} spikes, of which {placed:,} fall in the recordings that it "
            f"sorts.\n"
            "Name every recording that was merged for sorting, and check that the channels have the same "
            "numbers."
        )
    if sort.signals or sort.events:
        first = next(iter(shares))
        note = f"The signals and events of {file_names(sort)} are left out, as the recordings have their own."
        shares[first] = replace(shares[first], notes=(*shares[first].notes, note))
    return shares
