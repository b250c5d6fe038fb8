"""An HDF5 file that reports a full disk as an exception.

HDF5 cannot close a file once a write has failed, and may crash the process when it tries. So it is never
told: the failure is held back until the file is closed.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py


class _HoldsFailure(io.FileIO):
    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        view = memoryview(data).cast("B")
        left = view
        try:
            while left and self.failure is None:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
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
