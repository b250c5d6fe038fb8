"""Reads the table of sessions, and makes each row's recipe."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from nwb_motorcode.core.errors import (
    FormatError,
    InputError,
    MissingFileError,
    SettingError,
    explain,
    suggestion,
)
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.draft import FILL_IN
from nwb_motorcode.readers.text.delimited import Delimited, parse_delimited, read_delimited
from nwb_motorcode.readers.text.layout import fold
from nwb_motorcode.readers.text.workbook import is_workbook, read_worksheet
from nwb_motorcode.recipe.edit import with_usual_names
from nwb_motorcode.recipe.loading import Keys, merge_trees, read_tree
from nwb_motorcode.recipe.metadata import SessionInfo, SubjectInfo
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.recipe.yaml_tree import Node, Place, parse_yaml, scalar
from nwb_motorcode.workflows.batch.jobs import Outcome, SessionRow
from nwb_motorcode.workflows.batch.names import LONGEST_LABEL, dandi_label, subject_folder

_log = logging.getLogger(__name__)

_FOLDER, _FILES, _RECIPE = ("folder",), ("files",), ("recipe",)
_IDS = _SUBJECT, _SESSION = ("subject", "id"), ("session", "id")
_PLAIN_COLUMNS: dict[str, Keys] = {
    "folder": _FOLDER,
    "files": _FILES,
    "recipe": _RECIPE,
    "subject": _SUBJECT,
    "subject id": _SUBJECT,
    "session": _SESSION,
    "session id": _SESSION,
    "clock": ("clock",),
}
_METADATA = {"session": SessionInfo.model_fields, "subject": SubjectInfo.model_fields}


def read_sessions(path: Path, recipe: Path | None) -> list[SessionRow | Outcome]:
    """Each row, or its failure. A fault of the table as a whole is raised."""
    base = with_usual_names(read_tree(recipe)) if recipe else Node({}, Place(path, 0))
    table = _read_table(path)
    columns = {keys: table.text(index) for keys, index in _columns(table).items()}
    if not len(table):
        raise FormatError(
            f"{path.name} lists no session. Add a row for each, under the names of the columns."
        )
    rows: list[SessionRow | Outcome] = []
    lines_by_data: dict[Keys, list[int]] = {}
    for index, line in enumerate(table.lines.tolist()):
        cells = {keys: column[index] for keys, column in columns.items() if column[index]}
        data = tuple(item for item in cells.items() if _names_data(item[0]))
        lines_by_data.setdefault(data, []).append(line)
        try:
            rows.append(_row(cells, Place(path, line), base))
        except (InputError, OSError) as error:
            subject, session = (cells.get(keys, "") for keys in _IDS)
            rows.append(Outcome(line, subject, session, "failed", explain(error)))
    usable = [row for row in rows if isinstance(row, SessionRow)]
    if clashes := list(_clashes(usable)):
        raise SettingError("\n".join(f"{path.name}, {clash}" for clash in clashes[:10]))
    for data, lines in lines_by_data.items():
        if data and len(lines) > 1:
            _log.warning("Lines %s of %s name the same recording.", listed(lines), path.name)
    _note_shared_starts(usable)
    return rows


def _read_table(path: Path) -> Delimited:
    expect, notes = [*_PLAIN_COLUMNS, "subject.id", "session.id"], list[str]()
    if not is_workbook(path):
        return read_delimited(path, expect=expect, header=True)
    text = read_worksheet(path, None, notes)
    for note in notes:
        _log.warning(note)
    return parse_delimited(path, text, expect=expect, header=True, delimiter=",")


def _note_shared_starts(rows: list[SessionRow]) -> None:
    """One session's recipe, taken for a whole archive, would date every session alike."""
    starts = Counter(str(node.value) for row in rows if (node := _group(row.recipe, "session").get("start")))
    for start, count in starts.items():
        if count > 1:
            _log.warning(
                "%d sessions are all dated %s. Give each its own `session.start`, or none.",
                count,
                start,
            )


def _columns(table: Delimited) -> dict[Keys, int]:
    """The index of each column that is used, by the keys that it sets."""
    columns: dict[Keys, int] = {}
    for index, name in enumerate(table.names):
        keys = _PLAIN_COLUMNS.get(fold(name)) or _dotted_keys(name, table.file_name)
        if keys is None:
            known = [*_PLAIN_COLUMNS, *(f"{group}.{key}" for group in _METADATA for key in _METADATA[group])]
            meant = [key for key in known if fold(key).endswith(f".{fold(name)}")]
            meant += get_close_matches(name.lower(), known, cutoff=0.8)
            hint = f" Did you mean `{meant[0]}`?" if meant else ""
            if any(table.text(index)):
                _log.warning("The column `%s` of %s is not used.%s", name, table.file_name, hint)
        elif (first := columns.setdefault(keys, index)) != index:
            raise FormatError(
                f"{table.file_name}: the columns `{table.names[first]}` and `{name}` set the same. Keep one."
            )
    if not any(map(_names_data, columns)):
        raise FormatError(
            f"{table.file_name} does not say where the recordings are. Add a column `folder` or `files`."
        )
    return columns


def _dotted_keys(name: str, file_name: str) -> Keys | None:
    group, *inner = (part.strip() for part in name.split("."))
    group = group.lower()
    if not (inner and all(inner)):
        return None
    if group not in Recipe.model_fields:
        hint = suggestion(group, Recipe.model_fields)
    elif group not in _METADATA:
        return (group, *(scalar(key, Path()) for key in inner))
    elif (key := fold(".".join(inner)).replace(" ", "_")) in _METADATA[group]:
        return group, key
    else:
        hint = suggestion(key, _METADATA[group])
    raise SettingError(f"{file_name}: the column `{name}` has a dot, but is no key of a recipe. {hint}")


