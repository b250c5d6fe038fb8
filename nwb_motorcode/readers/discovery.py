"""Finds the files that paths, folders and patterns stand for, and the reader of each."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nwb_motorcode.core.errors import DamagedFileError, FormatError, MissingFileError, no_such_file
from nwb_motorcode.core.interface import option
from nwb_motorcode.core.paths import paths_matching
from nwb_motorcode.readers.base.folders import beneath
from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.registry import READERS, format_of, formats, formats_of
from nwb_motorcode.readers.unread import OURS

ARRAY_MAP = ".cmp"


@dataclass
class FoundFiles:
    """Files, by what reads them."""

    files: dict[str, list[Path]] = field(default_factory=dict)
    """By the name of their format."""
    maps: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Why some files of a folder were chosen over others."""
    offered: list[Path] = field(default_factory=list)
    """What was named, or lay in a named folder. Each is to be read, or named in a note."""


def discover(paths: Iterable[Path], only: Format[Any] | None = None, *, every: bool = False) -> FoundFiles:
    """Sort paths by format. A named file is always read; in a folder, the formats choose.

    Subfolders are searched only if a folder has no recording of another format, or if `every` is true.
    """
    found, bystanders = FoundFiles(), set()
    matches = {path.resolve(): (path, path == pattern) for pattern in paths for path in _expand(pattern)}
    for path, named in matches.values():
        if path.is_dir() and not (only.claims(path) if only else format_of(path)):
            _search(path, only, found, every)
            continue
        found.offered.append(path)
        if not path.exists():
            raise MissingFileError(
                f"{path} is a link to a file that is not there. Fetch it, or fix the link."
            )
        if path.suffix.lower() == ARRAY_MAP:
            found.maps.append(path)
        elif reader := only or format_of(path):
            found.files.setdefault(reader.name, []).append(path)
            if not (named or only) and reader.gives_way and reader.gives_way(path):
                bystanders.add(path)
        elif not path.stat().st_size:
            raise DamagedFileError(f"{path} is empty. Copy it again from its original.")
        elif named or not any(other.is_file() and format_of(other) for other, _ in matches.values()):
            with path.open("rb"):  # A file that may not be read is not one of an unknown format.
                raise FormatError(
                    f"{path} is of no format that is recognised by its name and first bytes. "
                    f"If it is intact, name its reader with {option('format')}: {', '.join(formats())}."
                )
    if any(path not in bystanders for files in found.files.values() for path in files):
        found.files = {
            name: [own for own in files if own not in bystanders] for name, files in found.files.items()
        }
    found.files = {name: list(dict.fromkeys(files)) for name, files in found.files.items() if files}
    if only is None:
        found.notes += _taken_by_plugins(found.files)
    return found


def _taken_by_plugins(files: Mapping[str, list[Path]]) -> Iterator[str]:
    """Installing a package must not change in silence how a file is read."""
    for name, paths in files.items():
        if package := READERS.package_of(name):
            others = {
                each.name: path for path in paths[::-1] for each in formats_of(path) if each.name != name
            }
            for other, path in others.items():
                yield (
                    f"{path.name} was read as `{name}`, of {package}, though the format `{other}` claims it "
                    f"too."
                )


def _expand(path: Path) -> list[Path]:
    try:
        if path.exists() or path.is_symlink():
            return [path]
    except OSError as error:
        raise MissingFileError(
            f"{str(path)[:200]}: {error.strerror}. Check the path and its permissions."
        ) from error
    if matches := paths_matching(path):
        return matches
    raise no_such_file(path)


def _what_to_name(folder: Path) -> str:
    for path in beneath(folder, 1):
        if path.is_dir() and any(inner.is_file() and format_of(inner) for inner in beneath(path, 1)):
            return f"Name the folder inside it that does, such as {path.name}."
        if path.suffix.lower() in (".yaml", ".yml", ".nwb"):
            return f"A recipe or an NWB file, such as {path.name}, is read only if it is named."
    return f"Name the files, or their {option('format')}."


def _search(folder: Path, only: Format[Any] | None, found: FoundFiles, every: bool) -> None:
    entries = [path for path in beneath(folder, 1) if path.suffix.lower() not in OURS]
    found.offered += entries
    claimed: dict[str, list[Path]] = {}
    others = []
    for path in (path for path in entries if path.exists()):
        reader = format_of(path) if only is None else only if only.claims(path) else None
        if path.suffix.lower() == ARRAY_MAP:
            found.maps.append(path)
        elif reader and not reader.nested:
            claimed.setdefault(reader.name, []).append(path)
        else:
            others.append(path)
    chosen = {}
    for name, paths in claimed.items():
        choose = READERS.named(name).choose
        chosen[name], notes = choose(paths) if choose else (paths, [])
        found.notes += notes
    if every or not any(chosen.values()):
        nested = [reader for reader in ([only] if only else formats().values()) if reader.nested]
        for path in (
            inner
            for entry in others
            if nested
            for inner in (entry, *(beneath(entry) if entry.is_dir() else ()))
        ):
            if reader := next((reader for reader in nested if reader.claims(path)), None):
                chosen.setdefault(reader.name, []).append(path)
    if not chosen and only is not None:
        chosen[only.name] = [folder]
    elif not chosen and not found.maps:
        raise MissingFileError(
            f"{folder if folder.name else folder.resolve()} holds no raw file of a known format.",
            _what_to_name(folder),
        )
    for name, paths in chosen.items():
        found.files.setdefault(name, []).extend(paths)
