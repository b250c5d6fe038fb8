"""What an array's electrodes pick up: snippets, and the first part of the continuous voltage."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.simulation.arm import smooth_noise
from nwb_motorcode.simulation.files.blackrock import write_cmp
from nwb_motorcode.simulation.hardware import UTAH_SITES, RecorderModel
from nwb_motorcode.simulation.spiking import (
    REFRACTORY_PERIOD,
    SNIPPET_SAMPLES,
    poisson_times,
    unit_snippets,
    waveform,
)
from nwb_motorcode.simulation.truth import Truth

LFP_RATE = 1000
_LFP_SECONDS = 10
_NOISE = 10e-6
_UNSORTED_RATE = 0.5
_UNSORTED, _OVERLOOKED = (50e-6, 3e-4), (120e-6, 4e-4)
"""The amplitudes and widths of spikes that are no unit's."""
_BETA, _BETA_VOLTS, _BETA_IN_MOVEMENT, _BETA_LEAD = 20, (20e-6, 60e-6), 0.3, 0.1
_SLOW_NOISE = {64: 30e-6, 12: 12e-6, 2: 5e-6}
"""The SD at each time scale, in samples."""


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
        volts = rng.normal(waveform(*_UNSORTED, rate), _NOISE, (len(ticks), SNIPPET_SAMPLES))
        yield SimulatedTrain(int(channel), 0, ticks, in_counts(volts, volts_per_count))


def field_potentials(
    rng: np.random.Generator, truth: Truth, recorder: RecorderModel, seconds: float = _LFP_SECONDS
) -> Floats:
    """Volts, a column per electrode: slow noise of their own, and a beta rhythm that they share.

    The rhythm grows from the array's bottom row to its top, and fades during movement.
    """
    rows = round(min(seconds, truth.duration) * LFP_RATE)
    time = np.arange(rows) / LFP_RATE
    speed = np.linalg.norm(np.diff(truth.acting.values, axis=0, prepend=truth.acting.values[:1]), axis=1)
    moving = np.interp(time + _BETA_LEAD, truth.acting.time, speed > 0.15 * np.quantile(speed, 0.99))
    size = 1 - (1 - _BETA_IN_MOVEMENT) * gaussian_filter1d(moving, 0.05 * LFP_RATE)
    beta = size * np.sin(2 * np.pi * _BETA * time + smooth_noise(rng, rows, 1, width=200)[:, 0])
    heights = [UTAH_SITES[channel][0] for channel in range(1, recorder.electrodes + 1)]
    volts = np.outer(beta, np.interp(heights, (0, 9), _BETA_VOLTS))
    for width, noise in _SLOW_NOISE.items():
        volts += noise * smooth_noise(rng, rows, recorder.electrodes, width)
    return volts


def overlooked_neurons(truth: Truth, channels: Sequence[int]) -> dict[int, Floats]:
    """By channel, the spike times of neurons that the recorder did not threshold; the same at every call.

    They fire at the rates of the first units, in turn, but with spikes of their own.
    """
    rng = np.random.default_rng([truth.seed, len(truth.units)])
    trains = {}
    for channel, unit_id in zip(channels, cycle(truth.units.index)):
        times = poisson_times(rng, truth.rate(unit_id))
        trains[channel] = times[np.diff(times, prepend=-np.inf) >= REFRACTORY_PERIOD]
    return trains


def wideband(
    rng: np.random.Generator,
    truth: Truth,
    rate: int,
    lfp: Floats,
    recorded: Sequence[SimulatedTrain],
    overlooked: Mapping[int, Floats],
    channel: int,
) -> Floats:
    """One electrode's field potential with noise, and with a waveform at each of its spikes."""
    samples = np.arange(len(lfp) * rate // LFP_RATE)
    volts = np.interp(samples, np.arange(len(lfp)) * (rate / LFP_RATE), lfp[:, channel - 1])
    volts += _NOISE * rng.standard_normal(len(volts), dtype=np.float32)
    units = truth.units[truth.units["channel_id"] == channel].set_index("sort_code")
    sizes = {0: _UNSORTED} | {u.Index: (u.spike_amplitude, u.spike_width) for u in units.itertuples()}
    spikes = [(train.ticks, sizes[train.sort_code]) for train in recorded if train.channel == channel]
    if channel in overlooked:
        spikes.append((np.rint(overlooked[channel] * rate).astype(int), _OVERLOOKED))
    for ticks, (amplitude, width) in spikes:
        shape = waveform(amplitude, width, rate)
        rows = ticks[ticks < len(volts), None] + np.arange(len(shape)) - shape.argmin()
        inside = (rows >= 0) & (rows < len(volts))
        np.add.at(volts, rows[inside], np.broadcast_to(shape, rows.shape)[inside])
    return np.asarray(volts)


def write_map(path: Path, channels: range) -> None:
    sites = [(channel, *UTAH_SITES[channel]) for channel in channels]
    labelled = [(channel, row, column, f"elec{10 * row + column}") for channel, row, column in sites]
    write_cmp(path, labelled, "Simulated Utah array")
