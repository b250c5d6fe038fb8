"""An HDF5 file that reports a full disk as an exception.

HDF5 cannot close a file once a write has failed, and may crash the process when it tries. So it is never
told: the failure is held back until the file is closed, and what it writes meanwhile is kept in memory.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

_MOST_HELD_BYTES = 2**26
_LARGEST_INDEX_NODE = 2**14


class _HoldsFailure(io.FileIO):
    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self.failure: OSError | None = None
        self.held: list[tuple[int, bytes]] = []
        self.held_bytes = 0

    def readinto(self, buffer: Any, /) -> int:
        view, start = memoryview(buffer).cast("B"), self.tell()
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for offset, data in self.held:
            first, last = max(offset, start), min(offset + len(data), start + len(view))
            if first < last:
                view[first - start : last - start] = data[first - offset : last - offset]
        return len(view)

    def write(self, data: Any, /) -> int:
        view = memoryview(data).cast("B")
        left, start = view, self.tell()
        try:
            while left and self.failure is None:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        # Past the limit only the file's structure is kept: HDF5 does not read back the data that it copies.
        if self.failure and (self.held_bytes < _MOST_HELD_BYTES or len(view) <= _LARGEST_INDEX_NODE):
            self.held.append((start, bytes(view)))
            self.held_bytes += len(view)
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def writable_hdf5(path: Path, *, new: bool) -> Iterator[h5py.File]:
    """Yield a scratch file, open for writing. After an exception its content is worthless."""
    with _HoldsFailure(path, "w+" if new else "r+") as raw:
        try:
            with h5py.File(raw, "w" if new else "r+") as file:
                yield file
        finally:
            if raw.failure is not None:
                raise raw.failure
