"""Units that respond to a load for as long as it lasts, by its direction among the joints' torques."""

from collections.abc import Mapping

import numpy as np

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.encoding import STEP, coarse, draw_units, unit_vector
from nwb_motorcode.simulation.tasks.posture import response_to_loads
from nwb_motorcode.simulation.truth import Behavior, Population


def load_units(
    rng: np.random.Generator, behavior: Behavior, count: int, shares: Mapping[str, int]
) -> Population:
    units = draw_units(rng, count, shares)
    response = response_to_loads(behavior.trials, STEP * np.arange(len(coarse(behavior.movement.position))))

    def rate(unit_id: int) -> Floats:
        unit = units.loc[unit_id]
        tuning = unit["modulation_depth"] * unit_vector(np.nan_to_num(unit["preferred_direction"]))
        return np.asarray(unit["baseline"] + response @ tuning)

    return Population(units, rate)
