"""A hand that wanders at two time scales, and Poisson units that follow it, for the encoding analyses."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.session.in_memory import ArraySession

RATE = 100


@dataclass
class Scribble:
    time: np.ndarray
    position: np.ndarray
    rng: np.random.Generator

    def ahead(self, order, lag):
        """Position or a derivative, `lag` seconds after each sample, with an SD of 1."""
        values = self.position
        for _ in range(order):
            values = np.gradient(values, axis=0)
        return np.roll(values, -round(lag * RATE), axis=0) / values.std()

    def spikes(self, rate):
        counts = self.rng.poisson(np.maximum(rate, 0) / RATE, len(self.time))
        return np.sort(np.repeat(self.time, counts) + self.rng.uniform(-0.5, 0.5, counts.sum()) / RATE)

    def trials(self, seconds=3.0):
        starts = np.arange(1.0, self.time[-1] - seconds - 1, seconds)
        return {"start_time": starts, "stop_time": starts + seconds}

    def sampled(self, values, unit="meters", labels="xyz"):
        return Sampled(self.time, values, tuple(labels[: values.shape[1]]), unit)

    def session(self, activity=None, **parts):
        own = {
            "position": self.sampled(self.position),
            "trials": self.trials(),
            "observed": [0, self.time[-1]],
        }
        return ArraySession(activity, **own | parts)


def scribble(seconds, seed=0, axes=2, fine=0.004):
    rng = np.random.default_rng(seed)
    position = np.zeros((seconds * RATE, axes))
    for size, sd in ((0.025, 0.4), (fine, 0.05)):
        wander = gaussian_filter1d(rng.normal(size=position.shape), sd * RATE, axis=0)
        position += size * wander / wander.std()
    return Scribble(np.arange(len(position)) / RATE, position, rng)
