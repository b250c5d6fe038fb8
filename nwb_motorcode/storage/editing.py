"""Changes an NWB file, so that no kill, full disk or second writer can harm it, and no reader is misled.

A large file is edited in place, through an `Overlay`. Any other is copied, and the copy takes its name.
"""

import heapq
import logging
import math
import os
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import h5py

from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.core.progress import progress
from nwb_motorcode.storage import journal
from nwb_motorcode.storage.atomic import check_path, whole_or_nothing, writing
from nwb_motorcode.storage.files import open_nwb
from nwb_motorcode.storage.guarded_hdf5 import GuardedFile, guarded
from nwb_motorcode.storage.in_use import POLL, await_readers
from nwb_motorcode.storage.locking import only_writer
from nwb_motorcode.storage.overlay import Overlay, changed_meanwhile
from nwb_motorcode.storage.raw_file import ByteStore, RawFile

IN_PLACE_FROM_BYTES = 32_000_000

Check = Callable[[h5py.File], object]

_log = logging.getLogger(__name__)
_BLOCK_BYTES = 2**22
_READER_WAIT = 2.0
_READER_WAIT_PER_BYTE = 1e-9  # The longer a copy would take, the longer it pays to wait.
_KEPT_DATASETS = 16


def is_writable(path: Path) -> bool:
    path = path.resolve()
    return bool(path.stat().st_mode & 0o222) and os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)


@contextmanager
def edited(path: Path, check: Check | None = None) -> Iterator[GuardedFile]:
    """Yield the file, open for writing. The changes count only if the block and `check` both succeed.

    `check` gets the edited state, read-only. Between large writes, call the file's `raise_failure`, which
    is where a full disk or Ctrl-C ends the block. Close other handles first: an open file has to be copied.
    """
    if not (path.is_file() and is_writable(path)):
        with open_nwb(path):
            raise OutputError(f"{path} or its folder is read-only. Make it writable, or work on a copy.")
    path = path.resolve()
    check_path(path)
    with only_writer(path), _in_place_or_copy(path) as store:
        with guarded(store, path, "r+") as file:
            kept = _keep_space(file) if isinstance(store, Overlay) else []
            yield file
            kept.clear()
        with guarded(store, path, "r") as file:
            if check:
                check(file)


@contextmanager
def _in_place_or_copy(path: Path) -> Iterator[ByteStore]:
    """Yield the bytes to edit, and make them the file's if the block succeeds."""
    with open_nwb(path):
        large = path.stat().st_size >= IN_PLACE_FROM_BYTES
    if large:
        await_readers(path)
        with writing(path, path), RawFile(path, "r+") as file:
            if _have_alone(file):
                journal.restore(file)
                if journal.data_end(file) is not None:
                    with _in_place(file) as overlay:
                        yield overlay
                    return
    with _copy(path) as copy:
        yield copy


@contextmanager
def _in_place(file: RawFile) -> Iterator[Overlay]:
    with closing(Overlay(file)) as overlay:
        overlay.begin()
        file.try_lock("shared")  # Readers may come, and see the old file. Writers may not.
        yield overlay
        overlay.sync()  # The long wait for the disk comes before readers are shut out.
        alone = _have_alone(file)
        if not (file.path.exists() and os.path.samestat(os.fstat(file.fileno()), file.path.stat())):
            raise changed_meanwhile(file.path)
        if alone:
            overlay.commit()
        else:
            with _copy(file.path, overlay):
                overlay.check_undisturbed()


def _have_alone(file: RawFile) -> bool:
    """Take the exclusive lock, unless someone else would, or might, see the file change."""
    if os.fstat(file.fileno()).st_nlink > 1:
        return False
    started, told = time.monotonic(), False
    wait = _READER_WAIT + file.size() * _READER_WAIT_PER_BYTE
    while not file.try_lock("exclusive") or file.is_open_elsewhere():
        file.try_lock("shared")
        if time.monotonic() - started > wait:
            _log.warning("%s is open elsewhere, so it is copied. Close it first to save time.", file.path)
            return False
        if time.monotonic() - started > 2 * _READER_WAIT and not told:
            _log.warning("%s is open elsewhere. Waiting up to %.0f s for it to be closed.", file.path, wait)
            told = True
        time.sleep(POLL)
    if not file.has_locks or os.environ.get("HDF5_USE_FILE_LOCKING") in ("FALSE", "0"):
        _log.warning("%s is copied, since with file locking off it could be in use unnoticed.", file.path)
        file.try_lock("shared")
        return False
    return True


def _keep_space(file: h5py.File) -> list[object]:
    """Open every group and the largest datasets. HDF5 frees no space of an object while it is open.

    New data would else take the place of deleted data, and both would have to go through the journal.
    """
    groups: list[object] = []
    sizes: dict[bytes, int] = {}

    def visit(name: bytes) -> None:
        node = h5py.h5o.open(file.id, name)
        if isinstance(node, h5py.h5d.DatasetID):
            sizes[name] = math.prod(node.shape or ())
        else:
            groups.append(node)

    with suppress(OSError, RuntimeError, KeyError):  # Damage elsewhere in the file need not stop this edit.
        h5py.h5o.visit(file.id, visit)
    largest = heapq.nlargest(_KEPT_DATASETS, sizes, key=sizes.__getitem__)
    return [*groups, *(h5py.h5o.open(file.id, name) for name in largest)]


@contextmanager
def _copy(path: Path, content: ByteStore | None = None) -> Iterator[RawFile]:
    """Yield a copy of the file, or of `content`, which takes the file's name if the block succeeds."""
    with whole_or_nothing(path, overwrite=True) as scratch:
        scratch.touch(mode=0o600)
        with RawFile(scratch, "r+") as copy:
            # HDF5's own lock keeps other programs from writing meanwhile.
            with open_nwb(path), RawFile(path, "r") as original:
                before = path.stat()
                _duplicate(content or original, copy, path.name)
            yield copy
        _copy_ownership(before, scratch)
        await_readers(path)  # First, since one that keeps us waiting may yet save its changes.
        with open_nwb(path):
            after = path.stat()
        if (after.st_mtime_ns, after.st_size) != (before.st_mtime_ns, before.st_size):
            raise changed_meanwhile(path)


def _duplicate(original: ByteStore, copy: ByteStore, name: str) -> None:
    size = original.size()
    with progress(f"Storing in {name}", size) as advance:
        for offset in range(0, size, _BLOCK_BYTES):
            block = original.read_at(offset, min(_BLOCK_BYTES, size - offset))
            copy.write_at(offset, block)
            advance(len(block))


def _copy_ownership(original: os.stat_result, scratch: Path) -> None:
    if hasattr(os, "chown"):  # A lab's shared file stays its group's.
        for owner in (-1, original.st_uid):
            with suppress(OSError):
                os.chown(scratch, owner, original.st_gid)
    with suppress(OSError):  # Some network drives have no permissions to set.
        scratch.chmod(stat.S_IMODE(original.st_mode))
