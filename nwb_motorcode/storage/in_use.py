"""Windows neither replaces nor removes a file that is open. These wait for it to be closed, and say so."""

import logging
import os
import time
from collections.abc import Callable
from pathlib import Path

from nwb_motorcode.core.errors import OutputError, is_in_use
from nwb_motorcode.core.interface import spelled

POLL = 0.05

_log = logging.getLogger(__name__)
_BRIEF_WAIT = 2.0  # A virus scanner or a search index lets go by itself.
_LONG_WAIT = 60.0
_ACCESS_DENIED = 5


def is_open(path: Path) -> bool:
    """Whether Windows holds `path` for a program. Renaming it to its own name tests that, and is harmless."""
    try:
        path.resolve().rename(path.resolve())
    except OSError as error:
        return is_in_use(error)  # Any other obstacle is for the write itself to report.
    return False


def refuse_if_open(path: Path) -> None:
    """Before the work, when giving up loses nothing."""
    _wait_while(lambda: is_open(path), path, _BRIEF_WAIT)


def note_if_open(path: Path) -> None:
    """Before work whose result goes into `path`. The reader may be another run, which ends by itself."""
    if is_open(path):
        _log.warning("%s is open in %s. Close it there, or nothing can be stored in it.", path, _elsewhere())


def await_readers(path: Path) -> None:
    """During or after the work, which is worth giving the user time to close the file."""
    _wait_while(lambda: is_open(path), path, _LONG_WAIT)


def replace_when_closed(scratch: Path, path: Path) -> None:
    def is_refused() -> bool:
        try:
            scratch.replace(path)
        except OSError as error:
            # Of a target that is open, Windows says only that access is denied.
            denied = getattr(error, "winerror", None) == _ACCESS_DENIED
            if is_in_use(error) or (denied and path.is_file() and os.access(path, os.W_OK)):
                return True
            raise
        return False

    _wait_while(is_refused, path, _LONG_WAIT)


def _wait_while(is_held: Callable[[], bool], path: Path, wait: float) -> None:
    started, told = time.monotonic(), False
    while is_held():
        waited = time.monotonic() - started
        if waited >= wait:
            raise OutputError(
                f"{path} is open in {_elsewhere()}, so it was left as it is.",
                "Close it there, and try again.",
            )
        if waited >= _BRIEF_WAIT and not told:
            _log.warning("%s is open in %s. Close it there within %.0f s.", path, _elsewhere(), wait - waited)
            told = True
        time.sleep(POLL)


def _elsewhere() -> str:
    return spelled("another program", "another program, or elsewhere in this one")
