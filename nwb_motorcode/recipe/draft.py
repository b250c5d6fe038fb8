"""Writes a first recipe for a folder of raw files."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from string import ascii_lowercase
from typing import NamedTuple

from nwb_motorcode.core.errors import (
    DamagedFileError,
    InputError,
    MissingFileError,
    OutputError,
    SettingError,
    suggestion,
)
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.paths import paths_matching
from nwb_motorcode.core.phrases import listed, plain_name, unused_name
from nwb_motorcode.core.shipped import shipped
from nwb_motorcode.readers.base.draft import FILL_IN, Draft, comment
from nwb_motorcode.readers.base.model import Source, is_neural
from nwb_motorcode.readers.base.successive import find_successive
from nwb_motorcode.readers.discovery import FoundFiles, discover
from nwb_motorcode.readers.registry import format_of, formats
from nwb_motorcode.readers.text.encodings import read_text
from nwb_motorcode.readers.unread import unread
from nwb_motorcode.recipe import draft_text
from nwb_motorcode.recipe.json_schema import recipe_schema
from nwb_motorcode.recipe.sources import SourceSpec, read_sources
from nwb_motorcode.recipe.yaml_tree import read_yaml
from nwb_motorcode.storage.atomic import check_output, whole_or_nothing

RECIPE_NAME = "recipe.yaml"
SCHEMA_NAME = ".recipe.schema.json"
_TASK_LOGS = (".bhv2",)
"""Tables that are surely part of a session, even beside a recorder's files."""


def rigs() -> dict[str, Path]:
    """The recipes that ship with the package, by name."""
    return {path.stem: path for path in sorted(shipped("converters").glob("*.yaml"))}


def init(folder: str | Path, like: str | None = None, *, overwrite: bool = False) -> Path:
    """Draft a `recipe.yaml` from the headers of a session's raw files.

    What only the lab knows is marked `FILL_IN`, which `convert` refuses until you have replaced it.

    Parameters
    ----------
    folder
        The folder with one session's files, where the recipe is written. Given one file instead, the
        recipe is drafted for that file, and written beside it.
    like
        The name of a rig whose recipe ships with the package, such as `kinarm-center-out`. The draft then
        starts from that recipe, and not from the headers.
    overwrite
        Whether an existing `recipe.yaml` may be replaced.

    Returns
    -------
    pathlib.Path
        The recipe's path.

    Examples
    --------
    >>> import shutil
    >>> from pathlib import Path
    >>> from nwb_motorcode import init
    >>> Path("day12").mkdir()
    >>> _ = shutil.copy("my-demo/simulated.ns2", "day12")
    >>> recipe = init("day12")
    >>> recipe.as_posix()
    'day12/recipe.yaml'
    >>> "FILL_IN" in recipe.read_text(encoding="utf-8")
    True
    """
    folder, only = (Path(folder).parent, Path(folder)) if Path(folder).is_file() else (Path(folder), None)
    if like is not None and like not in rigs():
        raise SettingError(f"There is no rig `{like}`. {suggestion(like, rigs())}")
    if not folder.is_dir():
        raise MissingFileError(f"{folder} is not a folder. Name the folder that holds one session's files.")
    path = folder / RECIPE_NAME
    if path.exists() and not overwrite:
        raise OutputError(f"{path} exists. Edit it, or pass {switch('overwrite')} to draft it afresh.")
    check_output(path, overwrite=overwrite)
    body = (
        _like(rigs()[like], folder)
        if like
        else _from_headers(folder, discover([only]) if only else _session_files(folder))
    )
    lines = [
        f"# yaml-language-server: $schema={SCHEMA_NAME}",
        "# A draft. Replace each capitalised placeholder, check the rest, and run:",
        f"#   motorcode convert {RECIPE_NAME} -o day.nwb",
        "# Paths start from this file. What is the same every day can move to a file named in `extends:`.",
        "",
        *body,
    ]
    for target, text in ((path, "\n".join(lines)), (folder / SCHEMA_NAME, json.dumps(recipe_schema()))):
        with whole_or_nothing(target, overwrite=overwrite or target != path) as scratch:
            scratch.write_text(f"{text.rstrip()}\n", encoding="utf-8")
    return path


def _session_files(folder: Path) -> FoundFiles:
    """The files in the folder, and in those directly inside it: labs keep a folder for each device."""
    found = FoundFiles()
    inner = [path for path in sorted(folder.iterdir()) if path.is_dir() and not path.name.startswith(".")]
    for place in [folder, *(path for path in inner if not (format_of(folder) or format_of(path)))]:
        with suppress(InputError):
            more = discover([place], every=place == folder)
            for name, files in more.files.items():
                if place == folder or not formats()[name].nested:
                    found.files.setdefault(name, []).extend(files)
            found.offered += more.offered
            found.maps += more.maps
            found.notes += more.notes
    if found.files:
        for log in (path for path in found.offered if path.suffix.lower() in _TASK_LOGS and path.is_file()):
            found.files.setdefault("table", []).append(log)
            found.notes = [note for note in found.notes if log.name not in note]
    if not found.files:  # Tables are passed over beside a recorder's files, but may be all that there is.
        found.notes.clear()
        for path in sorted(folder.iterdir()):
            if not path.name.startswith(".") and (reader := format_of(path)):
                found.files.setdefault(reader.name, []).append(path)
    if not found.files:
        raise MissingFileError(
            f"{folder if folder.name else folder.resolve()} holds no raw file of a known format. "
            "Name the folder with one session's raw files."
        )
    return found


