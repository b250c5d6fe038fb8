"""An arm that makes planned movements with motor noise, and corrects each error a moment later."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import upfirdn

from nwb_motorcode.core.typing import Bools, Floats

RATE = 1000
"""Hertz. Movements are sampled, and task events fall, on this grid."""
SENSORY_DELAY = 0.090
MOTOR_DELAY = 0.165
"""From an error to the cortex, and from the cortex to its correction (Takei et al. 2018)."""

UPPER_ARM = 0.14
FOREARM = 0.20
"""Meters, to the fingertip. The shoulder of this right arm is at the origin."""

Region = Callable[[Floats], Bools]
"""Says of each row of positions whether it is inside."""


def sample(time: float) -> int:
    return round(time * RATE)


def on_grid(time: float) -> float:
    return sample(time) / RATE


def ball(center: Floats, radius: float) -> Region:
    return lambda positions: np.linalg.norm(positions - center, axis=1) <= radius


def outside(region: Region) -> Region:
    return lambda positions: ~region(positions)


def hand_at(joints: Floats) -> Floats:
    """The hand's position for rows of shoulder and elbow angles."""
    tip = np.exp(1j * np.cumsum(joints, axis=1)) @ [UPPER_ARM, FOREARM]
    return np.column_stack([tip.real, tip.imag])


def joints_at(hand: Floats) -> Floats:
    """The shoulder and elbow angles for rows of hand positions."""
    elbow = np.arccos(((hand**2).sum(axis=1) - UPPER_ARM**2 - FOREARM**2) / (2 * UPPER_ARM * FOREARM))
    shoulder = np.arctan2(hand[:, 1], hand[:, 0]) - np.angle(UPPER_ARM + FOREARM * np.exp(1j * elbow))
    return np.column_stack([shoulder, elbow])


def minimum_jerk(phase: Floats) -> Floats:
    """The fraction of a movement that is done at each fraction of its duration (Flash & Hogan 1985)."""
    phase = np.clip(phase, 0.0, 1.0)
    return phase**3 * (10 - 15 * phase + 6 * phase**2)


def smooth_noise(rng: np.random.Generator, rows: int, columns: int, width: int) -> Floats:
    """Stationary noise of unit variance: a sum of Gaussian bumps whose SD and spacing are `width` rows."""
    bump = np.exp(-0.5 * (np.arange(-5 * width, 5 * width + 1) / width) ** 2) / np.pi**0.25
    heights = rng.standard_normal((rows // width + 12, columns))
    return np.asarray(upfirdn(bump, heights, up=width, axis=0)[10 * width : 10 * width + rows])


@dataclass(frozen=True, eq=False)
class ArmMovement:
    """A whole session of movement, a row per sample."""

    position: Floats
    planned: Floats
    """The position that the arm would have had without noise."""
    correction: Floats
    """The part of the velocity that undoes earlier errors."""


class Arm:
    """Movements add up, so one may start before another ends. Their onsets must come in time order."""

    def __init__(self, rng: np.random.Generator, start: Floats, noise: float) -> None:
        """`noise` is the SD of the error in each component of velocity, as a fraction of the speed."""
        self.goal = np.asarray(start, dtype=float)
        self._rng = rng
        self._noise = noise
        self._planned, self._error, self._correction = np.zeros((3, 0, len(start)))
        self._filled = 0

    def move(self, onset: float, goal: Floats, duration: float) -> None:
        """A minimum-jerk movement from the last goal to a new one."""
        steps = sample(duration)
        self.follow(onset, self.goal + np.outer(minimum_jerk(np.arange(steps + 1) / steps), goal - self.goal))

    def follow(self, onset: float, path: Floats) -> None:
        """A movement along a path that starts at the last goal, a row per sample."""
        first, delay = sample(onset), sample(SENSORY_DELAY + MOTOR_DELAY)
        end = first + len(path)
        self._fill(end + delay)
        self._planned[first:end] += path - self.goal
        self._planned[end : self._filled] += path[-1] - self.goal
        self.goal = path[-1]

        speed = np.linalg.norm(np.gradient(path, axis=0), axis=1, keepdims=True) * RATE
        slip = self._noise * speed * smooth_noise(self._rng, len(path), path.shape[1], width=sample(0.05))
        net = np.zeros((len(path) + delay, path.shape[1]))
        net[:-delay] += slip
        net[delay:] -= slip
        self._error[first : end + delay] += np.cumsum(net, axis=0) / RATE
        self._correction[first + delay : end + delay] -= slip

    def enters(self, region: Region, start: float, stop: float) -> float:
        """The first time at which the movements so far put the arm in a region; NaN if they do not."""
        rows = slice(sample(start), sample(stop) + 1)
        self._fill(rows.stop)
        inside = np.flatnonzero(region(self._planned[rows] + self._error[rows]))
        return (rows.start + int(inside[0])) / RATE if len(inside) else np.nan

    def finish(self, stop: float, tremor: float) -> ArmMovement:
        """The session up to `stop`, with a tremor of the given SD, so that no arm is quite still."""
        rows = sample(stop) + 1
        self._fill(rows)
        sway = tremor * smooth_noise(self._rng, rows, len(self.goal), width=sample(0.05))
        planned = self._planned[:rows]
        return ArmMovement(planned + self._error[:rows] + sway, planned, self._correction[:rows])

    def _fill(self, rows: int) -> None:
        if rows > len(self._planned):
            more = np.zeros((rows, len(self.goal)))
            self._planned, self._error, self._correction = (
                np.concatenate([old, more]) for old in (self._planned, self._error, self._correction)
            )
        self._planned[self._filled : rows] = self.goal
        self._filled = max(self._filled, rows)
