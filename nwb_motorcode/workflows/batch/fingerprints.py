"""Tells whether what a session is made from has changed."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from nwb_motorcode.recipe.model import Recipe, paths_in
from nwb_motorcode.workflows.batch.jobs import BatchOptions

RECIPE = "the recipe"

Sighting = tuple[int, int] | None


class Stamp(NamedTuple):
    """What the file system says of a file. While it stays the same, the file need not be read again."""

    size: int
    modified: int
    changed: int


class InputFile(NamedTuple):
    """A file that a session was made from."""

    path: Path
    stamp: Stamp
    checksum: str
    named: bool
    """Whether the recipe leads to it. If not, a reader found it beside another."""


def stamp(path: Path) -> Stamp:
    status = path.stat()
    return Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def sighting(path: Path) -> Sighting:
    """Enough to tell later whether anything has written to `path`."""
    with suppress(FileNotFoundError):
        return (status := path.stat()).st_size, status.st_mtime_ns
    return None


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"


def as_stated(recipe: Recipe) -> dict[str, Any]:
    return recipe.model_dump(mode="json", exclude_unset=True, by_alias=True)


def settings_of(recipe: Recipe, options: BatchOptions) -> dict[str, str]:
    """All but the files that decides the output. Comments, and where the archive lies, do not."""
    return {
        RECIPE: hashlib.sha256(json.dumps(as_stated(recipe)).encode()).hexdigest(),
        "--split-raw": str(options.split_raw),
        **({"--raw-snippets": "True"} if options.raw_snippets else {}),
        "--salvage": str(options.salvage),
        "the version of motorcode": options.version,
        **{f"the version of {package.name}": package.version for package in recipe.plugins()},
    }


def named_files(recipe: BaseModel) -> dict[Path, Stamp]:
    """Every file that a recipe, or a part of one, leads to, in the recipe's order."""
    files: list[Path] = []
    for path in paths_in(recipe):
        files += sorted(path.rglob("[!.]*")) if path.is_dir() else [path]
    return {path.resolve(): stamp(path) for path in files if path.is_file()}


def inputs_of(named: Mapping[Path, Stamp], read: Mapping[Path, str]) -> list[InputFile]:
    """From the stamps taken before a conversion, and the checksums of what it read."""
    known = {path.resolve(): digest for path, digest in read.items()}
    return [
        InputFile(path, named.get(path) or stamp(path), known.get(path) or checksum(path), path in named)
        for path in {**named, **known}
    ]


def if_unchanged(inputs: list[InputFile], named: Mapping[Path, Stamp]) -> list[InputFile] | None:
    """The inputs as they are now, if none has other content. They may have been copied or moved."""
    beside = [each.path for each in inputs if not each.named]
    if [path.name for path in (*named, *beside)] != [each.path.name for each in inputs]:
        return None
    current = []
    for path, before in zip((*named, *beside), inputs, strict=True):
        if (now := as_it_is(before, path)) is None:
            return None
        current.append(now)
    return current


def as_it_is(before: InputFile, path: Path) -> InputFile | None:
    """None unless `path` has the content that the input had."""
    if not path.is_file() or (now := stamp(path)).size != before.stamp.size:
        return None
    same = (path, now) == (before.path, before.stamp) or checksum(path) == before.checksum
    return before._replace(path=path, stamp=now) if same else None
