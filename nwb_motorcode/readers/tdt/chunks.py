"""Samples that a TDT block scatters through its .tev or .sev files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.base.file_rows import ScatteredRows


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
            ScatteredRows(path, own.ravel(), self.chunk, self.dtype)[:].reshape(*own.shape, self.chunk)
            for path, own in zip(self.files, np.split(offsets, len(self.files), axis=1), strict=True)
        ]
        samples = np.concatenate(parts, axis=1).transpose(0, 2, 1).reshape(-1, self.shape[1])
        return samples[start - first * self.chunk :][: max(stop - start, 0)]
