"""Units for center-out reaches: tuned to the movement, to its correction, or in episodes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.arm import MOTOR_DELAY, SENSORY_DELAY
from nwb_motorcode.simulation.encoding import (
    ahead,
    coarse,
    coarse_derivative,
    draw_lags,
    draw_units,
    heading,
    length,
    unit_vector,
)
from nwb_motorcode.simulation.truth import Behavior, Population
from nwb_motorcode.simulation.units.components import EPISODIC, Episodes, draw_components

REFERENCE_SPEED = 0.25
"""Meters per second. The depths of units that follow velocity are their changes of rate at this speed."""
_FEEDBACK_GAIN = 900.0
"""Spikes per second for each meter per second of correction."""
_WITH_SPEED = ("velocity-speed", "hand-tuned", "cursor-tuned")


def _draw(rng: np.random.Generator, count: int, shares: Mapping[str, int], spatial: bool) -> pd.DataFrame:
    units = draw_units(rng, count, shares)
    model, feedback = units["model"], units["model"] == "feedback"
    if spatial:
        units["preferred_elevation"] = np.where(
            model == "untuned", np.nan, np.arcsin(rng.uniform(-1, 1, count))
        )
    lags = np.where(
        rng.random(count) < 0.8, draw_lags(rng, 0.05, 0.2, count), draw_lags(rng, -0.1, -0.03, count)
    )
    units["lag"] = np.where(model.isin(("cosine", *_WITH_SPEED)), lags, np.nan)
    units["speed_depth"] = model.isin(_WITH_SPEED) * units["modulation_depth"] * rng.uniform(0.3, 0.7, count)
    # A high baseline leaves room for corrections to either side.
    units.loc[feedback, ["baseline", "modulation_depth"]] *= 1.8
    units.loc[feedback, "lag"] = MOTOR_DELAY
    if feedback.any():
        units["past_lag"] = np.where(feedback, -SENSORY_DELAY, np.nan)
        units["feedback_gain"] = feedback * _FEEDBACK_GAIN
    return units


def reaching_units(
    rng: np.random.Generator, behavior: Behavior, count: int, shares: Mapping[str, int]
) -> Population:
    movement, dimensions = behavior.movement, behavior.movement.position.shape[1]
    units = _draw(rng, count, shares, spatial="target_elevation" in behavior.trials)
    components = draw_components(rng, units)
    units["components"] = components.groupby("unit_id").size().reindex(units.index, fill_value=0)

    velocity = coarse_derivative(coarse(movement.position))
    cursor_velocity = velocity if behavior.cursor is None else coarse_derivative(coarse(behavior.cursor))
    direction, speed = heading(velocity), length(velocity)
    planned, correction = coarse_derivative(coarse(movement.planned)), coarse(movement.correction).copy()
    episodes = Episodes(behavior.trials, len(velocity))

    def rate(unit_id: int) -> Floats:
        unit = units.loc[unit_id]
        if unit["model"] in (*EPISODIC, "untuned"):
            return np.asarray(unit["baseline"] + episodes.drive(components[components["unit_id"] == unit_id]))
        preferred = unit_vector(unit["preferred_direction"], unit.get("preferred_elevation", 0.0), dimensions)
        tuning = unit["modulation_depth"] * preferred
        if unit["model"] == "cosine":
            drive = direction @ tuning
        elif unit["model"] == "feedback":
            drive = planned @ tuning / REFERENCE_SPEED + correction @ (unit["feedback_gain"] * preferred)
        else:
            followed = cursor_velocity if unit["model"] == "cursor-tuned" else velocity
            drive = (followed @ tuning + unit["speed_depth"] * speed) / REFERENCE_SPEED
        return np.asarray(unit["baseline"] + ahead(drive, unit["lag"]))

    return Population(units, rate, {"components": components})
