"""How far the arm gives way to a load that comes on at once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.trial_events import numbers
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.nwb.movement import read_hand, read_joints
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.task import labels_in

EARLY = 0.1
"""Seconds after its onset in which a load moves the arm before a voluntary reply can."""
_SUDDEN = ("step", "pulse", "bump")


@dataclass(frozen=True, eq=False)
class Deflections:
    trials: pd.DataFrame
    """Those with such a load, and its onset."""
    along: Floats
    """By trial and time: along the load, away from where the arm was heading. NaN if it was not recorded."""
    unit: str


def read_deflections(reading: Reading, trials: pd.DataFrame, after: Floats) -> Deflections:
    """Of the hand under forces, or else of the joints under torques, at these times `after` each onset."""
    if (loads := reading.task.table("loads")) is None:
        raise MissingDataError(f"{reading.name} has no loads.")
    rows = loads.index("load_id", []).get_indexer(
        np.nan_to_num(numbers(trials, "load_id"), nan=-1).astype(int)
    )
    onsets = numbers(trials, "load_on_time")
    sudden = np.append(np.isin(loads.column("kind"), _SUDDEN), False)[rows] & np.isfinite(onsets)

    def of_trials(name: str) -> Floats:
        """The trial's own value, or else its load's."""
        own = numbers(trials, f"load_{name}")
        return np.where(np.isnan(own), loads.column(name)[rows], own) if name in loads else own

    torques = loads.column("torque")[rows] if "torque" in loads else np.zeros((len(trials), 0))
    turned = np.linalg.norm(torques, axis=1) > 0
    directions = of_trials("direction")
    pushed = sudden & np.isfinite(directions) & ~turned & (of_trials("force") != 0)
    twisted = sudden & turned & ~(of_trials("force") > 0)
    if not (pushed.any() or twisted.any()):
        raise MissingDataError(
            f"{reading.name}: no trial has a step, pulse or bump with a `load_on_time` and a direction."
        )
    if pushed.sum() >= twisted.sum():
        kept, arm, push = (
            pushed,
            read_hand(reading),
            np.column_stack([np.cos(directions), np.sin(directions)]),
        )
    else:
        kept, arm, push = twisted, read_joints(reading, labels_in(loads.group, "joints")), torques
    width = min(push.shape[1], len(arm.labels))
    push = push[kept] / np.linalg.norm(push[kept], axis=1, keepdims=True)
    moved = _off_course(arm, onsets[kept], after)
    return Deflections(trials[kept], np.einsum("ijk,ik->ij", moved[..., :width], push[:, :width]), arm.unit)


def _off_course(arm: Sampled, onsets: Floats, after: Floats) -> Floats:
    """An arm that is bumped during a reach would have gone on at the velocity that it had."""
    before = EARLY / 2
    start = arm.at(onsets)
    velocity = (start - arm.at(onsets - before)) / before
    return np.asarray(arm.at(onsets[:, None] + after) - start[:, None] - velocity[:, None] * after[:, None])