def _entries(found: FoundFiles, folder: Path) -> dict[str, tuple[str, list[Path]]]:
    """The format and files of each source. A folder stands for the many files inside it."""
    entries: dict[str, tuple[str, list[Path]]] = {}
    sorts = []
    for name, files in found.files.items():
        if name == "table":  # The files of one source have the same columns, and so mostly similar names.
            kinds: dict[str, list[Path]] = {}
            for path in files:
                kinds.setdefault(re.sub(r"\d+", "", path.name.casefold()), []).append(path)
            for own in kinds.values():
                entries[unused_name(name if len(kinds) == 1 else _key(own[0]), entries)] = name, own
        elif not formats()[name].nested:
            entries[name] = name, files
        elif all(path.is_dir() for path in files):
            sorts += [(name, [path]) for path in files]
        else:
            tops = dict.fromkeys(
                folder.joinpath(*path.relative_to(folder).parent.parts[:1]) for path in files
            )
            entries[name] = name, [folder] if folder in tops else list(tops)
    for entry in sorts:
        entries[unused_name(entry[0], entries)] = entry
    return entries


def _key(path: Path) -> str:
    """With no number at its end, which would pass for that of a part."""
    return plain_name(path.stem).strip("_0123456789").lower() or "recording"


class _Entry(NamedTuple):
    name: str
    format: str
    files: list[Path]
    sources: dict[str, Source]
    fault: ValueError | None
    """Why the files are refused. Any sources are then what can be salvaged."""


def _opened(name: str, format: str, files: list[Path]) -> _Entry:
    def read(salvage: bool) -> dict[str, Source]:
        return read_sources({name: SourceSpec(files=tuple(files), format=format)}, salvage=salvage)

    try:
        return _Entry(name, format, files, read(False), None)
    except ValueError as fault:
        if isinstance(fault, DamagedFileError | MissingFileError):
            with suppress(ValueError):
                return _Entry(name, format, files, read(True), fault)
        return _Entry(name, format, files, {}, fault)


def _read(entries: dict[str, tuple[str, list[Path]]]) -> Iterator[_Entry]:
    """Each entry with its sources. Recorders that each made several recordings get an entry each."""
    for name, (format, files) in entries.items():
        entry = _opened(name, format, files)
        read = entry.sources
        runs = [[part.source for part in run] for run in find_successive(list(read.values()))]
        groups = [*runs, *([source] for source in read.values() if not any(source in run for run in runs))]
        if runs and len(groups) > 1:
            own = ([path for source in group for path in source.files] for group in groups)
            yield from _read(
                {
                    f"{name}_{letter}": (format, paths)
                    for letter, paths in zip(ascii_lowercase, own, strict=False)
                }
            )
        else:
            yield entry


def _from_headers(folder: Path, found: FoundFiles) -> list[str]:
    lines, sources, keys = ["sources:"], dict[str, Source](), list[str]()
    opened, drafts = list(found.maps), dict[str, Draft]()
    if not found.files:
        raise MissingFileError(
            f"{found.maps[0].name} is no recording. Name the folder with one session's raw files."
        )
    for name, format, files, read, fault in _read(_entries(found, folder)):
        lines += [f"  {name}:", f"    format: {format}", *draft_text.files(files, folder)]
        keys.append(name)
        if fault:
            lines += draft_text.refused(format, files, fault, salvaged=bool(read))
        if not read:
            opened += found.files[format]
            continue
        opened += [path for source in read.values() for path in source.files]
        timed = {
            key: source for key, source in read.items() if source.signals or source.spikes or source.events
        }
        for run in find_successive(list(timed.values())):
            lines += draft_text.successive(run)
            timed = {name: replace(run[0].source, name=name)}
        lines += draft_text.holdings(list(timed.values()))
        make_draft = formats()[format].draft
        if make_draft and len(timed) < 2 and (draft := make_draft(list(read.values()), name)):
            lines += draft_text.drafted(format, draft)
            drafts[name] = draft
        elif not timed:
            lines += draft_text.unmapped(format, list(read.values()))
        recorders = [key for key, one in sources.items() if is_neural(one) and not one.sorter]
        if recorders and any(source.sorter for source in read.values()):
            lines += draft_text.sorts(recorders)
            keys.remove(name)
        else:
            sources |= timed
    notes = [*found.notes, *unread(found.offered, opened, found.notes)]
    lines += [line for note in notes for line in comment(note, 2)]
    reference = min(sources.values(), key=lambda source: not is_neural(source), default=None)
    clock = reference.name if reference else min(keys, key=lambda key: not drafts.get(key, Draft()).is_neural)
    return [
        *draft_text.metadata_sections(reference, start=drafts.get(clock, Draft()).started),
        *draft_text.several_days(list(sources.values())),
        *lines,
        "",
        *draft_text.arrays_section(sources, found.maps, folder),
        *draft_text.spikes_section(sources),
        *draft_text.sync_section(clock, sources, keys),
        *draft_text.meanings(sources, next((own.sections for own in drafts.values() if own.sections), [])),
    ]


def _like(rig: Path, folder: Path) -> list[str]:
    """The rig's recipe, with a placeholder in place of each path that this folder lacks."""
    lines, sections = read_text(rig).splitlines(), read_yaml(rig).value
    present = [path.name for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
    for section, keys in (("sources", ("files",)), ("arrays", ("map", "impedances"))):
        for entry in sections[section].value.values() if section in sections else ():
            for node in (entry.value[key] for key in keys if key in entry.value):
                for item in node.value if isinstance(node.value, list) else [node]:
                    if not paths_matching(folder / item.value):
                        row = item.place.line - 1
                        lines[row] = lines[row].replace(item.value, f"{FILL_IN} {item.value}", 1)
    return [
        *comment(f"This folder holds: {listed(present, 12) or 'nothing yet'}.", 0),
        "",
        *([] if sections.keys() & {"session", "subject"} else draft_text.metadata_sections(None, dated=True)),
        *lines,
    ]
