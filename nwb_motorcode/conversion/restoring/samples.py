"""The samples of a stored dataset."""

import math
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib

from nwb_motorcode.core.typing import Array

_OUR_FILTERS = [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
_INFLATION_ERROR: Any = isal_zlib.error


class StoredSamples:
    """With a column for each channel. Our own chunks are inflated here, where threads can share the work."""

    def __init__(self, dataset: h5py.Dataset, check: Any = None, *, flat: bool = False) -> None:
        """`check` is called before each read, and raises to stop the work. `flat` is for timestamps."""
        self.dataset, self._check = dataset, check
        self.dtype: np.dtype[Any] = dataset.dtype
        self._stored, self.chunks = dataset.shape, dataset.chunks
        self.shape = self._stored[:1] if flat else (self._stored[0], math.prod(self._stored[1:]))
        settings = dataset.id.get_create_plist()
        filters = [settings.get_filter(index)[0] for index in range(settings.get_nfilters())]
        self._is_ours = filters == _OUR_FILTERS and dataset.ndim == 2 and self.dtype.kind in "iuf"

    def __getitem__(self, rows: slice, /) -> Array:
        if self._check:
            self._check()
        start, stop, _ = rows.indices(self.shape[0])
        stop = max(start, stop)
        values = self._inflated(start, stop) if self._is_ours else None
        return np.reshape(
            self.dataset[start:stop] if values is None else values, (stop - start, *self.shape[1:])
        )

    def _inflated(self, start: int, stop: int) -> Array | None:
        """None if a chunk is missing or unusual, which HDF5 then deals with."""
        values = np.empty((stop - start, self.shape[1]), self.dtype)
        (height, width), size = self.chunks, self.dtype.itemsize
        bytes_ = values.view(np.uint8).reshape(*values.shape, size)
        for top in range(start - start % height, stop, height):
            rows = slice(max(start - top, 0), min(stop - top, height))
            for left in range(0, self.shape[1], width):
                try:
                    skipped, stored = self.dataset.id.read_direct_chunk((top, left))
                    planes = np.frombuffer(
                        isal_zlib.decompress(stored, bufsize=height * width * size), np.uint8
                    )
                except (OSError, RuntimeError, _INFLATION_ERROR):
                    return None
                if skipped or planes.size != height * width * size:
                    return None
                target = bytes_[top + rows.start - start : top + rows.stop - start, left : left + width]
                for byte, plane in enumerate(planes.reshape(size, height, width)):
                    target[..., byte] = plane[rows, : target.shape[1]]
        return values
