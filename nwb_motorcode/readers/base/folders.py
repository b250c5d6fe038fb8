"""Looks through the folders in which a recorder keeps one recording."""

import filecmp
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from nwb_motorcode.core.paths import natural_order

_DEEPEST = 6
"""Open Ephys puts its index four folders below a session's."""


def beneath(folder: Path, depth: int = _DEEPEST) -> Iterator[Path]:
    """The files and folders in a folder and its subfolders, but not the hidden ones."""
    for path in sorted(folder.iterdir(), key=natural_order):
        if not path.name.startswith("."):
            yield path
            if depth > 1 and path.is_dir() and os.access(path, os.R_OK | os.X_OK):
                yield from beneath(path, depth - 1)


def claimed_in(paths: Iterable[Path], claims: Callable[[Path], bool]) -> list[Path]:
    """The named files, and those of the named folders that a format claims."""
    found = (filter(claims, beneath(path)) if path.is_dir() else [path] for path in paths)
    return list({path.resolve(): path for inside in found for path in inside}.values())


def same_bytes(one: Path, other: Path) -> bool:
    """Whether one file is a copy of another, and not that file itself."""
    return not one.samefile(other) and filecmp.cmp(one, other, shallow=False)
