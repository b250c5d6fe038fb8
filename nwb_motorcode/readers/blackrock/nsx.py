"""The index of an NSx file: where each unbroken piece of samples lies, and when it began."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.file_rows import FileRows, read_records
from nwb_motorcode.readers.base.model import Samples
from nwb_motorcode.readers.base.samples import Joined
from nwb_motorcode.readers.blackrock import layout
from nwb_motorcode.readers.blackrock.headers import Header

REGULAR_WITHIN = 1e-6
"""Seconds by which timestamps may stray from a straight line, and still be stored as a start and a rate."""
_COUNTS = np.dtype("<i2")


@dataclass(frozen=True, eq=False)
class NsxSegment:
    """Samples with no gap, on the file's own ticks."""

    samples: Samples
    first: int
    step: Fraction
    """Ticks from one sample to the next."""
    ticks: Samples | None = None
    """A column of each sample's tick, where they are irregular."""

    @cached_property
    def last(self) -> Fraction:
        if self.ticks is not None:
            return Fraction(int(self.ticks[-1:][0, 0]))
        return self.first + (self.samples.shape[0] - 1) * self.step


def index_nsx(header: Header, salvage: bool, notes: list[str]) -> list[NsxSegment]:
    """The pieces in file order."""
    if header.spec == (2, 1):
        pieces, damage = _bare_rows(header)
    elif _stamps_every_sample(header):
        pieces, damage = _stamped_rows(header, notes)
    else:
        pieces, damage = _blocks(header)
    count = sum(piece.samples.shape[0] for piece in pieces)
    if damage and not salvage:
        fix = f", or use {switch('salvage')} to convert its {count:,} intact samples" if count else ""
        raise DamagedFileError(f"{header.path.name} {damage}.\nCopy it again from its original{fix}.")
    if damage:
        notes.append(f"{header.path.name} {damage}. Its {count:,} intact samples were salvaged.")
    elif not count:
        notes.append(f"{header.path.name} holds no samples.")
    return pieces


def _step(header: Header) -> Fraction:
    return header.clock / header.rate


def _rows(header: Header, offset: int, count: int) -> FileRows:
    return FileRows(header.path, offset, (count, len(header.channels)), _COUNTS)


def _bare_rows(header: Header) -> tuple[list[NsxSegment], str]:
    count, extra = divmod(header.size - header.data_offset, 2 * len(header.channels))
    pieces = [NsxSegment(_rows(header, header.data_offset, count), 0, _step(header))] if count else []
    return pieces, f"is cut short at byte {header.size}, in the middle of a sample" if extra else ""


def _blocks(header: Header) -> tuple[list[NsxSegment], str]:
    """Walk the chain of blocks, joining those that follow on without a pause."""
    dtype, row_bytes, step = layout.block_header(header.spec[0]), 2 * len(header.channels), _step(header)
    runs: list[tuple[int, list[FileRows]]] = []
    offset, damage, expected = header.data_offset, "", Fraction(-1)
    while offset < header.size and not damage:
        data = offset + dtype.itemsize
        if data > header.size:
            damage = f"is cut short at byte {header.size}, in the header of a block"
            break
        flag, tick, count = read_records(header.path, offset, dtype, 1)[0].item()
        if flag != 1 or tick >= 2**63:
            damage = (
                f"has {header.size - offset:,} bytes from byte {offset} on that are not a block of samples"
            )
            break
        room = (header.size - data) // row_bytes
        if count > room:
            damage = (
                f"is cut short at byte {header.size}: the block at byte {offset} claims {count:,} samples"
            )
            count = room
        elif count == 0 and data < header.size and not _is_block(header, data):
            damage = f"has data after a block at byte {offset} that claims none, as a crash leaves it"
            count = room
        if count:
            if tick != expected:
                runs.append((tick, []))
            runs[-1][1].append(_rows(header, data, count))
            expected = tick + count * step
        offset = data + count * row_bytes
    return [
        NsxSegment(parts[0] if len(parts) == 1 else Joined(parts), tick, step) for tick, parts in runs
    ], damage


