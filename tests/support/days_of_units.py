"""Simulated days of one array, on which it is known which units are the same neuron."""

from datetime import UTC, datetime

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.model import Waveforms

STEP = 0.02


def recorded_day(neurons, channels, day, seconds=120, waveforms=True):
    """Each neuron's number fixes its rate, regularity, waveform and coupling to slow shared drives."""
    rng = np.random.default_rng([1, day])
    drives = gaussian_filter1d(rng.normal(size=(round(seconds / STEP), 3)), 5, axis=0)
    drives /= drives.std()
    trains, shapes, sample = [], {}, np.arange(32)
    for unit, neuron in enumerate(neurons):
        own = np.random.default_rng([2, neuron])
        drive = np.roll(drives, own.integers(-10, 10), axis=0) @ own.normal(0, 0.3, 3)
        rate = own.lognormal(2.5, 0.5) * rng.lognormal(0, 0.1) * np.exp(drive)
        expected, regularity = np.append(0, np.cumsum(rate) * STEP), own.uniform(0.5, 3)
        marks = np.cumsum(rng.gamma(regularity, 1 / regularity, int(2 * expected[-1])))
        trains.append(np.interp(marks[marks < expected[-1]], expected, STEP * np.arange(len(expected))))
        trough, delay, width, height = own.uniform([1, 4, 2, 0.2], [3, 12, 6, 0.8])
        mean = height * np.exp(-(((sample - 9 - delay) / width) ** 2)) - np.exp(
            -(((sample - 9) / trough) ** 2)
        )
        shapes[unit] = Waveforms(1e-4 * (mean + rng.normal(0, 0.01, 32)), None, 3e4)
    return ArraySession(
        trains,
        units={"channel_id": channels},
        observed=[0, seconds],
        waveforms=shapes if waveforms else None,
        name=f"day{day}.nwb",
        started=datetime(2020, 1, day, tzinfo=UTC),
    )
