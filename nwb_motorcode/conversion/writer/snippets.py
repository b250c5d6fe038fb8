"""Sorts snippets out of their shared store, in one pass over it."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from nwb_motorcode.conversion.writer.bulk import Job, Slab, Slot, even_step
from nwb_motorcode.conversion.writer.chunks import as_items
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.base.model import Samples, Snippets

_BLOCK_BYTES = 16 << 20
_BUFFER_BYTES = 64 << 20  # For all unfinished chunks together.
_CHUNK_ROWS = (256, 8192)


class UnitSnippets:
    """One unit's snippets, and their moments once they have been read."""

    def __init__(self, snippets: Snippets) -> None:
        self.snippets = snippets
        self.present = slice(None) if snippets.rows.min() >= 0 else snippets.rows >= 0
        """Which of the unit's spikes have a snippet."""
        self.rows = snippets.rows[self.present]
        self.sums: dict[int, Floats] = {}
        """Of the values and of their squares, by each chunk's first row."""

    @np.errstate(invalid="ignore")  # A source's NaN or infinity shows in the result.
    def mean_and_sd(self) -> tuple[Floats, Floats]:
        """In volts. The SD is the population's."""
        mean, square = np.sum([self.sums[row] for row in sorted(self.sums)], axis=0) / len(self.rows)
        scale = self.snippets.scale or 0.0
        return mean * scale + self.snippets.offset, np.sqrt(np.maximum(square - mean**2, 0)) * abs(scale)


@dataclass(eq=False)
class Selected:
    """Some rows of a store, in the order in which they are written."""

    rows: Ints
    units: Sequence[UnitSnippets]
    step: int
    """The rows of a chunk."""
    slot: Slot | None = None
    """None if only their moments are wanted."""
    owners: Array | None = None
    """The place in `units` of each row's unit, if there are several."""


def chunk_rows(count: int, row_bytes: int, growing: int) -> int:
    """For a dataset of `count` rows, where `growing` chunks are filled side by side."""
    return even_step(count, int(np.clip(_BUFFER_BYTES // (growing * row_bytes), *_CHUNK_ROWS)))


@dataclass(eq=False)
class _Chunk:
    of: Selected
    start: int
    rows: Ints
    first: int
    last: int
    values: Array | None = None

    def gather(self, block: Array, offset: int) -> None:
        width = self.of.units[0].snippets.width
        if self.values is None:
            self.values = np.empty((len(self.rows), width), block.dtype)
        found = np.flatnonzero((self.rows >= offset) & (self.rows < offset + len(block)))
        in_order = len(found) and found[-1] - found[0] == len(found) - 1
        inside = slice(found[0], found[-1] + 1) if in_order else found
        as_items(self.values)[inside] = as_items(block[:, :width])[self.rows[inside] - offset]

    def by_unit(self) -> Iterator[tuple[UnitSnippets, Array]]:
        assert self.values is not None
        if self.of.owners is None:
            yield self.of.units[0], self.values
            return
        owners = self.of.owners[self.start : self.start + len(self.rows)]
        for owner in np.unique(owners):
            yield self.of.units[owner], self.values.compress(owners == owner, axis=0)


@dataclass(frozen=True, eq=False)
class StorePass:
    """Fills the slots that share a store."""

    store: Samples
    wanted: list[Selected] = field(default_factory=list)

    @property
    def slots(self) -> list[Slot]:
        return [each.slot for each in self.wanted if each.slot]

    def jobs(self) -> Iterator[Job]:
        cuts = [
            (s, at, s.rows[at : at + s.step]) for s in self.wanted for at in range(0, len(s.rows), s.step)
        ]
        chunks = (_Chunk(of, at, rows, int(rows.min()), int(rows.max())) for of, at, rows in cuts)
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
        for unit, own in chunk.by_unit():
            values = own.astype(float)
            unit.sums[chunk.start] = np.stack(
                [np.einsum("ij->j", values), np.einsum("ij,ij->j", values, values)]
            )
        if slot := chunk.of.slot:
            pieces.append(Slab(slot, chunk.start, chunk.values.reshape(-1, *slot.shape[1:])))
    return pieces