def _is_block(header: Header, offset: int) -> bool:
    """Whether a block begins here, and leads to the end of the file or to another block's flag."""
    dtype = layout.block_header(header.spec[0])
    if offset + dtype.itemsize > header.size:
        return False
    flag, _, count = read_records(header.path, offset, dtype, 1)[0].item()
    end = offset + dtype.itemsize + 2 * len(header.channels) * count
    if flag != 1 or end > header.size:
        return False
    return bool(end == header.size or read_records(header.path, end, np.dtype("u1"), 1)[0] == 1)


def _stamped_record(header: Header) -> np.dtype[Any]:
    return np.dtype([("head", layout.block_header(3)), ("row", _COUNTS, (len(header.channels),))])


def _stamps_every_sample(header: Header) -> bool:
    """PTP recorders write each sample as a block of its own."""
    record = _stamped_record(header)
    count = min((header.size - header.data_offset) // record.itemsize, 3)
    if header.spec < (3, 0) or count < 2:
        return False
    return bool((read_records(header.path, header.data_offset, record, count)["head"]["count"] == 1).all())


class _Chord(NamedTuple):
    """All that is kept of some consecutive timestamps."""

    row: int
    rows: int
    first: int
    last: int
    stray: float
    """The furthest that any lies from the line between the first and the last."""


def _stamped_rows(header: Header, notes: list[str]) -> tuple[list[NsxSegment], str]:
    record, longest = _stamped_record(header), 1.5 * float(_step(header))
    total, extra = divmod(header.size - header.data_offset, record.itemsize)
    damage = f"is cut short at byte {header.size}, in the middle of a sample" if extra else ""
    runs: list[list[_Chord]] = []
    per_read = _rows_per_read(header)
    for row in range(0, total, per_read):
        heads = _heads(header, row, min(per_read, total - row))
        bad = np.flatnonzero((heads["count"] != 1) | (heads["tick"] >= 2**63))
        ticks = heads["tick"][: bad[0] if bad.size else None].astype(np.int64)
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
            offset = header.data_offset + (row + int(bad[0])) * record.itemsize
            damage = (
                f"has {header.size - offset:,} bytes from byte {offset} on that are not timestamped samples"
            )
            break
    pieces = [_fitted(header, chords) for chords in runs]
    if any(piece.ticks is None for piece in pieces):
        notes.append(
            f"{header.path.name} has a timestamp per sample. Where they lie within a microsecond of a "
            "straight line, they are stored as a start and a measured rate."
        )
    return pieces, damage


def _rows_per_read(header: Header) -> int:
    return min(max(layout.READ_BYTES // _stamped_record(header).itemsize, 1), 2**16)


def _heads(header: Header, row: int, count: int) -> Array:
    record = _stamped_record(header)
    return read_records(header.path, header.data_offset + row * record.itemsize, record, count)["head"]


def _fitted(header: Header, chords: list[_Chord]) -> NsxSegment:
    """A piece at the rate that its timestamps show, or with all of them if no one rate fits."""
    record = _stamped_record(header)
    row, first, count = chords[0].row, chords[0].first, sum(chord.rows for chord in chords)
    samples = replace(
        _rows(header, header.data_offset + row * record.itemsize, count),
        record_bytes=record.itemsize,
        lead_bytes=record["head"].itemsize,
    )
    step = Fraction(chords[-1].last - first, count - 1) if count > 1 else _step(header)
    stray = max(
        chord.stray + abs(tick - first - (at - row) * step)
        for chord in chords
        for at, tick in ((chord.row, chord.first), (chord.row + chord.rows - 1, chord.last))
    )
    if stray <= REGULAR_WITHIN * header.clock:
        return NsxSegment(samples, first, step)
    tick = record["head"]["tick"]
    ticks = replace(samples, shape=(count, 1), dtype=tick, lead_bytes=record["head"]["flag"].itemsize)
    return NsxSegment(samples, first, _step(header), ticks)
