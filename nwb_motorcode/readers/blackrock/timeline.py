"""Puts the epochs of a recorder's files on one clock, and finds when it was recording."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from nwb_motorcode.core.intervals import union
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.blackrock.nev import NevIndex
from nwb_motorcode.readers.blackrock.restarts import Epoch

PROMPT_START = 60
"""Seconds. A file whose first tick is later did not begin when its clock read zero."""
_SLACK = Fraction(1, 10)
"""Seconds by which the files of one recorder may start or stop apart."""


def place_epochs(
    epochs: Mapping[str, list[Epoch]], origin: Fraction | None, notes: list[str]
) -> list[Fraction]:
    """Set the shift of each file's epochs, and return when each run of the clock begins.

    No file says how long a restart took, so each run follows straight on from the one before. `origin` is
    for a PTP clock, whose zero is long past.
    """
    reference = max(reversed(list(epochs.values())), key=len)
    runs: list[list[Epoch]] = [[] for _ in reference]
    for name, own in epochs.items():
        numbers = _matched(own, reference)
        for number, epoch in zip(numbers, own, strict=True):
            runs[number].append(epoch)
        if 0 < len(own) < len(reference):
            notes.append(
                f"{name} shows fewer restarts than the other files. By its times, it is taken to hold "
                f"run {', '.join(str(number + 1) for number in numbers)} of the clock's {len(reference)}."
            )
    begins, end = [], Fraction(0)
    for number, run in enumerate(runs):
        first = min(epoch.start for epoch in run)
        shift = end - (0 if origin is None else first if number else origin)
        if origin is None and number == 0 and len(runs) > 1 and first > PROMPT_START:
            # The recorder resets its clock as it starts, but can first write a moment on the old one.
            shift = -first
            notes.append(
                f"What precedes the first restart is stamped from {float(first):.6f} s, and is placed from 0."
            )
        if number:
            notes.append(
                f"The clock restarted in {', '.join(name for name in epochs if len(epochs[name]) > 1)}. "
                f"What follows is placed from {float(end):.6f} s on; the true length of the break is unknown."
            )
        for epoch in run:
            epoch.shift = shift
        begins.append(end)
        end = shift + max(epoch.stop for epoch in run)
    return begins


def _matched(own: Sequence[Epoch], reference: Sequence[Epoch]) -> list[int]:
    """For each epoch in order, the run that it overhangs least; of those that hold it, the longest."""
    numbers: list[int] = []
    for done, epoch in enumerate(own):
        free = range(numbers[-1] + 1 if numbers else 0, len(reference) - len(own) + done + 1)
        misfits = []
        for number in free:
            run = reference[number]
            overhang = max(run.start - epoch.start, epoch.stop - run.stop, _SLACK)
            ends_together = abs(epoch.stop - run.stop) <= _SLACK
            misfits.append((overhang, not ends_together, run.start - run.stop, number))
        numbers.append(min(misfits)[-1])
    return numbers


@dataclass(frozen=True, eq=False)
class PacketClock:
    """The times of a NEV file's packets."""

    index: NevIndex
    epochs: Sequence[Epoch]

    def in_order(self, rows: Ints) -> tuple[Floats, Ints | slice]:
        """The packets' times, ascending, and what puts their other values in that order."""
        clock = self.index.header.clock
        ticks = self.index.ticks[rows].astype(np.int64)
        # Shifted as integers: a PTP tick has more digits than a float.
        shifts = np.array([min(round(epoch.shift * clock), 2**62) for epoch in self.epochs], np.int64)
        begins = [epoch.begin for epoch in self.epochs]
        ticks += shifts[0] if len(shifts) == 1 else shifts[np.searchsorted(begins, rows, "right") - 1]
        order = np.argsort(ticks, kind="stable") if (ticks[1:] < ticks[:-1]).any() else slice(None)
        return ticks[order] / clock, order


def covering_spikes(spans: Floats, trains: Iterable[Floats], tick: float) -> Floats:
    """Spans that hold every spike. The NEV can begin before the NSx files, and run on when they stop."""
    outside: list[Floats] = [np.empty(0)]
    for times in trains:
        edges = np.concatenate([[0], np.searchsorted(times, spans.ravel()), [len(times)]]).reshape(-1, 2)
        outside += [times[first:stop] for first, stop in edges[edges[:, 0] < edges[:, 1]]]
    strays = np.sort(np.concatenate(outside))
    if not len(strays):
        return spans
    added = [(min(strays[0], spans[0, 0]), spans[0, 1]), (spans[-1, 0], max(strays[-1] + tick, spans[-1, 1]))]
    for stop, start in zip(spans[:-1, 1], spans[1:, 0], strict=True):
        inside = strays[np.searchsorted(strays, stop) : np.searchsorted(strays, start)]
        ends, begins = np.append(stop, inside + tick), np.append(inside, start)
        longest = np.argmax(begins - ends)
        # The pause is the longest silence, unless spikes go on all through it.
        if begins[longest] - ends[longest] > (start - stop) / 2:
            added += [(stop, ends[longest]), (begins[longest], start)]
        else:
            added.append((stop, start))
    return union([*map(tuple, spans), *added])
