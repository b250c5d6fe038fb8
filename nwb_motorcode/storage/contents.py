"""The typed objects of an NWB file, found without reading their data."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, SettingError, suggestion
from nwb_motorcode.core.typing import Array

# The core types that are told apart here. Those of extensions come from the schemas cached in the file.
_CORE_PARENTS = {"SpikeEventSeries": "ElectricalSeries"}
TIMED_TABLES = ("intervals", "events", "stimulus/presentation")
"""The folders of tables with times, which `list_items` does not look into."""
_SPIKE_BAND_POWER = re.compile(r"(?i)spik(e|ing)[_ -]?(band[_ -]?)?power|(?<![a-z])sbp(?![a-z])")
_MOST_INFLATION = 2000  # Deflate packs at most 1032 to 1.
_ALWAYS_READ_BYTES = 2**26


def text(value: Any) -> str:
    """An attribute, a scalar dataset or a cell as text; empty if it is None."""
    if isinstance(value, h5py.Dataset):
        value = value[()]
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode("utf-8", errors="replace")
    return "" if value is None else str(value)


def load(dataset: h5py.Dataset) -> Array:
    """A whole dataset, text decoded, unless it claims far more values than the file holds."""
    if dataset.nbytes > max(_ALWAYS_READ_BYTES, _MOST_INFLATION * dataset.id.get_storage_size()):
        raise DamagedFileError(
            f"{Path(dataset.file.filename).name}: {dataset.name} claims {dataset.size} values that were "
            f"never written.",
            "Copy the file again from its original.",
        )
    values = np.asarray(dataset[()])
    if h5py.check_string_dtype(dataset.dtype):
        return np.array([text(cell) for cell in values.ravel()], dtype=object).reshape(values.shape)
    return values


@dataclass(frozen=True, eq=False)
class Item:
    """A group with a neurodata type."""

    path: str
    group: h5py.Group
    types: frozenset[str]
    """Its own type and those it derives from."""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def folder(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def is_series(self) -> bool:
        return "data" in self.group and ("timestamps" in self.group or "starting_time" in self.group)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of its data. A video whose frames are in other files has just their number."""
        group = self.group
        if "external_file" in group and not group["data"].size:
            return (
                len(group["timestamps"])
                if "timestamps" in group
                else int(group.get("num_samples", np.zeros(()))[()]),
            )
        return tuple(group["data"].shape)

    @property
    def is_snippets(self) -> bool:
        """Whether it is a unit's series of snippets, or the table of all channels' snippets."""
        return "SpikeEventSeries" in self.types or (
            "samples_index" in self.group and "sort_codes" in self.group
        )

    @property
    def is_voltage(self) -> bool:
        electrical = "ElectricalSeries" in self.types or (self.is_series and "electrodes" in self.group)
        return electrical and not self.is_spike_band_power

    @property
    def is_spike_band_power(self) -> bool:
        """NWB has no type for it. Though in volts and at electrodes, it is a measure of spiking."""
        return _SPIKE_BAND_POWER.search(self.path) is not None and self.is_series


def list_items(file: h5py.File) -> list[Item]:
    """The units table and everything in acquisition and processing, but not inside tables or results."""
    parents = _CORE_PARENTS | _extension_parents(file)
    seen = set()

    def visit(group: h5py.Group, path: str) -> Iterator[Item]:
        if not isinstance(group, h5py.Group) or group.id in seen:
            return
        seen.add(group.id)
        types = [text(group.attrs.get("neurodata_type"))]
        while types[-1] in parents and parents[types[-1]] not in types:
            types.append(parents[types[-1]])
        if types[0]:
            yield Item(path, group, frozenset(types))
        if "data" not in group and "colnames" not in group.attrs and "AnalysisResult" not in types:
            for name in group:
                if isinstance(group.get(name, getlink=True), h5py.HardLink):
                    yield from visit(group[name], f"{path}/{name}")

    return [
        item for top in ("units", "processing", "acquisition") for item in visit(file.get(top), f"/{top}")
    ]


def items_named(items: list[Item], wanted: str, key: str, source: str) -> list[Item]:
    """The one item whose path ends in `wanted`, or the items of the one container whose path does."""
    tail = "/" + wanted.strip("/")
    found = [item for item in items if item.path == tail] or [i for i in items if i.path.endswith(tail)]
    places = [item.path for item in found]
    if not found:
        found = [item for item in items if item.folder.endswith(tail)]
        places = sorted({item.folder for item in found})
    if not found:
        hint = suggestion(wanted, [item.name for item in items])
        raise SettingError(f"{source} has no `{wanted}` to use as `{key}`.", hint)
    if len(places) > 1:
        raise SettingError(
            f"{source} has several `{wanted}`.", f"Set `{key}` to one of: {', '.join(places)}."
        )
    return found


def _extension_parents(file: h5py.File) -> dict[str, str]:
    parents: dict[str, str] = {}

    def note(spec: dict[str, Any]) -> dict[str, Any]:
        if "neurodata_type_def" in spec and spec.get("neurodata_type_inc"):
            parents[spec["neurodata_type_def"]] = spec["neurodata_type_inc"]
        return spec

    for namespace, versions in file.get("specifications", {}).items():
        if namespace != "core" and not namespace.startswith("hdmf-"):
            for sources in versions.values():
                for source in sources.values():
                    json.loads(text(source), object_hook=note)
    return parents


def is_emg(item: Item) -> bool:
    return item.is_series and ("EMGSeries" in item.types or "emg" in item.path.lower())
