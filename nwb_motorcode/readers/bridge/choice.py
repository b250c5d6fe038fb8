"""Which of a library's readers is meant, and which files it opens."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.bridge.options import LibraryOptions

_ALIASES = {"ripple": "blackrock", "pl2": "plexon2"}


def reader_name(library: str, options: LibraryOptions, known: Collection[str]) -> str:
    offered = sorted(name for name in known if not name.startswith("plexon2"))
    if not options.reader:
        raise SettingError(
            f"Name the reader, as in `{library}:neuralynx`. Choose from: {', '.join(offered)}."
        )
    name = options.reader.lower().removesuffix("rawio")
    name = _ALIASES.get(name, name)
    if name.startswith("plexon2"):
        raise SettingError(
            "Neo's PL2 reader downloads and runs a Windows library, so it is not used. Name the .pl2 file "
            "with no format."
        )
    if name not in known:
        raise SettingError(f"There is no reader `{library}:{options.reader}`. {suggestion(name, offered)}")
    return name


def of_files(source: Source, path: Path, notes: list[str]) -> Source:
    """The libraries do not say which files they open: all in a folder count, or all with a file's stem."""
    near = (
        path.rglob("*") if path.is_dir() else (one for one in path.parent.iterdir() if one.stem == path.stem)
    )
    files = (file for file in near if file.is_file() and file.suffix not in (".nwb", ".yaml"))
    ordered = tuple(sorted(files, key=lambda file: (file.name != path.name, file)))
    return replace(source, name=path.stem, files=ordered, notes=(*source.notes, *notes))


def descends_from(thing: object, package: str, *classes: str) -> bool:
    """As `isinstance`, but with no import."""
    return any(
        base.__name__ in classes and base.__module__.startswith(package) for base in type(thing).__mro__
    )
