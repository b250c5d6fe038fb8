"""Elbow movements among five targets, some of which jump in mid-movement (Dickey et al. 2013)."""

import numpy as np
import pandas as pd

from nwb_motorcode.simulation.arm import Arm, ball, outside
from nwb_motorcode.simulation.tasks.log import (
    FIRST_START,
    TrialRecord,
    about,
    intentions,
    logged_trials,
    wait,
    with_landmarks,
)
from nwb_motorcode.simulation.truth import Behavior

ANGLES = {1: 1.35, 2: 1.5, 3: 1.65, 4: 1.8, 5: 1.95}
SHOULDER = np.radians(30)
_RADIUS = 0.025
_JUMP_DISTANCE = 0.075
_JUMP_PROBABILITY = 1 / 3
_TIME_LIMIT = 1.5
_INNER = (2, 3, 4)
_NEXT = {1: (2, 2, 3), 2: (1, 3, 4, 4, 4, 4), 3: (1, 2, 2, 4, 4, 5), 4: (2, 2, 2, 2, 3, 5), 5: (3, 4, 4)}
"""Favours the movements among the inner targets, as only those can jump."""
_DURATIONS = {1: 0.42, 2: 0.56}
"""Seconds, by the number of targets moved."""


class _Steps:
    """Runs one trial after another, each from where the last one ended."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.at, self.now = rng, 3, FIRST_START
        self.arm = Arm(rng, np.array([ANGLES[self.at]]), noise=0.02)
        self.trials: list[TrialRecord] = []
        self.submovements: list[TrialRecord] = []

    def _move(self, cue: float, target: int, order: int) -> float:
        """One submovement, a reaction time after `cue`. Returns its onset."""
        onset, typical = cue + about(self.rng, 0.22, 0.035), _DURATIONS[abs(target - self.at)]
        duration = about(self.rng, typical, 0.08 * typical)
        goal = np.array([ANGLES[target] + self.rng.uniform(-0.01, 0.01)])
        actual = {"onset": onset, "amplitude": (goal - self.arm.goal).item(), "duration": duration}
        self.submovements.append({"trial_id": len(self.trials), "order": order, **actual})
        self.arm.move(onset, goal, duration)
        self.at = target
        return onset

    def run(self, intention: str) -> str:
        rng, start = self.rng, self.at
        first = final = int(rng.choice(_NEXT[start]))
        go = self.now + wait(rng, 0.4, 0.5)
        trial: TrialRecord = {"start_time": self.now, "target_on_time": go, "go_cue_time": go}
        trial |= {"jump_time": np.nan, "jump_direction": "none"}
        onset = go if intention == "timeout" else self._move(go, first, order=1)
        if intention != "timeout" and {start, first} <= set(_INNER) and rng.random() < _JUMP_PROBABILITY:
            sense = int(rng.choice([1, -1]))
            final = first + sense * int(np.sign(first - start))
            jump = self.arm.enters(outside(ball(np.array([ANGLES[start]]), _JUMP_DISTANCE)), go, go + 1)
            trial.update(jump_time=jump, jump_direction="forward" if sense > 0 else "reverse")
            onset = self._move(jump, final, order=2)
        for name, target in {"start": start, "first_target": first, "target": final}.items():
            trial |= {f"{name}_id": target, f"{name}_elbow_angle": ANGLES[target]}
        trial["target_direction"] = np.nan if final == start else np.pi * (final < start)
        trial |= self._ending(go, onset, final, intention)
        self.trials.append(trial)
        self.now = trial["stop_time"] + wait(rng, 0.1, 0.3) + 0.7 * (trial["outcome"] == "broken_hold")
        return str(trial["outcome"])

    def _ending(self, go: float, last_onset: float, final: int, intention: str) -> TrialRecord:
        target = ball(np.array([ANGLES[final]]), _RADIUS)
        reached = self.arm.enters(target, last_onset, go + _TIME_LIMIT)
        if np.isnan(reached):
            return {"outcome": "timeout", "stop_time": go + _TIME_LIMIT + 0.05}
        if intention == "broken_hold":
            self.at = final - 1 if final > 1 else 2
            self.arm.move(reached + 0.1, np.array([ANGLES[self.at]]), 0.6)
            left = self.arm.enters(outside(target), reached + 0.1, reached + 0.8)
            return {"outcome": "broken_hold", "target_reached_time": reached, "stop_time": left + 0.05}
        reward = reached + wait(self.rng, 0.3, 0.7)
        times = {"target_reached_time": reached, "reward_time": reward, "stop_time": reward + 0.3}
        return {"outcome": "success", **times}


def double_steps(rng: np.random.Generator, count: int) -> Behavior:
    steps, planned = _Steps(rng), intentions(rng, ("timeout", "broken_hold"))
    while count:
        count -= steps.run(next(planned)) == "success"
    movement = steps.arm.finish(steps.now + FIRST_START, tremor=5e-4)
    elbow = movement.position
    tables = {
        "targets": pd.DataFrame({"target_id": list(ANGLES), "target_elbow_angle": list(ANGLES.values())}),
        "submovements": pd.DataFrame(steps.submovements),
    }
    trials = with_landmarks(logged_trials(steps.trials), elbow, 0.3, fixed=True)
    return Behavior(movement, trials, tables, joints=np.hstack([np.full_like(elbow, SHOULDER), elbow]))
