"""Center-out tasks in which the hand stays still, and a force or a decoder moves the cursor."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nwb_motorcode.simulation.arm import sample, smooth_noise
from nwb_motorcode.simulation.tasks.center_out import PLANAR, planar
from nwb_motorcode.simulation.truth import Behavior

NEWTONS_PER_METER = 100.0
"""The force that holds the cursor at a distance from the center."""


def isometric(rng: np.random.Generator, count: int) -> Behavior:
    """The force takes the course that the hand takes in a reach."""
    reaches = planar(rng, count)
    cursor = reaches.movement.position

    def in_newtons(table: pd.DataFrame) -> pd.DataFrame:
        x, y = NEWTONS_PER_METER * (table[["target_x", "target_y"]].to_numpy() - PLANAR.center).T
        return table.assign(target_x=x, target_y=y)

    trials = in_newtons(reaches.trials).assign(peak_speed=NEWTONS_PER_METER * reaches.trials["peak_speed"])
    return Behavior(
        reaches.movement,
        trials,
        {"targets": in_newtons(reaches.tables["targets"])},
        cursor=cursor,
        hand=np.broadcast_to(PLANAR.center, cursor.shape),
        force=NEWTONS_PER_METER * (cursor - PLANAR.center),
        effort=(cursor - PLANAR.center) / np.linalg.norm(PLANAR.offsets[0]),
    )


def brain_control(rng: np.random.Generator, count: int) -> Behavior:
    """The loop is not closed: the cursor moves as a hand would, and the units are tuned to that."""
    reaches = planar(rng, count)
    cursor = reaches.movement.position
    resting = PLANAR.center + 5e-4 * smooth_noise(rng, len(cursor), 2, width=sample(0.5))
    return replace(reaches, cursor=cursor, hand=resting, joints=None)
