"""Checksums of the source files, computed beside the conversion."""

import hashlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event
from typing import Self

from nwb_motorcode.core.errors import DamagedFileError

# Large, since each block waits twice for the interpreter's lock, which imports hold for long.
_BLOCK_BYTES = 32 << 20


class Checksums:
    """Hashes files on a thread of its own, from entering the context until leaving it."""

    def __init__(self, files: Sequence[Path]) -> None:
        self.files = [path for path in files if path.is_file()]
        self.sizes = [path.stat().st_size for path in self.files]
        self._pool = ThreadPoolExecutor(1)
        self._abandoned = Event()

    def __enter__(self) -> Self:
        self._digests = [
            self._pool.submit(self._digest, *each) for each in zip(self.files, self.sizes, strict=True)
        ]
        return self

    def __exit__(self, *_: object) -> None:
        self._abandoned.set()
        self._pool.shutdown(cancel_futures=True)

    def wait(self) -> list[str]:
        """Each file's checksum. Call it when the files have been read."""
        digests = [future.result() for future in self._digests]
        for path, size in zip(self.files, self.sizes, strict=True):
            if path.stat().st_size != size:
                raise DamagedFileError(
                    f"{path} changed while it was read. Wait until its recording or copy has ended."
                )
        return digests

    def _digest(self, path: Path, size: int) -> str:
        digest, block = hashlib.sha256(), memoryview(bytearray(min(size + 1, _BLOCK_BYTES)))
        with path.open("rb", buffering=0) as file:
            while not self._abandoned.is_set() and (count := file.readinto(block)):
                digest.update(block[:count])
        return f"sha256:{digest.hexdigest()}"
