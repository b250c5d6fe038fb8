"""Outputs that appear whole or not at all."""

import errno
import glob
import hashlib
import logging
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from nwb_motorcode.core.errors import OutputError, is_in_use
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.paths import forbidden_name, too_long
from nwb_motorcode.storage.in_use import await_readers, refuse_if_open, replace_when_closed

_log = logging.getLogger(__name__)

LOCKED: ContextVar[frozenset[Path]] = ContextVar("locked", default=frozenset())
"""The files whose lock this run holds. Only scratch files made under a lock can be known to be abandoned."""


def scratch_files(path: Path, *, locked: bool = False) -> list[Path]:
    """The unfinished versions of `path`, of runs that held its lock or else of those that did not."""
    of_first_release = f".{glob.escape(path.name[:100])}.{'[0-9a-f]' * 8}{'.locked' * locked}.partial"
    patterns = (_scratch_name(path, "??????", locked=locked), of_first_release)
    return sorted(found for pattern in patterns for found in path.parent.glob(pattern))


def lock_file(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.lock")


def _scratch_name(path: Path, token: str, *, locked: bool) -> str:
    """It has 25 characters however long the file's name is, since Windows limits a path's length."""
    owner = hashlib.sha256(os.fsencode(f"{locked} {os.path.normcase(path.name)}")).hexdigest()
    return f".{owner[:10]}{token}.partial"


def check_path(path: Path) -> None:
    """Refuse a path at which Windows could not have the file, its scratch file or its lock."""
    if name := forbidden_name(path):
        raise OutputError(f"{path} cannot be written: Windows forbids the name `{name}`. Choose another.")
    if path.name:
        beside = (path, lock_file(path), path.with_name(_scratch_name(path, "??????", locked=False)))
        if excess := too_long(max(beside, key=lambda each: len(each.name))):
            raise OutputError(f"Writing {path} {excess}.")


def check_output(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before the work, an output that is an input, a folder, or a file that cannot be replaced."""
    _check_name(path, overwrite, inputs)
    refuse_if_open(path)


def _check_name(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    check_path(path)
    if not path.exists():
        return
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise OutputError(f"{path} is one of the inputs, which are never overwritten. Choose another output.")
    if not path.is_file():
        raise OutputError(f"{path} is not a file. Give the output a file name.")
    if not overwrite:
        raise OutputError(f"{path} exists. Choose another name, or pass {switch('overwrite')} to replace it.")
    if sys.platform == "win32" and not os.access(path, os.W_OK):
        raise OutputError(f"{path} is read-only. Make it writable, or choose another name.")


@contextmanager
def whole_or_nothing(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its name if the block succeeds.

    The caller must have closed the scratch file by the end of the block: Windows renames no open file.
    """
    _check_name(path, overwrite)
    await_readers(path)
    target = path.resolve()  # Write through a link, rather than replace it.
    scratch = target.with_name(_scratch_name(target, secrets.token_hex(3), locked=target in LOCKED.get()))
    try:
        with writing(path, scratch):
            target.parent.mkdir(parents=True, exist_ok=True)
            for other in scratch_files(target):  # Hidden, and perhaps of many gigabytes.
                _log.warning(
                    "%s is another run's unfinished %s. Delete it if that was killed.", other, path.name
                )
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            _check_name(path, overwrite)  # Another program may have taken the name meanwhile.
            replace_when_closed(scratch, target)
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def writing(path: Path, written: Path) -> Iterator[None]:
    """Report a failure to write the file `written` as an `OutputError` about `path`."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        cause = _write_failure(error, written)
        if cause is None:
            raise
        raise OutputError(f"{path} was not written: {cause}. Nothing was changed.") from error


def _write_failure(error: Exception, scratch: Path) -> str | None:
    # HDF5 reports some failed writes as RuntimeError, with the errno only in the text.
    code = getattr(error, "errno", None)
    for full in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        if code == full or f"errno = {full}," in str(error):
            return "the disk is full. Free some space, or write to another disk"
    name = getattr(error, "filename", None)
    ours = name is None or Path(name) == scratch or Path(name) in scratch.parents
    if ours and is_in_use(error):
        return "it is open in another program. Close it there, and try again"
    if code is not None and ours:
        return f"{os.strerror(code).lower()}. Choose a folder that you can write to"
    return None
