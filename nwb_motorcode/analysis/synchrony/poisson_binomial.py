"""The exact tail of a sum of independent trials, each with its own chance of success."""

import numpy as np
from scipy.special import expit, logit

from nwb_motorcode.core.typing import Floats

_GROUP = 8
_NEGLIGIBLE = 40.0
"""Terms under exp(-40) of the largest are below the rounding of a double."""
_CERTAIN = 1 - 1e-9


def upper_tail(probabilities: Floats, count: int) -> float:
    """The probability of at least `count` successes, with its relative precision kept however small it is."""
    count -= int(np.count_nonzero(probabilities >= _CERTAIN))
    probabilities = np.compress((probabilities > 0) & (probabilities < _CERTAIN), probabilities)
    if count <= 0:
        return 1.0
    if count >= len(probabilities):
        return float(np.prod(probabilities)) if count == len(probabilities) else 0.0
    tilt, log_scale = 0.0, 0.0
    if count > probabilities.sum() + 3 * np.sqrt(probabilities @ (1 - probabilities)):
        # Rounding would swamp a far tail. Multiplying all odds alike moves it to the middle, reversibly.
        log_odds = logit(probabilities)
        tilt = _tilt_to(log_odds, count)
        log_scale = float((np.log1p(-probabilities) + np.logaddexp(0, log_odds + tilt)).sum()) - tilt * count
        probabilities = expit(log_odds + tilt)
    first, mass = _distribution(probabilities)
    excess = np.arange(first, first + len(mass)) - count
    tail = mass[excess >= 0] @ np.exp(-tilt * excess[excess >= 0])
    return float(np.clip(tail * np.exp(log_scale), 0, 1))


def _tilt_to(log_odds: Floats, count: int) -> float:
    """What to add to all log odds for a mean near `count`: Newton's steps, kept inside a bracket."""
    low, high, tilt = 0.0, float(logit(count / len(log_odds)) - log_odds.min()) + 1, 0.0
    for _ in range(100):
        probabilities = expit(log_odds + tilt)
        miss, variance = count - probabilities.sum(), probabilities @ (1 - probabilities)
        if miss**2 < max(variance, 0.01):
            break
        low, high = (tilt, high) if miss > 0 else (low, tilt)
        tilt += miss / max(variance, 1e-300)
        tilt = tilt if low < tilt < high else (low + high) / 2
    return tilt


def _distribution(probabilities: Floats) -> tuple[int, Floats]:
    """The least count that is not negligible, and the probabilities from there up.

    Small groups of trials are convolved directly, and the groups by multiplying their Fourier transforms.
    """
    mean, variance = probabilities.sum(), probabilities @ (1 - probabilities)
    reach = _NEGLIGIBLE / 3 + np.sqrt(_NEGLIGIBLE**2 / 9 + 2 * _NEGLIGIBLE * variance)  # Bernstein's bound.
    first = max(int(mean - reach), 0)
    length = min(int(mean + reach) + 1, len(probabilities)) - first + 1
    angles = 2 * np.pi * np.arange(length // 2 + 1) / length
    angles = angles[variance * (1 - np.cos(angles)) < _NEGLIGIBLE]  # Bounds the transform's size.

    members = np.append(probabilities, np.zeros(-len(probabilities) % _GROUP)).reshape(_GROUP, -1)
    groups = np.zeros((_GROUP + 1, members.shape[1]))
    groups[0] = 1
    for done, chance in enumerate(members, 1):
        succeeded = groups[:done] * chance
        groups[:done] -= succeeded
        groups[1 : done + 1] += succeeded
    waves = np.exp(-1j * np.outer(np.arange(_GROUP + 1), angles))
    transform = (groups.T @ waves.view(float)).view(complex).prod(axis=0)
    return first, np.fft.irfft(transform * np.exp(1j * angles * first), length)
