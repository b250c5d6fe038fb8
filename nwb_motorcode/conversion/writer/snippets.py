"""Sorts the snippets of all units out of their shared store, in one pass over it."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from nwb_motorcode.conversion.writer.bulk import Job, Slab, Slot, even_step
from nwb_motorcode.conversion.writer.chunks import as_items
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.base.model import Samples, Snippets

_BLOCK_BYTES = 16 << 20
_BUFFER_BYTES = 64 << 20  # For the unfinished chunks of all units together.
_CHUNK_ROWS = (256, 8192)


class UnitSnippets:
    """One unit's snippets: where they go, and their moments once they have been read."""

    def __init__(self, snippets: Snippets, units_in_store: int, *, keep: bool) -> None:
        self.snippets = snippets
        self.present = slice(None) if snippets.rows.min() >= 0 else snippets.rows >= 0
        """Which of the unit's spikes have a snippet."""
        self.rows = snippets.rows[self.present]
        dtype, width = snippets.store.dtype, snippets.width
        limit = np.clip(_BUFFER_BYTES // (units_in_store * width * dtype.itemsize), *_CHUNK_ROWS)
        self.step = even_step(len(self.rows), int(limit))
        # With an axis for the one electrode: PyNWB takes snippets without it for transposed, and warns.
        self.slot = Slot((len(self.rows), 1, width), dtype, (self.step, 1, width)) if keep else None
        self.sums: dict[int, Floats] = {}
        """Of the values and of their squares, by each chunk's first row."""

    @np.errstate(invalid="ignore")  # A source's NaN or infinity shows in the result.
    def mean_and_sd(self) -> tuple[Floats, Floats]:
        """In volts. The SD is the population's."""
        mean, square = np.sum([self.sums[row] for row in sorted(self.sums)], axis=0) / len(self.rows)
        scale = self.snippets.scale or 0.0
        return mean * scale + self.snippets.offset, np.sqrt(np.maximum(square - mean**2, 0)) * abs(scale)


@dataclass(eq=False)
class _Chunk:
    unit: UnitSnippets
    start: int
    rows: Ints
    first: int
    last: int
    values: Array | None = None

    def gather(self, block: Array, offset: int) -> None:
        width = self.unit.snippets.width
        if self.values is None:
            self.values = np.empty((len(self.rows), width), block.dtype)
        found = np.flatnonzero((self.rows >= offset) & (self.rows < offset + len(block)))
        in_order = len(found) and found[-1] - found[0] == len(found) - 1
        inside = slice(found[0], found[-1] + 1) if in_order else found
        as_items(self.values)[inside] = as_items(block[:, :width])[self.rows[inside] - offset]


@dataclass(frozen=True, eq=False)
class StorePass:
    """Fills the slots of the units that share a store."""

    store: Samples
    units: list[UnitSnippets]

    @property
    def size(self) -> int:
        return sum(unit.slot.size for unit in self.units if unit.slot)

    def jobs(self) -> Iterator[Job]:
        cuts = [(u, at, u.rows[at : at + u.step]) for u in self.units for at in range(0, len(u.rows), u.step)]
        chunks = (_Chunk(unit, at, rows, int(rows.min()), int(rows.max())) for unit, at, rows in cuts)
        waiting = deque(sorted(chunks, key=lambda chunk: chunk.first))
        step = max(_BLOCK_BYTES // (self.store.shape[1] * self.store.dtype.itemsize), 1)
        begun: list[_Chunk] = []
        stop = 0
        while waiting or begun:
            start = stop if begun else waiting[0].first
            stop = min(start + step, self.store.shape[0])
            assert start < stop, "a spike's row is past the end of its store"
            while waiting and waiting[0].first < stop:
                begun.append(waiting.popleft())
            block = self.store[start:stop]
            if block.strides[1] != block.itemsize:
                block = np.ascontiguousarray(block)
            for chunk in begun:
                chunk.gather(block, start)
            done, begun = [c for c in begun if c.last < stop], [c for c in begun if c.last >= stop]
            yield from (partial(_finish, done[at : at + 8]) for at in range(0, len(done), 8))


@np.errstate(invalid="ignore")
def _finish(chunks: list[_Chunk]) -> list[Slab]:
    pieces = []
    for chunk in chunks:
        assert chunk.values is not None
        values = chunk.values.astype(float)
        chunk.unit.sums[chunk.start] = np.stack(
            [np.einsum("ij->j", values), np.einsum("ij,ij->j", values, values)]
        )
        if chunk.unit.slot:
            pieces.append(Slab(chunk.unit.slot, chunk.start, chunk.values[:, None]))
    return pieces