def _names_data(keys: Keys) -> bool:
    return keys in (_FOLDER, _FILES, _RECIPE) or _is_files(keys)


def _is_files(keys: Keys) -> bool:
    return len(keys) == 3 and keys[0] == "sources" and keys[2] == "files"


def _row(cells: dict[Keys, str], place: Place, tree: Node) -> SessionRow:
    if not any(map(_names_data, cells)):
        raise FormatError(f"{place} does not say where its recording is. Fill in its `folder` or `files`.")
    cells, home = dict(cells), place.file.parent
    if _RECIPE in cells:
        tree = merge_trees(tree, with_usual_names(read_tree(_path(cells.pop(_RECIPE), home))))
    folder = _path(cells.pop(_FOLDER), home) if _FOLDER in cells else None
    if folder and not folder.is_dir():
        raise MissingFileError(f"{place}: there is no folder {folder}. Paths start from the table's folder.")

    paths = [folder] if folder else []
    if files := cells.pop(_FILES, None):
        sources = list(_group(tree, "sources"))
        if len(sources) > 1:
            names = " and ".join(f"`sources.{name}.files`" for name in sources)
            raise SettingError(f"{place}: the recipe has several sources. In place of `files`, use {names}.")
        if sources:
            cells["sources", sources[0], "files"] = files
        paths = [_path(name, folder or home) for name in _split(files)]
    if folder and _SESSION not in cells and "id" not in _group(tree, "session"):
        cells[_SESSION] = folder.resolve().name
    for keys, cell in sorted(cells.items(), key=lambda item: len(item[0])):
        node = _value(keys, cell, place)
        for key in reversed(keys):
            node = Node({key: node}, place)
        tree = merge_trees(tree, replace(node, place=Place(place.file, 0)))
    if folder:
        tree = _seen_from(folder, tree)
    if _group(tree, "sources"):
        paths = []
    return SessionRow(
        place.line, _id(tree, "subject", place), _id(tree, "session", place), tree, tuple(paths)
    )


def _path(text: str, folder: Path) -> Path:
    return folder / Path(text.replace("\\", "/")).expanduser()


def _split(files: str) -> list[str]:
    return [name.strip() for name in files.split(";") if name.strip()]


def _group(tree: Node, key: str) -> dict[Any, Node]:
    node = tree.value.get(key)
    return node.value if node and isinstance(node.value, dict) else {}


def _value(keys: Keys, cell: str, place: Place) -> Node:
    """A cell is text or a number as it stands; only one in brackets or braces is YAML."""
    home = place.file.parent
    if keys not in _IDS and cell[0] + cell[-1] in ("[]", "{}"):
        with suppress(InputError):
            return _placed(parse_yaml(cell, place.file), place)
    if _is_files(keys):
        return Node([Node(scalar(name, home, quoted=True), place) for name in _split(cell)], place)
    is_text = keys in _IDS or (keys[0] in _METADATA and cell.lower() != "null")
    return Node(scalar(cell.replace("\u00a0", " "), home, quoted=is_text), place)


def _placed(node: Node, place: Place) -> Node:
    if isinstance(node.value, dict):
        return Node({key: _placed(child, place) for key, child in node.value.items()}, place)
    return Node(
        [_placed(n, place) for n in node.value] if isinstance(node.value, list) else node.value, place
    )


def _seen_from(folder: Path, node: Node, keys: Keys = ()) -> Node:
    """A session's own files start from its folder, and so do an array's or a task's if they are there."""
    value = node.value
    if isinstance(value, dict):
        value = {key: _seen_from(folder, child, (*keys, key)) for key, child in value.items()}
    elif isinstance(value, list):
        value = [_seen_from(folder, child, keys) for child in value]
    elif hasattr(value, "folder"):
        of_session = keys[0] in ("invalid_times", "stimulation", "units") and keys[-1] == "file"
        shared = (keys[0] == "arrays" and keys[-1] in ("map", "impedances")) or (
            keys[0] in ("bad_channels", "electrodes", "task") and keys[-1] == "file"
        )
        if _is_files(keys) or of_session or (shared and _path(str(value), folder).is_file()):
            value = scalar(str(value), folder, quoted=True)
    return replace(node, value=value)


def _id(tree: Node, group: str, place: Place) -> str:
    node = _group(tree, group).get("id")
    if node is None or not hasattr(node.value, "text") or FILL_IN in str(node.value):
        raise FormatError(f"{place} names no {group}. Give it in a column `{group}`.")
    name = str(node.value)
    if not dandi_label(name).strip("+-") or len(dandi_label(name)) > LONGEST_LABEL:
        raise FormatError(
            f"{place}: the {group} `{name[:80]}` cannot name a file on DANDI. "
            f"Use up to {LONGEST_LABEL} Latin letters and digits."
        )
    return name


def _clashes(rows: list[SessionRow]) -> Iterator[str]:
    """Case is ignored, as Windows and macOS ignore it."""
    by_folder: dict[str, SessionRow] = {}
    by_stem: dict[str, SessionRow] = {}
    for row in rows:
        folder = subject_folder(row.subject)
        if (other := by_folder.setdefault(folder.lower(), row)).subject != row.subject:
            yield (
                f"lines {other.line} and {row.line}: the subjects `{other.subject}` and `{row.subject}` "
                f"would share the folder {folder}. Spell them alike, or rename one."
            )
        elif (other := by_stem.setdefault(row.stem.lower(), row)) is not row:
            yield (
                f"lines {other.line} and {row.line} would both be written as {row.stem}. "
                "Give each its own `session`."
            )
