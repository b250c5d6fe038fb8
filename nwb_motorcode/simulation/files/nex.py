"""Writes NeuroExplorer .nex and .nex5 files. Times are ticks of the file's clock."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.plexon import nex_layout as nex


@dataclass(frozen=True, eq=False)
class NexVariable:
    """One variable, of a kind from `nex_layout`. It needs only the fields of that kind."""

    kind: int
    name: str
    ticks: Ints
    ends: Ints | None = None
    """Of intervals."""
    samples: Array | None = None
    """A row per waveform, or all of a continuous variable's. Floats are millivolts, and need NEX5."""
    firsts: Ints | None = None
    """The first sample of each fragment."""
    rate: float = 40000.0
    mv_per_count: float = 0.001
    mv_offset: float = 0.0
    fields: Mapping[str, Sequence[str] | Sequence[int]] = field(default_factory=dict)
    """Of markers. Integers need NEX5."""
    wire: int = 0
    unit: int = 0


def write_nex(
    path: Path, variables: Sequence[NexVariable], *, clock: float = 40000.0, wide: bool = False
) -> Path:
    """Write NEX5 if the path ends in .nex5, and then with 64-bit ticks and indexes if `wide`."""
    is_5 = path.suffix.lower() == ".nex5"
    header = np.zeros((), nex.FILE_HEADER_5 if is_5 else nex.FILE_HEADER)
    rows = np.zeros(len(variables), nex.VARIABLE_5 if is_5 else nex.VARIABLE)
    header["magic"], header["version"] = (nex.MAGIC_5, 502) if is_5 else (nex.MAGIC, 106)
    header["comment"], header["clock"], header["variables"] = "Simulated", clock, len(variables)
    header["end"] = max((np.max(variable.ticks, initial=0) for variable in variables), default=0)
    data = bytearray()
    for row, variable in zip(rows, variables, strict=True):
        floats = variable.samples is not None and variable.samples.dtype.kind == "f"
        cells = [cell for values in variable.fields.values() for cell in values]
        numeric = any(isinstance(cell, int) for cell in cells)
        width = max((len(str(cell)) + 1 for cell in cells), default=0)
        row["kind"], row["name"], row["count"] = variable.kind, variable.name, len(variable.ticks)
        row["offset"] = header.nbytes + rows.nbytes + len(data)
        row["rate"], row["mv_per_count"], row["mv_offset"] = (
            variable.rate,
            variable.mv_per_count,
            variable.mv_offset,
        )
        row["points"] = 0 if variable.samples is None else variable.samples.shape[-1]
        row["fields"], row["text_width"] = len(variable.fields), width
        if is_5:
            row["version"], row["float_samples"], row["numeric_markers"] = 500, floats, numeric
            row["wide_ticks"] = row["wide_indexes"] = wide
        else:
            row["version"], row["wire"], row["unit"] = 102, variable.wire, variable.unit
        for integers in variable.ticks, variable.ends, variable.firsts:
            data += b"" if integers is None else np.asarray(integers, "<i8" if wide else "<i4").tobytes()
        if variable.samples is not None:
            data += variable.samples.astype("<f4" if floats else "<i2").tobytes()
        for name, values in variable.fields.items():
            data += np.array(name, f"S{nex.FIELD_NAME_BYTES}").tobytes()
            data += np.array(values, "<u4" if numeric else f"S{width}").tobytes()
    if is_5:
        header["metadata"] = header.nbytes + rows.nbytes + len(data)
        entries = [{"name": v.name, "unitNumber": v.unit, "probe": {"wireNumber": v.wire}} for v in variables]
        data += json.dumps({"variables": entries}).encode("utf-8")
    path.write_bytes(header.tobytes() + rows.tobytes() + data)
    return path
