"""Loads MATLAB v7.3, which is HDF5 with every matrix transposed. Libraries drop its dimensions of 1."""

from functools import partial
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.byte_reader import DamageError
from nwb_motorcode.readers.base.hdf5_heaps import check_heaps
from nwb_motorcode.readers.table.containers.hdf5 import NODE_COST, is_readable
from nwb_motorcode.readers.table.containers.hdf5_doubles import plain_doubles
from nwb_motorcode.readers.table.containers.tree import EMPTY, Budget, Deferred, Tree, Value, cell

_HDF5_START = 512


def load_v73(path: Path) -> tuple[Tree, list[str]]:
    """The variables, and the names of those that hold objects, such as tables."""
    import h5py

    check_heaps(path, _HDF5_START)
    variables, with_objects = {}, []
    with (
        h5py.File(path, "r") as file,
        path.open("rb") as raw,
        mmap(raw.fileno(), 0, access=ACCESS_READ) as content,
    ):
        reader = _Reader(file, content)
        for name in reader.members(file):
            reader.met_object = False
            variables[name] = reader.value(file[name])
            with_objects += [name] * reader.met_object
    return variables, with_objects


class _Reader:
    def __init__(self, file: Any, content: mmap) -> None:
        import h5py

        self.h5py, self.file, self.content, self.budget = h5py, file, content, Budget(len(content))
        self.met_object = False
        self._empties: set[int] = set()

    def members(self, group: Any) -> list[str]:
        own = (key for key in group if isinstance(group.get(key, getlink=True), self.h5py.HardLink))
        return [key for key in own if not key.startswith("#")]

    def value(self, node: Any) -> Value:
        self.budget.spend(NODE_COST)
        if not isinstance(node, self.h5py.Dataset | self.h5py.Group):
            raise DamageError("a variable is neither an array nor a structure")
        if "MATLAB_object_decode" in node.attrs:
            self.met_object = True
            return None
        return self._group(node) if isinstance(node, self.h5py.Group) else self._dataset(node)

    def _dataset(self, node: Any) -> Value:
        if not is_readable(node):
            return None
        if node.attrs.get("MATLAB_empty"):
            return EMPTY
        self.budget.spend(node.size or 0)
        values = np.atleast_2d(node[()]).T
        if values.dtype == object:
            return self._cell(node, values)
        if bytes(np.bytes_(node.attrs.get("MATLAB_class", b""))) == b"char":
            return cell(
                [row.astype("<u2").tobytes().decode("utf-16-le", "replace").rstrip() for row in values]
            )
        return values if values.dtype.kind in "biuf" else None

    def _cell(self, node: Any, references: Array) -> Value:
        if self.h5py.check_ref_dtype(node.dtype) is not self.h5py.Reference:
            return None
        addresses, everything = np.empty(node.shape, np.uint64), self.h5py.h5s.ALL
        node.id.read(everything, everything, addresses, self.h5py.h5t.STD_REF_OBJ)
        items = []
        for address, reference in zip(addresses.T.ravel().tolist(), references.flat, strict=True):
            if (doubles := plain_doubles(self.content, _HDF5_START, address)) is not None:
                self.budget.spend(NODE_COST + doubles.size)
                items.append(doubles.T)
            else:  # MATLAB's empty cells all refer to one dataset.
                items.append(EMPTY if address in self._empties else self.value(self.file[reference]))
                self._empties.update([address] if items[-1] is EMPTY else [])
        return cell(items, references.shape)

    def _group(self, group: Any) -> Value:
        members = {key: group[key] for key in self.members(group)}
        fields = {key: self.value(member) for key, member in members.items()}
        if "MATLAB_sparse" in group.attrs:
            if any(value is None for value in fields.values()):
                return None
            parts = {key: value.ravel() for key, value in fields.items()}
            matrix = Deferred(
                shape := (int(group.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1), _sparse(shape, parts)
            )
            return matrix if matrix.size <= self.budget.left else None
        # A struct array has a cell for each field. Unlike a true cell, that has no class.
        shapes = {
            value.shape
            if getattr(value, "dtype", None) == np.dtype(object) and "MATLAB_class" not in members[key].attrs
            else None
            for key, value in fields.items()
        }
        if len(shapes) != 1 or (common := shapes.pop()) is None:
            return fields
        elements = zip(*(value.flat for value in fields.values()), strict=True)
        return cell([dict(zip(fields, element, strict=True)) for element in elements], common)


def _sparse(shape: tuple[int, int], parts: dict[str, Array]) -> Any:
    from scipy.sparse import csc_array

    if "data" not in parts:
        return partial(np.zeros, shape)
    matrix = csc_array((parts["data"], parts["ir"].astype(int), parts["jc"].astype(int)), shape)
    matrix.check_format()
    return matrix.toarray
