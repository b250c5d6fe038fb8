"""The record of trials that every task keeps, and the failures that it simulates."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.arm import RATE, on_grid, sample

TrialRecord = dict[str, Any]

FIRST_START = 3.0
"""Seconds of recording before the first trial, and after the last."""
FAILURE_RATE = 0.08


def intentions(rng: np.random.Generator, failures: Sequence[str]) -> Iterator[str]:
    """The outcome that each trial is steered to: mostly success, and now and then each failure in turn."""
    turns = cycle(failures)
    while True:
        yield next(turns) if rng.random() < FAILURE_RATE else "success"


def wait(rng: np.random.Generator, shortest: float, longest: float) -> float:
    return on_grid(rng.uniform(shortest, longest))


def about(rng: np.random.Generator, mean: float, sd: float) -> float:
    """A duration that varies from trial to trial, but never by more than 2.5 SD."""
    return on_grid(mean + sd * float(np.clip(rng.standard_normal(), -2.5, 2.5)))


def place_columns(name: str, position: Floats) -> TrialRecord:
    return {f"{name}_{axis}": value for axis, value in zip("xyz", position, strict=False)}


def logged_trials(trials: Sequence[TrialRecord]) -> pd.DataFrame:
    table = pd.DataFrame(trials).rename_axis("trial_id")
    times = [name for name in table if name.endswith("_time")]
    table[times] = np.round(table[times] * RATE) / RATE
    return table.assign(trial_number=table.index + 1)


def with_landmarks(
    trials: pd.DataFrame, position: Floats, level: float, *, fixed: bool = False
) -> pd.DataFrame:
    """Adds when each trial's speed peaks, and when around the peak it crosses the fraction `level` of it.

    A `fixed` level is a speed, whose first and last crossings bound all the trial's submovements. This is
    stated apart from `core.landmarks`, which it tests.
    """
    found = np.full((len(trials), 4), np.nan)
    for row, (start, stop) in enumerate(zip(trials["go_cue_time"], trials["stop_time"], strict=True)):
        if np.isnan(start):
            continue
        velocity = np.gradient(position[sample(start) : sample(stop) + 1], axis=0) * RATE
        speed = np.linalg.norm(velocity, axis=1)
        peak = speed.argmax()
        fast = speed > (level if fixed else level * speed[peak])
        if fast[peak]:
            rises = np.flatnonzero(~fast[:peak] & fast[1 : peak + 1]) + 0.5
            falls = np.flatnonzero(fast[peak:-1] & ~fast[peak + 1 :]) + peak + 0.5
            onset = rises[0 if fixed else -1] if len(rises) else np.nan
            offset = falls[-1 if fixed else 0] if len(falls) else np.nan
            found[row] = *(start + np.array([onset, peak, offset]) / RATE), speed[peak]
    names = "move_onset_time", "peak_speed_time", "move_offset_time", "peak_speed"
    return trials.assign(**dict(zip(names, found.T, strict=True)))
