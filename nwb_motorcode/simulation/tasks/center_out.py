"""Reaches from a central start: in a plane (Takei et al. 2018), in 3-D and under rotation (Suway 2019)."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.arm import RATE, Arm, ball, joints_at, outside
from nwb_motorcode.simulation.encoding import unit_vector, within_one_turn
from nwb_motorcode.simulation.tasks.log import (
    FIRST_START,
    TrialRecord,
    about,
    intentions,
    logged_trials,
    place_columns,
    wait,
    with_landmarks,
)
from nwb_motorcode.simulation.truth import Behavior

ROTATION = np.radians(-67.5)
RAMP_TRIALS = 16
ADAPTATION_TRIALS = 32
CURSOR_HIDDEN_AFTER = 0.14
_LEARNING_RATE = 0.25
_RETURN = 0.7
"""Seconds. The way back is slower than the reach, so the reach is each trial's fastest movement."""


@dataclass(frozen=True, eq=False)
class CenterOutLayout:
    """One version of the task, in meters and seconds."""

    center: Floats
    offsets: Floats
    """From the center to each target."""
    start_radius: float
    target_radius: float
    start_hold: tuple[float, float]
    time_limit: float
    duration: float
    noise: float
    onset_fraction: float


def turned_about_z(vectors: Floats, angle: float | Floats) -> Floats:
    """Turned counter-clockwise about the z axis."""
    turned = (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(1j * angle)
    return np.concatenate([np.stack([turned.real, turned.imag], axis=-1), vectors[..., 2:]], axis=-1)


class _Reaches:
    """Runs one trial after another."""

    def __init__(self, rng: np.random.Generator, layout: CenterOutLayout) -> None:
        self.rng, self.layout = rng, layout
        self.arm = Arm(rng, layout.center, layout.noise)
        self.intentions = intentions(rng, ("aborted", "timeout", "broken_hold"))
        self.now = FIRST_START
        self.trials: list[TrialRecord] = []

    def run_sets(self, conditions: Sequence[TrialRecord], count: int) -> None:
        """Runs shuffled sets of the conditions up to `count` successes. A failed trial rejoins its set."""
        for done in range(0, count, len(conditions)):
            queue = deque(conditions[row] for row in self.rng.permutation(len(conditions))[: count - done])
            while queue:
                condition = queue.popleft()
                if self.run(condition) != "success":
                    queue.append(condition)

    def run(self, condition: TrialRecord, aiming_error: float = 0.0) -> str:
        offset = turned_about_z(
            self.layout.offsets[condition["target_id"] - 1], -condition.get("rotation_angle", 0)
        )
        trial = {"start_time": self.now, **condition, **place_columns("target", self.layout.center + offset)}
        azimuth = float(within_one_turn(np.arctan2(offset[1], offset[0])))
        trial["target_direction"] = azimuth if offset[:2].any() else np.nan
        if self.layout.offsets[:, 2:].any():
            trial["target_elevation"] = np.arctan2(offset[2], np.hypot(*offset[:2]))
        intention = next(self.intentions)
        if intention == "aborted":
            leaves = self._abort(trial)
        else:
            leaves = self._reach(trial, offset, intention, aiming_error)
        self.arm.move(leaves, self.layout.center, _RETURN)
        if trial["outcome"] == "broken_hold":
            target = ball(self.layout.center + offset, self.layout.target_radius)
            trial["stop_time"] = self.arm.enters(outside(target), leaves, leaves + _RETURN) + 0.05
        self.now = max(trial["stop_time"], leaves + _RETURN) + wait(self.rng, 0.15, 0.45)
        self.trials.append(trial)
        return str(trial["outcome"])

    def _abort(self, trial: TrialRecord) -> float:
        """Drifts out of the start before any target appears. Returns when the hand turns back."""
        layout, onset = self.layout, self.now + wait(self.rng, 0.1, 0.2)
        self.arm.move(onset, layout.center + 0.5 * self.rng.permutation(layout.offsets)[0], 0.4)
        left = self.arm.enters(outside(ball(layout.center, layout.start_radius)), onset, onset + 0.7)
        trial.update(outcome="aborted", stop_time=left + 0.05)
        return onset + 0.45

    def _reach(self, trial: TrialRecord, offset: Floats, intention: str, aiming_error: float) -> float:
        """Returns when the hand turns back."""
        rng, layout = self.rng, self.layout
        go = trial["target_on_time"] = trial["go_cue_time"] = self.now + wait(rng, *layout.start_hold)
        if not trial.get("cursor_visible", True):
            trial["cursor_off_time"] = go + CURSOR_HIDDEN_AFTER
        onset, duration = go + about(rng, 0.22, 0.025), about(rng, layout.duration, 0.06 * layout.duration)
        reach = 0.55 * offset if intention == "timeout" else offset
        self.arm.move(onset, layout.center + turned_about_z(reach, aiming_error), duration)
        if aiming_error:
            self.arm.move(onset + 0.6 * duration, layout.center + reach, 0.6 * duration)

        deadline = go + layout.time_limit
        reached = self.arm.enters(ball(layout.center + offset, layout.target_radius), go, deadline)
        if np.isnan(reached):
            trial.update(outcome="timeout", stop_time=deadline + 0.05)
            return deadline + 0.05
        trial["target_reached_time"] = reached
        hold = trial.get("hold", True)
        if hold and intention == "broken_hold":
            trial["outcome"] = "broken_hold"
            return onset + duration + 0.05
        reward = reached + (wait(rng, 0.6, 0.8) if hold else 0.01)
        stop = max(reward + 0.25, onset + duration + 0.25)
        trial.update(outcome="success", reward_time=reward, stop_time=stop)
        return stop if hold else onset + duration + 0.05

    def finish(self) -> Behavior:
        movement = self.arm.finish(self.now + FIRST_START, tremor=1e-4)
        trials = with_landmarks(logged_trials(self.trials), movement.position, self.layout.onset_fraction)
        positions = self.layout.center + self.layout.offsets
        targets = [{"target_id": row + 1, **place_columns("target", at)} for row, at in enumerate(positions)]
        return Behavior(movement, trials, {"targets": pd.DataFrame(targets)})


def _ring(count: int, dimensions: int) -> Floats:
    return 0.06 * unit_vector(2 * np.pi * np.arange(count) / count, dimensions=dimensions)


def _each_target(layout: CenterOutLayout) -> list[TrialRecord]:
    return [{"target_id": row + 1} for row in range(len(layout.offsets))]


PLANAR = CenterOutLayout(
    center=np.array([0.02, 0.24]),
    offsets=_ring(8, dimensions=2),
    start_radius=0.008,
    target_radius=0.012,
    start_hold=(1.5, 2.0),
    time_limit=1.0,
    duration=0.55,
    noise=0.12,
    onset_fraction=0.10,
)
VERTICAL = CenterOutLayout(
    center=np.zeros(3),
    offsets=_ring(16, dimensions=3),
    start_radius=0.006,
    target_radius=0.006,
    start_hold=(0.5, 0.7),
    time_limit=0.8,
    duration=0.45,
    noise=0.04,
    onset_fraction=0.20,
)
_CUBE = np.array([point for point in product((-1, 0, 1), repeat=3) if any(point)])
SPATIAL = replace(
    VERTICAL, offsets=0.065 * _CUBE / np.linalg.norm(_CUBE, axis=1, keepdims=True), onset_fraction=0.15
)


def planar(rng: np.random.Generator, count: int) -> Behavior:
    reaches = _Reaches(rng, PLANAR)
    reaches.run_sets(_each_target(PLANAR), count)
    behavior = reaches.finish()
    return replace(behavior, joints=joints_at(behavior.movement.position))


def spatial(rng: np.random.Generator, count: int) -> Behavior:
    reaches = _Reaches(rng, SPATIAL)
    reaches.run_sets(_each_target(SPATIAL), count)
    return reaches.finish()


def under_rotation(rng: np.random.Generator, count: int) -> Behavior:
    """A standard block, then a rotated one, whose first trials are of adaptation and not in `count`."""
    kinds = [
        {**target, "hold": hold, "cursor_visible": visible, "adaptation": False}
        for target, hold, visible in product(_each_target(VERTICAL), (True, False), (True, False))
    ]
    reaches = _Reaches(rng, VERTICAL)
    reaches.run_sets([{**kind, "block": "standard", "rotation_angle": 0.0} for kind in kinds], -(-count // 2))
    learned = 0.0
    for number in range(1, ADAPTATION_TRIALS + 1):
        angle = ROTATION * min(number / RAMP_TRIALS, 1)
        adapting = {"block": "rotated", "rotation_angle": angle, "adaptation": True, "cursor_visible": True}
        reaches.run(kinds[rng.integers(len(kinds))] | adapting, aiming_error=angle - learned)
        learned += _LEARNING_RATE * (angle - learned)
    reaches.run_sets([{**kind, "block": "rotated", "rotation_angle": ROTATION} for kind in kinds], count // 2)

    behavior = reaches.finish()
    trials, hand = behavior.trials, behavior.movement.position
    begun = np.searchsorted(trials["start_time"], np.arange(len(hand)) / RATE, side="right")
    angles = np.append(0.0, trials["rotation_angle"])[begun]
    shown = within_one_turn(2 * np.pi * (trials["target_id"].to_numpy() - 1) / len(VERTICAL.offsets))
    cursor = VERTICAL.center + turned_about_z(hand - VERTICAL.center, angles)
    return replace(behavior, trials=trials.assign(cursor_target_direction=shown), cursor=cursor)
