"""Writes a `Result` as an ``AnalysisResult`` group.

This goes through h5py. PyNWB would have to build every object of the file in order to add one, and so
could fail on, or rewrite, what other people put there.
"""

import json
import re
import uuid
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
import pandas as pd

from nwb_motorcode.core.typing import Array
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.storage.cached_schemas import NAMESPACE
from nwb_motorcode.storage.tables import StoredTable

if TYPE_CHECKING:  # Checks and conversions look at results, and need no arrays.
    import xarray as xr

RESULT_TYPE = "AnalysisResult"
_ID_COLUMNS = {"unit_id": "units", "unit_a": "units", "unit_b": "units", "trial_id": "trials"}
# Names that the schema or PyNWB's classes already use.
_RESERVED = frozenset(
    [
        "children",
        "colnames",
        "columns",
        "container_source",
        "contents",
        "data",
        "description",
        "dimensions",
        "fields",
        "id",
        "input_objects",
        "inputs",
        "meanings_tables",
        "main_table",
        "method",
        "modified",
        "name",
        "namespace",
        "neurodata_type",
        "object_id",
        "package_version",
        "parameters",
        "parent",
        "remarks",
        "seed",
        "selection",
        "stale",
        "summary",
        "unit",
    ]
)
_COMPRESS_FROM_BYTES = 2**16


def write_result(module: h5py.Group, run: str, result: Result, own_inputs: Mapping[str, str]) -> None:
    """Add `result` to a processing module. `own_inputs` are the paths of what was read from this file."""
    group = typed(module.create_group(run), RESULT_TYPE, method=result.method, package_version=result.version)
    group["summary"] = result.summary
    for name in ("parameters", "selection", "inputs"):
        group[name] = _json(dict(getattr(result, name)))
    if result.seed is not None:
        group["seed"] = np.int64(result.seed)
    if result.notes:
        _dataset(group, "remarks", np.array(result.notes, dtype=object))
    file = module.file
    if paths := [path for paths in own_inputs.values() for path in paths.split(", ") if path in file]:
        references = [file[path].ref for path in dict.fromkeys(paths)]
        group.create_dataset("input_objects", data=references, dtype=h5py.ref_dtype)
    # The ids in a result that was pooled over files belong to no single table.
    roles = () if own_inputs != result.inputs else ("units", "trials")
    targets = {
        role: StoredTable(file[own_inputs[role]]) for role in roles if _is_table(file, own_inputs, role)
    }
    contents = {
        "tables": [_write_table(group, name, result, targets) for name in result.tables],
        "arrays": [_write_array(group, name, array) for name, array in result.arrays.items()],
        "columns": {name: Column(*column)._asdict() for name, column in result.columns.items()},
    }
    group["contents"] = _json(contents)


def typed(node: Any, neurodata_type: str, namespace: str = NAMESPACE, /, **attributes: Any) -> Any:
    """Give a group or dataset its type, an identity and other attributes."""
    node.attrs.update(
        attributes, neurodata_type=neurodata_type, namespace=namespace, object_id=str(uuid.uuid4())
    )
    return node


def _is_table(file: h5py.File, inputs: Mapping[str, str], role: str) -> bool:
    return role in inputs and inputs[role] in file and "colnames" in file[inputs[role]].attrs


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda array: array.tolist())


def _free_name(group: h5py.Group, wanted: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_+-]", "_", wanted) or "_"
    while name in _RESERVED or name in group or (name.endswith("_index") and name[:-6] in group):
        name += "_"
    return name


def _dataset(group: h5py.Group, name: str, values: Array) -> h5py.Dataset:
    if values.dtype.kind in "OU":
        return group.create_dataset(name, data=values.astype(str).astype(object), dtype=h5py.string_dtype())
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    return group.create_dataset(
        name, data=values, **(packing if values.nbytes > _COMPRESS_FROM_BYTES else {})
    )


