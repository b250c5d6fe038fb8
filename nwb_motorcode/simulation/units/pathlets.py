"""Units that prefer a velocity trajectory, some in synchronous pairs (Hatsopoulos & Amit 2011, Eq. 2)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.encoding import (
    STEP,
    ahead,
    coarse,
    coarse_derivative,
    draw_units,
    length,
    unit_vector,
)
from nwb_motorcode.simulation.truth import Behavior, Population

LAGS = np.arange(-20, 61) * STEP
_PAIR_EVERY = 6
_SHARED_SPIKES = 0.1


def _over_window(values: Floats, weights: Floats) -> Floats:
    """At each time, the weighted sum of the values at `LAGS` from it."""
    return ahead(np.correlate(values, weights, "same"), float(LAGS.mean()))


def pathlet_units(
    rng: np.random.Generator, behavior: Behavior, count: int, shares: Mapping[str, int]
) -> Population:
    units = draw_units(rng, count, shares).drop(columns="modulation_depth")
    tuned, ids = units["model"] != "untuned", units.index.to_numpy()
    units["pathlet_gain"] = tuned * rng.uniform(1.2, 1.8, count)
    units["turn"] = np.where(tuned, rng.uniform(-np.pi, np.pi, count), np.nan)
    units["speed_gain"] = tuned * rng.uniform(0.0, 3.0, count)
    units["x_gain"], units["y_gain"] = tuned.to_numpy() * rng.uniform(-3.0, 3.0, (2, count))
    # Partners are three units apart, which puts them on different electrodes of any array with room.
    copies = ids % _PAIR_EVERY == 3
    units["synchronous_with"] = np.where(copies, ids - 3, -1)
    units["synchronous_fraction"] = copies * _SHARED_SPIKES

    phase = np.linspace(-0.5, 0.5, len(LAGS))
    pathlets = {}
    for unit in units[tuned].itertuples():
        shape = np.cos(0.8 * np.pi * phase)[:, None] * unit_vector(
            unit.preferred_direction + unit.turn * phase
        )
        pathlets[unit.Index] = unit.pathlet_gain * shape / np.linalg.norm(shape)

    position = coarse(behavior.movement.position)
    velocity, mean = coarse_derivative(position), np.full(len(LAGS), 1 / len(LAGS))
    norm = np.sqrt(_over_window(length(velocity) ** 2, np.ones(len(LAGS))))
    covariates = np.column_stack([_over_window(values, mean) for values in (length(velocity), *position.T)])

    def rate(unit_id: int) -> Floats:
        unit = units.loc[unit_id]
        exponent = covariates @ unit[["speed_gain", "x_gain", "y_gain"]].to_numpy(float)
        if unit_id in pathlets:
            exponent += sum(map(_over_window, velocity.T, pathlets[unit_id].T)) / norm
        return np.asarray(unit["baseline"] * np.exp(exponent) / np.exp(exponent).mean())

    rows = [(id, lag, *at) for id, pathlet in pathlets.items() for lag, at in zip(LAGS, pathlet, strict=True)]
    return Population(units, rate, {"pathlets": pd.DataFrame(rows, columns=["unit_id", "lag", "x", "y"])})
