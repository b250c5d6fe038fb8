"""An ``AnalysisResult`` group as a `Result`, whichever program wrote it."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
import pandas as pd

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.storage.contents import load, text
from nwb_motorcode.storage.tables import StoredTable

if TYPE_CHECKING:  # Checks and conversions look at results, and need no arrays.
    import xarray as xr

_WITH_UNIT = re.compile(r"(.*?)(?: Unit: (.+)\.)?", re.DOTALL)


def parse_result(group: h5py.Group) -> Result:
    try:
        return _parsed(group)
    except ValueError as error:  # The schema cannot see into the JSON, nor into what that describes.
        raise DamagedFileError(
            f"{Path(group.file.filename).name}: the result {group.name} is damaged ({str(error)[:100]}).",
            "Run that analysis again, and replace it.",
        ) from error


def _parsed(group: h5py.Group) -> Result:
    contents = _contents(group)
    tables = {entry["name"]: _typed_table(group, entry) for entry in contents["tables"]}
    columns = {name: Column(**column) for name, column in contents["columns"].items()}
    arrays = {entry["name"]: _array(group[entry["stored"]], entry) for entry in contents["arrays"]}
    described = {entry["stored"] for entry in (*contents["tables"], *contents["arrays"])}
    main = text(group.attrs.get("main_table"))
    for name in sorted(group.keys() - described, key=lambda name: (name != main, name)):
        if "colnames" in group[name].attrs:
            table = StoredTable(group[name])
            tables[name], columns = _plain_table(table), _meanings(table) | columns
        elif isinstance(group[name], h5py.Group) and "data" in group[name]:
            arrays[name] = _array(group[name], _entry(group[name], name))
    return Result(
        tables=tables,
        columns=columns,
        summary=text(group.get("summary")),
        arrays=arrays,
        notes=tuple(load(group["remarks"])) if "remarks" in group else (),
        method=text(group.attrs["method"]),
        parameters=_settings(group, "parameters"),
        seed=int(group["seed"][()]) if "seed" in group else None,
        version=text(group.attrs.get("package_version")),
        inputs=_settings(group, "inputs"),
        selection=_settings(group, "selection"),
        stale=stale_reasons(group),
    )


def stale_reasons(group: h5py.Group) -> tuple[str, ...]:
    """Before schema 0.2.0, a table could have that name."""
    return tuple(load(group["stale"])) if isinstance(group.get("stale"), h5py.Dataset) else ()


def _contents(group: h5py.Group) -> dict[str, Any]:
    """Our description of the types. Schema 0.1.0 made other writers fill this field with something."""
    stated = text(group.get("contents"))
    found = json.loads(stated) if stated.startswith("{") else {}
    entries = [entry for key in ("tables", "arrays") for entry in found.get(key, ())]
    ours = found.keys() >= {"tables", "arrays", "columns"} and all(
        isinstance(entry, dict) and "stored" in entry for entry in entries
    )
    return found if ours and entries else {"tables": [], "arrays": [], "columns": {}}


def _settings(group: h5py.Group, name: str) -> dict[str, Any]:
    """Whatever is no JSON object is kept under the key ``text``."""
    stated = text(group.get(name))
    with suppress(ValueError):
        if isinstance(found := json.loads(stated), dict):
            return found
    return {"text": stated} if stated else {}


def _typed_table(parent: h5py.Group, table: Mapping[str, Any]) -> pd.DataFrame:
    columns = {}
    for entry in table["columns"]:
        values = load(parent[table["stored"]][entry["stored"]]) if table["stored"] else np.empty(0, object)
        if "missing" in entry:
            values = values.astype(object)
            values[entry["missing"]] = None
        dtype = pd.CategoricalDtype(entry["categories"], entry["ordered"]) if "categories" in entry else None
        columns[entry["name"]] = pd.Series(values, dtype=dtype or entry["dtype"])
    return pd.DataFrame(columns)


def _plain_table(table: StoredTable) -> pd.DataFrame:
    """Ids that are not just the rows' numbers become the column ``id``."""
    ids = load(table.group["id"])
    return pd.DataFrame(
        ({} if np.array_equal(ids, np.arange(len(ids))) else {"id": ids}) | table.plain_columns()
    )


def _meanings(table: StoredTable) -> dict[str, Column]:
    stated = {name: _WITH_UNIT.fullmatch(table.description(name)) for name in table.names}
    meanings = {name: Column(match[1], match[2] or "") for name, match in stated.items() if match}
    return {"id": Column("The row's id in the file.")} | meanings


def _entry(group: h5py.Group, name: str) -> dict[str, Any]:
    """What `contents` would say of an array or a coordinate."""
    return {
        "name": name,
        "stored": name,
        "label": name,
        "dtype": None,
        "attributes": {key: text(group.attrs.get(key)) for key in ("description", "unit")},
        "coordinates": [_entry(own, key) for key, own in group.items() if isinstance(own, h5py.Group)],
    }


def _array(group: h5py.Group, entry: Mapping[str, Any]) -> "xr.DataArray":
    import xarray as xr

    coordinates = {each["name"]: _variable(group[each["stored"]], each) for each in entry["coordinates"]}
    return xr.DataArray(_variable(group, entry), coords=coordinates, name=entry["label"])


def _variable(group: h5py.Group, entry: Mapping[str, Any]) -> "xr.Variable":
    import xarray as xr

    values = load(group["data"])
    values = values.astype(entry["dtype"] or values.dtype)
    dimensions = [text(name) for name in group.attrs.get("dimensions", [])]
    if not dimensions and values.size != 1:
        dimensions = [f"dim_{axis}" for axis in range(values.ndim)]
    return xr.Variable(dimensions, values if dimensions else values.reshape(()), entry["attributes"])
