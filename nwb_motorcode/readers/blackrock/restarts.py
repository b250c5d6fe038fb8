"""Splits a file's ticks into epochs: the runs between restarts of the recorder's clock."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.typing import Array, Bools, Ints
from nwb_motorcode.readers.base.strays import stray_note, trusted_span
from nwb_motorcode.readers.blackrock.headers import Header
from nwb_motorcode.readers.blackrock.layout import PTP_CLOCK
from nwb_motorcode.readers.blackrock.nev import INPUT, RECORDING, NevIndex
from nwb_motorcode.readers.blackrock.pieces import NsxSegment

_LARGE_STEP = 0.1
"""Seconds. Packets reach the file a few milliseconds out of order, and PTP corrects its clock by less."""
_JITTER = 0.01
_MOST_RESTARTS = 1000
_WRAP = 2**32
_WRAP_MARGIN = 600
"""Seconds. A step back that is so close to a whole turn of 32 bits is the clock running out."""
_LONG_SILENCE = 5


@dataclass(eq=False)
class Epoch:
    """A file's part of one run of the clock. Times are seconds on that run."""

    begin: int
    """The index of its first piece or packet."""
    start: Fraction
    stop: Fraction
    shift: Fraction = field(default_factory=Fraction)
    """What puts it on the source's one clock; `timeline.place` sets it."""


def nsx_epochs(header: Header, pieces: list[NsxSegment]) -> list[Epoch]:
    epochs: list[Epoch] = []
    large = _LARGE_STEP * header.clock
    for number, piece in enumerate(pieces):
        start, stop = Fraction(piece.first, header.clock), (piece.last + piece.step) / header.clock
        back = pieces[number - 1].last - piece.first
        if not epochs or back > large or (back >= 0 and piece.first < large):
            epochs.append(Epoch(number, start, stop))
        epochs[-1].stop = max(epochs[-1].stop, stop)
    _require_few(header, len(epochs))
    return epochs


def unwrapped_pieces(header: Header, pieces: list[NsxSegment]) -> list[NsxSegment]:
    """The pieces, counting on where a 32-bit clock ran out."""
    counted = pieces[:1]
    for piece in pieces[1:]:
        expected = counted[-1].last
        turns = round((expected - piece.first) / _WRAP) if header.spec < (3, 0) else 0
        wrapped = turns > 0 and 0 < piece.first + turns * _WRAP - expected < _WRAP_MARGIN * header.clock
        counted.append(replace(piece, first=piece.first + turns * _WRAP) if wrapped else piece)
    return counted


def unwrapped(index: NevIndex) -> Ints:
    """The ticks, counting on where 32 bits ran out, as they do after 39.8 hours."""
    ticks, margin = index.ticks, _WRAP_MARGIN * index.header.clock
    if ticks.dtype != np.uint32 or not len(ticks) or ticks.max() < _WRAP - margin or margin > _WRAP / 4:
        return ticks
    timed = _timed(index)
    steps = np.diff(ticks[timed].astype(np.int64))
    turns = np.zeros(len(ticks), np.int64)
    turns[np.flatnonzero(timed)[1:]] = (steps < margin - _WRAP).astype(int) - (steps > _WRAP - margin)
    return np.asarray(ticks + _WRAP * np.maximum(np.cumsum(turns), 0))


def without_strays(index: NevIndex, sampled: Sequence[Epoch], notes: list[str]) -> NevIndex:
    """The index without the spikes whose ticks are far from the other packets' and from the NSx files'."""
    clock, timed = index.header.clock, _timed(index)
    marks = index.ticks[index.others[RECORDING].rows].tolist() if RECORDING in index.others else []
    known = [*marks, *(float(edge * clock) for epoch in sampled for edge in (epoch.start, epoch.stop))]
    known += [] if clock == PTP_CLOCK else [0]
    ticks = index.ticks if timed.all() else index.ticks[timed]
    low, high = trusted_span([ticks], (min(known), max(known)) if known else None, clock)
    if (low, high) == (-np.inf, np.inf):
        return index
    rows = np.flatnonzero(timed & ((index.ticks < low) | (index.ticks > high)))
    if len(rows) > 1 and np.array_equal(rows, np.flatnonzero(timed)[: len(rows)]):
        return index  # The recorder can write a moment on its old clock before it restarts that.
    notes.append(stray_note(index.header.path.name, (index.ticks[rows] / clock).tolist()))
    trains = {key: kept for key, own in index.trains.items() if len(kept := own[~np.isin(own, rows)])}
    return replace(index, trains=trains, strays=tuple(rows.tolist()))


