"""Timestamps so far from all the others that they are damaged, or say nothing of the recording's span."""

from collections.abc import Iterable

import numpy as np

from nwb_motorcode.core.typing import Array

_MOST_STRAYS = 10
_FEWEST_STAMPS = 20
_SHORTEST_SILENCE = 10.0
"""Seconds."""
_MISSED = 30
"""A silence in which so many stamps were to be expected is no chance one."""


def trusted_span(
    stamps: Iterable[Array], vouched: tuple[float, float] | None = None, clock: float = 1.0
) -> tuple[float, float]:
    """Bounds beyond which a few stamps lie, past a long silence. They are infinite if there are none.

    `vouched` is when a header or a signal shows that the recorder ran, and `clock` is ticks a second.
    """
    arrays = [own for own in stamps if len(own)]
    count = sum(map(len, arrays))
    if count < _FEWEST_STAMPS:
        return -np.inf, np.inf
    few = min(_MOST_STRAYS, count // 10) + 1
    ends = (
        own if len(own) <= 2 * few else np.partition(own, [few - 1, -few])[np.r_[:few, -few:0]]
        for own in arrays
    )
    outer = np.sort(np.concatenate(list(ends)).astype(float))
    first, last = outer[:few][::-1], outer[-few:]
    silence = max(_SHORTEST_SILENCE * clock, _MISSED * (last[0] - first[0]) / count)
    low, high = vouched or (np.inf, -np.inf)
    return -_bound(-np.minimum(first, low), silence), _bound(np.maximum(last, high), silence)


def _bound(outwards: Array, silence: float) -> float:
    breaks = np.flatnonzero(np.diff(outwards) > silence)
    return float(outwards[breaks[0]] + silence) if len(breaks) else np.inf


def stray_note(name: str, seconds: Iterable[float]) -> str:
    times = [f"{time:.6f} s" for time in sorted(seconds)]
    return (
        f"Warning: {name} has {len(times)} timestamp(s) far from all the others, at {', '.join(times)}, so "
        "it may be damaged. They do not count towards the time that was observed. "
        "Spikes among them are left out."
    )
