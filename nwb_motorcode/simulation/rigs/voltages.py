"""What an array's electrodes pick up: snippets, and the first moments of the continuous voltage."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.simulation.arm import smooth_noise
from nwb_motorcode.simulation.files.blackrock import write_cmp
from nwb_motorcode.simulation.hardware import UTAH_SITES, RecorderModel
from nwb_motorcode.simulation.spiking import SNIPPET_SAMPLES, unit_snippets, waveform
from nwb_motorcode.simulation.truth import Truth

LFP_RATE = 1000
_LFP_SECONDS = 10
_WIDEBAND_SECONDS = 0.5
_NOISE = 10e-6
_UNSORTED_RATE = 0.5


class SimulatedTrain(NamedTuple):
    """The spikes of one class on one channel. Sort code 0 is unsorted."""

    channel: int
    sort_code: int
    ticks: Ints
    snippets: Ints


def in_counts(volts: Floats, volts_per_count: float) -> Ints:
    return np.asarray(np.rint(volts / volts_per_count), np.int16)


def trains(
    rng: np.random.Generator, truth: Truth, recorder: RecorderModel, volts_per_count: float
) -> Iterator[SimulatedTrain]:
    """Every unit, then some unsorted threshold crossings on each electrode that has a unit."""
    rate = recorder.tick_rate
    for unit in truth.units.itertuples():
        ticks = np.rint(truth.spikes[unit.Index] * rate).astype(np.int64)
        snippets = in_counts(unit_snippets(truth, unit.Index, rate), volts_per_count)
        yield SimulatedTrain(unit.channel_id, unit.sort_code, ticks, snippets)
    for channel in truth.units["channel_id"].unique():
        ticks = np.unique(
            rng.integers(1, round(truth.duration * rate), round(_UNSORTED_RATE * truth.duration))
        )
        volts = rng.normal(waveform(50e-6, 3e-4, rate), _NOISE, (len(ticks), SNIPPET_SAMPLES))
        yield SimulatedTrain(int(channel), 0, ticks, in_counts(volts, volts_per_count))


def field_potentials(rng: np.random.Generator, truth: Truth, recorder: RecorderModel) -> Floats:
    """Volts, a column per electrode: a beta rhythm that they share, and slow noise of their own."""
    rows = round(min(_LFP_SECONDS, truth.duration) * LFP_RATE)
    beta = np.sin(2 * np.pi * 20 * np.arange(rows) / LFP_RATE)[:, None] * smooth_noise(
        rng, rows, 1, width=200
    )
    return np.asarray(40e-6 * beta + 25e-6 * smooth_noise(rng, rows, recorder.electrodes, width=8))


def wideband(rng: np.random.Generator, truth: Truth, recorder: RecorderModel, lfp: Floats) -> Floats:
    """The field potentials with noise, and with each unit's waveform wherever it fired."""
    rate = recorder.tick_rate
    slow = np.repeat(lfp[: round(_WIDEBAND_SECONDS * LFP_RATE)], rate // LFP_RATE, axis=0)
    volts = rng.normal(slow, _NOISE)
    for unit in truth.units.itertuples():
        shape = waveform(unit.spike_amplitude, unit.spike_width, rate)
        firsts = np.rint(truth.spikes[unit.Index] * rate).astype(int) - shape.argmin()
        for first in firsts[firsts + len(shape) <= len(volts)]:
            volts[first : first + len(shape), unit.channel_id - 1] += shape
    return volts


def write_map(path: Path, channels: range) -> None:
    sites = [(channel, *UTAH_SITES[channel]) for channel in channels]
    labelled = [(channel, row, column, f"elec{10 * row + column}") for channel, row, column in sites]
    write_cmp(path, labelled, "Simulated Utah array")
