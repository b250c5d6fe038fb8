"""The events and spikes of a binary recording.

Neo reads no spikes and one group of each processor's events. It drops a line with an unfinished pulse, and
times TTLs by another clock than the samples.
"""

from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Events
from nwb_motorcode.readers.bridge.takes import Take
from nwb_motorcode.readers.openephys.clocks import StreamClock, numbers_file
from nwb_motorcode.readers.openephys.npy import npy_rows


def _columns(take: Take, folder: Path, names: list[str], notes: list[str]) -> dict[str, Array]:
    """Those of these files that exist, by name, with as many rows as the first."""
    paths = [path for name in names if (path := folder / f"{name}.npy").is_file()]
    columns = {path.stem: npy_rows(path, notes)[:] for path in paths}
    take.files += paths
    if len({len(rows) for rows in columns.values()}) > 1:
        counts = ", ".join(f"{name}.npy {len(rows):,}" for name, rows in columns.items())
        notes.append(
            f"Warning: the files in {folder.name} differ in length ({counts}). The shortest decides."
        )
    return {name: rows[: min(map(len, columns.values())), 0] for name, rows in columns.items()}


def add_events(take: Take, folder: Path, entry: Any, clock: StreamClock, notes: list[str]) -> None:
    numbers, name = numbers_file(folder), entry["folder_name"].strip("/")
    if not numbers.is_file():
        notes.append(f"Warning: the events {name} are listed in structure.oebin, but are not there.")
        return
    found = _columns(
        take, folder, [numbers.stem, "states", "channel_states", "text", "channels", "metadata"], notes
    )
    times, states = clock.seconds(found[numbers.stem]), found.get("states", found.get("channel_states"))
    columns: dict[str, Array] = {}
    if "text" in found:
        columns["label"] = np.char.decode(found["text"], "utf-8", "replace")
    elif states is None and "channels" in found:
        columns["code"] = found["channels"].astype(np.int64)
    for key, values in _fields(found.get("metadata")).items():
        columns.setdefault(
            key, np.char.decode(values, "utf-8", "replace") if values.dtype.kind == "S" else values
        )
    if states is not None:
        rises, durations = _pulses(times, states.astype(np.int64), name, notes)
        columns = {key: values[rises] for key, values in columns.items()}
        times, columns = (
            times[rises],
            columns | {"code": states[rises].astype(np.int64), "duration": durations},
        )
    kind = "The events" if states is None else "The pulses, with their line as `code`,"
    node = folder.parents[len(Path(name).parts) + 2].name
    description = f"{kind} of {name}{f' in {node}' if node.startswith('Record') else ''}."
    take.events.append(Events(entry["channel_name"], times, columns, description))


def _fields(metadata: Array | None) -> dict[str, Array]:
    if metadata is None:
        return {}
    fields = {name: metadata[name] for name in metadata.dtype.names or ()} or {"metadata": metadata}
    return {name: values.reshape(len(values), -1)[:, 0] for name, values in fields.items() if values.size}


def _pulses(times: Floats, states: Array, name: str, notes: list[str]) -> tuple[Array, Floats]:
    """The rows at which a line rises, and for how long it stays high: NaN if its fall was not recorded."""
    order = np.argsort(np.abs(states), kind="stable")
    falls_next = np.flatnonzero((states[order][:-1] > 0) & (states[order][1:] == -states[order][:-1]))
    durations = np.full(len(times), np.nan)
    durations[order[falls_next]] = times[order[falls_next + 1]] - times[order[falls_next]]
    if len(lone := np.setdiff1d(np.flatnonzero(states <= 0), order[falls_next + 1])):
        notes.append(
            f"{len(lone):,} falling edge(s) of {name} follow no recorded rise, and are left out. "
            f"The first is on line {-states[lone[0]]} at {times[lone[0]]:.6f} s of its recording's clock."
        )
    return np.flatnonzero(states > 0), durations[states > 0]


def add_spikes(
    take: Take, folder: Path, entry: Any, clock: StreamClock, wires: list[tuple[str, str]], notes: list[str]
) -> None:
    """Before version 0.6 a folder holds several electrodes, which are numbered from 1."""
    old = (folder / "spike_times.npy").is_file()
    names = (
        ["spike_times", "spike_clusters", "spike_electrode_indices"]
        if old
        else ["sample_numbers", "clusters"]
    )
    found = _columns(take, folder, names, notes)
    if names[0] not in found:
        notes.append(f"Warning: the spikes {folder.name} are listed in structure.oebin, but are not there.")
        return
    times = clock.seconds(found[names[0]])
    codes = found.get(names[1], np.zeros(len(times), int))
    electrodes = found.get("spike_electrode_indices", np.ones(len(times), int))
    for number in np.unique(electrodes).tolist():
        if not 1 <= number <= len(wires):
            raise DamagedFileError(
                f"{folder.name} has spikes of electrode {number}, but structure.oebin lists {len(wires)}. "
                "Copy the recording again."
            )
        label, contact = wires[number - 1]
        own = electrodes == number
        take.add_spikes(f"{folder.parent.name}/{label}", contact, times[own], codes[own], clock.rate)
    if len(times) and entry.get("num_channels", 1) > 1:
        notes.append("A unit of a stereotrode or tetrode is linked to its first wire.")
