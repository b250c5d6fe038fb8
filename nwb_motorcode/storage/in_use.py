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


def refuse_if_open(path: Path) -> None:
    """Before the work, when giving up loses nothing."""
    _rename_when_closed(path, path, _BRIEF_WAIT, is_in_use)


def note_if_open(path: Path) -> None:
    """Before work whose result goes into `path`. The reader may be another run, which ends by itself."""
    try:
        _rename_when_closed(path, path, 0, is_in_use)
    except OutputError:
        _log.warning("%s is open in %s. Close it there, or nothing can be stored in it.", path, _elsewhere())


def await_readers(path: Path) -> None:
    """During or after the work, which is worth giving the user time to close the file."""
    _rename_when_closed(path, path, _LONG_WAIT, is_in_use)


def replace_when_closed(scratch: Path, path: Path) -> None:
    def is_open(error: OSError) -> bool:
        # Of a file that is open, Windows says only that access is denied.
        denied = getattr(error, "winerror", None) == _ACCESS_DENIED
        return is_in_use(error) or (denied and path.is_file() and os.access(path, os.W_OK))

    _rename_when_closed(scratch, path, _LONG_WAIT, is_open)


def _rename_when_closed(source: Path, path: Path, wait: float, is_open: Callable[[OSError], bool]) -> None:
    """Renaming a file to its own name tests whether it is open, and is harmless."""
    started, told = time.monotonic(), False
    while True:
        try:
            if source == path:
                path.resolve().rename(path.resolve())
            else:
                source.replace(path)
            return
        except OSError as error:
            if not is_open(error):
                if source == path:
                    return  # Any other obstacle is for the write itself to report.
                raise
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
