"""Units that follow the sum of two submovements, or replace one by the other (Dickey et al. 2013)."""

from collections.abc import Mapping

import numpy as np

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.encoding import STEP, ahead, coarse, coarse_derivative, draw_lags, draw_units
from nwb_motorcode.simulation.truth import Behavior, Population

NEURAL_OFFSETS = {"M1": 0.06, "PMd": 0.09, "PMv": 0.09}
"""How long before the second submovement a replacing unit switches to it."""


def _velocity(time: Floats, onset: Floats, amplitude: Floats, duration: Floats) -> Floats:
    phase = np.clip((time - onset) / duration, 0.0, 1.0)
    return 30 * amplitude / duration * phase**2 * (1 - phase) ** 2


def double_step_units(
    rng: np.random.Generator, behavior: Behavior, count: int, shares: Mapping[str, int]
) -> Population:
    units = draw_units(rng, count, shares)[["model", "area", "baseline"]]
    tuned = units["model"] != "untuned"
    units["area"] = np.array(list(NEURAL_OFFSETS))[np.arange(count) * len(NEURAL_OFFSETS) // count]
    gain = tuned * units["baseline"] * rng.uniform(1.4, 2.0, count)
    units["velocity_gain"] = gain * rng.choice([-1, 1], count)
    units["speed_gain"] = gain * rng.uniform(0.7, 1.1, count)
    units["lag"] = np.where(tuned, draw_lags(rng, -0.15, 0.15, count), np.nan)
    units["neural_offset"] = units["area"].map(NEURAL_OFFSETS).where(units["model"] == "replaced")

    summed = coarse_derivative(coarse(behavior.movement.planned))[:, 0]
    steps = behavior.tables["submovements"].set_index("trial_id")
    second = steps[steps["order"] == 2]
    first = steps[steps["order"] == 1].loc[second.index]
    # Each has a row per double step, which broadcasts over the samples around the second onset.
    one, two = (part[["onset", "amplitude", "duration"]].to_numpy().T[..., None] for part in (first, second))
    rows = np.rint(two[0] / STEP).astype(int) + np.arange(-round(0.2 / STEP), round(0.6 / STEP))

    def rate(unit_id: int) -> Floats:
        unit = units.loc[unit_id]
        velocity = ahead(summed, np.nan_to_num(unit["lag"]))
        if unit["model"] == "replaced":
            time = rows * STEP + unit["lag"]
            switched = rows * STEP >= two[0] - unit["neural_offset"]
            velocity[rows] -= np.where(switched, _velocity(time, *one), _velocity(time, *two))
        return np.asarray(
            unit["baseline"] + unit["velocity_gain"] * velocity + unit["speed_gain"] * abs(velocity)
        )

    return Population(units, rate)
