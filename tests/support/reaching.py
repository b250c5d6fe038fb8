"""Simulated center-out sessions in memory, whose spikes follow any rate that a test gives."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.model import Counts

STEP = 0.005
TRIAL_SECONDS = 2.0
DISTANCE = 0.1


def ring(count=8):
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def cube():
    return (np.array(list(np.ndindex(2, 2, 2))) * 2 - 1) / np.sqrt(3)


@dataclass
class CenterOut:
    """Back-to-back trials with a minimum-jerk reach, a hold, and a quicker return."""

    trials: pd.DataFrame
    directions: np.ndarray
    """Each trial's unit vector."""
    starts: np.ndarray
    """When each reach truly starts."""
    durations: np.ndarray
    time: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    rng: np.random.Generator

    @property
    def trial(self):
        """The trial of each sample."""
        return (self.time // TRIAL_SECONDS).astype(int)

    def ahead(self, lag):
        """The velocity `lag` later than each sample."""
        return np.column_stack([np.interp(self.time + lag, self.time, axis) for axis in self.velocity.T])

    def spikes(self, rates):
        """Poisson trains from rates in spikes/s, of shape (sample, unit) or (unit,)."""
        rates = np.broadcast_to(np.maximum(rates, 0), (len(self.time), np.shape(rates)[-1]))
        trains = []
        for rate in rates.T:
            expected = np.append(0, np.cumsum(rate) * STEP)
            draws = np.sort(self.rng.uniform(0, expected[-1], self.rng.poisson(expected[-1])))
            trains.append(np.interp(draws, expected, STEP * np.arange(len(expected))))
        return trains

    def binned(self, trains, width):
        edges = width * np.arange(round(len(self.time) * STEP / width) + 1)
        return Counts(edges[:-1], width, np.column_stack([np.histogram(train, edges)[0] for train in trains]))

    def sampled(self, values, unit="a.u.", labels=None):
        return Sampled(self.time, values, tuple(labels or "xyz"[: values.shape[1]]), unit)

    def session(self, activity=None, **others):
        given = {
            "trials": self.trials,
            "position": self.sampled(self.position, "meters"),
            "velocity": self.sampled(self.velocity, "meters/second"),
        }
        return ArraySession(activity, **given | others)


def center_out(repeats=10, targets=None, seed=0, shuffled=True):
    """The target shows at 0.2 s, go is at 0.5 s, and a reach of 0.4 to 0.5 s starts 0.2 to 0.3 s later."""
    rng = np.random.default_rng(seed)
    directions = np.tile(ring() if targets is None else targets, (repeats, 1))
    directions = rng.permutation(directions) if shuffled else directions
    count = len(directions)
    begins = TRIAL_SECONDS * np.arange(count)
    starts, durations = begins + rng.uniform(0.7, 0.8, count), rng.uniform(0.4, 0.5, count)
    time = STEP * (np.arange(round(count * TRIAL_SECONDS / STEP)) + 0.5)
    trial = (time // TRIAL_SECONDS).astype(int)
    distance, speed = np.zeros((2, len(time)))
    for sign, start, duration in ((1, starts[trial], durations[trial]), (-1, begins[trial] + 1.65, 0.3)):
        phase = np.clip((time - start) / duration, 0, 1)
        distance += sign * DISTANCE * phase**3 * (10 - 15 * phase + 6 * phase**2)
        speed += sign * DISTANCE * 30 / duration * phase**2 * (1 - phase) ** 2
    trials = pd.DataFrame(
        {
            "start_time": begins,
            "stop_time": begins + TRIAL_SECONDS,
            "target_on_time": begins + 0.2,
            "go_cue_time": begins + 0.5,
            "target_direction": np.arctan2(directions[:, 1], directions[:, 0]) % (2 * np.pi),
        }
    )
    if directions.shape[1] == 3:
        trials["target_elevation"] = np.arcsin(directions[:, 2])
    position, velocity = (along[:, None] * directions[trial] for along in (distance, speed))
    return CenterOut(trials, directions, starts, durations, time, position, velocity, rng)


def run(name, *sessions, **settings):
    """An analysis's result, checked for what storing it will need."""
    from nwb_motorcode.analysis.registry import analysis_named

    analysis = analysis_named(name)
    result = analysis(sessions, analysis.parameters(**settings))
    assert {column for table in result.tables.values() for column in table} <= set(result.columns)
    assert all({"description", "unit"} <= set(array.attrs) for array in result.arrays.values())
    return result
