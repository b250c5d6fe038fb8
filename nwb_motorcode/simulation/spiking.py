"""From firing rates to spike times, electrodes and waveforms."""

import numpy as np
import pandas as pd

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.encoding import STEP
from nwb_motorcode.simulation.truth import Population, Truth

SNIPPET_SAMPLES = 48
REFRACTORY_PERIOD = 0.002
SYNCHRONY_JITTER = 0.001
"""The SD of the delay between a spike and its copy in a synchronous partner."""


def poisson_times(rng: np.random.Generator, rate: Floats) -> Floats:
    """Spike times for a rate that holds for one step around each of its samples."""
    # The refractory period will remove spikes, so ask for as many more.
    rate = np.clip(rate, 0.0, 0.5 / REFRACTORY_PERIOD)
    expected = np.append(0.0, np.cumsum(rate / (1 - rate * REFRACTORY_PERIOD)) * STEP)
    draws = np.sort(rng.uniform(0.0, expected[-1], rng.poisson(expected[-1])))
    return np.asarray(np.interp(draws, expected, (np.arange(len(expected)) - 0.5) * STEP))


def spike_trains(rng: np.random.Generator, population: Population, tick_rate: int) -> tuple[Floats, ...]:
    """Each unit's spikes, on the recorder's ticks and with a refractory period.

    A unit also fires with ``synchronous_fraction`` of the spikes of the unit that it is ``synchronous_with``.
    """
    own = [poisson_times(rng, population.rate(unit_id)) for unit_id in population.units.index]
    last = (len(population.rate(0)) - 1) * STEP - 0.01
    trains = []
    for times, unit in zip(own, population.units.to_dict("records"), strict=True):
        if unit.get("synchronous_fraction", 0) > 0:
            partner = own[unit["synchronous_with"]]
            shared = partner[rng.random(len(partner)) < unit["synchronous_fraction"]]
            times = np.sort(np.append(times, rng.normal(shared, SYNCHRONY_JITTER)))
        ticks = np.round(times[(times > 0.01) & (times < last)] * tick_rate)
        rested = np.diff(ticks, prepend=-np.inf) >= REFRACTORY_PERIOD * tick_rate
        trains.append(ticks[rested] / tick_rate)
    return tuple(trains)


def place_units(rng: np.random.Generator, units: pd.DataFrame, electrodes: int) -> pd.DataFrame:
    """Give each unit an electrode and a waveform. Each area has its own equal run of the electrodes.

    Units of one area must be adjacent. They come out in order of electrode and sort code, as a file has them.
    """
    areas = units["area"].value_counts(sort=False)
    each = electrodes // len(areas)
    # Three places on each electrode, or as many as it takes.
    places = [max(3, -(-count // each)) for count in areas]
    channels = np.concatenate(
        [
            1 + area * each + np.sort(rng.choice(each * room, count, replace=False)) // room
            for area, (count, room) in enumerate(zip(areas, places, strict=True))
        ]
    )
    placed = units.assign(channel_id=channels)
    return placed.assign(
        sort_code=placed.groupby("channel_id").cumcount() + 1,
        spike_amplitude=rng.uniform(90e-6, 260e-6, len(units)),
        spike_width=rng.uniform(0.25e-3, 0.55e-3, len(units)),
        spike_noise=rng.uniform(8e-6, 12e-6, electrodes)[channels - 1],
    )


def waveform(amplitude: float, width: float, rate: float) -> Floats:
    """A spike in volts: a trough, then a slower peak about `width` seconds later and `amplitude` above it."""
    time = (np.arange(SNIPPET_SAMPLES) - SNIPPET_SAMPLES // 4) / rate
    shape = 0.45 * np.exp(-0.5 * ((time - width) / (0.5 * width)) ** 2) - np.exp(-0.5 * (time / 8e-5) ** 2)
    return np.asarray(amplitude * shape / np.ptp(shape))


def unit_snippets(truth: Truth, unit_id: int, rate: float) -> Floats:
    """A noisy copy of the unit's waveform for each of its spikes, in volts; the same at every call."""
    unit, rng = truth.units.loc[unit_id], np.random.default_rng([truth.seed, unit_id])
    volts = rng.standard_normal((len(truth.spikes[unit_id]), SNIPPET_SAMPLES), dtype=np.float32)
    volts *= float(unit["spike_noise"])
    volts += waveform(unit["spike_amplitude"], unit["spike_width"], rate).astype(np.float32)
    return volts
