"""Writes the recorders, the arrays and the electrodes table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from hdmf.common import DynamicTableRegion, VectorData
from pynwb import NWBFile
from pynwb.device import Device, DeviceModel
from pynwb.ecephys import ElectrodeGroup, ElectrodesTable

from nwb_motorcode import extension
from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.electrodes import ArrayGroup, Electrode
from nwb_motorcode.conversion.names import clean_text, free_name
from nwb_motorcode.conversion.writer.tables import column, with_stated
from nwb_motorcode.readers.base.model import Source

UNKNOWN_AREA = "unknown"


def device_model(nwbfile: NWBFile, manufacturer: str, model: str) -> DeviceModel | None:
    """The file's one record of an instrument's make."""
    if not (manufacturer and model):
        return None
    name = free_name(model)
    if name not in nwbfile.device_models:
        description = clean_text(f"{model}, made by {manufacturer}.")
        nwbfile.create_device_model(name=name, manufacturer=clean_text(manufacturer), description=description)
    return nwbfile.device_models[name]


class ElectrodeRows:
    """Writes the devices and the table, and then refers to its rows."""

    def __init__(self, nwbfile: NWBFile, session: AlignedSession, *, link_arrays: bool) -> None:
        """A link to a `UtahArray` is valid beside other extensions only once `include_extensions` has run."""
        self._nwbfile = nwbfile
        recorders = {name: recorder_of(nwbfile, source) for name, source in session.sources.items()}
        rows: list[tuple[ArrayGroup, ElectrodeGroup, Electrode]] = []
        for group in session.electrodes.groups:
            written = _electrode_group(nwbfile, group, recorders[group.source], link_arrays)
            rows += [(group, written, electrode) for electrode in group.electrodes]
        self.row = {(group.source, each.channel.id): row for row, (group, _, each) in enumerate(rows)}
        """By source and channel id."""
        self.row |= {key: self.row[first] for key, first in session.electrodes.shared.items()}
        if rows:
            own, keys = session.own_columns, list(self.row)[: len(rows)]
            stated = {name: (each.description, each.of(keys)) for name, each in own.electrodes.items()}
            columns = with_stated(_columns(rows), stated | own.marks(keys))
            nwbfile.electrodes = ElectrodesTable(id=np.arange(len(rows)), columns=columns)

    def region(self, rows: Sequence[int], description: str) -> DynamicTableRegion:
        table = self._nwbfile.electrodes
        return DynamicTableRegion(
            name="electrodes", data=np.array(rows, int), description=description, table=table
        )


def recorder_of(nwbfile: NWBFile, source: Source) -> Device:
    name, device = free_name(source.name), source.device
    if name not in nwbfile.devices:
        nwbfile.create_device(
            name=name,
            description=clean_text(
                device.description or f"The device that recorded the {source.format} data."
            ),
            model=device_model(nwbfile, device.manufacturer, device.model),
        )
    return nwbfile.devices[name]


def _scaled(meters: float | None, factor: float) -> float | None:
    return None if meters is None else round(meters * factor, 9)


def _electrode_group(
    nwbfile: NWBFile, group: ArrayGroup, recorder: Device, link_arrays: bool
) -> ElectrodeGroup:
    array, device = group.array, recorder
    description = clean_text((array and array.description) or f"Electrodes recorded by {group.source}.")
    if array is not None and array.kind == "utah":
        grid: Any = map(np.int32, group.grid) if group.grid else (None, None)
        rows, columns = grid
        device = extension.UtahArray(
            name=free_name(group.name, nwbfile.devices),
            description=description,
            serial_number=array.serial_number,
            rows=rows,
            columns=columns,
            pitch_in_um=_scaled(array.pitch, 1e6),
            electrode_length_in_mm=_scaled(array.electrode_length, 1e3),
            tip_metal=array.tip_metal,
            hemisphere=array.hemisphere,
            area=array.area,
        )
        nwbfile.add_device(device)
    elif array is not None:  # No type has fields for these, so they are kept in words.
        stated = array.model_dump(
            include={"hemisphere", "serial_number", "pitch", "electrode_length", "tip_metal"}
        )
        facts = [f"{key.replace('_', ' ').capitalize()}: {value}." for key, value in stated.items() if value]
        description = " ".join([description, *facts])
    return nwbfile.create_electrode_group(
        name=free_name(group.name, {"electrodes", *nwbfile.electrode_groups}),
        description=description,
        location=(array and array.area) or UNKNOWN_AREA,
        device=device if link_arrays else recorder,
    )


def _columns(rows: list[tuple[ArrayGroup, ElectrodeGroup, Electrode]]) -> list[VectorData]:
    groups, electrodes = [written for _, written, _ in rows], [electrode for *_, electrode in rows]
    names = [electrode.channel.label or str(electrode.channel.id) for electrode in electrodes]
    # SpikeInterface takes these as channel ids, so they must differ within a recording.
    if len({(group.source, name) for (group, *_), name in zip(rows, names, strict=True)}) < len(rows):
        names = [f"{electrode.channel.id} {electrode.channel.label}".strip() for electrode in electrodes]
    columns: dict[str, tuple[str, Any]] = {
        "location": ("The brain area.", [group.location for group in groups]),
        "group_name": ("The name of the electrode's group.", [group.name for group in groups]),
        "channel_id": ("The recorder's number for the channel.", [e.channel.id for e in electrodes]),
        "channel_name": ("The recorder's label for the channel.", names),
    }
    if any(electrode.position for electrode in electrodes):
        x, y = np.round([np.multiply(e.position or (math.nan, math.nan), 1e6) for e in electrodes], 6).T
        columns["rel_x"] = ("Distance to the right on the array, in micrometers.", x)
        columns["rel_y"] = ("Distance upward on the array, in micrometers.", y)
    if any(sites := [electrode.site for electrode in electrodes]):
        for name, origin in (("row", "bottom"), ("column", "left")):
            places = [getattr(site, name, -1) for site in sites]
            columns[name] = (f"On the array's map, from 0 at the {origin}; -1 if on no map.", places)
        columns["map_label"] = (
            "The electrode's label on the map.",
            [site.label if site else "" for site in sites],
        )
    if not np.isnan(impedances := [electrode.impedance for electrode in electrodes]).all():
        columns["imp"] = ("Impedance in ohms; NaN if it was not measured.", impedances)
    if any(filters := [electrode.channel.filtering for electrode in electrodes]):
        columns["filtering"] = ("The filters that the recorder's header states.", filters)
    return [
        VectorData(name="group", description="The electrode's group.", data=groups),
        *(column(name, description, values) for name, (description, values) in columns.items()),
    ]
