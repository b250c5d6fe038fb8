"""Which parameters a response follows: by planes through its cubes, and by comparing smaller models."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import label

from nwb_motorcode.analysis.lag_cube.design import PARENT, THREE
from nwb_motorcode.core.typing import Floats

_NEIGHBOURS = np.ones((3, 3))
"""Cells that touch at a corner are connected, as in the paper's ``bwlabeln``."""

_NEGLIGIBLE_LOSS = 0.1


class Plane(NamedTuple):
    """A slice through a parameter's cube, at one lag of that parameter."""

    lag: int
    area: float
    """The share of the slice that its largest connected region of high contributions fills."""
    contribution: float
    """The slice's mean."""


def by_three(contributions: Floats) -> Floats:
    """Sum contributions of the five parameters, along the first axis, into those of the three."""
    three = np.zeros((len(THREE), *contributions.shape[1:]), contributions.dtype)
    for parameter, part in zip(PARENT, contributions, strict=True):
        three[parameter] += part
    return three


def find_plane(cube: Floats, axis: int, level: float, area: float) -> Plane | None:
    """Of the slices along `axis` in which connected cells above `level` fill `area`, the highest."""
    slices = np.moveaxis(cube, axis, 0)
    high = slices > level
    if np.count_nonzero(high) < area * high[0].size:
        return None
    candidates = np.flatnonzero(high.mean(axis=(1, 2)) >= area)
    means = np.nanmean(slices[candidates], axis=(1, 2))
    for rank in np.argsort(-means):
        regions, _ = label(high[candidates[rank]], _NEIGHBOURS)
        largest = np.bincount(regions.ravel())[1:].max() / regions.size
        if largest >= area:
            return Plane(int(candidates[rank]), float(largest), float(means[rank]))
    return None


def sufficient(
    smaller: dict[tuple[int, ...], float], r2: float, movement: float, chance: float
) -> tuple[str, ...]:
    """The fewest parameters that lose at most a tenth of the `movement`'s part of `r2`, or at most `chance`.

    A parameter that only echoes another at a delay can have a plane, but it is not needed.
    """
    enough = [
        kept for kept, found in smaller.items() if r2 - found <= max(_NEGLIGIBLE_LOSS * movement, chance)
    ]
    fewest = min(enough, key=lambda kept: (len(kept), -smaller[kept]), default=range(len(THREE)))
    return tuple(THREE[parameter] for parameter in fewest)
