"""The variables of a .nex or .nex5 file, checked against its size and alike for both."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.file_rows import read_records
from nwb_motorcode.readers.plexon import nex_layout as nex
from nwb_motorcode.readers.plexon.reading import PlexonFile, header_text


@dataclass(frozen=True)
class Variable:
    kind: int
    name: str
    header_byte: int
    offset: int
    count: int
    rate: float
    scale: float
    """Volts per stored value."""
    zero: float
    """Volts at a stored 0."""
    points: int
    fields: int
    tick_type: np.dtype[Any]
    index_type: np.dtype[Any]
    sample_type: np.dtype[Any]
    marker_bytes: int
    numeric_markers: bool
    units: str = ""
    wire: int | None = None
    unit: int | None = None

    @property
    def after_ticks(self) -> int:
        return self.offset + self.count * self.tick_type.itemsize

    @property
    def field_bytes(self) -> int:
        return nex.FIELD_NAME_BYTES + self.count * self.marker_bytes

    @property
    def end(self) -> int:
        samples = self.points * self.sample_type.itemsize
        if self.kind == nex.POPULATION_VECTOR:
            return self.offset + 8 * self.count
        return self.after_ticks + {
            nex.INTERVAL: self.count * self.tick_type.itemsize,
            nex.WAVEFORM: self.count * samples,
            nex.CONTINUOUS: self.count * self.index_type.itemsize + samples,
            nex.MARKER: self.fields * self.field_bytes,
        }.get(self.kind, 0)


def read_variables(reading: PlexonFile) -> tuple[Any, list[Variable]]:
    """The file's header, and those of its variables that hold anything and are intact."""
    with reading.path.open("rb") as file:
        magic = file.read(4)
    if magic not in (nex.MAGIC, nex.MAGIC_5):
        raise reading.refusal(0, "it does not begin with NEX1 or NEX5, as a NeuroExplorer file does")
    is_5 = magic == nex.MAGIC_5
    layout, variable_layout = (nex.FILE_HEADER_5, nex.VARIABLE_5) if is_5 else (nex.FILE_HEADER, nex.VARIABLE)
    header = reading.headers(0, layout, 1, "its header")[0]
    count = int(header["variables"])
    rows = reading.headers(layout.itemsize, variable_layout, count, f"the headers of its {count} variables")
    variables = [
        _variable(dict(zip(rows.dtype.names or (), row, strict=True)), int(header["version"]), byte)
        for row, byte in zip(rows.tolist(), range(layout.itemsize, 2**63, rows.itemsize), strict=False)
    ]
    if empty := [variable.name for variable in variables if not variable.count]:
        reading.notes.append(
            f"{len(empty)} variables of {reading.path.name} are empty, and left out: {listed(empty)}."
        )
    variables = _intact(reading, [v for v in variables if v.count], layout.itemsize + rows.nbytes)
    if not reading.salvaged:
        _report_unread(reading, variables, layout.itemsize + rows.nbytes)
    variables = [variable for variable in variables if not _is_zeroed(reading, variable)]
    if is_5 and header["metadata"]:
        variables = _with_metadata(reading, variables, int(header["metadata"]))
    return header, variables


def _variable(row: dict[str, Any], file_version: int, byte: int) -> Variable:
    floats = bool(row.get("float_samples"))
    numeric = bool(row.get("numeric_markers"))
    # Before version 101 of a variable these two are padding, and many writers leave them 0 in any version.
    numbered = "wire" in row and row["version"] > 100 and (row["wire"] > 0 or row["unit"] > 0)
    return Variable(
        kind=row["kind"],
        name=header_text(row["name"]),
        header_byte=byte,
        offset=row["offset"],
        count=row["count"],
        rate=row["rate"],
        scale=1e-3 if floats else row["mv_per_count"] / 1000,
        zero=0.0 if floats or file_version < 105 else row["mv_offset"] / 1000,
        points=row["points"],
        fields=row["fields"],
        tick_type=np.dtype("<i8" if row.get("wide_ticks") else "<i4"),
        index_type=np.dtype("<u8" if row.get("wide_indexes") else "<u4"),
        sample_type=np.dtype("<f4" if floats else "<i2"),
        marker_bytes=4 if numeric else row["text_width"],
        numeric_markers=numeric,
        units=header_text(row.get("units", b"")),
        wire=row["wire"] if numbered else None,
        unit=row["unit"] if numbered else None,
    )


