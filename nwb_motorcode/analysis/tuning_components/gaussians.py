"""Sums of Gaussians in time, fitted to many responses at once by Levenberg and Marquardt's method."""

from typing import NamedTuple

import numpy as np

from nwb_motorcode.arrays import Floats, Ints

_MOST_STEPS = 100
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


def fit_gaussians(time: Floats, values: Floats, start: Gaussians) -> Gaussians:
    """The least-squares fit to `values` (response, bin, axis), in order of time."""
    start = start.in_order()
    limits = _bounds(time, start)
    packed = np.concatenate([start.time[..., None], start.width[..., None], start.height], axis=-1).clip(
        *limits
    )
    damping, active = np.full(len(packed), 1e-2), np.arange(len(packed))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        now, wanted, low, high = (each[active] for each in (packed, values, *limits))
        errors = (wanted - _unpacked(now).at(time)).reshape(len(active), -1, 1)
        jacobian = _jacobian(_unpacked(now), time)
        descent = (np.swapaxes(jacobian, 1, 2) @ errors).reshape(now.shape)
        # A parameter that presses against its bound stays there while the others move.
        free = ~((now <= low) & (descent < 0) | (now >= high) & (descent > 0))
        jacobian *= free.reshape(len(active), 1, -1)
        normal = np.swapaxes(jacobian, 1, 2) @ jacobian
        diagonal = np.einsum("rii->ri", normal)
        diagonal += damping[active, None] * diagonal + (diagonal == 0)
        step = np.linalg.solve(normal, (descent * free).reshape(len(active), -1, 1))
        tried = (now + step.reshape(now.shape)).clip(low, high)
        cost = (errors**2).sum(axis=(1, 2))
        gain = cost - ((wanted - _unpacked(tried).at(time)) ** 2).sum(axis=(1, 2))
        packed[active[gain > 0]] = tried[gain > 0]
        damping[active] = np.maximum(damping[active] * np.where(gain > 0, 0.3, 8.0), 1e-9)
        active = active[(np.abs(gain) > _TOLERANCE * cost) & (damping[active] < 1e8)]
    return _unpacked(packed)
