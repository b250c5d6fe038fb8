"""Correlations across trials as products of standardised signals (Takei et al. 2018, Eqs. 1 and 2).

A signal is (..., trial, time). Standardised, it is centred and of unit length over trials, so that
``x.T @ y`` is the map of correlations. At a time when it is missing or does not vary, it is zero.
"""

import numpy as np

from nwb_motorcode.core.kernels import smooth
from nwb_motorcode.core.typing import Bools, Floats, Ints

LARGEST_R = 1 - 2.0**-14
"""With few trials r can be 1, whose Fisher transform is infinite. This gives 5.2."""
_ROUNDING = 4e-6
"""More than single precision can add to a squared correlation of 1."""
_RESAMPLED_VALUES = 50_000


def standardized(signal: Floats) -> Floats:
    mean = signal.mean(axis=-2, keepdims=True)
    centered = signal - mean
    length = np.sqrt(np.einsum("...nt,...nt->...t", centered, centered))[..., None, :]
    varies = length > 1e-9 * np.abs(mean)
    return np.asarray(np.divide(centered, length, out=np.zeros(centered.shape), where=varies))


def defined(signal: Floats) -> Bools:
    """The times at which a standardised signal has correlations."""
    return np.asarray(signal.any(axis=-2))


def smoothed(signal: Floats, kernel: Floats) -> Floats:
    """Smoothing two standardised signals along time is smoothing their map in both its dimensions."""
    with_gaps = np.where(defined(signal)[..., None, :], signal, np.nan)
    return np.nan_to_num(smooth(with_gaps[..., None], kernel)[..., 0])


def shuffled_mean(signal: Floats, draws: Ints) -> Floats:
    """The mean of the standardised signal over rows of trials drawn with replacement.

    A correlation is linear in it, so its map is the mean of all the shuffled maps. A draw that does not vary
    adds zero, the mean of what the paper's added noise would give.
    """
    batches = np.array_split(draws, min(-(-len(draws) * signal.size // _RESAMPLED_VALUES), len(draws)))
    return np.asarray(sum(standardized(signal[batch]).sum(axis=0) for batch in batches) / len(draws))


def shifted(values: Floats, steps: int) -> Floats:
    """The values `steps` later along the last axis, and zero past its ends."""
    moved, count = np.zeros_like(values), max(values.shape[-1] - abs(steps), 0)
    moved[..., max(-steps, 0) :][..., :count] = values[..., max(steps, 0) :][..., :count]
    return moved


def residual(signal: Floats, steps: int) -> Floats:
    """What a standardised signal does not share with itself `steps` later, standardised."""
    control = shifted(signal, steps)
    left = signal - control * (signal * control).sum(axis=0)
    return standardized(left * (defined(control) & ((left**2).sum(axis=0) > 1e-12)))


def partial_map(with_residual: Floats, with_control: Floats) -> Floats:
    """Eq. 2, from the maps of activity with the velocity's `residual` and its control. Overwrites both."""
    spare = np.subtract(1 + _ROUNDING, np.square(with_control, out=with_control), out=with_control)
    with_residual /= np.sqrt(spare, out=spare)
    return with_residual


def fisher(r: Floats) -> Floats:
    """``arctanh`` to six places. Up to a half, its Padé approximant is several times faster than NumPy's."""
    square = np.square(r)
    large = np.flatnonzero(square > 0.25)
    below = square - 14 / 3
    below *= square
    below += 21 / 5
    z = np.multiply(square, -1309 / 675, out=square)
    z += 1127 / 375
    z /= below
    z += 64 / 225
    z *= r
    if len(large):
        rest = np.clip(r.take(large), -LARGEST_R, LARGEST_R)
        z.put(large, np.log((1 + rest) / (1 - rest)) / 2)
    return np.asarray(z)
