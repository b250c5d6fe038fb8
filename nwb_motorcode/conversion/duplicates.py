"""Refuses two sources that are one recording, such as a file and its copy."""

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path

import numpy as np

from nwb_motorcode.conversion.sorting.match import file_names
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.shifts import nearest
from nwb_motorcode.readers.base.folders import same_bytes
from nwb_motorcode.readers.base.model import Signal, Source

_COMPARED = 1000
_FEWEST = 20


def require_distinct(sources: Mapping[str, Source]) -> None:
    """Call it once the sorts have been merged, since they repeat their recordings' spikes by design."""
    for one, other in combinations(sources.values(), 2):
        if what := _shared(one, other):
            names = file_names(one), file_names(other)
            names = (f"`{one.name}`", f"`{other.name}`") if names[0] == names[1] else names
            raise SettingError(
                f"{names[0]} and {names[1]} hold the same {what}, which would be stored twice.\n"
                "Name only one of them. If one is a sort of the other, say so with `sorts` in a recipe."
            )


def _shared(one: Source, other: Source) -> str | None:
    largest = [
        max(filter(Path.is_file, source.files), key=lambda path: path.stat().st_size, default=None)
        for source in (one, other)
    ]
    if (
        largest[0]
        and largest[1]
        and one.format == other.format != "table"
        and same_bytes(largest[0], largest[1])
    ):
        return "recording"
    if one.started != other.started:
        return None
    if _repeats_spikes(one, other) or _repeats_spikes(other, one):
        return "spikes"
    # Tables and objects are cut up at will, and can each repeat a column.
    recorded = one.started is not None and one.format == other.format
    return (
        "samples"
        if recorded and any(_begin_alike(a, b) for a in one.signals for b in other.signals)
        else None
    )


def _repeats_spikes(one: Source, other: Source) -> bool:
    """Whether its first spikes are all the other's too. It may have been sorted anew, or cut short."""
    if not (one.spikes and other.spikes):
        return False
    times = np.sort(np.concatenate([train.times[:_COMPARED] for train in one.spikes]))[:_COMPARED]
    if len(times) < _FEWEST:
        return False
    early = [train.times[: np.searchsorted(train.times, times[-1], "right")] for train in other.spikes]
    among = np.sort(np.concatenate(early))
    # On a coarse grid, such as that of bins, unrelated spikes would meet too.
    return (
        len(among) < 2 * len(times)
        and len(np.unique(times)) > 0.8 * len(times)
        and bool((nearest(times, among)[1] == 0).all())
    )


def _begin_alike(one: Signal, other: Signal) -> bool:
    first, second = one.segments[0], other.segments[0]
    if (first.start, first.rate, one.channels) != (second.start, second.rate, other.channels):
        return False
    rows = slice(min(len(first), len(second), _COMPARED))
    samples = first.samples[rows]
    return bool(np.ptp(samples, axis=0).any()) and np.array_equal(samples, second.samples[rows])
