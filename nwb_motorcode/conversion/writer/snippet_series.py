"""Writes a SpikeEventSeries for each unit."""

import uuid
from collections.abc import Collection
from typing import Any, NamedTuple

import h5py
import numpy as np
from hdmf.backends.hdf5 import H5DataIO
from pynwb import NWBFile
from pynwb.ecephys import SpikeEventSeries

from nwb_motorcode.conversion.names import free_name
from nwb_motorcode.conversion.writer.electrodes import ElectrodeRows
from nwb_motorcode.conversion.writer.tables import processing_module


class Series(NamedTuple):
    """All that differs from one unit's series to another's."""

    description: str
    data: H5DataIO
    timestamps: H5DataIO
    electrode: int
    conversion: float
    offset: float


class SnippetSeries:
    """PyNWB writes the first series, and the rest copy its form: for hundreds it would take half the run."""

    def __init__(
        self, nwbfile: NWBFile, electrodes: ElectrodeRows, taken: Collection[str], *, copied: bool
    ) -> None:
        """`copied` is false where someone else writes the file."""
        self._nwbfile, self._electrodes, self._copied = nwbfile, electrodes, copied
        self._planned: dict[str, Series] = {}
        self._taken = set(taken)

    def add(self, wanted: str, series: Series) -> str:
        """Plan a series, and return its name."""
        self._taken.add(name := free_name(wanted, self._taken))
        if not (self._planned and self._copied):
            fields = series._asdict()
            region = self._electrodes.region([fields.pop("electrode")], "The electrode of the spikes.")
            first = SpikeEventSeries(name=name, electrodes=region, **fields)
            processing_module(self._nwbfile, "ecephys").add(first)
        self._planned[name] = series
        return name

    def create_the_rest(self, file: h5py.File) -> None:
        """Call it once PyNWB has written the file, and before the datasets are filled."""
        if not self._planned:
            return
        module = file["processing/ecephys"]
        first, *rest = self._planned
        form = {part: dict(module[first][part].attrs) for part in (".", *module[first])}
        for name in rest:
            series, group = self._planned[name], module.create_group(name)
            for part, data in (("data", series.data), ("timestamps", series.timestamps)):
                data.dataset = group.create_dataset(part, **data.io_settings)
            region = group.create_dataset("electrodes", data=np.array([series.electrode]))
            _set(group, form["."], description=series.description, object_id=str(uuid.uuid4()))
            _set(series.data.dataset, form["data"], conversion=series.conversion, offset=series.offset)
            _set(series.timestamps.dataset, form["timestamps"])
            _set(region, form["electrodes"], object_id=str(uuid.uuid4()))


def _set(target: h5py.HLObject, attributes: dict[str, Any], **own: Any) -> None:
    target.attrs.update(attributes | own)
