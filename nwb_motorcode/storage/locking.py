"""Lets one process at a time change a file. The system frees the lock of a process that is killed."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.core.interface import spelled
from nwb_motorcode.storage.atomic import LOCKED, lock_file, scratch_files
from nwb_motorcode.storage.in_use import POLL

_WRITER_WAIT = 3600.0


@contextmanager
def only_writer(path: Path, wait: float | None = None) -> Iterator[None]:
    """Wait for other writers of `path`, and clear away the scratch copies of killed ones. Re-entrant."""
    from filelock import FileLock, Timeout

    path = path.resolve()
    if path in LOCKED.get():
        yield
        return
    marker = lock_file(path)
    lock = FileLock(marker, mode=0o666, timeout=0)
    deadline = time.monotonic() + (_WRITER_WAIT if wait is None else wait)
    while True:
        with ExitStack() as stack:
            try:
                is_current = stack.enter_context(_watching(marker))
                stack.enter_context(lock)
                held = is_current()
            except Timeout:
                held = False
            except OSError as error:
                raise OutputError(
                    f"{path} could not be locked ({error.strerror}). Use {spelled('-o', '`output`')}."
                ) from error
            if held:
                stack.callback(_remove, marker)
                stack.callback(LOCKED.reset, LOCKED.set(LOCKED.get() | {path}))
                for abandoned in scratch_files(path, locked=True):
                    _remove(abandoned)
                yield
                return
        if time.monotonic() >= deadline:
            raise OutputError(f"{path} is still being written by another motorcode. Try again later.")
        time.sleep(POLL)


def has_other_writer(path: Path) -> bool:
    """Whether another run has the lock, or had it when it was killed."""
    path = path.resolve()
    return path not in LOCKED.get() and lock_file(path).exists()


@contextmanager
def _watching(marker: Path) -> Iterator[Callable[[], bool]]:
    """Yield a test of whether `marker` is still the same file: a lock on a removed one excludes nobody."""
    if os.name == "nt":  # There, a file cannot be removed while another process has it open.
        yield lambda: True
        return
    descriptor = os.open(marker, os.O_RDONLY | os.O_CREAT, 0o666)

    def is_current() -> bool:
        try:
            return os.path.samestat(os.fstat(descriptor), marker.stat())
        except FileNotFoundError:
            return False

    try:
        yield is_current
    finally:
        os.close(descriptor)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
