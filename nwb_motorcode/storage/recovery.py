"""Readies a file for reading: waits for a commit that is under way, and undoes an interrupted edit."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nwb_motorcode.core.errors import MissingFileError, OutputError
from nwb_motorcode.storage import journal
from nwb_motorcode.storage.in_use import POLL
from nwb_motorcode.storage.locking import has_other_writer, only_writer
from nwb_motorcode.storage.raw_file import RawFile

_log = logging.getLogger(__name__)
_COMMIT_SECONDS = 60.0
"""No commit goes this long without a write."""
_GRACE_SECONDS = 0.2


def recover(path: Path) -> None:
    """For code that opens `path` other than by `open_nwb`. A file that cannot be opened is left to it."""
    with suppress(OSError), held_for_reading(path):
        pass


@contextmanager
def held_for_reading(path: Path) -> Iterator[None]:
    """Within the block the file is whole, and is not edited in place."""
    started = time.monotonic()
    while True:
        failure = _try_to_restore(path)
        with RawFile(path, "r") as file:
            shared = file.try_lock("shared")
            half_changed = False
            with suppress(PermissionError):  # On Windows, a writer's lock bars reading.
                half_changed = journal.is_half_changed(file)
            if shared and not half_changed:
                yield
                return
        patience = 2 * _COMMIT_SECONDS if half_changed or has_other_writer(path) else _GRACE_SECONDS
        if (shared and failure) or time.monotonic() > started + patience:
            break
        time.sleep(POLL)
    if half_changed:
        raise MissingFileError(
            f"{path} was left half changed by an interrupted run, and could not be restored "
            f"({failure.strerror if failure else 'it is in use'}).\n"
            "Run this again with the right to write to it, or on a copy of it."
        )
    yield  # Another program writes to it, which HDF5 will say.


def _try_to_restore(path: Path) -> OSError | None:
    """Returns the error that prevented it, if any."""
    try:
        with RawFile(path, "r") as file:
            marker, half_changed = journal.unfinished_edit(file), journal.is_half_changed(file)
        if marker is None:
            return None
        # Some network file systems keep locks on each machine, so a free lock does not prove a run dead.
        if journal.is_from_another_machine(marker) and (
            not half_changed or abs(time.time() - path.stat().st_mtime) < _COMMIT_SECONDS
        ):
            return None
        if half_changed:
            _restore(path)
        else:  # A living writer lets go of the file's own lock for a moment when it asks for a stronger one.
            with suppress(OutputError), only_writer(path, wait=0):
                _restore(path)
    except OSError as error:
        return error
    return None


def _restore(path: Path) -> None:
    with RawFile(path, "r+") as file:
        if file.try_lock("exclusive"):
            half_changed = journal.is_half_changed(file)
            journal.restore(file)
            if half_changed:
                _log.warning("A change to %s was interrupted. The file is now as it was before that.", path)
