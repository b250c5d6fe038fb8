"""`Samples` that lie in many small pieces of a file, between other things."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.base.file_rows import read_records

COUNT: np.dtype[Any] = np.dtype("<i2")


def groups(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """A stable order that sorts the keys, the distinct keys, and the edges of their runs in that order."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    firsts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1])[: len(keys)])
    return order, ordered[firsts], np.append(firsts, len(keys))


class Page(NamedTuple):
    """The continuous blocks in a few megabytes of a file, by channel and then in file order."""

    offset: int
    starts: Ints
    """Of each block's samples, in words from the offset."""
    lengths: Ints
    channels: Ints
    edges: Ints
    """Between the channels' blocks."""
    firsts: Ints
    """How many samples each channel had before this page."""


@dataclass(frozen=True, eq=False)
class BlockColumns:
    """Channels side by side, each of which is stored in blocks of any lengths."""

    path: Path
    pages: Sequence[Page]
    channels: Ints
    """Ascending."""
    before: Ints
    """(pages + 1, channels): how many samples precede each page."""
    dtype = COUNT

    @classmethod
    def of(cls, path: Path, pages: Sequence[Page], channels: Ints) -> "BlockColumns":
        counts = np.zeros((len(pages) + 1, len(channels)), np.int64)
        for row, page in zip(counts[1:], pages, strict=True):
            _, mine, theirs = np.intersect1d(channels, page.channels, True, return_indices=True)
            row[mine] = np.add.reduceat(page.lengths, page.edges[:-1], dtype=np.int64)[theirs]
        return cls(path, pages, channels, counts.cumsum(axis=0))

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.before[-1, 0]), len(self.channels)

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        by_channel = np.empty((len(self.channels), max(stop - start, 0)), COUNT)
        if stop > start:
            first = min(np.searchsorted(column, start, "right") for column in self.before.T) - 1
            last = max(np.searchsorted(column, stop) for column in self.before.T)
            for page in self.pages[int(first) : int(last)]:
                self._copy(page, start, by_channel)
        return np.ascontiguousarray(by_channel.T)

    def _copy(self, page: Page, start: int, by_channel: Array) -> None:
        """Fill in what one page holds of the window that begins at sample `start`."""
        size = by_channel.shape[1]
        blocks = np.diff(page.edges)
        columns = np.searchsorted(self.channels, page.channels).clip(max=len(self.channels) - 1)
        begins = np.cumsum(page.lengths, dtype=np.int64) - page.lengths
        begins += np.repeat(page.firsts - start - begins[page.edges[:-1]], blocks)
        low, high = begins.clip(min=0), (begins + page.lengths).clip(max=size)
        wanted = np.flatnonzero((low < high) & np.repeat(self.channels[columns] == page.channels, blocks))
        if not len(wanted):
            return
        lengths = (high - low)[wanted]
        origins = (page.starts + (low - begins))[wanted]
        targets = (np.repeat(columns * size, blocks) + low)[wanted]
        first = int(origins.min())
        words = read_records(
            self.path, page.offset + 2 * first, COUNT, int((origins + lengths).max()) - first
        )
        order, distinct, edges = groups(lengths.astype(page.lengths.dtype))
        for length, (a, b) in zip(distinct.tolist(), pairwise(edges), strict=True):
            pieces = sliding_window_view(words, length)[origins[order[a:b]] - first]
            sliding_window_view(by_channel.reshape(-1), length, writeable=True)[targets[order[a:b]]] = pieces
