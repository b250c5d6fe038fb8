"""Carries the difference between two drafts of a table into the stored one, cell by cell.

A cell that is the same in both drafts stays as the file has it, and so do rows and columns that neither has.
The table keeps its place in the file, so whatever refers to it still does.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import h5py
import numpy as np

from nwb_motorcode.storage.columns import (
    NewColumn,
    StoredColumn,
    indices_of,
    is_blank,
    new_dataset,
    same_cell,
    same_value,
    set_attributes,
    write_column,
)
from nwb_motorcode.storage.tables import StoredTable

TableRow = tuple[str, int]
"""A table's path, and a row of it."""
_OF_ALL_ROWS = ("sampling_rate",)


class RowOrigin(NamedTuple):
    """Where one row of the result is in the file and in each draft, if it is there."""

    file: TableRow | None
    before: TableRow | None
    after: TableRow | None


@dataclass
class TableChange:
    old_rows: int
    rows: int
    added_rows: int
    kept: dict[int, int]
    """The new number of each row that stays in the table."""
    changed: list[str] = field(default_factory=list)
    added: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    emptied: list[str] = field(default_factory=list)
    """Columns that had values in the rows that go, and have none in those that come."""
    described: list[str] = field(default_factory=list)

    @property
    def same_rows(self) -> bool:
        return self.old_rows == self.rows and all(self.kept.get(row) == row for row in range(self.rows))


class _Tables:
    """The columns of one file's tables, each read when it is first needed."""

    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self._columns: dict[str, dict[str, StoredColumn]] = {}

    def __getitem__(self, path: str) -> dict[str, StoredColumn]:
        if path not in self._columns:
            group = self.file.get(path)
            names = [] if group is None else StoredTable(group).names
            self._columns[path] = {name: StoredColumn(group[name], indices_of(group, name)) for name in names}
        return self._columns[path]

    def column(self, row: TableRow | None, name: str) -> StoredColumn | None:
        return row and self[row[0]].get(name)

    def cell(self, row: TableRow | None, name: str) -> Any:
        column = self.column(row, name)
        return None if column is None or row is None else column.cells[row[1]]


