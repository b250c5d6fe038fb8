"""Changes an NWB file, so that no kill, full disk or second writer can harm what is there."""

import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.core.progress import progress
from nwb_motorcode.storage.atomic import whole_or_nothing
from nwb_motorcode.storage.files import open_nwb
from nwb_motorcode.storage.guarded_hdf5 import GuardedFile, guarded_hdf5
from nwb_motorcode.storage.locking import await_readers, only_writer

_BLOCK_BYTES = 2**22


def is_writable(path: Path) -> bool:
    path = path.resolve()
    return bool(path.stat().st_mode & 0o222) and os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)


@contextmanager
def edited(path: Path, check: Callable[[h5py.File], object] | None = None) -> Iterator[GuardedFile]:
    """Yield the file, open for writing. The changes count only if the block and `check` both succeed.

    `check` gets the edited state, read-only. Between large writes, call the file's `raise_failure`, which
    is where a full disk or Ctrl-C ends the block.
    """
    with open_nwb(path):
        if not is_writable(path):
            raise OutputError(f"{path} or its folder is read-only. Make it writable, or work on a copy.")
    path = path.resolve()
    with only_writer(path), whole_or_nothing(path, overwrite=True) as scratch:
        with open_nwb(path):  # HDF5's own lock keeps other programs from writing meanwhile.
            before = path.stat()
            _duplicate(path, scratch)
        with guarded_hdf5(scratch, "r+") as (file, _):
            yield file
        if check:
            with h5py.File(scratch, "r") as changed:
                check(changed)
        _copy_ownership(before, scratch)
        await_readers(path)
        with open_nwb(path):
            after = path.stat()
        if (after.st_mtime_ns, after.st_size) != (before.st_mtime_ns, before.st_size):
            raise OutputError(
                f"{path} was changed by another program, so nothing was stored. Run this again."
            )


def _duplicate(path: Path, scratch: Path) -> None:
    scratch.touch(mode=0o600)
    with (
        path.open("rb") as original,
        scratch.open("wb") as copy,
        progress(f"Storing in {path.name}", path.stat().st_size) as advance,
    ):
        while block := original.read(_BLOCK_BYTES):
            advance(copy.write(block))


def _copy_ownership(original: os.stat_result, scratch: Path) -> None:
    if hasattr(os, "chown"):  # A lab's shared file stays its group's.
        for owner in (-1, original.st_uid):
            with suppress(OSError):
                os.chown(scratch, owner, original.st_gid)
    with suppress(OSError):  # Some network drives have no permissions to set.
        scratch.chmod(stat.S_IMODE(original.st_mode))
