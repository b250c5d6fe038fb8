"""NSx files with a timestamp for every sample, as recorders on a PTP clock write them."""

from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from nwb_motorcode.core.intervals import union
from nwb_motorcode.core.typing import Ints
from nwb_motorcode.readers.base.file_rows import FileRows, read_records
from nwb_motorcode.readers.base.model import Samples
from nwb_motorcode.readers.base.samples import Field, Reordered, RowRange
from nwb_motorcode.readers.blackrock import layout
from nwb_motorcode.readers.blackrock.headers import Header
from nwb_motorcode.readers.blackrock.pieces import NsxSegment

REGULAR_WITHIN = 1e-6
"""Seconds by which timestamps may stray from a straight line, and still be stored as a start and a rate."""
_LONGEST_SHUFFLE = 0.1
"""Seconds."""


class _Chord(NamedTuple):
    """All that is kept of some consecutive timestamps."""

    row: int
    rows: int
    first: int
    last: int
    stray: float
    """The furthest that any lies from the line between the first and the last."""


def _record(header: Header) -> np.dtype[Any]:
    return np.dtype([("head", layout.block_header(3)), ("row", header.sample_type, (len(header.channels),))])


def stamps_every_sample(header: Header) -> bool:
    """PTP recorders write each sample as a block of its own."""
    record = _record(header)
    count = min((header.size - header.data_offset) // record.itemsize, 3)
    if header.spec < (3, 0) or count < 2:
        return False
    return bool((read_records(header.path, header.data_offset, record, count)["head"]["count"] == 1).all())


def stamped_rows(header: Header, notes: list[str]) -> tuple[list[NsxSegment], str]:
    """The pieces, and what is damaged."""
    record = _record(header)
    total, extra = divmod(header.size - header.data_offset, record.itemsize)
    damage = f"is cut short at byte {header.size}, in the middle of a sample" if extra else ""
    start, pitch, head = header.data_offset, record.itemsize, record["head"]
    heads: Samples = FileRows(header.path, start, (total, 1), head, pitch)
    samples: Samples = FileRows(
        header.path, start, (total, len(header.channels)), header.sample_type, pitch, head.itemsize
    )
    runs = _runs(header, heads)
    if (intact := sum(chord.rows for chords in runs for chord in chords)) < total:
        offset = start + intact * pitch
        damage = f"has {header.size - offset:,} bytes from byte {offset} on that are not timestamped samples"
    rows, origins = _shuffled(header, RowRange(heads, range(intact)), runs)
    if len(rows):
        heads, samples = Reordered(heads, rows, origins), Reordered(samples, rows, origins)
        runs = _runs(header, heads)
        notes.append(
            f"{header.path.name} has {len(rows):,} samples out of order. They are put at their timestamps."
        )
    pieces = [_fitted(header, chords, samples, Field(heads, "tick")) for chords in runs]
    if any(piece.ticks is None for piece in pieces):
        notes.append(
            f"{header.path.name} has a timestamp per sample. Where they lie within a microsecond of a "
            "straight line, they are stored as a start and a measured rate."
        )
    return pieces, damage


def _rows_per_read(header: Header) -> int:
    return min(max(layout.READ_BYTES // _record(header).itemsize, 1), 2**16)


def _runs(header: Header, heads: Samples) -> list[list[_Chord]]:
    """The runs with no gap and no step back, up to the first record that is no timestamped sample."""
    longest, per_read = 1.5 * float(header.step), _rows_per_read(header)
    runs: list[list[_Chord]] = []
    for row in range(0, heads.shape[0], per_read):
        block = heads[row : row + per_read][:, 0]
        bad = np.flatnonzero((block["count"] != 1) | (block["tick"] >= 2**63))
        ticks = block["tick"][: bad[0] if bad.size else None].astype(np.int64)
        steps = np.diff(ticks)
        breaks = np.flatnonzero((steps <= 0) | (steps > longest)) + 1
        for start, stop in pairwise([0, *breaks.tolist(), len(ticks)] if len(ticks) else []):
            elapsed = ticks[start:stop] - ticks[start]
            stray = np.abs(elapsed - np.linspace(0, elapsed[-1], len(elapsed))).max()
            chord = _Chord(row + start, stop - start, int(ticks[start]), int(ticks[stop - 1]), float(stray))
            if not runs or not 0 < chord.first - runs[-1][-1].last <= longest:
                runs.append([])
            runs[-1].append(chord)
        if bad.size:
            break
    return runs


def _shuffled(header: Header, heads: Samples, runs: list[list[_Chord]]) -> tuple[Ints, Ints]:
    """The rows that some firmware wrote out of order, and the row that belongs at each.

    Sorted, they fill the gaps around them. After a step back of the clock they would be crowded.
    """
    step, per_read, windows = float(header.step), _rows_per_read(header), []
    for before, after in pairwise(runs):
        if 0 < (back := before[-1].last - after[0].first) < _LONGEST_SHUFFLE * header.clock:
            reach = round(back / step) + 2
            windows.append((max(after[0].row - reach, 0), min(after[0].row + reach, heads.shape[0])))
    rows, origins = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for first, stop in union(windows).astype(int).tolist():
        blocks = (heads[row : min(row + per_read, stop)] for row in range(first, stop, per_read))
        ticks = np.concatenate([block[:, 0]["tick"].astype(np.int64) for block in blocks])
        order = np.argsort(ticks, kind="stable")
        if np.diff(ticks[order]).min() > 0.75 * step:
            moved = np.flatnonzero(order != np.arange(len(order)))
            rows.append(first + moved)
            origins.append(first + order[moved])
    return np.concatenate(rows), np.concatenate(origins)


def _fitted(header: Header, chords: list[_Chord], samples: Samples, ticks: Samples) -> NsxSegment:
    """A piece at the rate that its timestamps show, or with all of them if no one rate fits."""
    row, first, count = chords[0].row, chords[0].first, sum(chord.rows for chord in chords)
    rows = range(row, row + count)
    step = Fraction(chords[-1].last - first, count - 1) if count > 1 else header.step
    stray = max(
        chord.stray + abs(tick - first - (at - row) * step)
        for chord in chords
        for at, tick in ((chord.row, chord.first), (chord.row + chord.rows - 1, chord.last))
    )
    if stray <= REGULAR_WITHIN * header.clock:
        return NsxSegment(RowRange(samples, rows), first, step)
    return NsxSegment(RowRange(samples, rows), first, header.step, RowRange(ticks, rows))
