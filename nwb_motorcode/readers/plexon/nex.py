"""Reads NeuroExplorer's .nex and .nex5 files, which Offline Sorter exports.

Neo closes up the gaps of continuous variables, drops fields of markers and cannot read NEX5.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nwb_motorcode.core.phrases import unused_name
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.file_rows import FileRows, read_records
from nwb_motorcode.readers.base.merging import merged_events
from nwb_motorcode.readers.base.model import Channel, Device, Events, Signal, Source
from nwb_motorcode.readers.base.samples import SideBySide
from nwb_motorcode.readers.plexon import nex_layout as nex
from nwb_motorcode.readers.plexon.continuous import ContinuousHeader, form_signals
from nwb_motorcode.readers.plexon.fragments import find_timing, in_order, without_strays
from nwb_motorcode.readers.plexon.nex_units import read_ticks, read_units
from nwb_motorcode.readers.plexon.nex_variables import Variable, read_variables
from nwb_motorcode.readers.plexon.plx_layout import offset_of
from nwb_motorcode.readers.plexon.reading import PlexonFile, header_text

_WHOLE_NUMBER = re.compile(r"[-+]?[0-9]{1,18}")
_EVENT_KINDS = {nex.EVENT: "event", nex.INTERVAL: "interval", nex.MARKER: "marker"}
_RESERVED_COLUMNS = ("id", "timestamp", "duration", "code", "label")


def read_nex(reading: PlexonFile) -> Source:
    header, variables = read_variables(reading)
    clock = reading.clock(header, offset_of(nex.FILE_HEADER, "clock"))
    spikes = read_units(reading, variables, clock)
    signals = _signals(
        reading, [variable for variable in variables if variable.kind == nex.CONTINUOUS], clock
    )
    events: dict[str, Events] = {}
    for variable in variables:
        if variable.kind in _EVENT_KINDS and (stream := _events(reading, variable, clock)):
            name = unused_name(stream.name, events)
            events[name] = replace(stream, name=name)
        elif variable.kind == nex.POPULATION_VECTOR:
            reading.notes.append(
                f"The population vector `{variable.name}` of {reading.path.name} is left out."
            )
    if not (spikes or signals or events):
        raise reading.no_data()
    has_end = header["magic"] == nex.MAGIC or header["version"] >= 501
    whole = int(header["begin"]) / clock, int(header["end"]) / clock if has_end else 0.0
    spikes, observed = without_strays(reading, list(events.values()), spikes, signals, whole)
    return Source(
        name=reading.path.stem,
        format="nex",
        files=(reading.path,),
        device=Device("unknown", "unknown", f"Read from a NeuroExplorer file, version {header['version']}"),
        observed=observed,
        signals=tuple(signals),
        spikes=tuple(spikes),
        events=tuple(events.values()),
        notes=tuple(reading.notes),
    )


def _events(reading: PlexonFile, variable: Variable, clock: float) -> Events | None:
    ticks, kind = read_ticks(reading, variable), _EVENT_KINDS[variable.kind]
    name, columns = variable.name or kind, {}
    if variable.kind == nex.INTERVAL:
        ends = read_records(reading.path, variable.after_ticks, variable.tick_type, variable.count)
        if (ends < ticks).any():
            byte = variable.after_ticks + int(np.argmax(ends < ticks)) * ends.itemsize
            reading.damaged(byte, f"an interval of `{name}` ends before it starts", "that variable")
            return None
        columns["duration"] = (ends - ticks) / clock
    elif variable.kind == nex.MARKER:
        columns = _marker_fields(reading, variable)
        name = "strobed_words" if name == "Strobed" and "code" in columns else name
    return merged_events(
        [Events(name, ticks / clock, columns, f"NeuroExplorer {kind} variable {variable.name}")]
    )


def _marker_fields(reading: PlexonFile, variable: Variable) -> dict[str, Array]:
    """Every field under its own name, and the first as `code` too if it holds whole numbers."""
    columns: dict[str, Array] = {}
    for field in range(variable.fields if variable.marker_bytes else 0):
        offset = variable.after_ticks + field * variable.field_bytes
        name = header_text(read_records(reading.path, offset, np.dtype(f"S{nex.FIELD_NAME_BYTES}"), 1)[0])
        raw = read_records(
            reading.path,
            offset + nex.FIELD_NAME_BYTES,
            np.dtype("u1"),
            variable.count * variable.marker_bytes,
        )
        if variable.numeric_markers:
            values: Array = raw.view("<u4").astype(np.int64)
        else:
            values = np.array(
                [header_text(cell.tobytes()) for cell in raw.reshape(variable.count, -1)], object
            )
        if not field and (variable.numeric_markers or all(map(_WHOLE_NUMBER.fullmatch, values))):
            columns["code"] = np.array([int(value) for value in values], np.int64)
        columns[unused_name(name or f"field{field + 1}", [*columns, *_RESERVED_COLUMNS])] = values
    return columns


def _signals(reading: PlexonFile, variables: Sequence[Variable], clock: float) -> list[Signal]:
    declared, timings, samples = {}, {}, {}
    for key, variable in enumerate(variables):
        firsts = read_records(reading.path, variable.after_ticks, variable.index_type, variable.count)
        lengths = np.diff(firsts.astype(np.int64), append=variable.points)
        if firsts[0] or (lengths < 0).any() or not firsts[1:].all() or firsts.max() > variable.points:
            cause = f"the fragments of `{variable.name}` do not divide its {variable.points} samples"
            reading.damaged(variable.after_ticks, cause, "that variable")
        elif variable.points:
            ticks = read_ticks(reading, variable)[lengths > 0]
            timing = find_timing(
                ticks, firsts[lengths > 0], variable.points, clock, variable.rate, rounded=False
            )
            timings[key] = in_order(reading, timing, clock, variable.name, variable.offset)
            declared[key] = ContinuousHeader(
                Channel(key + 1, variable.name, variable.scale, variable.zero), variable.rate
            )
            offset = variable.after_ticks + firsts.nbytes
            samples[key] = FileRows(reading.path, offset, (variable.points, 1), variable.sample_type)
            if variable.units.lower() not in ("", "mv"):
                reading.notes.append(
                    f"{reading.path.name} labels `{variable.name}` with the unit `{variable.units}`, but the "
                    "format holds millivolts, and it is read as such. Check its scale."
                )
    return form_signals(
        reading, declared, timings, clock, lambda keys: SideBySide([samples[k] for k in keys])
    )
