"""Continuous curved movements: tracing shown paths, and scribbling for hidden targets (Stark et al. 2007)."""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.arm import RATE, Arm, ArmMovement, sample, smooth_noise
from nwb_motorcode.simulation.encoding import length, unit_vector
from nwb_motorcode.simulation.tasks.log import (
    FIRST_START,
    TrialRecord,
    about,
    intentions,
    logged_trials,
    place_columns,
    wait,
)
from nwb_motorcode.simulation.truth import Behavior

_PATHS = 40
_POINT_SPACING = 0.004
_LONGEST_PAUSE = 0.8
_HEXAGON_PITCH = 0.035 * np.sqrt(3) / 2
"""Between the centers of neighbouring hexagons, whose diagonal is 3.5 cm."""
_SEARCH_LIMIT = 10.0


def _draw_path(rng: np.random.Generator) -> tuple[CubicSpline, Floats]:
    """A spline through ten random points, and where along it (0 to 1) the displayed points lie."""
    while True:
        spline = CubicSpline(np.linspace(0, 1, 10), rng.uniform(-0.05, 0.05, (10, 2)), bc_type="natural")
        fine = np.linspace(0, 1, 2000)
        travelled = np.append(0, np.cumsum(length(np.diff(spline(fine), axis=0))))
        marks = np.arange(0, travelled[-1], _POINT_SPACING)
        if 64 <= len(marks) <= 125:
            return spline, np.interp(marks, travelled, fine)


def _progress(rng: np.random.Generator, duration: float) -> Floats:
    """From 0 to 1 at an uneven pace, starting and ending at rest."""
    time = np.arange(sample(duration) + 1) / RATE
    easing = np.sin(np.pi / 2 * np.clip(np.minimum(time, time[::-1]) / 0.25, 0, 1)) ** 2
    pace = easing * np.exp(0.35 * smooth_noise(rng, len(time), 1, width=sample(0.12))[:, 0])
    return np.asarray(np.cumsum(pace) / pace.sum())


def tracing(rng: np.random.Generator, count: int) -> Behavior:
    paths = [_draw_path(rng) for _ in range(_PATHS)]
    arm, now, trials = Arm(rng, np.zeros(2), noise=0.06), FIRST_START - 1, []
    planned = intentions(rng, ("timeout",))
    while count:
        number = int(rng.integers(_PATHS))
        spline, marks = paths[number]
        arm.move(now, spline(0), 0.6)
        start = now + wait(rng, 0.7, 1.0)
        shown = start + wait(rng, 0.75, 1.0)
        onset, succeeds = shown + about(rng, 0.25, 0.03), next(planned) == "success"
        share = 1.0 if succeeds else rng.uniform(0.3, 0.7)
        along = share * marks[-1] * _progress(rng, share * about(rng, 3.4, 0.4))
        arm.follow(onset, spline(along))
        trial: TrialRecord = {
            "start_time": start,
            "target_on_time": shown,
            "go_cue_time": shown,
            "path_id": number + 1,
        }
        trial["move_onset_time"] = onset + np.searchsorted(along, marks[1] / 2) / RATE
        end = onset + len(along) / RATE
        if succeeds:
            trial.update(
                outcome="success", target_reached_time=end, reward_time=end + 0.1, stop_time=end + 0.3
            )
        else:
            trial.update(outcome="timeout", stop_time=end + _LONGEST_PAUSE)
        trials.append(trial)
        count -= succeeds
        now = trial["stop_time"]
    points = [
        {"path_id": number + 1, "x": x, "y": y}
        for number, (spline, marks) in enumerate(paths)
        for x, y in spline(marks)
    ]
    return Behavior(
        arm.finish(now + FIRST_START, tremor=1e-4), logged_trials(trials), {"paths": pd.DataFrame(points)}
    )


def _hexagons() -> Floats:
    """The centers of 19 hexagons: one, a ring of six and a ring of twelve."""
    steps = [(a, b) for b in range(-2, 3) for a in range(-2, 3) if abs(a + b) <= 2]
    return np.asarray(steps @ (_HEXAGON_PITCH * unit_vector(np.radians([0, 60]))))


def scribbling(rng: np.random.Generator, count: int) -> Behavior:
    centers, sides = _hexagons(), unit_vector(np.radians([0, 60, 120]))
    hand: Floats = np.zeros((0, 2))
    now, trials = FIRST_START, []
    seed = rng.integers(2**32)
    while count:
        while len(hand) <= sample(now + _SEARCH_LIMIT + 2 * FIRST_START):
            hand = _scribble(int(seed), 2 * len(hand) + sample(100))
        ahead = hand[sample(now) : sample(now + _SEARCH_LIMIT)]
        number = int(rng.choice(np.flatnonzero(length(centers - ahead[0]) > _HEXAGON_PITCH)))
        inside = np.flatnonzero(np.abs((ahead - centers[number]) @ sides.T).max(axis=1) <= _HEXAGON_PITCH / 2)
        trial: TrialRecord = {
            "start_time": now,
            "target_id": number + 1,
            **place_columns("target", centers[number]),
        }
        if len(inside):
            reached = now + inside[0] / RATE
            trial.update(target_reached_time=reached, reward_time=reached + 0.002)
            trial.update(outcome="success", stop_time=reached + 0.01)
            count -= 1
        else:
            trial.update(outcome="timeout", stop_time=now + _SEARCH_LIMIT)
        trials.append(trial)
        now = trial["stop_time"] + 0.01
    hand = hand[: sample(now + FIRST_START) + 1]
    targets = pd.DataFrame(
        [{"target_id": row + 1, **place_columns("target", at)} for row, at in enumerate(centers)]
    )
    return Behavior(ArmMovement(hand, hand, np.zeros_like(hand)), logged_trials(trials), {"targets": targets})


def _scribble(seed: int, rows: int) -> Floats:
    """The first rows of an endless scribble. Its several time scales keep its derivatives distinguishable."""
    wander = sum(
        size * smooth_noise(np.random.default_rng([seed, sample(width)]), rows, 2, sample(width))
        for width, size in {0.4: 0.04, 0.17: 0.022, 0.07: 0.004}.items()
    )
    radius = length(np.asarray(wander))[:, None]
    return np.asarray(wander * 0.08 * np.tanh(radius / 0.08) / radius)
