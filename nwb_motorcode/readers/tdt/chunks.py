"""Samples that a TDT block scatters through its .tev or .sev files."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.arrays import Array, Ints
from nwb_motorcode.readers.samples import read_records

_READ_BYTES = 4 * 2**20


@dataclass(frozen=True, eq=False)
class Chunks:
    """A row at each of some byte offsets."""

    path: Path
    offsets: Ints
    width: int
    dtype: np.dtype[Any]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.offsets), self.width

    def __getitem__(self, rows: slice, /) -> Array:
        offsets, size = self.offsets[rows], self.width * self.dtype.itemsize
        found = np.empty((len(offsets), size), np.uint8)
        order = np.argsort(offsets, kind="stable")
        breaks = np.flatnonzero(np.diff(offsets[order] // _READ_BYTES)) + 1
        for first, stop in pairwise([0, *breaks.tolist(), len(order)] if len(order) else []):
            near = offsets[order[first:stop]]
            raw = read_records(self.path, int(near[0]), np.dtype("u1"), int(near[-1] - near[0]) + size)
            found[order[first:stop]] = np.lib.stride_tricks.sliding_window_view(raw, size)[near - near[0]]
        return found.view(self.dtype)


@dataclass(frozen=True, eq=False)
class StreamSamples:
    """A stream, whose channels are each stored a chunk at a time."""

    files: Sequence[Path]
    """One for all channels, or one each."""
    offsets: Ints
    """(chunks, channels)."""
    chunk: int
    dtype: np.dtype[Any]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.offsets) * self.chunk, self.offsets.shape[1]

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        first = start // self.chunk
        offsets = self.offsets[first : -(-stop // self.chunk)]
        parts = [
            Chunks(path, own.ravel(), self.chunk, self.dtype)[:].reshape(*own.shape, self.chunk)
            for path, own in zip(self.files, np.split(offsets, len(self.files), axis=1), strict=True)
        ]
        samples = np.concatenate(parts, axis=1).transpose(0, 2, 1).reshape(-1, self.shape[1])
        return samples[start - first * self.chunk :][: max(stop - start, 0)]
