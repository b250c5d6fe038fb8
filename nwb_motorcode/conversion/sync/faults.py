"""Recognises what commonly goes wrong with sync pulses, or with what a recipe says of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nwb_motorcode.conversion.sync.pairing import MAX_DRIFT, Trains, typical_interval
from nwb_motorcode.conversion.sync.pulses import Pulses
from nwb_motorcode.core.typing import Floats, Ints

_LONGEST_BOUNCE = 0.03
"""Seconds from a contact's first closing to its last."""
_LANDMARKS = 8
_FURTHEST_SHIFT = 50
_WANDER = 2e-6
"""How much a crystal's rate changes as it warms."""
_SHORTEST_PAUSE = 0.5


def without_bounce(pulses: Pulses) -> Pulses:
    """The first edge of each burst, if they are as brief as a bouncing contact's; else the same object."""
    times = pulses.times
    for longest in (_LONGEST_BOUNCE, _LONGEST_BOUNCE / 6):
        firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > longest / 2)
        if not 3 <= len(firsts) <= 0.98 * len(times):
            continue
        lengths = times[np.append(firsts[1:], len(times)) - 1] - times[firsts]
        if np.quantile(lengths, 0.95) < min(longest, typical_interval(times[firsts]) / 10):
            return replace(pulses, times=times[firsts])
    return pulses


class Rival(NamedTuple):
    """A pairing that the pulses support better than the stated one."""

    offset: float
    """At its first pair."""
    time: float
    """Of the odd interval that shows it, on the source's clock."""
    certain: bool
    """False if one lost pulse on each side would look the same."""


def _misses(trains: Trains, pairs: Ints) -> int:
    """What lies past the pairs on both devices is as much against them as what they skip."""
    lasts = np.array([len(trains.source), len(trains.reference)]) - 1
    beyond = pairs[0].min() + (lasts - pairs[-1]).min()
    return int((np.diff(pairs, axis=0) - 1).sum() + 2 * beyond)


def better_pairing(trains: Trains, stated: Ints) -> Rival | None:
    """Among evenly spaced pulses, an odd interval that both devices saw tells which is which."""
    period = typical_interval(trains.source, trains.reference)
    slack = 2 * trains.tolerance + MAX_DRIFT * period
    own, other = np.diff(trains.source), np.diff(trains.reference)
    # A lost pulse leaves a whole number of periods, so other intervals come first.
    odd = [np.flatnonzero(np.abs(steps - period) > slack) for steps in (own, other)]
    periods = own[odd[0]] / period
    marks = odd[0][np.argsort(-np.abs(periods - periods.round()))][:_LANDMARKS]
    against = _misses(trains, stated)
    for row in marks if against else ():
        for partner in odd[1][np.abs(other[odd[1]] - own[row]) <= slack][:_LANDMARKS]:
            if (stated == [row, partner]).all(axis=1).any():
                continue
            run = trains.grown(int(row), int(partner), leap=True)
            if len(run) >= len(stated) / 2 and _misses(trains, run) <= against / 4:
                offset = float(trains.reference[run[0, 1]] - trains.source[run[0, 0]])
                certain = against > 2 or abs(own[row] - 2 * period) > 2 * slack
                return Rival(offset, float(trains.source[row]), bool(certain))
    return None


def better_numbering(own: Floats, other: Floats, pairs: Ints, tolerance: float) -> int:
    """How many pulses later the trials' intervals recur far better than at their own numbers, or 0."""

    def unsteadiness(shift: int) -> float:
        inside = pairs[(pairs[:, 1] + shift >= 0) & (pairs[:, 1] + shift < len(other))]
        if len(inside) < max(4, len(pairs) / 2):
            return np.inf
        return float(np.median(np.abs(np.diff(other[inside[:, 1] + shift] - own[inside[:, 0]]))))

    stated = unsteadiness(0)
    best = min(range(-_FURTHEST_SHIFT, _FURTHEST_SHIFT + 1), key=unsteadiness)
    return best if stated > tolerance and unsteadiness(best) < stated / 10 else 0


def loses_rows(own: Floats, other: Floats, period: float) -> bool:
    """Whether a signal's paired pulses fall behind as lost rows would make them."""
    # Sampling moves an edge within one row, a crystal's drift is small and steady, and a pause is long.
    lags, span = other - own, np.ptp(own)
    steps, total = np.diff(lags), float(lags[-1] - lags[0])
    if total < 1.5 * period or steps.min() < -1.5 * period or steps.max() > _SHORTEST_PAUSE:
        return False
    bends = np.ptp(lags - np.polynomial.Polynomial.fit(own, lags, 1)(own)) > max(1.5 * period, _WANDER * span)
    return bool(bends or total > MAX_DRIFT * span)


def by_intervals(own: Pulses, other: Pulses, tolerance: float) -> tuple[Floats, Floats]:
    """Paired times, though each of the source's intervals may be some rows short; none if no shift fits."""
    steps, others = np.diff(own.times), np.diff(other.times)
    count = min(len(steps), len(others), 200)

    def rows(shift: int) -> Ints:
        return np.arange(max(-shift, 0), min(len(steps), len(others) - shift))

    def fitting(shift: int) -> float:
        mine = np.arange(max(-shift, 0), min(len(steps), len(others) - shift, max(-shift, 0) + count))
        short = others[mine + shift] - steps[mine]
        return float(
            np.mean((short > -2 * tolerance) & (short < 3 * (own.row_period or 0) + steps[mine] / 5))
        )

    if count >= 8:
        best, second = sorted(range(count // 2 - len(steps), len(others) - count // 2 + 1), key=fitting)[
            :-3:-1
        ]
        if fitting(best) > 0.8 and fitting(second) < 0.6:
            mine = rows(best)
            astray = np.abs(others[mine + best] - steps[mine]) > typical_interval(own.times) / 3
            mine = mine[: np.append(astray, True).argmax()]
            return own.times[mine], other.times[mine + best]
    return np.empty(0), np.empty(0)
