"""Whether two sources hold the same spikes at the same times, and on which channels."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from nwb_motorcode.core.shifts import nearest, thinned
from nwb_motorcode.core.typing import Bools, Floats, Ints

WINDOW = 0.5e-3
"""Seconds by which a sorter may move a spike when it aligns waveforms. It is half a refractory period."""
LONGEST_LAG = 1.5e-3
"""Seconds from a recorder's threshold crossing to a sorter's trough, which lies within the snippet."""
NEARLY_ALL = 0.9
_SAMPLE = 200


def place_type(times: Floats) -> type[np.int32 | np.int64]:
    """Of places among these times. A session has millions, so their size matters."""
    return np.int32 if len(times) < 2**31 else np.int64


def pair(times: Floats, among: Floats) -> Ints:
    """For each time, the place of its twin among some ascending ones, or -1. None is used twice."""
    twins = np.full(len(times), -1, place_type(among))
    if not len(among):
        return twins
    waiting, free = np.arange(len(times)), np.ones(len(among), bool)
    for _ in range(3):  # the later rounds are for spikes that share a tick
        open_places = np.flatnonzero(free)
        places, distances = nearest(times[waiting], among[open_places])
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


def find_channels(
    groups: Iterable[tuple[int | None, Floats]], recorded: Mapping[int, Floats]
) -> list[int | None]:
    """The recorded channel that each group of spikes came from, given the number that the sorter gave it.

    The spikes decide. A group with too few to tell follows the others, if they are all renumbered alike.
    """
    groups = [(number, thinned(times, _SAMPLE).copy()) for number, times in groups]
    if not recorded or not groups:
        return [number for number, _ in groups]
    ids, samples = list(recorded), [times for _, times in groups]
    sizes = [len(sample) for sample in samples]
    order = np.argsort(pooled := np.concatenate(samples))  # Ascending times are looked up much faster.
    pooled, owners = pooled[order], np.repeat(np.arange(len(groups)), sizes)[order]
    hits = np.array(
        [np.bincount(owners, nearest(pooled, recorded[id])[1] <= WINDOW, len(groups)) for id in ids]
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


def first_lapse(times: Floats, paired: Bools, probability: float) -> float | None:
    """When the sorted spikes stop meeting recorded ones as they do elsewhere, as after a drift."""
    parts = np.array_split(np.argsort(times), min(max(len(times) // 50, 1), 64))
    shares = np.array([paired[part].mean() for part in parts])
    lapses = np.flatnonzero(shares < probability + 0.25 * (np.quantile(shares, 0.9) - probability))
    return float(times[parts[lapses[0]][0]]) if len(lapses) else None


def usual_lag(times: Floats, recorded: Floats) -> float:
    """How long after the ascending `recorded` ones a sorter's times most often lie, up to `LONGEST_LAG`."""
    times = thinned(times, 25 * _SAMPLE)
    windows = np.searchsorted(recorded, times[:, None] + [-LONGEST_LAG, LONGEST_LAG])
    lags = np.sort(
        np.concatenate([[], *(t - recorded[a:b] for t, (a, b) in zip(times, windows, strict=True))])
    )
    if not len(lags):
        return 0.0
    counts = np.searchsorted(lags, lags + WINDOW, "right") - np.arange(len(lags))
    return float(np.median(lags[counts.argmax() :][: counts.max()]))
