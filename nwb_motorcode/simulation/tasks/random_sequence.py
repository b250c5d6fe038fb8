"""Seven targets at random places, each appearing as the last is reached (Hatsopoulos & Amit 2011)."""

import numpy as np

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.arm import Arm, ball, joints_at
from nwb_motorcode.simulation.tasks.log import (
    FIRST_START,
    TrialRecord,
    about,
    intentions,
    logged_trials,
    wait,
)
from nwb_motorcode.simulation.truth import Behavior

CENTER = np.array([0.02, 0.24])
_HALF_WORKSPACE = np.array([0.06, 0.05])
_LENGTH = 7
_RADIUS = 0.01
_TIME_LIMIT = 2.0


def _next_target(rng: np.random.Generator, hand: Floats) -> Floats:
    """On a grid of 0.1 mm, as the event words carry it, and at least 3 cm away."""
    while True:
        target: Floats = CENTER + np.round(rng.uniform(-_HALF_WORKSPACE, _HALF_WORKSPACE), 4)
        if np.linalg.norm(target - hand) > 0.03:
            return target


def _sequence(rng: np.random.Generator, arm: Arm, start: float, gives_up_at: int | None) -> TrialRecord:
    now = start + wait(rng, 0.2, 0.3)
    trial: TrialRecord = {"start_time": start, "target_on_time": now, "go_cue_time": now}
    targets, shown, reached = [], [], []
    for step in range(_LENGTH):
        targets.append(_next_target(rng, arm.goal))
        shown.append(now)
        if step != gives_up_at:
            duration = 0.4 + 2.5 * float(np.linalg.norm(targets[-1] - arm.goal))
            arm.move(now + about(rng, 0.1, 0.025), targets[-1], about(rng, duration, 0.1 * duration))
        entered = arm.enters(ball(targets[-1], _RADIUS), now + 0.1, now + _TIME_LIMIT)
        if np.isnan(entered):
            trial.update(outcome="timeout", stop_time=now + _TIME_LIMIT + 0.05)
            break
        reached.append(entered)
        now = round(entered + 0.002, 3)
    else:
        trial.update(outcome="success", reward_time=now, stop_time=now + 0.4)
    x, y = np.transpose(targets)
    times = {"sequence_on_times": np.round(shown, 3), "sequence_reached_times": np.array(reached)}
    return trial | {"sequence_x": x, "sequence_y": y, **times}


def random_sequences(rng: np.random.Generator, count: int) -> Behavior:
    arm, now, trials = Arm(rng, CENTER, noise=0.08), FIRST_START, []
    planned = intentions(rng, ("timeout",))
    while count:
        gives_up_at = int(rng.integers(1, _LENGTH)) if next(planned) == "timeout" else None
        trials.append(_sequence(rng, arm, now, gives_up_at))
        count -= trials[-1]["outcome"] == "success"
        now = trials[-1]["stop_time"] + wait(rng, 0.2, 0.5)
    movement = arm.finish(now + FIRST_START, tremor=1e-4)
    return Behavior(movement, logged_trials(trials), joints=joints_at(movement.position))
