"""Bounded Levenberg-Marquardt on many small problems together. SciPy's takes them one at a time."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from nwb_motorcode.core.typing import Floats, Ints

_MOST_STEPS = 100
_LEAST_DAMPING, _MOST_DAMPING = 1e-9, 1e8


class BoundedProblems(Protocol):
    """Sums of squares to minimise. Parameters and their limits have one problem along the first axis."""

    @property
    def low(self) -> Floats: ...

    @property
    def high(self) -> Floats: ...

    def take(self, rows: Ints) -> Self: ...

    def cost(self, parameters: Floats) -> Floats: ...

    def normal_equations(self, parameters: Floats, damping: Floats) -> tuple[Floats, Floats]:
        """The damped curvature (problem, n, n), and the direction of descent (problem, n)."""


class Damping(NamedTuple):
    """Where the damping starts, and its factors after a step that lowers the cost and one that does not."""

    start: float
    better: float
    worse: float


def descend(
    problems: BoundedProblems, guess: Floats, schedule: Damping, tolerance: float
) -> tuple[Floats, Floats]:
    """Each minimum and its cost. A descent ends once its cost changes by under the fraction `tolerance`."""
    parameters = np.clip(guess, problems.low, problems.high)
    cost, damping = problems.cost(parameters), np.full(len(guess), schedule.start)
    active = np.arange(len(guess))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        rest = problems.take(active)
        tried = _step(rest, parameters[active], damping[active])
        gain = cost[active] - rest.cost(tried)
        better = gain > 0
        parameters[active[better]] = tried[better]
        cost[active[better]] -= gain[better]
        factor = np.where(better, schedule.better, schedule.worse)
        damping[active] = np.maximum(damping[active] * factor, _LEAST_DAMPING)
        active = active[(np.abs(gain) > tolerance * cost[active]) & (damping[active] < _MOST_DAMPING)]
    return parameters, cost


def _step(problems: BoundedProblems, now: Floats, damping: Floats) -> Floats:
    curvature, downhill = problems.normal_equations(now, damping)
    # A parameter that presses against its limit stays there, so that the rest still take a full step.
    at_low, at_high = (edge.reshape(downhill.shape) for edge in (now <= problems.low, now >= problems.high))
    free = ~np.where(downhill > 0, at_high, at_low)
    curvature = curvature * (free[:, :, None] & free[:, None, :])
    diagonal = np.einsum("rii->ri", curvature)
    diagonal[~(diagonal > 0)] = 1
    step = np.linalg.solve(curvature, (downhill * free)[..., None])
    return np.clip(now + step.reshape(now.shape), problems.low, problems.high)
