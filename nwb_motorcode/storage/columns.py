"""A table's column as a list of cells: read from one file, compared, and written to another."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import h5py
import numpy as np

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.storage.contents import load, text
from nwb_motorcode.storage.copying import holds_references

_NO_NUMBER = ("row", "column", "snippets_row", "snippets_code")
"""Columns in which -1 stands for none."""
_COMPRESS_FROM_BYTES = 2**16
_INDEX = {"namespace": "hdmf-common", "neurodata_type": "VectorIndex"}


class TargetPath(str):
    """The path of what a reference points to, which means the same in a draft and in the file."""


@dataclass(eq=False)
class StoredColumn:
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


def is_blank(cell: Any, name: str) -> bool:
    if cell is None or cell is False or (isinstance(cell, str | list) and not cell):
        return True
    if isinstance(cell, float | np.ndarray):
        values = np.asarray(cell)
        return bool(np.isnan(values).all()) if values.dtype.kind == "f" else not values.size
    return name in _NO_NUMBER and cell == -1


def same_cell(one: Any, other: Any, name: str) -> bool:
    if one is None or other is None:
        return is_blank(one, name) and is_blank(other, name)
    return same_value(one, other)


def indices_of(group: h5py.Group, name: str) -> list[h5py.Dataset]:
    return [group[index], *indices_of(group, index)] if (index := f"{name}_index") in group else []


@dataclass(eq=False)
class NewColumn:
    cells: list[Any]
    like: list[StoredColumn]
    """Those that its cells come from, the file's first."""


def write_column(
    group: h5py.Group,
    name: str,
    column: NewColumn,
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
        values = np.array(["" if is_blank(cell, name) else text(cell) for cell in cells], h5py.string_dtype())
    elif ends or dtypes[0].names:
        dtype = dtypes[0] if dtypes[0].names else np.result_type(*dtypes)
        values = np.asarray(cells, dtype).reshape(-1, *column.like[0].dataset.shape[1:])
    else:
        values = _numbers(name, cells, np.result_type(*dtypes))
    set_attributes(dataset := new_dataset(group, name, values), attributes, reference)
    for depth, own in enumerate(reversed(ends), 1):
        about = {
            "description": f"Index for VectorData '{name}{'_index' * (depth - 1)}'",
            "target": dataset.ref,
        }
        dataset = new_dataset(group, name + "_index" * depth, own)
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


def new_dataset(group: h5py.Group, name: str, values: Any) -> h5py.Dataset:
    large = values.nbytes > _COMPRESS_FROM_BYTES and not values.dtype.hasobject
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if large else {}
    dataset = group.create_dataset(name, data=values, **packing)
    dataset.attrs["object_id"] = str(uuid.uuid4())
    return dataset


def set_attributes(
    node: h5py.HLObject, attributes: Mapping[str, Any], reference: Callable[[str], Any]
) -> None:
    node.attrs.update({k: reference(v) if isinstance(v, TargetPath) else v for k, v in attributes.items()})
