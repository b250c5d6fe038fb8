"""Reads spike times, with when each unit was observed, and waveforms."""

from itertools import pairwise

import numpy as np

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.core.intervals import covered, within, without
from nwb_motorcode.core.quantities import parse_unit
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.session.model import Spikes, Waveforms
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.series import file_scale
from nwb_motorcode.session.nwb.trials import trial_spans
from nwb_motorcode.storage.contents import Item, load, text
from nwb_motorcode.storage.tables import StoredTable


def read_spikes(reading: Reading, table: StoredTable, rows: Ints) -> Spikes:
    """The spikes of these rows of a units table."""
    reading.used("spikes", [table.path])
    everything = table.column("spike_times").astype(float, copy=False)
    trains = [everything[start:stop] for start, stop in pairwise(table.bounds("spike_times"))]
    if "obs_intervals" in table:
        stated = table.cells("obs_intervals")
        observed = [without(covered(stated[row]), reading.invalid_times) for row in rows]
    else:
        observed = [without(_recorded_span(reading, everything), reading.invalid_times)] * len(rows)
    times, unsorted = [], 0
    for row, spans in zip(rows, observed, strict=True):
        train = trains[row]
        if (np.diff(train) < 0).any():
            train, unsorted = np.sort(train), unsorted + 1
        times.append(train[within(spans, train)])
    if unsorted:
        trial_spans(reading)  # Refuses a clock that restarts, which sorting would hide.
        reading.notes.append(
            f"Warning: the spike times of {unsorted} units were out of order, and were sorted."
        )
    if outside := sum(len(trains[row]) for row in rows) - sum(map(len, times)):
        reading.notes.append(f"Left out {outside} spikes that lie outside their units' observed time.")
    return Spikes(tuple(times), tuple(observed))


def read_waveforms(reading: Reading, table: StoredTable, row: int) -> Waveforms | None:
    """A unit's mean and SD in volts, on its largest channel if it has several."""
    if "waveform_mean" not in table:
        return None
    mean = _waveform_cell(reading, table, "waveform_mean", row)
    if not np.isfinite(mean).any():
        return None
    channel = int(np.argmax(np.abs(np.nan_to_num(mean)).max(axis=0)))
    samples = np.isfinite(mean[:, channel])  # Shorter waveforms are padded with NaN.
    sd = (
        _waveform_cell(reading, table, "waveform_sd", row)[samples, channel]
        if "waveform_sd" in table
        else None
    )
    rate = float(table.group["waveform_mean"].attrs.get("sampling_rate", np.nan))
    return Waveforms(mean[samples, channel], sd, rate if rate > 0 else None)


def read_snippets(reading: Reading, table: StoredTable, row: int) -> tuple[Floats, Floats] | None:
    """The times and volts of a unit's snippets, on their first channel."""
    if "snippets" in table:
        name = text(table.group["snippets"][row])
        if not name:
            return None
        if (group := reading.file["processing/ecephys"].get(name)) is None:
            note = "The snippets are not in this file. They are in its `raw` twin, if it was split."
            reading.notes += [note] * (note not in reading.notes)
            return None
        if "snippets_row" in table:
            return _from_table(
                StoredTable(group), table.group["snippets_row"][row], table.group["snippets_code"][row]
            )
        conversion, offset = file_scale(Item(group.name, group, frozenset()))
        stored = load(group["data"])
        stored = stored[:, 0] if stored.ndim == 3 else stored
        return load(group["timestamps"]).astype(float), stored * conversion.ravel()[0] + offset
    if "waveforms_index_index" not in table.group:
        return None
    first, last = np.append(0, load(table.group["waveforms_index_index"]).astype(np.int64))[row : row + 2]
    start, stop = table.bounds("spike_times")[row : row + 2]
    if first == last or last - first != stop - start:
        return None
    ends = table.group["waveforms_index"]
    starts = np.append(ends[first - 1] if first else 0, ends[first : last - 1]).astype(np.int64)
    stored = table.group["waveforms"][starts[0] : starts[-1] + 1][starts - starts[0]]
    return table.group["spike_times"][start:stop].astype(float), stored * _to_volts(
        reading, table, "waveforms"
    )


def _from_table(snippets: StoredTable, row: int, sort_code: int) -> tuple[Floats, Floats]:
    group, channel = snippets.group, slice(*snippets.bounds("samples")[int(row) : int(row) + 2])
    own = group["sort_codes"][channel] == sort_code
    volts = group["samples"][channel][own] * group["conversion"][row] + group["offset"][row]
    return group["timestamps"][channel][own], volts


def _recorded_span(reading: Reading, spikes: Floats) -> Floats:
    """From the first spike of any unit to the last, widened to the trials that hold these two."""
    spikes = spikes[np.isfinite(spikes)]
    if not len(spikes):
        return np.empty((0, 2))
    first, last = spikes.min(), spikes.max()
    trials = trial_spans(reading)
    reached = trials[(trials[:, 1] >= first) & (trials[:, 0] <= last)]
    first, last = reached.min(initial=first), reached.max(initial=last)
    reading.notes.append(
        f"The file has no obs_intervals, so every unit counts as observed from {first:g} to {last:g} s."
    )
    return np.array([[first, last]])


def _waveform_cell(reading: Reading, table: StoredTable, name: str, row: int) -> Floats:
    """A row per sample and a column per channel."""
    ragged = f"{name}_index" in table.group
    cell = table.group[name][slice(*table.bounds(name)[row : row + 2]) if ragged else row]
    volts: Floats = np.asarray(cell, dtype=float) * _to_volts(reading, table, name)
    return volts if volts.ndim == 2 else volts.reshape(-1, 1)


def _to_volts(reading: Reading, table: StoredTable, name: str) -> float:
    stated = text(table.group[name].attrs.get("unit", "volts"))
    unit = parse_unit(stated)
    if unit is None or unit.si != "volts":
        raise FormatError(f"{reading.name}: {table.path}/{name} is in `{stated}`, which is no voltage.")
    return unit.factor
