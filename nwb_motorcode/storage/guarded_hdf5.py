"""Writing HDF5 so that a full disk or Ctrl-C is an ordinary exception.

HDF5 does not recover from a failed write: it prints hundreds of errors, and crashes the process on exit.
So it writes through a file object that never fails, and the failure is raised where Python is in charge.
"""

import io
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

import h5py

from nwb_motorcode.storage.raw_file import ByteStore, RawFile

_SYNC_BYTES = 64 << 20
_READ_BYTES = 4 << 20


class _Guard(io.RawIOBase):
    """After a write has failed, what HDF5 still writes is held in memory, since it may read it back."""

    def __init__(self, store: ByteStore, path: Path) -> None:
        self.failure: BaseException | None = None
        self._store, self._path, self._position = store, path, 0
        self._held: list[tuple[int, bytes]] = []
        self._unsynced = 0
        self._syncing: threading.Thread | None = None

    def __repr__(self) -> str:
        """h5py takes this for the file's name, which messages show."""
        return str(self._path)

    def check(self) -> None:
        if self.failure is not None:
            raise self.failure

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        if whence != os.SEEK_SET:
            offset += self._store.size() if whence == os.SEEK_END else self._position
        self._position = offset
        return offset

    def write(self, data: Any, /) -> int:
        view, start = memoryview(data).cast("B"), self._position
        if self._held or not self._succeeds(self._store.write_at, start, view):
            self._held.append((start, bytes(view)))
        self._position += len(view)
        self._unsynced += len(view)
        if self._unsynced > _SYNC_BYTES and not (self._syncing and self._syncing.is_alive()):
            # The disk works while we do, so that the last sync has little left to wait for.
            self._syncing = threading.Thread(target=self._succeeds, args=[self._store.sync])
            self._syncing.start()
            self._unsynced = 0
        return len(view)

    def readinto(self, buffer: Any, /) -> int:
        view, start = memoryview(buffer).cast("B"), self._position
        for first in range(0, len(view), _READ_BYTES):
            part = view[first : first + _READ_BYTES]
            part[:] = self._store.read_at(start + first, len(part))
        for offset, data in self._held:
            first, last = max(offset, start), min(offset + len(data), start + len(view))
            if first < last:
                view[first - start : last - start] = data[first - offset : last - offset]
        self._position += len(view)
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        size = self._position if size is None else size
        self._succeeds(self._store.resize, size)
        return size

    def close(self) -> None:
        if self._syncing:
            self._syncing.join()
        super().close()

    def _succeeds(self, action: Callable[..., None], *arguments: Any) -> bool:
        try:
            action(*arguments)
        except Exception as error:
            self.failure = self.failure or error
            return False
        return True


class GuardedFile(h5py.File):  # type: ignore[misc]
    raise_failure: Callable[[], None]
    """Raises any failure so far. Call it between large writes."""


@contextmanager
def guarded_hdf5(path: Path, mode: Literal["w", "r+"]) -> Iterator[tuple[GuardedFile, Callable[[], None]]]:
    """Yield a scratch file, and a function that raises any failure so far. Call that between large writes."""
    with RawFile(path, "w+" if mode == "w" else "r+") as scratch, guarded(scratch, path, mode) as file:
        yield file, file.raise_failure


@contextmanager
def guarded(store: ByteStore, name: Path, mode: Literal["w", "r+", "r"]) -> Iterator[GuardedFile]:
    """Yield the HDF5 file that `store` holds."""
    with _Guard(store, name) as guard, _interrupts_deferred(guard):
        try:
            with GuardedFile(guard, mode) as file:
                file.raise_failure = guard.check
                yield file
        except Exception:
            guard.check()
            raise
    guard.check()


@contextmanager
def _interrupts_deferred(guard: _Guard) -> Iterator[None]:
    """Raised inside a call from HDF5, KeyboardInterrupt would be a failed write too."""

    def remember(*_: object) -> None:
        guard.failure = KeyboardInterrupt()

    deferred = False
    with suppress(ValueError):  # Only the main thread is interrupted, and only it may set a handler.
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            deferred = bool(signal.signal(signal.SIGINT, remember))
    try:
        yield
    finally:
        if deferred:
            signal.signal(signal.SIGINT, signal.default_int_handler)
