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

_SYNC_BYTES = 64 << 20


class _Scratch(io.FileIO):
    """After a write has failed, what HDF5 still writes is held in memory, since it may read it back."""

    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self.failure: BaseException | None = None
        self._held: list[tuple[int, bytes]] = []
        self._unsynced = 0
        self._syncing: threading.Thread | None = None

    def check(self) -> None:
        if self.failure is not None:
            raise self.failure

    def write(self, data: Any, /) -> int:
        whole = rest = memoryview(data).cast("B")
        start = self.tell()
        try:
            while rest and not self._held:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = self.failure or error
        if rest:
            self._held.append((start, bytes(whole)))
        self._unsynced += len(whole)
        if self._unsynced > _SYNC_BYTES and not (self._syncing and self._syncing.is_alive()):
            self._unsynced, self._syncing = 0, threading.Thread(target=self._sync)
            self._syncing.start()
        return len(whole)

    def readinto(self, buffer: Any, /) -> int:
        view, start = memoryview(buffer).cast("B"), self.tell()
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for offset, data in self._held:
            first, last = max(offset, start), min(offset + len(data), start + len(view))
            if first < last:
                view[first - start : last - start] = data[first - offset : last - offset]
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    def close(self) -> None:
        if self._syncing:
            self._syncing.join()
        super().close()

    def _sync(self) -> None:
        """Lets the disk work while we do, so that the last sync has little left to wait for."""
        try:
            os.fsync(self.fileno())
        except OSError as error:
            self.failure = self.failure or error


class GuardedFile(h5py.File):  # type: ignore[misc]
    raise_failure: Callable[[], None]
    """Raises any failure so far. Call it between large writes."""


@contextmanager
def guarded_hdf5(path: Path, mode: Literal["w", "r+"]) -> Iterator[tuple[GuardedFile, Callable[[], None]]]:
    """Yield a scratch file, and a function that raises any failure so far. Call that between large writes."""
    with _Scratch(path, "w+" if mode == "w" else "r+") as scratch, _interrupts_deferred(scratch):
        try:
            with GuardedFile(scratch, mode) as file:
                file.raise_failure = scratch.check
                yield file, scratch.check
        except Exception:
            scratch.check()
            raise
    scratch.check()


@contextmanager
def _interrupts_deferred(scratch: _Scratch) -> Iterator[None]:
    """Raised inside a call from HDF5, KeyboardInterrupt would be a failed write too."""

    def remember(*_: object) -> None:
        scratch.failure = KeyboardInterrupt()

    deferred = False
    with suppress(ValueError):  # Only the main thread is interrupted, and only it may set a handler.
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            deferred = bool(signal.signal(signal.SIGINT, remember))
    try:
        yield
    finally:
        if deferred:
            signal.signal(signal.SIGINT, signal.default_int_handler)
