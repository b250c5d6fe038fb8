"""Writes robots, motion trackers, and the alignment of every device's clock."""

from dataclasses import asdict
from typing import Any

import numpy as np
from pynwb import NWBFile
from pynwb.device import Device

from nwb_motorcode import extension
from nwb_motorcode.conversion.names import clean_text, free_name
from nwb_motorcode.conversion.sync.align import Alignment
from nwb_motorcode.conversion.writer.electrodes import device_model
from nwb_motorcode.conversion.writer.tables import processing_module
from nwb_motorcode.readers.base.descriptions import ArmRobot, Marker, MotionTracker
from nwb_motorcode.readers.base.model import Source


def stated(**values: Any) -> dict[str, Any]:
    """Those that have a value, as HDMF takes it."""
    fields: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, str):
            fields |= {key: clean_text(value)} if value else {}
        elif value is not None:
            fields[key] = np.asarray(value, float) if np.ndim(value) else float(value)
    return fields


def add_instrument(nwbfile: NWBFile, source: Source) -> Device | None:
    """The source's robot or motion tracker, if it is one or recorded one."""
    device = source.device if source.device.instrument else source.attached
    if device is None or device.instrument is None:
        return None
    fields: dict[str, Any] = {
        "description": clean_text(device.description or f"{device.manufacturer} {device.model}")
    }
    if device is source.device:
        fields["name"] = free_name(source.name)
        fields["model"] = device_model(nwbfile, device.manufacturer, device.model)
    else:
        fields["name"] = free_name(f"{source.name}_{device.model.lower()}", nwbfile.devices)
    match device.instrument:
        case MotionTracker() as tracker:
            made = extension.Optotrak(**fields, **stated(**asdict(tracker)), **_markers(source))
        case ArmRobot() as robot:
            made = extension.Kinarm(**fields, **_robot(robot))
    nwbfile.add_device(made)
    return made


def _robot(robot: ArmRobot) -> dict[str, Any]:
    values = asdict(robot)
    for side in ("left", "right"):
        values |= {f"{side}_{key}": value for key, value in (values.pop(side) or {}).items()}
    return stated(**values)


def _markers(source: Source) -> dict[str, Any]:
    markers = [s.marker or Marker(s.name) for s in source.signals if s.marker or s.kind == "marker"]
    fields = {
        "markers": [clean_text(marker.name) for marker in markers],
        "placements": [clean_text(marker.placement or "") for marker in markers],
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
        *(pairs if len(alignment.residuals) and alignment.method != "frames" else ()),
    )
    module.add(
        extension.ClockAlignment(
            name=free_name(f"{alignment.source}_clock", module.data_interfaces),
            description=clean_text(alignment.summary),
            drift_in_ppm=float(alignment.drift_ppm),
            **stated(**{key: getattr(alignment, key) for key in keys}),
        )
    )
