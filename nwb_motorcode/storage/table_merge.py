"""Carries the difference between two drafts of a table into the stored one, cell by cell.

A cell that is the same in both drafts stays as the file has it, and so do rows and columns that neither has.
The table keeps its place in the file, so whatever refers to it still does.
"""

import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import h5py
import numpy as np

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.storage.contents import load, text
from nwb_motorcode.storage.copying import holds_references
from nwb_motorcode.storage.tables import StoredTable

TableRow = tuple[str, int]
"""A table's path, and a row of it."""
_NO_NUMBER = ("row", "column", "snippets_row", "snippets_code")
"""Columns in which -1 stands for none."""
_OF_ALL_ROWS = ("sampling_rate",)
_COMPRESS_FROM_BYTES = 2**16
_INDEX = {"namespace": "hdmf-common", "neurodata_type": "VectorIndex"}


class RowOrigin(NamedTuple):
    """Where one row of the result is in the file and in each draft, if it is there."""

    file: TableRow | None
    before: TableRow | None
    after: TableRow | None


class TargetPath(str):
    """The path of what a reference points to, which means the same in a draft and in the file."""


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


@dataclass(eq=False)
class _StoredColumn:
    dataset: h5py.Dataset
    indices: list[h5py.Dataset]

    @cached_property
    def cells(self) -> list[Any]:
        values, file = load(self.dataset), self.dataset.file
        cells: Any = values
        if h5py.check_ref_dtype(values.dtype):
            targets = [file[reference] for reference in values]
            paths = {target: TargetPath(target.name) for target in set(targets)}
            cells = np.fromiter(map(paths.get, targets), object)
        for index in self.indices:
            cells = [cells[start:stop] for start, stop in pairwise([0, *index[()].tolist()])]
        return list(cells if self.indices or values.ndim > 1 or values.dtype.names else cells.tolist())

    @cached_property
    def attributes(self) -> dict[str, Any]:
        return attributes_of(self.dataset)


class _Tables:
    """The columns of one file's tables, each read when it is first needed."""

    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self._columns: dict[str, dict[str, _StoredColumn]] = {}

    def __getitem__(self, path: str) -> dict[str, _StoredColumn]:
        if path not in self._columns:
            group = self.file.get(path)
            names = [] if group is None else StoredTable(group).names
            self._columns[path] = {name: _StoredColumn(group[name], _indices(group, name)) for name in names}
        return self._columns[path]

    def column(self, row: TableRow | None, name: str) -> _StoredColumn | None:
        return row and self[row[0]].get(name)

    def cell(self, row: TableRow | None, name: str) -> Any:
        column = self.column(row, name)
        return None if column is None or row is None else column.cells[row[1]]


def attributes_of(node: h5py.HLObject) -> dict[str, Any]:
    """All but its identity."""
    return {
        key: TargetPath(node.file[value].name) if isinstance(value, h5py.Reference) else value
        for key, value in node.attrs.items()
        if key != "object_id"
    }


def same_value(one: Any, other: Any) -> bool:
    """But for rounding."""
    if isinstance(one, str | bytes) or isinstance(other, str | bytes):
        return isinstance(one, str | bytes) and isinstance(other, str | bytes) and text(one) == text(other)
    if isinstance(one, int | float) and isinstance(other, int | float) and one == other:
        return True
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same_value, one, other))
    one, other = np.asarray(one), np.asarray(other)
    if one.shape != other.shape:
        return False
    if one.dtype.kind in "biuf" and other.dtype.kind in "biuf":
        return bool(np.allclose(one, other, rtol=1e-12, atol=1e-15, equal_nan=True))
    return list(map(text, one.ravel())) == list(map(text, other.ravel()))


def _is_blank(cell: Any, name: str) -> bool:
    if cell is None or cell is False or (isinstance(cell, str | list) and not cell):
        return True
    if isinstance(cell, float | np.ndarray):
        values = np.asarray(cell)
        return bool(np.isnan(values).all()) if values.dtype.kind == "f" else not values.size
    return name in _NO_NUMBER and cell == -1


def _same_cell(one: Any, other: Any, name: str) -> bool:
    if one is None or other is None:
        return _is_blank(one, name) and _is_blank(other, name)
    return same_value(one, other)


def _indices(group: h5py.Group, name: str) -> list[h5py.Dataset]:
    return [group[index], *_indices(group, index)] if (index := f"{name}_index") in group else []


@dataclass(eq=False)
class _NewColumn:
    cells: list[Any]
    like: list[_StoredColumn]
    """Those that its cells come from, the file's first."""


