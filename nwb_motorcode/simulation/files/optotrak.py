"""Writes Optotrak files: binary positions, ODAU volts, and First Principles' text and C3D exports."""

import struct
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.files.c3d import c3d_bytes

_HEADER = struct.Struct("<BhhIf60s60s30sh10s10si5h57x")
_MISSING = np.frombuffer(b"\xee" * 4, "<f4")[0]


def write_positions(path: Path, millimeters: Floats, rate: float, started: datetime | None = None) -> None:
    """Write (frames, markers, 3) positions, NaN where occluded, as an ``.n3d`` or ``C#`` file."""
    frames, markers, axes = millimeters.shape
    when = [started.strftime(form).encode() if started else b"" for form in ("%H:%M:%S", "%m/%d/%y")]
    header = _HEADER.pack(
        32, markers, axes, frames, rate, b"", b"Simulated", b"", 0, *when, 0, 12345, 0, 0, 0, 4 * axes
    )
    path.write_bytes(header + np.where(np.isnan(millimeters), _MISSING, millimeters).astype("<f4").tobytes())


def write_odau(path: Path, volts: Floats, rate: float, started: datetime | None = None) -> None:
    """Write (frames, channels) volts as a ``V1#`` or ``.nov`` file."""
    write_positions(path, volts[:, None, :], rate, started)


def write_text_export(path: Path, millimeters: Floats, rate: float, markers: Sequence[str]) -> None:
    """Write a ``_3d.csv`` export, or with any other ending a tab-separated one."""
    delimiter = "," if path.suffix == ".csv" else "\t"
    lines = [f"Number of frames: {len(millimeters)}", f"Frequency: {rate:g}", "Units: mm", ""]
    lines.append(delimiter.join(["Frame", *(f"{marker} {axis}" for marker in markers for axis in "xyz")]))
    for number, frame in enumerate(millimeters.reshape(len(millimeters), -1).tolist(), 1):
        cells = (f"{value:.9f}".replace("nan", "") for value in frame)
        lines.append(delimiter.join([str(number), *cells, ""]))
    path.write_text("\n".join([*lines, ""]), encoding="utf-8", newline="\n")


def write_c3d_export(
    path: Path, millimeters: Floats, rate: float, markers: Sequence[str], volts: Floats | None = None
) -> None:
    """Write a C3D export. `volts` is (samples, channels), at a whole multiple of the markers' rate."""
    seen = ~np.isnan(millimeters).any(axis=2, keepdims=True)
    points = np.concatenate([np.where(seen, millimeters, 0), np.where(seen, 383, -1)], axis=2)
    groups = {"POINT": {"LABELS": list(markers), "UNITS": ["mm"] * len(markers)}}
    analog = np.empty((len(points), 1, 0))
    if volts is not None:
        analog = np.reshape(volts, (len(points), -1, volts.shape[1]))
        labels = [f"Analog_{number}" for number in range(1, volts.shape[1] + 1)]
        groups["ANALOG"] = {"LABELS": labels, "UNITS": ["V"] * len(labels)}
    path.write_bytes(c3d_bytes(groups, points, analog, rate))
