"""Pairs the rows of a stored table of periods with those of its two drafts."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from nwb_motorcode.core.intervals import covered
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.storage.table_merge import RowOrigin

INVALID_TIMES = "/intervals/invalid_times"
STIMULATION = "/stimulus/presentation/stimulation"
_BOUNDS = ("start_time", "stop_time")
_DECIMALS = 7


def periods_in(tables: Any, path: str = "") -> Floats:
    """The start and stop of each row of a file's table, or of some columns."""
    table = tables.get(path, {}) if path else tables
    return np.column_stack([np.asarray(table.get(name, ()), float) for name in _BOUNDS])


def _keys(periods: Floats) -> dict[Any, int]:
    """Each row by its times, and by which of the rows with those times it is."""
    seen, keys = Counter[Any](), {}
    for row, times in enumerate(map(tuple, np.nan_to_num(periods, nan=-np.inf).round(_DECIMALS).tolist())):
        seen[times] += 1
        keys[times, seen[times]] = row
    return keys


def with_own_periods(file: h5py.File, before: Mapping[str, Array], after: Mapping[str, Array]) -> Floats:
    """The invalid times after an edit: the recipe's, and those of the file that no recipe gave."""
    stored, old = periods_in(file, INVALID_TIMES), _keys(periods_in(before))
    own = [row for key, row in _keys(stored).items() if key not in old]
    return covered(np.concatenate([stored[own], periods_in(after)]))


def paired_rows(
    file: h5py.File,
    before: h5py.File,
    after: h5py.File,
    path: str,
    *,
    overlapping: bool = False,
    known: bool = True,
) -> list[RowOrigin]:
    """In order of time. With `overlapping`, a row whose bounds have moved is still the same row.

    Unless the old rows are `known`, the second draft stands for all of the file's.
    """
    stored, old, new = (periods_in(each, path) for each in (file, before, after))
    old = old if known else stored
    in_file, in_old = _keys(stored), _keys(old)
    twins = {row: in_old[key] for key, row in _keys(new).items() if key in in_old}
    if overlapping:
        twins |= _by_overlap(new, old, twins)
    file_row = {row: in_file.get(key) for key, row in in_old.items()}
    own = {key: row for key, row in in_file.items() if key not in in_old}
    rows: list[tuple[float, int | None, int | None, int | None]] = []
    for key, row in _keys(new).items():
        twin = twins.get(row)
        at = own.pop(key, None) if twin is None else file_row[twin]
        if twin is None or at is not None:  # A row that someone has deleted stays deleted.
            rows.append((new[row, 0], at, twin if known else None, row))
    rows += [(stored[row, 0], row, None, None) for row in own.values()]
    all_stored = all(row[1] is not None for row in rows)
    rows.sort(key=lambda row: (row[1] or 0) if all_stored else row[0])
    return [RowOrigin(*(None if at is None else (path, at) for at in row[1:])) for row in rows]


def _by_overlap(new: Floats, old: Floats, twins: Mapping[int, int]) -> dict[int, int]:
    """Rows that share over half of the longer one's time, so that each has one twin at most."""
    free = np.delete(np.arange(len(old)), list(twins.values()))
    found: dict[int, int] = {}
    for row in sorted(set(range(len(new))) - twins.keys()) if len(free) else ():
        shared = np.minimum(old[free, 1], new[row, 1]) - np.maximum(old[free, 0], new[row, 0])
        enough = shared > np.maximum(np.diff(old[free])[:, 0], np.diff(new[row])) / 2
        if enough.sum() == 1 and (twin := int(free[enough][0])) not in found.values():
            found[row] = twin
    return found
