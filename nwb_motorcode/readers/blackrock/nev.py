"""The index of a NEV file: each packet's tick, the rows of each spike train, and the other packets."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.base.file_rows import read_records
from nwb_motorcode.readers.blackrock import layout
from nwb_motorcode.readers.blackrock.headers import Header

INPUT, COMMENT, VIDEO, RECORDING = 0, 0xFFFF, 0xFFFE, 0xFFF9
CONTINUATION = -1
"""Stands for the id of packets that only carry the rest of the one before."""
_FIRST_SPECIAL_ID = 0x8000
_RIPPLE_STIMULATION = range(5121, 5633)


class Packets(NamedTuple):
    rows: Ints
    bodies: Array
    """A row of the bytes after each packet's id, for the kinds that are decoded."""


@dataclass(frozen=True, eq=False)
class NevIndex:
    header: Header
    ticks: Ints
    """Of every packet, in file order."""
    trains: dict[tuple[int, int], Ints]
    """Rows, by channel and class."""
    others: dict[int, Packets]
    """By packet id."""
    stimulation: dict[int, Ints]
    """Rows, by channel. Ripple's recorders store pulses as they do spikes."""
    strays: tuple[int, ...] = ()
    """Rows whose ticks are far from all others."""


def index_nev(header: Header, notes: list[str]) -> NevIndex:
    tick = np.dtype(layout.tick_type(header.spec[0]))
    body_bytes = header.packet_bytes - tick.itemsize - 2
    packet = np.dtype([("tick", tick), ("id", "<u2"), ("body", "u1", (body_bytes,))])
    total, extra = divmod(header.size - header.data_offset, packet.itemsize)
    if extra:
        notes.append(
            f"{header.path.name} ends with {extra} bytes of a partial packet, from byte "
            f"{header.size - extra}, which are left out. The file may have been cut short."
        )
    ticks: Ints = np.empty(total, np.uint32 if tick.itemsize == 4 else np.int64)
    row_type = np.int32 if total < 2**31 else np.int64
    rows: dict[tuple[int, int], list[Ints]] = defaultdict(list)
    bodies: dict[int, list[Array]] = defaultdict(list)
    kept_bytes = {INPUT: layout.INPUT_BODY.itemsize, COMMENT: body_bytes, VIDEO: 14, RECORDING: 2}
    per_read = layout.READ_BYTES // packet.itemsize
    for start in range(0, total, per_read):
        offset = header.data_offset + start * packet.itemsize
        block = read_records(header.path, offset, packet, min(per_read, total - start))
        stamps = ticks[start : start + len(block)]
        stamps[:] = block["tick"]
        ids = block["id"].astype(np.int32)
        ids[(stamps == 0xFFFFFFFF) if tick.itemsize == 4 else (stamps < 0)] = CONTINUATION
        classes = block["body"][:, 0] * ((ids > INPUT) & (ids < _FIRST_SPECIAL_ID))
        # Keys of 16 bits or fewer get NumPy's radix sort.
        order = np.lexsort((classes, ids.astype(np.uint16), ids == CONTINUATION))
        keys = (ids * 256 + classes)[order]
        for first, stop in pairwise([0, *(np.flatnonzero(np.diff(keys)) + 1).tolist(), len(keys)]):
            id, unit = divmod(int(keys[first]), 256)
            rows[id, unit].append((order[first:stop] + start).astype(row_type))
            if id in kept_bytes:
                bodies[id].append(block["body"][order[first:stop], : kept_bytes[id]])
    index = NevIndex(header, ticks, {}, {}, {})
    ripple = "trellis" in header.application.lower()
    for id, unit in sorted(rows):
        joined = np.concatenate(rows.pop((id, unit)))
        if not INPUT < id < _FIRST_SPECIAL_ID:
            index.others[id] = Packets(joined, np.concatenate(bodies.get(id, [np.empty((0, 0), np.uint8)])))
        elif ripple and id in _RIPPLE_STIMULATION:
            channel = id - _RIPPLE_STIMULATION.start + 1
            index.stimulation[channel] = np.concatenate([index.stimulation.get(channel, joined[:0]), joined])
        else:
            index.trains[id, unit] = joined
    return index
