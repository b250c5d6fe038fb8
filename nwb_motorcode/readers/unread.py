"""Names the files that were offered, but that no reader opened."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePosixPath

from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.folders import beneath
from nwb_motorcode.readers.registry import format_of

OURS = (".yaml", ".yml", ".nwb", ".html")
_MOST_NAMED = 200


def unread(offered: Iterable[Path], read: Iterable[Path], told: Sequence[str]) -> list[str]:
    """A folder in which nothing was read is named as a whole. What a note has `told` is not repeated."""
    opened = {path.resolve() for path in read}
    entered = {folder for path in opened for folder in path.parents}
    said = "\n".join(told)

    def passed_over(path: Path, name: str) -> Iterator[tuple[Path, str]]:
        if path.resolve() in entered:
            for inner in beneath(path, 1):
                yield from passed_over(inner, f"{name}/{inner.name}")
        elif path.resolve() not in opened and path.suffix.lower() not in OURS:
            yield path, name + "/" * path.is_dir()

    left = dict(
        pair
        for path in offered
        for pair in passed_over(path, path.resolve().name if path.is_dir() else path.name)
    )
    kinds: dict[str, list[str]] = {}
    for path, name in left.items():
        if not path.exists():
            kinds.setdefault("Warning: not read, being links to files that are not there", []).append(name)
        elif not re.search(rf"(?<![\w.]){re.escape(path.name)}(?![\w])", said):
            reader = format_of(path)
            why = (
                f" unless it is named, though of the format `{reader.name}`"
                if reader and reader.nested
                else ""
            )
            kinds.setdefault(f"Not read{why}", []).append(name)
    return [f"{kind}: {listed(_alike_once(names), _MOST_NAMED)}." for kind, names in kinds.items()]


def _alike_once(names: list[str]) -> Iterator[str]:
    """Some recorders write files of one name in each of many deep folders."""
    places: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        places.setdefault(PurePosixPath(name).name + "/" * name.endswith("/"), []).append(name)
    for last, alike in places.items():
        yield f"{last} (in {len(alike)} folders)" if alike[1:] else alike[0]
