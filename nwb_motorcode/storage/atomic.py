"""Outputs that appear whole or not at all."""

import errno
import glob
import logging
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.core.interface import switch

_log = logging.getLogger(__name__)
_ENDINGS = {False: ".partial", True: ".locked.partial"}

LOCKED: ContextVar[frozenset[Path]] = ContextVar("locked", default=frozenset())
"""The files whose lock this run holds. Only scratch files made under a lock can be known to be abandoned."""


def scratch_files(path: Path, *, locked: bool = False) -> list[Path]:
    """The unfinished versions of `path`, of runs that held its lock or else of those that did not."""
    return sorted(path.parent.glob(f".{glob.escape(path.name[:100])}.{'[0-9a-f]' * 8}{_ENDINGS[locked]}"))


def check_output(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that is an input, a folder, or an existing file that may not be replaced."""
    if not path.exists():
        return
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise OutputError(f"{path} is one of the inputs, which are never overwritten. Choose another output.")
    if not path.is_file():
        raise OutputError(f"{path} is not a file. Give the output a file name.")
    if not overwrite:
        raise OutputError(f"{path} exists. Choose another name, or pass {switch('overwrite')} to replace it.")


@contextmanager
def whole_or_nothing(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its name if the block succeeds.

    The caller must have closed the scratch file by the end of the block: Windows renames no open file.
    """
    check_output(path, overwrite=overwrite)
    target = path.resolve()  # Write through a link, rather than replace it.
    scratch = target.with_name(
        f".{target.name[:100]}.{secrets.token_hex(4)}{_ENDINGS[target in LOCKED.get()]}"
    )
    try:
        with writing(path, scratch):
            target.parent.mkdir(parents=True, exist_ok=True)
            for other in scratch_files(target):  # Hidden, and perhaps of many gigabytes.
                _log.warning("%s is the unfinished file of another run. Delete it if that was killed.", other)
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            check_output(path, overwrite=overwrite)  # Another program may have taken the name meanwhile.
            scratch.replace(target)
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
    if code is not None and ours:
        return f"{os.strerror(code).lower()}. Choose a folder that you can write to"
    return None