def _write_table(
    parent: h5py.Group, name: str, result: Result, targets: Mapping[str, StoredTable]
) -> dict[str, Any]:
    frame = result.tables[name]
    plain = {label: _plain_column(frame[label]) for label in frame.columns}
    entries = [{"name": label, **entry} for label, (_, entry) in plain.items()]
    if frame.empty:  # NWB's best practices forbid an empty table.
        return {"name": name, "stored": None, "columns": entries}
    stored = _free_name(parent, name)
    description = f"The table `{name}` of the analysis `{result.method}`."
    group = typed(parent.create_group(stored), "DynamicTable", "hdmf-common", description=description)
    typed(_dataset(group, "id", np.arange(len(frame))), "ElementIdentifiers", "hdmf-common")
    order = []
    for entry, (values, _) in zip(entries, plain.values(), strict=True):
        meaning, unit = result.columns.get(entry["name"], Column(f"The column `{entry['name']}`."))
        entry["stored"] = _free_name(group, str(entry["name"]))
        column = _dataset(group, entry["stored"], values)
        typed(
            column, "VectorData", "hdmf-common", description=f"{meaning} Unit: {unit}." if unit else meaning
        )
        order.append(entry["stored"])
    for label, role in _ID_COLUMNS.items():
        if label in frame and role in targets and plain[label][0].dtype.kind in "iu":
            rows = targets[role].index(label, []).get_indexer(plain[label][0])
            if (rows >= 0).all():
                order.append(_free_name(group, f"{label}_region"))
                link = {
                    "table": targets[role].group.ref,
                    "description": f"The row of `{label}` in the {role}.",
                }
                typed(_dataset(group, order[-1], rows), "DynamicTableRegion", "hdmf-common", **link)
    group.attrs["colnames"] = np.array(order, dtype=h5py.string_dtype())
    return {"name": name, "stored": stored, "columns": entries}


def _plain_column(column: pd.Series) -> tuple[Array, dict[str, Any]]:
    """Values that HDF5 can hold, and what is needed to restore the column's type."""
    entry: dict[str, Any] = {"dtype": str(column.dtype)}
    if isinstance(column.dtype, pd.CategoricalDtype):
        entry |= {"categories": column.cat.categories.tolist(), "ordered": bool(column.cat.ordered)}
    elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy(), entry
    missing = column.isna().to_numpy()
    present = pd.Series(column[~missing].tolist())
    if missing.any():
        entry["missing"] = np.flatnonzero(missing)
    if present.dtype.kind in "biuf":
        values = np.full(len(column), np.nan) if missing.any() else np.empty(len(column), present.dtype)
    elif all(isinstance(cell, str) for cell in present):
        values = np.full(len(column), "", dtype=object)
    else:
        raise TypeError(f"the column {column.name!r} must hold only numbers, only booleans or only text")
    values[~missing] = present.to_numpy()
    return values, entry


def _write_array(parent: h5py.Group, name: str, array: "xr.DataArray") -> dict[str, Any]:
    entry = _write_variable(parent, name, array, "LabelledArray")
    group = parent[entry["stored"]]
    coordinates = [_write_variable(group, str(key), array[key], "ArrayCoordinate") for key in array.coords]
    return entry | {"label": array.name, "coordinates": coordinates}


def _write_variable(
    parent: h5py.Group, name: str, array: "xr.DataArray", neurodata_type: str
) -> dict[str, Any]:
    stored = _free_name(parent, name)
    description, unit = array.attrs.get("description") or f"Values of `{name}`.", array.attrs.get("unit", "")
    group = typed(parent.create_group(stored), neurodata_type, description=description, unit=unit)
    if array.dims:
        group.attrs["dimensions"] = np.array(array.dims, dtype=h5py.string_dtype())
    values = np.atleast_1d(array.to_numpy())
    if values.dtype.kind == "O" and not any(isinstance(cell, str) for cell in values.flat):
        values = np.array(values.tolist())
    _dataset(group, "data", values)
    return {"name": name, "stored": stored, "dtype": array.to_numpy().dtype.str, "attributes": array.attrs}
