"""Rows that wait on disk until they are written, so that memory does not grow with a recording's length."""

import math
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
from numpy.typing import DTypeLike

from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.core.typing import Array


class Scratch:
    """Files with no name in a folder, which the system removes even if the program is killed.

    They last until the end of a ``with`` block, or else for as long as their rows are in use.
    """

    def __init__(self, folder: Path | None = None) -> None:
        """Give the output's folder: the system's temporary one, which is the default, may be in memory."""
        self._folder = folder
        self._spills = weakref.WeakSet["Spill"]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for spill in list(self._spills):
            spill.close()

    def rows(self, row: tuple[int, ...], dtype: DTypeLike) -> "Spill":
        """An empty file for rows of one shape."""
        self._spills.add(spill := Spill(self._folder, row, np.dtype(dtype)))
        return spill


class Spill:
    """`Samples` that grow at their end."""

    def __init__(self, folder: Path | None, row: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.shape, self.dtype = (0, *row), dtype
        self._folder, self._row_bytes = folder, math.prod(row) * dtype.itemsize
        self._lock, self._stack = threading.Lock(), ExitStack()
        self._file: IO[bytes] | None = None
        self.close = weakref.finalize(self, self._stack.close)

    def append(self, values: Array) -> range:
        """Returns the rows that the values now are."""
        content = np.ascontiguousarray(values, self.dtype).reshape(-1).view(np.uint8).data
        with self._lock, self._explained():
            if self._file is None:
                if self._folder:
                    self._folder.mkdir(parents=True, exist_ok=True)
                self._file = self._stack.enter_context(
                    tempfile.TemporaryFile(buffering=0, prefix=".motorcode", dir=self._folder)  # noqa: SIM115
                )
            first = self.shape[0]
            self._file.seek(first * self._row_bytes)
            while content:
                content = content[self._file.write(content) :]
            self.shape = (first + len(values), *self.shape[1:])
        return range(first, first + len(values))

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        values = np.empty((max(stop - start, 0), *self.shape[1:]), self.dtype)
        room = values.reshape(-1).view(np.uint8).data
        with self._lock:
            while room:
                file: Any = self._file
                file.seek(stop * self._row_bytes - len(room))
                if not (count := file.readinto(room)):
                    raise OutputError("A scratch file was cut short. Check the output's disk, and try again.")
                room = room[count:]
        return values

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(
                f"The derived signals cannot be kept in {self._folder or tempfile.gettempdir()}: "
                f"{str(error.strerror).lower()}. Free some space, or write to another folder."
            ) from error
