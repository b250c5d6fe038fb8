"""The pieces from which the tasks build firing rates, on a grid that is coarser than the arm's."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.arm import RATE

STEP = 0.005
"""Seconds between rates. Every simulated lag is a whole number of steps."""


def coarse(values: Floats) -> Floats:
    """The arm's samples that fall on the grid of rates."""
    return values[:: round(STEP * RATE)]


def coarse_derivative(values: Floats) -> Floats:
    """Of values on the grid of rates."""
    return np.asarray(np.gradient(values, STEP, axis=0))


def length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))


def heading(velocity: Floats) -> Floats:
    """The direction of movement as a unit vector, fading to nothing below about 3 cm/s."""
    return velocity / np.hypot(length(velocity), 0.03)[:, None]


def ahead(values: Floats, lag: float) -> Floats:
    """At each time, the value `lag` seconds later: what a unit that leads by `lag` encodes."""
    return np.take(values, np.arange(len(values)) + round(lag / STEP), axis=0, mode="clip")


def unit_vector(angle: float | Floats, elevation: float | Floats = 0.0, dimensions: int = 2) -> Floats:
    across = np.cos(elevation)
    parts = np.broadcast_arrays(np.cos(angle) * across, np.sin(angle) * across, np.sin(elevation))
    return np.stack(parts[:dimensions], axis=-1)


def within_one_turn(angle: Floats) -> Floats:
    """Angles from 0 up to 2 pi."""
    return np.asarray(np.round(angle, 12) % (2 * np.pi))


def draw_lags(rng: np.random.Generator, low: float, high: float, count: int) -> Floats:
    """Lags in whole multiples of 10 ms, the resolution at which the papers search."""
    return rng.integers(round(low * 100), round(high * 100), count, endpoint=True) / 100


def draw_units(rng: np.random.Generator, count: int, shares: Mapping[str, int]) -> pd.DataFrame:
    """Units whose models take turns in the given proportions, so that a small session has every model too.

    The depth of modulation stays below the baseline, so that rates seldom meet zero and stay linear.
    """
    turns = sorted((turn / share, model) for model, share in shares.items() for turn in range(share))
    models = np.resize([model for _, model in turns], count)
    baseline = rng.uniform(12, 24, count)
    tuned = models != "untuned"
    # Steps of the golden angle spread the units of each model evenly around the circle.
    rank = np.argsort(np.argsort(models, kind="stable"))
    direction = rng.uniform(0, 2 * np.pi) + rank * np.pi * (3 - np.sqrt(5))
    return pd.DataFrame(
        {
            "model": models,
            "area": "M1",
            "baseline": np.where(tuned, baseline, baseline / 3),
            "modulation_depth": np.where(tuned, baseline * rng.uniform(0.7, 0.95, count), 0.0),
            "preferred_direction": np.where(tuned, within_one_turn(direction), np.nan),
        },
        index=pd.RangeIndex(count, name="unit_id"),
    )
