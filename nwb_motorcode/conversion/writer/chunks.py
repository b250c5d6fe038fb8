"""HDF5's shuffle and gzip filters, applied by us: HDF5's own run on one thread, and slowly."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from isal import isal_zlib

from nwb_motorcode.arrays import Array
from nwb_motorcode.cores import thread_count

T = TypeVar("T")

_MAX_THREADS = 8  # More only add blocks in memory: by then the disk is the limit.


def encode(block: Array, chunk_shape: tuple[int, ...]) -> bytes:
    """A block as a stored chunk. One at a dataset's edge is padded with zeros, as HDF5 requires."""
    size = block.dtype.itemsize
    planes = (np.empty if block.shape == chunk_shape else np.zeros)((size, *chunk_shape), np.uint8)
    filled = planes[(slice(None), *map(slice, block.shape))]
    block = block.astype(block.dtype.newbyteorder("<"), copy=False)
    if size == 2:  # Casts are vectorised, and several times faster than a transposing copy.
        words = block.view("<u2")
        np.copyto(filled[0], words, casting="unsafe")
        np.right_shift(words, 8, out=filled[1], casting="unsafe")
    else:
        filled[...] = np.moveaxis(block[..., None].view(np.uint8), -1, 0)
    return isal_zlib.compress(planes.data, 1)


def in_parallel(jobs: Iterable[Callable[[], T]]) -> Iterator[T]:
    """The jobs' results in order. Only a few jobs are drawn ahead, which bounds the memory."""
    threads = min(thread_count(), _MAX_THREADS)
    pending: deque[Future[T]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for job in jobs:
            pending.append(pool.submit(job))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
