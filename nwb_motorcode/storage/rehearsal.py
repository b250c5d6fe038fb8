"""Tries an edit out, on a file that is only read."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from nwb_motorcode.storage.files import open_nwb
from nwb_motorcode.storage.guarded_hdf5 import GuardedFile, guarded
from nwb_motorcode.storage.overlay import Overlay
from nwb_motorcode.storage.raw_file import Bytes, RawFile


class _HeldAside(Overlay):
    def write_at(self, offset: int, data: Bytes) -> None:
        self._hold(offset, view := memoryview(data))
        self._size = max(self._size, offset + len(view))

    def sync(self) -> None:
        """Nothing of it reaches the disk."""

    def close(self) -> None:
        self._held.close()


@contextmanager
def rehearsed(path: Path) -> Iterator[GuardedFile]:
    """As `edited`, but the changes are thrown away."""
    with (
        open_nwb(path),
        RawFile(path, "r") as original,
        closing(_HeldAside(original)) as store,
        guarded(store, path, "r+") as file,
    ):
        yield file
