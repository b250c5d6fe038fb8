"""Reads a DynamicTable one column at a time, so that large columns stay on disk."""

from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.storage.contents import load, text


class StoredTable:
    """A DynamicTable's group."""

    def __init__(self, group: h5py.Group) -> None:
        self.group = group
        self.path: str = group.name
        listed = [text(name) for name in np.atleast_1d(group.attrs.get("colnames", []))]
        self.names = [name for name in listed if name in group]

    def __len__(self) -> int:
        return len(self.group["id"])

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def index(self, name: str, notes: list[str]) -> pd.Index:
        """The ids, or the row numbers if ids repeat."""
        ids = pd.Index(load(self.group["id"]).astype(np.int64), name=name)
        if ids.is_unique:
            return ids
        notes.append(f"The ids of {self.path} repeat, so `{name}` is the row number, from 0.")
        return pd.Index(np.arange(len(ids)), name=name)

    def description(self, name: str) -> str:
        return text(self.group[name].attrs.get("description"))

    def is_scalar(self, name: str) -> bool:
        """Whether the column has one number, boolean or text in each row."""
        column = self.group[name]
        plain = column.dtype.kind in "biuf" or h5py.check_string_dtype(column.dtype) is not None
        return plain and column.shape == (len(self),) and f"{name}_index" not in self.group

    def column(self, name: str) -> Array:
        values = load(self.group[name])
        if "elements" in self.group[name].attrs:  # EnumData holds positions in a list of values.
            return np.asarray(load(self.group.file[self.group[name].attrs["elements"]])[values])
        return values

    def scalars(self) -> dict[str, Array]:
        return {name: self.column(name) for name in self.names if self.is_scalar(name)}

    def plain_columns(self) -> dict[str, Array]:
        """A ragged or two-dimensional column has an array in each cell. References are left out."""
        columns = {}
        for name in self.names:
            dtype = self.group[name].dtype
            if self.is_scalar(name):
                columns[name] = self.column(name)
            elif f"{name}_index_index" not in self.group and (
                dtype.kind in "biuf" or h5py.check_string_dtype(dtype)
            ):
                ragged = f"{name}_index" in self.group
                columns[name] = np.fromiter(self.cells(name) if ragged else self.column(name), dtype=object)
        return columns

    def bounds(self, name: str) -> Ints:
        """Where each row of a column starts, then where the last ends."""
        index = self.group.get(f"{name}_index")
        edges = np.arange(len(self) + 1) if index is None else np.append(0, load(index).astype(np.int64))
        if len(edges) != len(self) + 1 or (np.diff(edges) < 0).any() or edges[-1] > len(self.group[name]):
            raise self._mismatch(name)
        return edges

    def check_rows(self, *names: str) -> None:
        """Refuse those of these columns that have one value in a row, but not one for each row."""
        for name in names:
            column = self.group[name]
            if f"{name}_index" not in self.group and column.ndim == 1 and len(column) != len(self):
                raise self._mismatch(name)

    def _mismatch(self, name: str) -> DamagedFileError:
        file = Path(self.group.file.filename).name
        return DamagedFileError(
            f"{file}: the rows of {self.path}/{name} do not match the table, so it is damaged.",
            "Convert its raw files again.",
        )

    def cells(self, name: str) -> list[Array]:
        """Each row's values as an array, whether the column is ragged, two-dimensional or plain."""
        values = self.column(name)
        return [values[start:stop] for start, stop in pairwise(self.bounds(name))]

    def target(self, name: str) -> "StoredTable":
        """The table into which a DynamicTableRegion column points."""
        return StoredTable(self.group.file[self.group[name].attrs["table"]])
