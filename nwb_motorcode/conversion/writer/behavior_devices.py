"""Writes KINARMs, Optotraks, and the alignment of every device's clock."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pynwb import NWBFile
from pynwb.device import Device

from nwb_motorcode import extension
from nwb_motorcode.conversion.clocks import Alignment
from nwb_motorcode.conversion.writer.electrodes import device_model
from nwb_motorcode.conversion.writer.names import clean_text, free_name
from nwb_motorcode.conversion.writer.tables import processing_module
from nwb_motorcode.readers.model import Source

_ARM_FIELDS = ("segment_lengths", "shoulder_position", "pointer_offset")
_KINARM_FIELDS = (
    *("robot", "arm", "locked_joint", "locked_angle", "software_version", "serial_number"),
    *(f"{side}_{field}" for side in ("left", "right") for field in _ARM_FIELDS),
)


def stated(details: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    """Those of `keys` that have a value, as HDMF takes it."""
    fields: dict[str, Any] = {}
    for key in keys:
        value = details.get(key)
        if isinstance(value, str):
            fields |= {key: clean_text(value)} if value else {}
        elif value is not None:
            fields[key] = np.asarray(value, float) if np.ndim(value) else float(value)
    return fields


def add_devices(nwbfile: NWBFile, source: Source) -> Device | None:
    """The source's robot or camera, if it has one. A robot on a recorder's analog inputs is one."""
    details, device = source.device.details, source.device
    wired = {
        key: value for signal in source.signals for key, value in signal.details.get("kinarm", {}).items()
    }
    if len({signal.details["kinarm"]["arm"] for signal in source.signals if "kinarm" in signal.details}) > 1:
        wired["arm"] = "both"
    if details.get("type") not in ("kinarm", "optotrak") and not wired:
        return None
    fields: dict[str, Any]
    if details.get("type") in ("kinarm", "optotrak"):
        fields = {
            "name": free_name(source.name),
            "description": clean_text(device.description or f"{device.manufacturer} {device.model}"),
            "model": device_model(nwbfile, device.manufacturer, device.model),
        }
    else:
        description = clean_text(f"A KINARM, recorded through the inputs of {source.name}.")
        fields = {"name": free_name(f"{source.name}_kinarm", nwbfile.devices), "description": description}
    if details.get("type") == "optotrak":
        made = extension.Optotrak(
            **fields, **stated(details, "axes", "transform", "serial_number"), **_markers(source)
        )
    else:
        made = extension.Kinarm(**fields, **stated(details, *_KINARM_FIELDS) | stated(wired, *_KINARM_FIELDS))
    nwbfile.add_device(made)
    return made


def _markers(source: Source) -> dict[str, list[str]]:
    markers = [signal for signal in source.signals if signal.kind == "marker" or "marker" in signal.details]
    fields = {
        "markers": [clean_text(signal.details.get("marker", signal.name)) for signal in markers],
        "placements": [clean_text(signal.details.get("placement") or "") for signal in markers],
    }
    return {key: values for key, values in fields.items() if any(values)}


def add_alignment(nwbfile: NWBFile, alignment: Alignment) -> None:
    module = processing_module(nwbfile, "behavior")
    pairs = ("source_times", "reference_times", "residuals", "max_residual", "tolerance")
    keys = (
        "source",
        "reference",
        "method",
        "offset",
        "segments",
        *(pairs if len(alignment.residuals) else ()),
    )
    module.add(
        extension.ClockAlignment(
            name=free_name(f"{alignment.source}_clock", module.data_interfaces),
            description=clean_text(alignment.summary),
            drift_in_ppm=float(alignment.drift_ppm),
            **stated({key: getattr(alignment, key) for key in keys}, *keys),
        )
    )
