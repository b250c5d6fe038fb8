"""Sums of Gaussians in time, fitted to many responses at once by Levenberg and Marquardt's method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nwb_motorcode.analysis.stats.least_squares import Damping, descend
from nwb_motorcode.core.typing import Floats, Ints

_DAMPING = Damping(start=1e-2, better=0.3, worse=8.0)
_TOLERANCE = 1e-7
_WIDEST = 0.6
"""The largest SD, as a fraction of the time to the nearest other peak."""


class Gaussians(NamedTuple):
    time: Floats
    """Shape (response, component)."""
    width: Floats
    height: Floats
    """Shape (response, component, axis)."""

    def profiles(self, time: Floats) -> Floats:
        """Each component's course at unit height, with shape (response, bin, component)."""
        return np.asarray(np.exp(-0.5 * ((time[:, None] - self.time[:, None]) / self.width[:, None]) ** 2))

    def at(self, time: Floats) -> Floats:
        """Their sum, with shape (response, bin, axis)."""
        return self.profiles(time) @ self.height

    def take(self, place: Ints | tuple[Ints, Ints]) -> "Gaussians":
        return Gaussians(self.time[place], self.width[place], self.height[place])

    def in_order(self) -> "Gaussians":
        return self.take((np.arange(len(self.time))[:, None], np.argsort(self.time, axis=1)))


def _unpacked(packed: Floats) -> Gaussians:
    return Gaussians(packed[..., 0], packed[..., 1], packed[..., 2:])


def _jacobian(curves: Gaussians, time: Floats) -> Floats:
    """Shape (response, bin and axis, component and parameter)."""
    profiles, (count, _, axes) = curves.profiles(time), curves.height.shape
    distance = (time[:, None] - curves.time[:, None]) / curves.width[:, None]
    by_time = (profiles * distance / curves.width[:, None])[:, :, None] * np.swapaxes(curves.height, 1, 2)[
        :, None
    ]
    by_height = profiles[:, :, None, :, None] * np.eye(axes)[:, None]
    parts = [by_time[..., None], (by_time * distance[:, :, None])[..., None], by_height]
    return np.concatenate(parts, axis=-1).reshape(count, len(time) * axes, -1)


def _bounds(time: Floats, start: Gaussians) -> tuple[Floats, Floats]:
    """Limits that keep the Gaussians a sequence. Without them, a broad one can swallow and cancel another."""
    low = np.full((*start.time.shape, 2 + start.height.shape[-1]), -np.inf)
    high, gaps, step = -low, np.diff(start.time), time[1] - time[0]
    low[..., 0], high[..., 0] = time[0], time[-1]
    low[:, 1:, 0], high[:, :-1, 0] = start.time[:, 1:] - gaps / 3, start.time[:, :-1] + gaps / 3
    room = np.pad(_WIDEST * gaps, [(0, 0), (1, 1)], constant_values=(time[-1] - time[0]) / 2)
    low[..., 1], high[..., 1] = step, np.maximum(np.minimum(room[:, :-1], room[:, 1:]), step)
    return low, high


@dataclass(frozen=True, eq=False)
class _Curves:
    time: Floats
    values: Floats
    low: Floats
    high: Floats

    def take(self, rows: Ints) -> "_Curves":
        return _Curves(self.time, self.values[rows], self.low[rows], self.high[rows])

    def cost(self, packed: Floats) -> Floats:
        return np.asarray(((self.values - _unpacked(packed).at(self.time)) ** 2).sum(axis=(1, 2)))

    def normal_equations(self, packed: Floats, damping: Floats) -> tuple[Floats, Floats]:
        curves = _unpacked(packed)
        errors = (self.values - curves.at(self.time)).reshape(len(packed), -1, 1)
        jacobian = _jacobian(curves, self.time)
        curvature = np.swapaxes(jacobian, 1, 2) @ jacobian
        diagonal = np.einsum("rii->ri", curvature)
        diagonal += damping[:, None] * diagonal
        return curvature, (np.swapaxes(jacobian, 1, 2) @ errors)[..., 0]


def fit_gaussians(time: Floats, values: Floats, start: Gaussians) -> Gaussians:
    """The least-squares fit to `values` (response, bin, axis), in order of time."""
    start = start.in_order()
    guess = np.concatenate([start.time[..., None], start.width[..., None], start.height], axis=-1)
    packed, _ = descend(_Curves(time, values, *_bounds(time, start)), guess, _DAMPING, _TOLERANCE)
    return _unpacked(packed)