class TableMerge:
    """Plans the changes of several tables, which may exchange rows, and then makes them."""

    def __init__(
        self, file: h5py.File, before: h5py.File, after: h5py.File, staying: Collection[TableRow | None]
    ) -> None:
        """`staying` are the file's rows that are to be in any table."""
        self._staying = staying
        self._file, self._before, self._after = map(_Tables, (file, before, after))
        self._plans: list[tuple[str, Sequence[RowOrigin], TableChange, dict[str, NewColumn]]] = []

    def plan(self, path: str, rows: Sequence[RowOrigin]) -> TableChange:
        """A row that is in the file but not in the first draft takes all that the second says of it."""
        stored = self._file[path]
        kept = {row.file[1]: at for at, row in enumerate(rows) if row.file and row.file[0] == path}
        count = len(self._file.file[path]["id"]) if path in self._file.file else 0
        change = TableChange(count, len(rows), len(rows) - len(kept), kept)
        homes = dict.fromkeys([path, *(row.file[0] for row in rows if row.file)])
        drafted = {name for home in homes for name in self._before[home]} | set(self._after[path])
        names = [*stored, *self._after[path], *(name for home in homes for name in self._file[home])]
        columns = {}
        for name in dict.fromkeys(names):
            taken = [self._takes_draft(row, name) for row in rows]
            if change.same_rows and not any(taken) and (name in stored or name in self._before[path]):
                if name in stored and name in self._before[path] and name not in self._after[path]:
                    change.removed += [name] * all(is_blank(cell, name) for cell in stored[name].cells)
                change.described += [name] * (name in stored and bool(self._new_attributes(path, name)))
                continue
            column = self._column(path, name, rows, taken)
            is_empty = name not in self._after[path] and all(is_blank(cell, name) for cell in column.cells)
            if is_empty and (name in drafted or name not in stored or name.startswith("waveform_")):
                change.removed += [name] * (name in stored)
                continue
            if name not in stored:
                change.added.append(name)
            elif not all(
                same_cell(stored[name].cells[old], column.cells[at], name) for old, at in kept.items()
            ):
                change.changed.append(name)
            elif change.same_rows:
                change.described += [name] * bool(self._new_attributes(path, name))
                continue
            if name in stored and name not in drafted and any(cell is None for cell in column.cells):
                dropped = (
                    cell for row, cell in enumerate(stored[name].cells) if (path, row) not in self._staying
                )
                change.emptied += [name] * (not all(is_blank(cell, name) for cell in dropped))
            columns[name] = column
        self._plans.append((path, rows, change, columns))
        return change

    def apply(self, remove: Callable[[str], None], reference: Callable[[str], h5py.Reference]) -> None:
        """`remove` unlinks an object of the file, and `reference` gives one to what a draft has at a path."""
        for path, rows, change, columns in self._plans:
            group = self._file.file[path]
            old = [name for name in self._file[path] if name not in change.removed]
            for name in (*change.removed, *columns):
                if (column := self._file[path].get(name)) is not None:
                    column.attributes  # noqa: B018  References are followed while all is still in place.
                    for depth in range(len(column.indices) + 1):
                        remove(f"{path}/{name}{'_index' * depth}")
            for name, new in columns.items():
                write_column(group, name, new, self._attributes(path, name, new), reference)
            for name in change.described:
                set_attributes(group[name], self._new_attributes(path, name), reference)
            if not change.same_rows:
                self._write_ids(path, rows, remove)
            if (names := list(dict.fromkeys([*old, *columns]))) != list(self._file[path]):
                group.attrs["colnames"] = np.array(names, h5py.string_dtype())

    def _takes_draft(self, row: RowOrigin, name: str) -> bool:
        if row.after is None or row.before is None:
            return row.file is None or self._after.column(row.after, name) is not None
        before, after = self._before.cell(row.before, name), self._after.cell(row.after, name)
        return row.file is None or not same_cell(before, after, name)

    def _column(self, path: str, name: str, rows: Sequence[RowOrigin], taken: Sequence[bool]) -> NewColumn:
        origins = [
            # Where the file lacks the column, a row's cell is the draft's even if that is blank.
            (self._after, row.after)
            if draft or not self._file.column(row.file, name)
            else (self._file, row.file)
            for row, draft in zip(rows, taken, strict=True)
        ]
        used = dict.fromkeys(tables.column(row, name) for tables, row in origins)
        like = sorted(filter(None, used), key=lambda column: column.dataset.file != self._file.file)
        cells = [tables.cell(row, name) for tables, row in origins]
        return NewColumn(cells, like or list(filter(None, [self._file[path].get(name)])))

    def _new_attributes(self, path: str, name: str) -> dict[str, Any]:
        before, after = self._before[path].get(name), self._after[path].get(name)
        if before is None or after is None:
            return {}
        new = {k: v for k, v in after.attributes.items() if not same_value(before.attributes.get(k, ""), v)}
        return {key: value for key, value in new.items() if key not in _OF_ALL_ROWS}

    def _attributes(self, path: str, name: str, column: NewColumn) -> dict[str, Any]:
        found = {key: value for each in column.like for key, value in each.attributes.items()}
        if (after := self._after[path].get(name)) is not None and name not in self._before[path]:
            found = after.attributes | found
        found |= self._new_attributes(path, name)
        for key in _OF_ALL_ROWS:  # Where the rows disagree, no one value is true.
            if len({float(each.attributes[key]) for each in column.like if key in each.attributes}) > 1:
                del found[key]
        return found

    def _write_ids(self, path: str, rows: Sequence[RowOrigin], remove: Callable[[str], None]) -> None:
        """Ids that are more than the rows' numbers stay with their rows."""
        group, ids = self._file.file[path], np.arange(len(rows))
        old = group["id"][()] if "id" in group else ids[:0]
        if not np.array_equal(old, np.arange(len(old))):
            spare = iter(old.max() + 1 + ids)
            ids = np.array([old[r.file[1]] if r.file and r.file[0] == path else next(spare) for r in rows])
        if "id" in group:
            remove(f"{path}/id")
        kind = {"namespace": "hdmf-common", "neurodata_type": "ElementIdentifiers"}
        new_dataset(group, "id", ids).attrs.update(kind)
