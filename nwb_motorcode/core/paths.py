"""Patterns in paths, their order, and the paths that Windows cannot have."""

import glob
import os
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

DIGITS = re.compile(r"([0-9]{1,15})")

_WINDOWS_LIMIT = 259
_NOT_ON_WINDOWS = re.compile(r'(?i)[<>:"|?*\x00-\x1f]|^(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)')


def natural_order(path: Path) -> list[int | str]:
    """A sort key that puts ``trial2`` before ``trial10``."""
    return [int(part) if k % 2 else part for k, part in enumerate(DIGITS.split(str(path).casefold()))]


def is_pattern(path: Path) -> bool:
    """Only * and ? are wild, as labs put brackets in names. A name that exists is never a pattern."""
    return any(map(_is_wild, _names(path))) and not os.path.lexists(path)


def paths_matching(pattern: Path) -> list[Path]:
    """In natural order, and without hidden files. Beside a wildcard case is ignored, as on the rig."""
    names = (
        re.sub(r"[A-Za-z]", lambda letter: f"[{letter[0].lower()}{letter[0].upper()}]", name)
        if _is_wild(name)
        else name
        for name in (name.replace("[", "[[]") for name in _names(pattern))
    )
    found = glob.glob(str(Path(*names)), root_dir=pattern.anchor or None)  # noqa: PTH207
    return sorted((Path(pattern.anchor, match) for match in found), key=natural_order)


def too_long(path: Path) -> str | None:
    """The cause and the fix, if Windows would take `path` for one that is not there."""
    limit = _path_limit()
    if limit is None or (whole := os.path.abspath(path)).startswith("\\\\?\\"):  # noqa: PTH100
        return None
    # A folder must leave room for a name of 12 characters.
    length = max(len(whole), len(str(Path(whole).parent)) + 12)
    if length <= limit:
        return None
    return (
        f"needs a path of {length} characters, and Windows allows {limit}. "
        "Use a folder with a shorter path, or turn on long paths in Windows"
    )


def forbidden_name(path: Path) -> str | None:
    """The first name in `path` that Windows would refuse, or take for a device or a hidden stream."""
    names = _names(path) if sys.platform == "win32" else ()
    return next(filter(_NOT_ON_WINDOWS.search, names), None)


def _names(path: Path) -> tuple[str, ...]:
    """Without the drive, which holds a question mark in Windows' long form of a path."""
    return path.parts[bool(path.anchor) :]


def _is_wild(name: str) -> bool:
    return "*" in name or "?" in name


@cache
def _path_limit() -> int | None:
    if sys.platform == "win32":
        import winreg

        settings = r"SYSTEM\CurrentControlSet\Control\FileSystem"
        with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, settings) as key:
            if winreg.QueryValueEx(key, "LongPathsEnabled")[0]:
                return None
    return _WINDOWS_LIMIT if sys.platform == "win32" else None