def nev_epochs(index: NevIndex, nsx_restarts: set[int], notes: list[str]) -> list[Epoch]:
    """A large step back is a restart if the NSx files have as many, or else if it looks like one."""
    header, timed = index.header, _timed(index)
    if not timed.any():
        timed = np.zeros(len(timed), bool)
        for id, packets in index.others.items():
            timed[packets.rows] = id >= 0
    ticks = index.ticks if timed.all() else index.ticks[timed]
    if not len(ticks):
        return []
    steps = _large_steps_back(ticks, header.clock)
    skipped = np.flatnonzero(~timed)
    rows = steps + np.searchsorted(skipped - np.arange(len(skipped)), steps, "right")
    if len(steps) and len(steps) not in nsx_restarts:
        restart = _lasts(ticks, steps) & _repeats_a_train(index, rows)
        if not restart.all():
            byte = header.data_offset + int(rows[~restart][0]) * header.packet_bytes
            notes.append(
                f"{header.path.name} is out of time order in {counted(int((~restart).sum()), 'place')}, "
                f"first at byte {byte}, but not as after a restart of the clock. "
                "Each packet keeps its own time."
            )
        steps, rows = steps[restart], rows[restart]
    _require_few(header, len(steps))
    begins = [0, *(_first_after_restart(index.ticks, timed, int(row)) for row in rows)]
    return [
        Epoch(begin, Fraction(int(part.min()), header.clock), Fraction(int(part.max()) + 1, header.clock))
        for begin, part in zip(begins, np.split(ticks, steps), strict=True)
    ]


def report_silence(index: NevIndex, epochs: Sequence[Epoch], notes: list[str]) -> None:
    """Before spec 3.0, only an NSx file shows a pause for certain."""
    clock = index.header.clock
    for epoch, end in zip(epochs, [*(epoch.begin for epoch in epochs[1:]), None], strict=True):
        # The running maximum hides packets that are out of order.
        strays = [row - epoch.begin for row in index.strays if epoch.begin <= row < (end or len(index.ticks))]
        ticks = np.maximum.accumulate(np.delete(index.ticks[epoch.begin : end], strays))
        steps = np.diff(ticks)
        if len(steps) and steps.max() > max(_LONG_SILENCE * clock, 1000 * steps.mean()):
            start, stop = ticks[steps.argmax() :][:2] / clock + float(epoch.shift)
            notes.append(
                f"{index.header.path.name} has no packets from {start:.3f} to {stop:.3f} s, which looks like "
                "a pause but counts as observed. Name an NSx file too, which shows pauses."
            )


def _timed(index: NevIndex) -> Bools:
    """The packets that are written as they happen. A comment, say, can be stamped long before."""
    timed = np.ones(len(index.ticks), bool)
    for id, packets in index.others.items():
        # A crash can leave zeros, which read as input packets with no reason.
        timed[packets.rows] = packets.bodies[:, 0] != 0 if id == INPUT else id == RECORDING
    timed[list(index.strays)] = False
    return timed


def _large_steps_back(ticks: Array, clock: int) -> Ints:
    after = np.flatnonzero(ticks[1:] < ticks[:-1]) + 1
    back = ticks[after - 1] - ticks[after]
    to_zero = (back > _JITTER * clock) & (back > ticks[after])
    return np.asarray(after[(back > _LARGE_STEP * clock) | to_zero])


def _lasts(ticks: Array, steps: Ints) -> Bools:
    """False where a single packet strays from neighbours that are in order."""
    one_early = (steps + 1 < len(ticks)) & (ticks[np.minimum(steps + 1, len(ticks) - 1)] >= ticks[steps - 1])
    one_late = (steps >= 2) & (ticks[steps - 2] <= ticks[steps])
    return np.asarray(~(one_early | one_late))


def _repeats_a_train(index: NevIndex, rows: Ints) -> Bools:
    """Whether any one train goes back across each row. None does in a file written a channel at a time."""
    crossings = np.zeros(len(rows) + 1, np.int64)
    inputs = [index.others[INPUT].rows] if INPUT in index.others else []
    for train in (*index.trains.values(), *inputs):
        ticks = index.ticks[train]
        after = np.flatnonzero(ticks[1:] < ticks[:-1]) + 1
        np.add.at(crossings, np.searchsorted(rows, train[after - 1], "right"), 1)
        np.add.at(crossings, np.searchsorted(rows, train[after], "right"), -1)
    return np.cumsum(crossings)[:-1] > 0


def _first_after_restart(ticks: Array, timed: Bools, row: int) -> int:
    """Comments just before the first spike of a new epoch belong to it, if their ticks are as low."""
    first = row
    while not timed[first - 1]:
        first -= 1
    middle = (int(ticks[first - 1]) + int(ticks[row])) // 2
    while row > first and ticks[row - 1] <= middle:
        row -= 1
    return row


def _require_few(header: Header, restarts: int) -> None:
    if restarts > _MOST_RESTARTS:
        raise DamagedFileError(
            f"The clock of {header.path.name} steps back {restarts:,} times, so its timestamps are damaged. "
            "Copy it again from its original."
        )