class TableMerge:
    """Plans the changes of several tables, which may exchange rows, and then makes them."""

    def __init__(
        self, file: h5py.File, before: h5py.File, after: h5py.File, staying: Collection[TableRow | None]
    ) -> None:
        """`staying` are the file's rows that are to be in any table."""
        self._staying = staying
        self._file, self._before, self._after = map(_Tables, (file, before, after))
        self._plans: list[tuple[str, Sequence[RowOrigin], TableChange, dict[str, _NewColumn]]] = []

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
                    change.removed += [name] * all(_is_blank(cell, name) for cell in stored[name].cells)
                change.described += [name] * (name in stored and bool(self._new_attributes(path, name)))
                continue
            column = self._column(path, name, rows, taken)
            is_empty = name not in self._after[path] and all(_is_blank(cell, name) for cell in column.cells)
            if is_empty and (name in drafted or name not in stored or name.startswith("waveform_")):
                change.removed += [name] * (name in stored)
                continue
            if name not in stored:
                change.added.append(name)
            elif not all(
                _same_cell(stored[name].cells[old], column.cells[at], name) for old, at in kept.items()
            ):
                change.changed.append(name)
            elif change.same_rows:
                change.described += [name] * bool(self._new_attributes(path, name))
                continue
            if name in stored and name not in drafted and any(cell is None for cell in column.cells):
                dropped = (
                    cell for row, cell in enumerate(stored[name].cells) if (path, row) not in self._staying
                )
                change.emptied += [name] * (not all(_is_blank(cell, name) for cell in dropped))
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
                _write(group, name, new, self._attributes(path, name, new), reference)
            for name in change.described:
                _set(group[name], self._new_attributes(path, name), reference)
            if not change.same_rows:
                self._write_ids(path, rows, remove)
            if (names := list(dict.fromkeys([*old, *columns]))) != list(self._file[path]):
                group.attrs["colnames"] = np.array(names, h5py.string_dtype())

    def _takes_draft(self, row: RowOrigin, name: str) -> bool:
        if row.after is None or row.before is None:
            return row.file is None or self._after.column(row.after, name) is not None
        before, after = self._before.cell(row.before, name), self._after.cell(row.after, name)
        return row.file is None or not _same_cell(before, after, name)

    def _column(self, path: str, name: str, rows: Sequence[RowOrigin], taken: Sequence[bool]) -> _NewColumn:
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
        return _NewColumn(cells, like or list(filter(None, [self._file[path].get(name)])))

    def _new_attributes(self, path: str, name: str) -> dict[str, Any]:
        before, after = self._before[path].get(name), self._after[path].get(name)
        if before is None or after is None:
            return {}
        new = {k: v for k, v in after.attributes.items() if not same_value(before.attributes.get(k, ""), v)}
        return {key: value for key, value in new.items() if key not in _OF_ALL_ROWS}

    def _attributes(self, path: str, name: str, column: _NewColumn) -> dict[str, Any]:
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
        _dataset(group, "id", ids).attrs.update(kind)


def _write(
    group: h5py.Group,
    name: str,
    column: _NewColumn,
    attributes: Mapping[str, Any],
    reference: Callable[[str], Any],
) -> None:
    depths = {len(each.indices) for each in column.like}
    dtypes, cells, ends = [each.dataset.dtype for each in column.like], column.cells, []
    refers = holds_references(dtypes[0]) or any(
        isinstance(value, TargetPath) for value in attributes.values()
    )
    if len(depths) > 1 or (refers and depths == {0} and any(cell is None for cell in cells)):
        raise SettingError(
            f"The edit gives {group.name} rows that its column `{name}` can have no value for.",
            "Remove that column first, or convert again.",
        )
    for _ in range(depths.pop()):
        rows = [() if cell is None else cell for cell in cells]
        ends.append(np.cumsum([len(row) for row in rows], dtype=np.uint64))
        arrays = [row for row in rows if isinstance(row, np.ndarray) and len(row)]
        cells = np.concatenate(arrays) if arrays else [inner for row in rows for inner in row]  # type: ignore[assignment]
    if h5py.check_ref_dtype(dtypes[0]):
        known = {path: reference(path) for path in set(cells)}
        values = np.array([known[path] for path in cells], h5py.ref_dtype)
    elif any(map(h5py.check_string_dtype, dtypes)):
        values = np.array(
            ["" if _is_blank(cell, name) else text(cell) for cell in cells], h5py.string_dtype()
        )
    elif ends or dtypes[0].names:
        dtype = dtypes[0] if dtypes[0].names else np.result_type(*dtypes)
        values = np.asarray(cells, dtype).reshape(-1, *column.like[0].dataset.shape[1:])
    else:
        values = _numbers(name, cells, np.result_type(*dtypes))
    _set(dataset := _dataset(group, name, values), attributes, reference)
    for depth, own in enumerate(reversed(ends), 1):
        about = {
            "description": f"Index for VectorData '{name}{'_index' * (depth - 1)}'",
            "target": dataset.ref,
        }
        dataset = _dataset(group, name + "_index" * depth, own)
        dataset.attrs.update(_INDEX | about)


def _numbers(name: str, cells: Sequence[Any], dtype: np.dtype[Any]) -> Any:
    """A row with no value has NaN, and so has the rest of a short one."""
    shapes = {np.shape(cell) for cell in cells if cell is not None}
    if len(shapes) == 1 and not any(cell is None for cell in cells):
        return np.array(cells, dtype)
    blank = False if dtype.kind == "b" else -1 if name in _NO_NUMBER else np.nan
    shape = tuple(map(max, zip(*shapes, strict=False)))
    values: Any = np.full((len(cells), *shape), blank, dtype if dtype.kind == "f" else None)
    for row, cell in enumerate(cells):
        if cell is not None:
            values[row, *map(slice, np.shape(cell))] = cell
    return values


def _dataset(group: h5py.Group, name: str, values: Any) -> h5py.Dataset:
    large = values.nbytes > _COMPRESS_FROM_BYTES and not values.dtype.hasobject
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if large else {}
    dataset = group.create_dataset(name, data=values, **packing)
    dataset.attrs["object_id"] = str(uuid.uuid4())
    return dataset


def _set(node: h5py.HLObject, attributes: Mapping[str, Any], reference: Callable[[str], Any]) -> None:
    node.attrs.update({k: reference(v) if isinstance(v, TargetPath) else v for k, v in attributes.items()})
