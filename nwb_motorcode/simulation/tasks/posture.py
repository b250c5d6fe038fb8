"""Holding a posture against steps of torque at the shoulder and elbow."""

import numpy as np
import pandas as pd

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.arm import RATE, Arm, hand_at, joints_at, minimum_jerk, sample
from nwb_motorcode.simulation.encoding import unit_vector
from nwb_motorcode.simulation.tasks.center_out import PLANAR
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

LOAD_DIRECTIONS = 2 * np.pi * np.arange(8) / 8
TORQUES = np.round(0.2 * unit_vector(LOAD_DIRECTIONS), 12) + 0.0
"""Newton meters at the shoulder and the elbow."""
LOAD_DURATION = 1.5
RESPONSE_LATENCY = 0.05
"""From a load's onset to the response of the cortex and the muscles."""
_COMPLIANCE = 0.6
"""Radians at the peak of the deflection, for each newton meter."""
_RETURN = 0.5


def response_to_loads(trials: pd.DataFrame, time: Floats) -> Floats:
    """At each time, the load that is being resisted, as a unit vector of the two torques; or else zero."""
    response = np.zeros((len(time), 2))
    for trial in trials.dropna(subset="load_on_time").itertuples():
        first, last = np.searchsorted(
            time, np.add((trial.load_on_time, trial.load_off_time), RESPONSE_LATENCY)
        )
        response[first:last] = unit_vector(trial.load_direction)
    return response


def against_loads(rng: np.random.Generator, count: int) -> Behavior:
    """The joints give way to each load, and come back to the start while it lasts. It ends with no jolt."""
    arm, rest = Arm(rng, PLANAR.center, noise=0.04), joints_at(PLANAR.center[None])
    steered, now, queue = intentions(rng, ("timeout",)), FIRST_START, list[int]()
    trials: list[TrialRecord] = []
    while sum(trial["outcome"] == "success" for trial in trials) < count:
        queue = queue or rng.permutation(len(TORQUES)).tolist()
        row, outcome = queue.pop(0), next(steered)
        onset, yielding = now + wait(rng, 1.0, 1.5), about(rng, 0.22, 0.015)
        share = minimum_jerk(np.arange(sample(yielding) + 1) / sample(yielding))
        arm.follow(onset, hand_at(rest + np.outer(share, _COMPLIANCE * TORQUES[row])))
        end = onset + LOAD_DURATION
        arm.move(onset + yielding if outcome == "success" else end + 0.1, PLANAR.center, _RETURN)
        trials.append(
            {
                "start_time": now,
                "stop_time": end + 0.1,
                "load_on_time": onset,
                "load_off_time": end,
                "reward_time": end if outcome == "success" else np.nan,
                "load_id": row + 1,
                "load_direction": LOAD_DIRECTIONS[row],
                "load_shoulder_torque": TORQUES[row, 0],
                "load_elbow_torque": TORQUES[row, 1],
                "outcome": outcome,
                **place_columns("target", PLANAR.center),
            }
        )
        queue += [row] * (outcome != "success")
        now = end + 0.1 + _RETURN + wait(rng, 0.15, 0.45)
    movement, table = arm.finish(now + FIRST_START, tremor=1e-4), logged_trials(trials)
    cued = with_landmarks(table.assign(go_cue_time=table["load_on_time"]), movement.position, 0.1)
    resisted = response_to_loads(table, np.arange(len(movement.position)) / RATE)
    pushed = hand_at(rest + 1e-3 * resisted) - hand_at(rest)
    return Behavior(
        movement,
        cued.drop(columns="go_cue_time"),
        joints=joints_at(movement.position),
        effort=-pushed / np.linalg.norm(pushed, axis=1).max(),
    )
