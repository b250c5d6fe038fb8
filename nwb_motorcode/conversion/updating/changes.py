"""Says what an update has changed, and which of that bears on a stored result."""

import posixpath
from collections.abc import Iterator, Sequence
from typing import Any

import h5py
import numpy as np

from nwb_motorcode.conversion.restoring.session import ELECTRODES
from nwb_motorcode.conversion.updating.applying import TASK
from nwb_motorcode.conversion.updating.rows import INVALID_TIMES
from nwb_motorcode.conversion.updating.trials import TRIALS
from nwb_motorcode.core.phrases import counted, listed, printable
from nwb_motorcode.core.trial_columns import WITH_PARTS, column_named
from nwb_motorcode.storage.contents import text
from nwb_motorcode.storage.grafting import FileChange
from nwb_motorcode.storage.table_merge import TableChange

_VERBS = {"added": "Adds", "removed": "Removes", "replaced": "Replaces"}
_ONE_BY_ONE = 8
_LONGEST = 60
_UNREAD = ("snippets", "waveform_", "bad_channel_reason", "decoding_problems", "spike_class")
"""Columns that change no result, unless others change with them."""
_READ_IF_THERE = ("bad_channel", "area", "location", "row", "column", "rel_x", "rel_y", *WITH_PARTS)


def described(changes: Sequence[FileChange]) -> Iterator[str]:
    alike: dict[tuple[str, str], list[str]] = {}
    for change in changes:
        if change.table:
            yield _of_table(change.path, change.table, is_new=change.kind == "added")
        elif change.kind == "set":
            old, new = map(_shown, change.values)
            yield (
                f"Sets {change.path} to {new}{f', from {old}' * bool(old)}."
                if new
                else f"Removes {change.path}, which was {old}."
            )
        else:
            alike.setdefault((_VERBS[change.kind], posixpath.dirname(change.path)), []).append(change.path)
    for (verb, folder), paths in alike.items():
        if len(paths) > _ONE_BY_ONE:
            yield f"{verb} {len(paths)} objects in {folder}: {listed(map(posixpath.basename, paths), 3)}."
        else:
            yield from (f"{verb} {path}." for path in paths)


def _shown(value: Any) -> str:
    if value is None:
        return ""
    words = printable(", ".join(map(text, np.ravel(value))))
    return f"`{words[:_LONGEST]}{'...' * (len(words) > _LONGEST)}`"


def _of_table(path: str, table: TableChange, *, is_new: bool) -> str:
    if is_new:
        return f"Adds {path}, with {counted(table.rows, 'row')}."
    gone = table.old_rows - len(table.kept)
    parts = [
        (gone, f"removes {counted(gone, 'row')}"),
        (table.added_rows, f"adds {counted(table.added_rows, 'row')}"),
        (not (table.same_rows or gone or table.added_rows), "reorders the rows"),
        (table.changed, f"changes {listed(table.changed, 30)}"),
        (table.added, f"adds {listed(table.added, 30)}"),
        (table.removed, f"removes {listed(table.removed, 30)}"),
        (table.described, f"describes {listed(table.described, 30)} anew"),
        (table.emptied, f"has no {listed(table.emptied, 30)} for the new rows"),
    ]
    return f"In {path}: {'; '.join(words for holds, words in parts if holds)}."


def causes(
    file: h5py.File, changes: Sequence[FileChange], inputs: set[str], *, times_changed: bool
) -> list[str]:
    """The changed paths that bear on a result with these inputs. If it names none, any may."""
    read = set(inputs)
    if not inputs or any(
        "electrodes" in file[path] for path in inputs if isinstance(file.get(path), h5py.Group)
    ):
        read.add(ELECTRODES)
    if not inputs:
        read |= {"/units", TRIALS}
    if TRIALS in read:
        read.add(TASK)
    found = [INVALID_TIMES] * times_changed
    for change in filter(_matters, changes):
        found += [
            path
            for path in sorted(read)
            if f"{path}/".startswith(f"{change.path}/") or change.path.startswith(f"{path}/")
        ]
    return list(dict.fromkeys(found))


def _matters(change: FileChange) -> bool:
    if (table := change.table) is None:
        return change.kind != "set" or not change.path.endswith("/description")
    changed = [name for name in (*table.changed, *table.removed) if not name.startswith(_UNREAD)]
    added = [name for name in table.added if name in _READ_IF_THERE or column_named(name).description]
    return bool(changed or added or (not table.same_rows and change.path != ELECTRODES))
