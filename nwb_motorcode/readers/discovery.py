"""Finds the files that paths, folders and patterns stand for, and the reader of each."""

import glob
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nwb_motorcode.core.errors import DamagedFileError, FormatError, MissingFileError, suggestion
from nwb_motorcode.core.interface import option
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.registry import READERS, format_of, formats, formats_of

ARRAY_MAP = ".cmp"
_OURS = (".yaml", ".yml", ".nwb", ".html")


@dataclass
class FoundFiles:
    """Files, by what reads them."""

    files: dict[str, list[Path]] = field(default_factory=dict)
    """By the name of their format."""
    maps: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Which files of a folder were passed over, and why."""


def discover(paths: Iterable[Path], only: Format[Any] | None = None) -> FoundFiles:
    """Sort paths by format. A named file is always read; in a folder, the formats choose."""
    found = FoundFiles()
    for path in {path.resolve(): path for pattern in paths for path in _expand(pattern)}.values():
        if path.is_dir() and not (only.claims(path) if only else format_of(path)):
            _search(path, only, found)
        elif path.suffix.lower() == ARRAY_MAP:
            found.maps.append(path)
        elif reader := only or format_of(path):
            found.files.setdefault(reader.name, []).append(path)
        elif not path.stat().st_size:
            raise DamagedFileError(f"{path} is empty. Copy it again from its original.")
        else:
            with path.open("rb"):  # A file that may not be read is not one of an unknown format.
                raise FormatError(
                    f"{path} is of no format that is recognised by its name and first bytes. "
                    f"If it is intact, name its reader with {option('format')}: {', '.join(formats())}."
                )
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


def _in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """Trial 2 comes before trial 10."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda run: run[0].zfill(20), str(path).lower()))


def _expand(path: Path) -> list[Path]:
    try:
        if path.exists():
            return [path]
    except OSError as error:
        raise MissingFileError(
            f"{str(path)[:200]}: {error.strerror}. Check the path and its permissions."
        ) from error
    # Only * and ? are wild: labs put brackets in names.
    pattern = str(path).replace("[", "[[]")
    if matches := [Path(match) for match in glob.glob(pattern)]:  # noqa: PTH207
        return _in_natural_order(matches)
    beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = suggestion(path.name, beside) if beside else ""
    raise MissingFileError(f"{path} does not exist. {hint if hint.endswith('?') else 'Check the path.'}")


def _search(folder: Path, only: Format[Any] | None, found: FoundFiles) -> None:
    claimed: dict[str, list[Path]] = {}
    unknown = []
    for path in _in_natural_order(folder.iterdir()):
        if path.name.startswith(".") or path.suffix.lower() in _OURS or not path.exists():
            continue
        if path.suffix.lower() == ARRAY_MAP:
            found.maps.append(path)
        elif reader := format_of(path) if only is None else only.claims(path) and only:
            claimed.setdefault(reader.name, []).append(path)
        elif only is None:
            unknown.append(path.name + "/" * path.is_dir())
    if not claimed and only is not None:
        claimed[only.name] = [folder]
    elif not claimed and not found.maps:
        raise MissingFileError(
            f"{folder} holds no file of a known format. Name the files, or their {option('format')}."
        )
    for name, paths in claimed.items():
        choose = formats()[name].choose
        chosen, notes = choose(paths) if choose and paths != [folder] else (paths, [])
        found.files.setdefault(name, []).extend(chosen)
        found.notes += notes
    if unknown:
        found.notes.append(f"Not read, being of no known format: {listed(unknown)}.")
