"""Lays one list of times against another."""

from collections.abc import Sequence
from math import lgamma, log
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.typing import Floats, Ints

_MOST_DIFFERENCES = 2_000_000
_FALSE_SHIFT = 1e-4


def nearest(times: Floats, among: Floats) -> tuple[Ints, Floats]:
    """For each time, the place of the nearest of some ascending ones, and how far off that is."""
    if not len(among):
        return np.zeros(len(times), np.int64), np.full(len(times), np.inf)
    after = np.searchsorted(among, times).clip(max=len(among) - 1)
    before = (after - 1).clip(min=0)
    places = np.where(np.abs(among[before] - times) < np.abs(among[after] - times), before, after)
    return places, np.abs(among[places] - times)


def thinned(times: Floats, most: int) -> Floats:
    """Up to so many, from all over."""
    return times[:: -(-len(times) // most) or 1]


class Shift(NamedTuple):
    seconds: float
    """To add to the first times of each pair."""
    share: float
    """Of those that were tried, how many it lays on the second."""
    rival: float
    """The same for the best of the other shifts."""


def find_shift(pairs: Sequence[tuple[Floats, Floats]], tolerance: float, most: int = 200) -> Shift | None:
    """A shift that lays more of each pair's first times on its second than chance would, if there is one."""
    pairs = [(own, other) for own, other in pairs if len(own) and len(other)]
    total = sum(len(own) for own, _ in pairs)
    if not total:
        return None
    work = sum(len(own) * len(other) for own, other in pairs)
    step = max(-(-total // most), min(work // _MOST_DIFFERENCES, total // 20), 1)
    pieces, skip, tries = [], 0, 0
    for own, other in pairs:
        pieces.append(np.subtract.outer(other, own[skip::step]).ravel())
        tries += len(own[skip::step])
        skip = (skip - len(own)) % step
    differences = np.sort(np.concatenate(pieces))
    counts = np.searchsorted(differences, differences + 2 * tolerance, "right") - np.arange(len(differences))
    first, count = int(counts.argmax()), int(counts.max())
    # The Poisson bound on so many differences in any one window, at twice their mean density.
    expected = 4 * tolerance * len(differences) / max(differences[-1] - differences[0], 1.0)
    luck = log(len(differences)) + (count - 1) * log(expected) - lgamma(count)
    if count < max(3, 0.2 * tries) or count <= expected or luck > log(_FALSE_SHIFT):
        return None
    rival = counts[np.abs(differences - differences[first]) > 4 * tolerance].max(initial=0)
    seconds = float(np.median(differences[first : first + count]))
    return Shift(seconds, min(count / tries, 1.0), min(float(rival) / tries, 1.0))
