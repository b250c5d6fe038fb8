"""The fast write path: PyNWB creates large datasets empty, and they are filled afterwards, chunk by chunk."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, Protocol

import h5py
import numpy as np
from hdmf.backends.hdf5 import H5DataIO

from nwb_motorcode.conversion.writer.chunks import encode
from nwb_motorcode.core.progress import progress
from nwb_motorcode.core.threads import in_parallel
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import Samples

_CHUNK_BYTES = 60000 * 32 * 2
_CHUNK_COLUMNS = 32
_BLOCK_BYTES = 16 << 20


class Slot:
    """A dataset that is created empty, with the standard filters, to be filled through its `chunks`."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], chunks: tuple[int, ...]) -> None:
        self.shape, self.dtype, self.chunks = shape, dtype.newbyteorder("<"), chunks
        self.io: Any = H5DataIO(
            shape=shape, dtype=self.dtype, chunks=chunks, shuffle=True, compression="gzip", compression_opts=1
        )
        self.path = ""
        """In the file; known once a chunk is stored."""

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def store(self, corner: tuple[int, ...], chunk: bytes) -> None:
        if (dataset := self.io.dataset) is None:
            return
        if not self.path:
            assert (dataset.dtype, dataset.chunks) == (self.dtype, self.chunks), "HDMF changed the layout"
            self.path = dataset.name
        dataset.id.write_direct_chunk(corner, chunk)


@dataclass(frozen=True, eq=False)
class Slab:
    """A block of the source, and where it belongs."""

    slot: Slot
    row: int
    values: Array


Job = Callable[[], list[Slab]]
_Chunk = tuple[Slot, tuple[int, ...], bytes]


class Filler(Protocol):
    """Fills some slots from one source."""

    @property
    def slots(self) -> Sequence[Slot]: ...

    def jobs(self) -> Iterator[Job]:
        """Reads that may run on any thread. Each piece is the rows of one chunk."""


@dataclass(frozen=True, eq=False)
class _Rows:
    slot: Slot
    samples: Samples

    @property
    def slots(self) -> list[Slot]:
        return [self.slot]

    def jobs(self) -> Iterator[Job]:
        return (partial(self._read, row) for row in range(0, self.slot.shape[0], self.slot.chunks[0]))

    def _read(self, row: int) -> list[Slab]:
        stop = min(row + self.slot.chunks[0], self.slot.shape[0])
        return [Slab(self.slot, row, self.samples[row:stop].reshape(stop - row, *self.slot.shape[1:]))]


def even_step(length: int, limit: int) -> int:
    """The step of at most `limit` that covers `length` with the least padding."""
    return math.ceil(length / math.ceil(length / max(limit, 1)))


class Bulk:
    """Collects a file's large datasets while it is built, then fills and verifies them."""

    fills_later = True
    """Whether we write the file, and so can change it after PyNWB has."""

    def __init__(self) -> None:
        self._fillers: list[Filler] = []
        self._last: list[tuple[H5DataIO, Callable[[], Array]]] = []
        self.compared: dict[str, tuple[int, ...]] = {}
        """The shape of each dataset that has been verified, by its path."""

    def add(self, filler: Filler) -> None:
        self._fillers.append(filler)

    def samples(self, samples: Samples) -> Any:
        """The ``data`` of a series, in the shape and type of `samples`."""
        shape = tuple(int(length) for length in samples.shape)
        if not math.prod(shape):
            return np.empty(shape, samples.dtype)
        across = tuple(even_step(length, _CHUNK_COLUMNS) for length in shape[1:2]) + shape[2:]
        size = samples.dtype.itemsize
        limit = min(_CHUNK_BYTES // (math.prod(across) * size), _BLOCK_BYTES // (math.prod(shape[1:]) * size))
        # A few channels of a wide file are read with all their neighbours, so rows are limited too.
        rows = even_step(shape[0], limit if isinstance(samples, np.ndarray) else min(limit, 60000))
        slot = Slot(shape, samples.dtype, (rows, *across))
        self.add(_Rows(slot, samples))
        return slot.io

    def vector(self, values: Array) -> Any:
        """The ``timestamps`` of a series, or a column of numbers."""
        return self.samples(np.asarray(values))

    def computed(self, shape: tuple[int, ...], values: Callable[[], Array]) -> Any:
        """The ``data`` of a column of floats that are known only once the sources have been read."""
        self._last.append((H5DataIO(shape=shape, dtype=np.dtype(float)), values))
        return self._last[-1][0]

    def fill(self, check: Callable[[], None]) -> None:
        """Call it once PyNWB has written the file, and before it closes. `check` raises to stop it."""
        with progress("Writing", self._size()) as advance:
            for size, chunks in in_parallel(partial(_encoded, job) for job in self._jobs()):
                check()
                for slot, corner, chunk in chunks:
                    slot.store(corner, chunk)
                advance(size)
        for data, values in self._last:
            data.dataset[...] = values()

    def first_difference(self, file: h5py.File) -> str | None:
        """Reads the sources again, and the closed file through HDF5's own filters."""
        with progress("Verifying", self._size()) as advance:
            for pieces in in_parallel(self._jobs()):
                for piece in pieces:
                    stored = file[piece.slot.path][piece.row : piece.row + len(piece.values)]
                    if not np.array_equal(stored, piece.values, equal_nan=stored.dtype.kind == "f"):
                        return f"{piece.slot.path}, from row {piece.row}"
                    advance(stored.nbytes)
                    self.compared[piece.slot.path] = piece.slot.shape
        return None

    def redirect(self, target: Callable[[h5py.Dataset], h5py.Dataset | None]) -> None:
        """Fill, in place of each dataset that PyNWB made, its `target`; or nothing, if it has none."""
        for filler in self._fillers:
            for slot in filler.slots:
                slot.io = SimpleNamespace(dataset=target(slot.io.dataset))
        self._fillers = [
            f for f in self._fillers if not isinstance(f, _Rows) or f.slot.io.dataset is not None
        ]

    def _size(self) -> int:
        return sum(slot.size for filler in self._fillers for slot in filler.slots)

    def _jobs(self) -> Iterator[Job]:
        return (job for filler in self._fillers for job in filler.jobs())


def _encoded(job: Job) -> tuple[int, list[_Chunk]]:
    pieces = job()
    chunks: list[_Chunk] = []
    for piece in pieces:
        slot, values = piece.slot, piece.values.astype(piece.slot.dtype, casting="safe", copy=False)
        if values.ndim == 1:
            chunks.append((slot, (piece.row,), encode(values, slot.chunks)))
            continue
        for column in range(0, slot.shape[1], slot.chunks[1]):
            corner = (piece.row, column, *[0] * (values.ndim - 2))
            chunks.append((slot, corner, encode(values[:, column : column + slot.chunks[1]], slot.chunks)))
    return sum(piece.values.nbytes for piece in pieces), chunks
