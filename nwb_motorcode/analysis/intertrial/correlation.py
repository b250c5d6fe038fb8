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
    trials = len(signal)
    counts = np.array([np.bincount(draw, minlength=trials) for draw in draws], dtype=float)
    means, squares = counts @ signal / trials, counts @ signal**2
    spread = squares - trials * means**2
    scales = np.where(spread > 1e-12 * squares, spread, np.inf) ** -0.5
    total = sum(signal[draw] * scale for draw, scale in zip(draws, scales, strict=True))
    return np.asarray((total - (means * scales).sum(axis=0)) / len(draws))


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


def unshared(r: Floats) -> Floats:
    """The root of 1 - r², in place of `r`."""
    return np.asarray(np.sqrt(np.subtract(1 + _ROUNDING, np.square(r, out=r), out=r), out=r))


def partial_map(with_residual: Floats, spare: Floats, steps: int) -> Floats:
    """Eq. 2, in place of the map with the velocity's `residual`. `spare` is `unshared` of the plain map."""
    # The residual is zero wherever the control lies past an end, so a shift may run on into the next row.
    first, count = max(-steps, 0), with_residual.size - abs(steps)
    with_residual.ravel()[first:][:count] /= spare.ravel()[first + steps :][:count]
    return with_residual


def fisher(r: Floats) -> Floats:
    """``arctanh`` to six places. Up to a half, its Padé approximant is several times faster than NumPy's."""
    square = np.square(r)
    if square.max(initial=0) < 0.01:  # As for a mean of shuffles, where two terms of the series are enough.
        square *= 1 / 3
        square += 1
        return np.asarray(np.multiply(square, r, out=square))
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
