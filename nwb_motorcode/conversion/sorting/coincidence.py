"""Whether two sources hold the same spikes at the same times, and on which channels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import lgamma, log
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.typing import Bools, Floats, Ints

WINDOW = 0.5e-3
"""Seconds by which a sorter may move a spike when it aligns waveforms. It is half a refractory period."""
NEARLY_ALL = 0.9
_SAMPLE = 200
_MOST_DIFFERENCES = 2_000_000


def nearest_spikes(times: Floats, among: Floats) -> tuple[Ints, Floats]:
    """For each time, the place of the nearest of some ascending ones, and how far off that is."""
    if not len(among):
        return np.zeros(len(times), np.int64), np.full(len(times), np.inf)
    after = np.searchsorted(among, times).clip(max=len(among) - 1)
    before = (after - 1).clip(min=0)
    places = np.where(np.abs(among[before] - times) < np.abs(among[after] - times), before, after)
    return places, np.abs(among[places] - times)


def pair(times: Floats, among: Floats) -> Ints:
    """For each time, the place of its twin among some ascending ones, or -1. None is used twice."""
    twins = np.full(len(times), -1)
    waiting, free = np.arange(len(times)), np.ones(len(among), bool)
    for _ in range(3):  # the later rounds are for spikes that share a tick
        open_places = np.flatnonzero(free)
        places, distances = nearest_spikes(times[waiting], among[open_places])
        close = np.flatnonzero(distances <= WINDOW)
        close = close[np.argsort(distances[close], kind="stable")]
        taken, winners = np.unique(places[close], return_index=True)
        twins[waiting[close[winners]]] = open_places[taken]
        free[open_places[taken]] = False
        waiting = waiting[np.delete(close, winners)]
        if not len(waiting):
            break
    return twins


def chance(among: Floats) -> float:
    """The probability that an unrelated time has a twin among these."""
    return min(2 * WINDOW * len(among) / max(among[-1] - among[0], 1.0), 0.9) if len(among) else 0.0


def beyond_chance(hits: float, tries: int, probability: float) -> bool:
    """Whether nearly all tries hit, or else far more than neurons that merely fire together would."""
    excess = hits - tries * probability
    clear = excess >= 0.25 * tries * (1 - probability) and excess >= 5 * max(tries * probability, 1) ** 0.5
    return tries > 0 and (hits >= NEARLY_ALL * tries or clear)


def _sample(times: Floats, size: int = _SAMPLE) -> Floats:
    return times[:: -(-len(times) // size) or 1]


def find_channels(
    groups: Sequence[tuple[int | None, Floats]], recorded: Mapping[int, Floats]
) -> list[int | None]:
    """The recorded channel that each group of spikes came from, given the number that the sorter gave it.

    The spikes decide. A group with too few to tell follows the others, if they are all renumbered alike.
    """
    if not recorded or not groups:
        return [number for number, _ in groups]
    ids, samples = list(recorded), [_sample(times) for _, times in groups]
    sizes = [len(sample) for sample in samples]
    pooled, owners = np.concatenate(samples), np.repeat(np.arange(len(groups)), sizes)
    hits = np.array(
        [np.bincount(owners, nearest_spikes(pooled, recorded[id])[1] <= WINDOW, len(groups)) for id in ids]
    ).T
    probabilities = [chance(recorded[id]) for id in ids]
    candidates = [
        [id for id, own, p in zip(ids, row, probabilities, strict=True) if beyond_chance(own, size, p)]
        for row, size in zip(hits, sizes, strict=True)
    ]
    scores = [dict(zip(ids, row.tolist(), strict=True)) for row in hits]
    votes = Counter[int]()
    for (number, _), own, score in zip(groups, candidates, scores, strict=True):
        if number is not None:
            for id in own:
                votes[id - number] += score[id]
    shift = max(votes, key=lambda shift: (votes[shift], -abs(shift)), default=0)

    found: list[int | None] = []
    for (number, _), own, score, size in zip(groups, candidates, scores, sizes, strict=True):
        usual = None if number is None else number + shift
        best = max(own, key=score.__getitem__, default=None)
        if usual in own and usual is not None and best is not None:
            outdone = score[best] >= NEARLY_ALL * size and score[usual] < NEARLY_ALL * score[best]
            found.append(best if outdone else usual)
        else:
            # One or two spikes find a twin on some channel of an array by chance.
            lone = best is not None and len(ids) * probabilities[ids.index(best)] ** score[best] > 0.01
            found.append(None if lone and usual is not None else best)
    alike = all(
        id is None or number in (None, id - shift) for (number, _), id in zip(groups, found, strict=True)
    )
    return [
        number + shift if id is None and number is not None and alike else id
        for (number, _), id in zip(groups, found, strict=True)
    ]


class SortOffset(NamedTuple):
    seconds: float
    """To add to the sorter's times."""
    share: float
    """Of the spikes that were tried."""


def find_offset(channels: Sequence[tuple[Floats, Floats]], tolerance: float) -> SortOffset | None:
    """A shift that lays many of each channel's sorted spikes on its recorded ones, if there is one."""
    channels = [(own, recorded) for own, recorded in channels if len(own) and len(recorded)]
    total = sum(len(own) for own, _ in channels)
    if not total:
        return None
    work = sum(len(own) * len(recorded) for own, recorded in channels)
    step = max(-(-total // _SAMPLE), min(work // _MOST_DIFFERENCES, total // 20), 1)
    pieces, skip, tries = [], 0, 0
    for own, recorded in channels:
        pieces.append(np.subtract.outer(recorded, own[skip::step]).ravel())
        tries += len(own[skip::step])
        skip = (skip - len(own)) % step
    differences = np.sort(np.concatenate(pieces))
    counts = np.searchsorted(differences, differences + 2 * tolerance, "right") - np.arange(len(differences))
    first, count = int(counts.argmax()), int(counts.max())
    # The Poisson bound on so many differences in any one window, at twice their mean density.
    expected = 4 * tolerance * len(differences) / max(differences[-1] - differences[0], 1.0)
    luck = log(len(differences)) + (count - 1) * log(expected) - lgamma(count)
    if count < max(3, 0.2 * tries) or count <= expected or luck > log(1e-4):
        return None
    return SortOffset(float(np.median(differences[first : first + count])), min(count / tries, 1.0))


def first_lapse(times: Floats, paired: Bools, probability: float) -> float | None:
    """When the sorted spikes stop meeting recorded ones as they do elsewhere, as after a drift."""
    parts = np.array_split(np.argsort(times), min(max(len(times) // 50, 1), 64))
    shares = np.array([paired[part].mean() for part in parts])
    lapses = np.flatnonzero(shares < probability + 0.25 * (np.quantile(shares, 0.9) - probability))
    return float(times[parts[lapses[0]][0]]) if len(lapses) else None
