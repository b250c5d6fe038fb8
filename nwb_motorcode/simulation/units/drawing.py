"""Units that follow position, velocity or acceleration, each at its own lag (Stark et al. 2007, Eq. 1)."""

from collections.abc import Mapping

import numpy as np

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.encoding import (
    ahead,
    coarse,
    coarse_derivative,
    draw_lags,
    draw_units,
    unit_vector,
)
from nwb_motorcode.simulation.truth import Behavior, Population

_WAVENUMBER = 2 * np.pi / 0.1
_PARAMETERS = ("position", "velocity", "acceleration")


def drawing_units(
    rng: np.random.Generator, behavior: Behavior, count: int, shares: Mapping[str, int]
) -> Population:
    """A model names its parameters. Each adds a term whose SD is half the unit's depth of modulation."""
    units = draw_units(rng, count, shares)
    for name in _PARAMETERS:
        units[f"{name}_lag"] = np.where(
            units["model"].str.contains(name), draw_lags(rng, -0.1, 0.2, count), np.nan
        )
    placed = units["position_lag"].notna().to_numpy()
    units["preferred_x"], units["preferred_y"] = np.where(
        placed, rng.uniform(-0.04, 0.04, (2, count)), np.nan
    )
    units.loc[units["model"] == "position", "preferred_direction"] = np.nan

    position = coarse(behavior.movement.position)
    vectors = {
        "velocity": coarse_derivative(position),
        "acceleration": coarse_derivative(coarse_derivative(position)),
    }

    def rate(unit_id: int) -> Floats:
        unit = units.loc[unit_id]
        total = np.full(len(position), unit["baseline"])
        for name in _PARAMETERS:
            if name not in unit["model"]:
                continue
            if name == "position":
                term = np.cos(_WAVENUMBER * (position - [unit["preferred_x"], unit["preferred_y"]])).sum(
                    axis=1
                )
            else:
                term = vectors[name] @ unit_vector(unit["preferred_direction"])
            total += (
                unit["modulation_depth"] / 2 * ahead((term - term.mean()) / term.std(), unit[f"{name}_lag"])
            )
        return total

    return Population(units, rate)