def _intact(reading: PlexonFile, variables: list[Variable], data_start: int) -> list[Variable]:
    """No two variables may share bytes, so together they can ask for no more than the file holds."""
    kept, taken = [], data_start
    for variable in sorted(variables, key=lambda variable: variable.offset):
        byte, cause = variable.header_byte, None
        sampled = variable.kind in (nex.WAVEFORM, nex.CONTINUOUS)
        if not nex.NEURON <= variable.kind <= nex.MARKER:
            cause = f"is of the unknown kind {variable.kind}"
        elif variable.end > reading.size:
            byte, cause = reading.size, f"would end at byte {variable.end}, beyond the end of the file"
        elif variable.offset < taken:
            cause = f"would begin at byte {variable.offset}, inside something else"
        elif variable.kind == nex.CONTINUOUS and not 1e-6 < variable.rate < 1e12:
            cause = f"has the sampling rate {variable.rate}"
        elif sampled and not np.isfinite(variable.zero):
            cause = f"has the voltage offset {variable.zero}"
        if cause:
            reading.damaged(byte, f"variable `{variable.name}` {cause}", "that variable")
        else:
            kept.append(variable)
            taken = variable.end
    return sorted(kept, key=lambda variable: variable.header_byte)


def _report_unread(reading: PlexonFile, variables: list[Variable], data_start: int) -> None:
    """A count that was damaged downwards shows only in the bytes that it leaves over."""
    ordered = sorted(variables, key=lambda variable: variable.offset)
    starts, stops = (
        [data_start, *(one.end for one in ordered)],
        [*(one.offset for one in ordered), reading.size],
    )
    for after, start, stop in zip(
        ["the headers", *(f"`{one.name}`" for one in ordered)], starts, stops, strict=True
    ):
        content = (
            read_records(reading.path, start, np.dtype("u1"), min(stop - start, 2**16)).tobytes().strip(b"\0")
        )
        if content and not (stop == reading.size and content.lstrip().startswith(b"{")):
            reading.notes.append(
                f"Warning: {reading.path.name} has {stop - start:,} bytes after {after}, from byte {start} "
                "on, that belong to no variable and are not read. If a count is damaged, they are lost data."
            )


def _is_zeroed(reading: PlexonFile, variable: Variable) -> bool:
    """A failed copy leaves zeros, which would read as events, or fragments, at time zero."""
    if variable.kind == nex.POPULATION_VECTOR:
        return False
    ticks = read_records(reading.path, variable.offset, variable.tick_type, variable.count)
    zeros = np.flatnonzero(ticks[1:] == 0) + 1
    if len(zeros) < 2 and not (len(zeros) and (variable.kind == nex.CONTINUOUS or ticks[0] > 0)):
        return False
    if len(zeros) == variable.count - 1 and not ticks[0] and variable.kind in (nex.WAVEFORM, nex.MARKER):
        return False  # Templates and notes have no time.
    byte = variable.offset + int(zeros[0]) * ticks.itemsize
    reading.damaged(byte, f"zeros stand among the timestamps of `{variable.name}`", "that variable")
    return True


def _with_metadata(reading: PlexonFile, variables: list[Variable], offset: int) -> list[Variable]:
    """NEX5 keeps channel and unit numbers in JSON at its end."""
    with reading.path.open("rb") as file:
        file.seek(min(offset, reading.size))
        raw = file.read().partition(b"\0")[0]
    try:
        numbers = {
            entry.get("name"): (entry.get("probe", {}).get("wireNumber"), entry.get("unitNumber"))
            for entry in json.loads(raw.decode("utf-8", "replace")).get("variables", [])
        }
    except (ValueError, AttributeError, TypeError, RecursionError):
        loss = "its channel and unit numbers, which are taken from the variables' names instead"
        reading.damaged(min(offset, reading.size), "its closing JSON cannot be read", loss)
        return variables
    numbered = []
    for variable in variables:
        wire, unit = numbers.get(variable.name, (None, None))
        known = all(type(number) is int and abs(number) < 2**16 for number in (wire, unit)) and (wire or unit)
        numbered.append(replace(variable, wire=wire, unit=unit) if known else variable)
    return numbered
