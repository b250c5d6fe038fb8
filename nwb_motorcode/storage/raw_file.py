"""A file as bytes at offsets, with the lock that HDF5 takes on it."""

import io
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Literal, Protocol

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

Bytes = bytes | memoryview


class ByteStore(Protocol):
    def size(self) -> int: ...
    def read_at(self, offset: int, count: int) -> bytes: ...
    def write_at(self, offset: int, data: Bytes) -> None: ...
    def resize(self, size: int) -> None: ...
    def sync(self) -> None: ...


class RawFile(io.FileIO):
    def __init__(self, path: Path, mode: Literal["r", "r+", "w+"]) -> None:
        super().__init__(path, mode)
        self.path = path
        self.has_locks = True
        """False once the file system has turned out to have none."""
        self._locked = False

    def size(self) -> int:
        return os.fstat(self.fileno()).st_size

    def read_at(self, offset: int, count: int) -> bytes:
        """Beyond the end there are zeros."""
        self.seek(offset)
        data = b""
        while len(data) < count and (more := self.read(count - len(data))):
            data += more
        return data.ljust(count, b"\0")

    def write_at(self, offset: int, data: Bytes) -> None:
        self.seek(offset)
        rest = memoryview(data)
        while rest:
            rest = rest[self.write(rest) :]

    def resize(self, size: int) -> None:
        self.truncate(size)

    def sync(self) -> None:
        os.fsync(self.fileno())
        if sys.platform == "darwin":  # There, fsync leaves the data in the drive's cache, in any order.
            with suppress(OSError):
                fcntl.fcntl(self, fcntl.F_FULLFSYNC)

    def try_lock(self, kind: Literal["shared", "exclusive"]) -> bool:
        """Take a reader's or a writer's lock in place of the other. Closing the file frees it."""
        if sys.platform == "win32":
            # A shared lock would bar our own writes, so an exclusive one is kept. It bars others' reads.
            try:
                self.read_at(0, 1)
                if kind == "exclusive" and not self._locked:
                    self.seek(0)
                    msvcrt.locking(self.fileno(), msvcrt.LK_NBLCK, 2**31 - 1)
                    self._locked = True
            except PermissionError:
                return False
        else:
            try:
                fcntl.flock(self, (fcntl.LOCK_SH if kind == "shared" else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                return False
            except OSError:
                self.has_locks = False
        return True

    def is_open_elsewhere(self) -> bool:
        """Finds programs that take no lock, such as a backup, as far as Linux shows them."""
        if sys.platform != "linux":
            return False
        own = Path("/proc/self/fd").resolve() / str(self.fileno())
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):  # The process has ended, or is another user's.
                for entry in (folder / "fd").iterdir():
                    with suppress(OSError):
                        if entry.readlink() == self.path and entry != own:
                            return True
        return False
