"""Gives large datasets their values at once, for a file that someone else will write."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from hdmf.backends.hdf5 import H5DataIO
from hdmf.data_utils import GenericDataChunkIterator

from nwb_motorcode.conversion.writer.bulk import Bulk, Filler
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import Samples

LARGEST_ARRAY = 256 << 20
"""In bytes. A larger signal is read block by block, as the file is written."""
_CHUNK_BYTES, _BUFFER_CHUNKS = 4 << 20, 8


class _Blocks(GenericDataChunkIterator):
    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        length, *across = map(int, samples.shape)
        rows = min(max(_CHUNK_BYTES // (math.prod(across) * samples.dtype.itemsize), 1), length)
        super().__init__(
            chunk_shape=(rows, *across), buffer_shape=(min(rows * _BUFFER_CHUNKS, length), *across)
        )

    def _get_data(self, selection: tuple[slice, ...]) -> Array:
        return np.asarray(self._samples[selection[0]])[:, *selection[1:]]

    def _get_maxshape(self) -> tuple[int, ...]:
        return tuple(map(int, self._samples.shape))

    def _get_dtype(self) -> np.dtype[Any]:
        return self._samples.dtype


class EagerBulk(Bulk):
    fills_later = False

    def __init__(self, *, compress: bool) -> None:
        super().__init__()
        self._compress = compress

    def add(self, filler: Filler) -> None:
        arrays = {}
        for piece in (piece for job in filler.jobs() for piece in job()):
            if (slot := piece.slot) not in arrays:
                arrays[slot] = np.empty(slot.shape, slot.dtype)
                slot.io = self._wrapped(arrays[slot])
            arrays[slot][piece.row : piece.row + len(piece.values)] = piece.values

    def samples(self, samples: Samples) -> Any:
        if not (size := math.prod(samples.shape) * samples.dtype.itemsize):
            return np.empty(samples.shape, samples.dtype)
        whole = size <= LARGEST_ARRAY or len(samples.shape) == 1  # A table takes no column in blocks.
        return self._wrapped(np.array(samples[:]) if whole else _Blocks(samples))

    def computed(self, shape: tuple[int, ...], values: Callable[[], Array]) -> Any:
        return values()

    def _wrapped(self, data: Any) -> Any:
        return (
            H5DataIO(data, shuffle=True, compression="gzip", compression_opts=1) if self._compress else data
        )
