"""The units of a NeuroExplorer file, each of which may be a neuron, a waveform variable, or both."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.typing import Ints
from nwb_motorcode.readers.base.file_rows import FileRows, read_records
from nwb_motorcode.readers.base.merging import places_in
from nwb_motorcode.readers.base.model import Snippets, SpikeTrain
from nwb_motorcode.readers.plexon import nex_layout as nex
from nwb_motorcode.readers.plexon.nex_variables import Variable
from nwb_motorcode.readers.plexon.reading import PlexonFile
from nwb_motorcode.readers.plexon.spikes import unit_kind

# sig003a is unit 1 of channel 3. Its unsorted spikes are sig003U, or sig003i in older files.
_NAME = re.compile(r".*?(?<![0-9])([0-9]{1,5})[ _]?([a-zU])")
_TEMPLATE = re.compile(r".*_template", re.IGNORECASE)
_NINTH = ord("i") - ord("a") + 1


def read_ticks(reading: PlexonFile, variable: Variable) -> Ints:
    return read_records(reading.path, variable.offset, variable.tick_type, variable.count).astype(np.int64)


def read_units(reading: PlexonFile, variables: Sequence[Variable], clock: float) -> list[SpikeTrain]:
    neurons = [variable for variable in variables if variable.kind == nex.NEURON]
    waveforms = [variable for variable in variables if variable.kind == nex.WAVEFORM]
    if templates := [variable for variable in waveforms if _TEMPLATE.fullmatch(variable.name)]:
        reading.notes.append(
            f"The {len(templates)} sorting templates in {reading.path.name} are not spikes, and are left out."
        )
    ticks = {variable: read_ticks(reading, variable) for variable in (*neurons, *waveforms)}
    units: dict[Variable, Variable | None] = dict.fromkeys(neurons)
    for waveform in (variable for variable in waveforms if variable not in templates):
        free = [neuron for neuron in neurons if units[neuron] is None]
        twins = [neuron for neuron in free if neuron.name == _unit_name(waveform)] or [
            neuron for neuron in free if np.array_equal(ticks[neuron], ticks[waveform])
        ]
        units[twins[0] if twins else waveform] = waveform

    names = {_unit_name(variable) for variable in units}
    trains = []
    for variable, shapes in units.items():
        own = ticks[variable] if shapes in (None, variable) else _union(ticks[variable], ticks[shapes])
        own = np.sort(own)
        channel, unit = _numbers(variable, names)
        snippets = _snippets(reading, shapes, ticks[shapes], own, clock) if shapes and shapes.points else None
        label = _unit_name(variable)
        trains.append(SpikeTrain(channel, unit, unit_kind(unit), own / clock, 1 / clock, label, snippets))
    return _distinct(reading, trains)


def _unit_name(variable: Variable) -> str:
    return variable.name.removesuffix("_wf") if variable.kind == nex.WAVEFORM else variable.name


def _union(neuron: Ints, waveform: Ints) -> Ints:
    if np.array_equal(neuron, waveform):
        return neuron
    return np.concatenate([neuron, waveform[~np.isin(waveform, neuron)]])


def _numbers(variable: Variable, names: set[str]) -> tuple[int | None, int]:
    """The channel and unit. The name comes first, since writers count wires from 0 or from 1."""
    name = _unit_name(variable)
    if match := _NAME.fullmatch(name):
        unit = 0 if match[2] == "U" else ord(match[2]) - ord("a") + 1
        if (
            unit == _NINTH
            and variable.unit != _NINTH
            and (variable.unit == 0 or f"{name[:-1]}h" not in names)
        ):
            unit = 0
        # A name such as elec78a holds a Blackrock label, which is not the channel's number.
        if variable.wire and variable.wire > 0 and variable.wire not in (int(match[1]), int(match[1]) - 1):
            return variable.wire, unit
        return int(match[1]), unit
    if variable.wire is not None and variable.unit is not None:
        return variable.wire if variable.wire >= 0 else None, variable.unit
    return None, 1


def _snippets(reading: PlexonFile, variable: Variable, stored: Ints, ticks: Ints, clock: float) -> Snippets:
    store = FileRows(
        reading.path, variable.after_ticks, (variable.count, variable.points), variable.sample_type
    )
    rate = variable.rate if 0 < variable.rate < 1e12 else clock
    return Snippets(
        store,
        places_in(stored, ticks),
        variable.points,
        rate,
        reading.scale(variable.scale, variable.name),
        variable.zero,
    )


def _distinct(reading: PlexonFile, trains: list[SpikeTrain]) -> list[SpikeTrain]:
    """Units whose names give no numbers, or the same ones as another's, are on no known channel."""
    seen: set[tuple[int | None, int]] = set()
    distinct, unplaced = [], list[str]()
    for train in trains:
        if train.channel is None or (train.channel, train.sort_code) in seen:
            unplaced.append(train.label)
            code = len(unplaced) if train.kind == "sorted" else train.sort_code
            train = replace(train, channel=None, sort_code=code)
        seen.add((train.channel, train.sort_code))
        distinct.append(train)
    if unplaced:
        reading.notes.append(
            f"{reading.path.name} gives no channel and unit number of their own for {len(unplaced)} units "
            f"({listed(unplaced)}). They are numbered in the file's order."
        )
    return distinct
