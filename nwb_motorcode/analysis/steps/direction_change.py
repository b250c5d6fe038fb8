"""A change of preferred direction, with its bootstrap tests (Suway 2019, Fig. 2.12 and 3.2.5)."""

from typing import NamedTuple

import numpy as np

from nwb_motorcode.analysis.stats.directions import angle_between, unit_vectors
from nwb_motorcode.analysis.stats.resampling import interval, quantile, resampled_p_value
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.typing import Bools, Floats


class DirectionChange(NamedTuple):
    """Radians: counter-clockwise in a plane, and unsigned in space."""

    change: Floats
    low: Floats
    high: Floats
    tail_p_value: Floats
    """Chapter 3's test, in a plane alone: below alpha when the 1 - alpha interval excludes zero."""
    overlap_p_value: Floats
    """Chapter 2's test: the share of the bootstrap's changes within the 95th percentile of the null's."""
    p_value_resampled: Floats
    """The share of the null's changes that are as large as the one observed."""


def turn(first: Floats, second: Floats) -> Floats:
    """The angle from one vector to another.

    Parameters
    ----------
    first, second
        With 2 or 3 coordinates along the last axis.

    Returns
    -------
    ndarray
        Radians: counter-clockwise in a plane, and unsigned in space.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.direction_change import turn
    >>> np.degrees(turn(np.array([1, 0]), np.array([[0, 1], [1, -1]]))).round().tolist()
    [90.0, -45.0]
    """
    angle = angle_between(first, second)
    if first.shape[-1] == 3:
        return angle
    return np.asarray(np.copysign(angle, first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]))


def rotated(vectors: Floats, start: Floats, end: Floats) -> Floats:
    """Apply the least rotation that takes one direction to another.

    Parameters
    ----------
    vectors
        What is rotated, with its coordinates along the last axis.
    start, end
        The two directions.

    Returns
    -------
    ndarray
        The rotated vectors.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.direction_change import rotated
    >>> rotated(np.array([2, 1]), np.array([1, 0]), np.array([0, 1])).round(3).tolist()
    [-1.0, 2.0]
    """
    start, end = unit_vectors(start), unit_vectors(end)
    for normal in (unit_vectors(start + end + 1e-12 * np.roll(end, 1, axis=-1)), end):
        vectors = vectors - 2 * (vectors * normal).sum(axis=-1, keepdims=True) * normal
    return vectors


def direction_change(
    first: Floats, second: Floats, first_samples: Floats, second_samples: Floats, confidence: float
) -> DirectionChange:
    """Test whether a preferred direction has changed.

    The null is made by rotating the second's samples until the two estimates agree.

    Parameters
    ----------
    first, second
        The two estimates, with shape (..., 2 or 3).
    first_samples, second_samples
        Their bootstrap samples, along a new first axis.
    confidence
        The coverage of the interval.

    Returns
    -------
    DirectionChange
        The change, its interval and three p-values.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.direction_change import direction_change
    >>> first, second = np.array([1, 0]), np.array([0, 1])
    >>> noise = np.random.default_rng(0).normal(0, 0.1, (2, 99, 2))
    >>> found = direction_change(first, second, first + noise[0], second + noise[1], 0.95)
    >>> print(np.degrees(found.change).round(), found.p_value_resampled)
    90.0 0.01
    """
    change = turn(first, second)
    null = turn(first_samples, rotated(second_samples, second, first))
    planar = first.shape[-1] == 2
    # Unlike the samples' own signed angles, the first of these do not wrap round at half a turn.
    changes = change + null if planar else turn(first_samples, second_samples) + 0 * null

    def share(chosen: Bools) -> Floats:
        return observed_mean(np.where(np.isnan(null), np.nan, chosen))

    tail = np.minimum(2 * share(changes * change <= 0), 1) if planar else np.full(change.shape, np.nan)
    overlap = share(np.abs(changes) <= quantile(np.abs(null), 0.95))
    resampled = resampled_p_value(np.abs(change), np.abs(null))
    return DirectionChange(change, *interval(changes, confidence), tail, overlap, resampled)
