"""The hidden folder in which a session's files are made. Its name is short, as Windows limits a path."""

import hashlib
import secrets
import shutil
from base64 import b32encode
from contextlib import suppress
from pathlib import Path

from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.storage.locking import only_writer
from nwb_motorcode.workflows.batch.jobs import BatchOptions


def new_scratch(stem: str, options: BatchOptions) -> Path:
    """Each attempt has its own, in case an earlier one is still alive on a machine that was given up."""
    return options.output / f".{_tag(stem)}{secrets.token_hex(2)}.partial"


def clear_scratch(stem: str, options: BatchOptions) -> None:
    """Remove what killed batches left of a session. The caller holds the lock of its record."""
    of_first_release = options.state.glob(f"{stem}.*.partial")
    for folder in [*options.output.glob(f".{_tag(stem)}????.partial"), *of_first_release]:
        shutil.rmtree(folder, ignore_errors=True)


def clear_abandoned(options: BatchOptions) -> None:
    """Also of rows that have left the table. A killed batch leaves the lock of all that it wrote."""
    locks = [*options.state.glob(".?*.lock"), *options.overview.glob(".?*.lock")]
    left = {lock.with_name(lock.stem[1:]) for lock in locks}
    left |= {options.record_path(old.name.partition(".")[0]) for old in options.state.glob("sub-*.partial")}
    for path in left:
        with suppress(OutputError), only_writer(path, wait=0):  # This clears the file's own scratch copies.
            if path == options.record_path(path.stem):
                clear_scratch(path.stem, options)


def _tag(stem: str) -> str:
    return b32encode(hashlib.sha256(stem.encode()).digest())[:6].decode().lower()
