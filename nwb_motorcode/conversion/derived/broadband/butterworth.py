"""The filters of ``scipy.signal.butter``. Importing that takes as long as filtering half a gigabyte."""

import cmath
import math

import numpy as np

from nwb_motorcode.core.typing import Floats


def butterworth(low: float | None, high: float | None, order: int, rate: float) -> Floats:
    """The second-order sections that pass from `low` to `high` hertz, by the bilinear transform."""
    edges = np.tan(np.pi * np.array([edge for edge in (low, high) if edge is not None]) / rate)
    centre = math.sqrt(edges.prod())
    sections: list[tuple[list[int], list[complex]]] = []  # The digital zeros and the analog poles of each.
    for number in range(1 - order % 2, order, 2):
        pole = -cmath.exp(1j * math.pi * number / (2 * order))
        if low is None or high is None:
            zero, own = (-1, edges[0] * pole) if low is None else (1, edges[0] / pole)
            sections.append(([zero, zero], [own, own.conjugate()]) if number else ([zero], [own]))
            continue
        half = pole * (edges[1] - edges[0]) / 2
        slow, fast = sorted((half + sign * cmath.sqrt(half**2 - centre**2) for sign in (1, -1)), key=abs)
        # Each pole goes with the nearer zero, so that no section amplifies what the next must remove.
        pairs = [([1, 1], [slow, slow.conjugate()]), ([-1, -1], [fast, fast.conjugate()])]
        sections += pairs if number else [([1, -1], [slow, fast])]
    passed = 1 if low is None else -1 if high is None else cmath.exp(2j * math.atan(centre))
    result = np.zeros((len(sections), 2, 3))
    for (top, bottom), (zeros, poles) in zip(result, sections, strict=True):
        top[: len(zeros) + 1] = np.poly(zeros)
        bottom[: len(poles) + 1] = np.poly([(1 + own) / (1 - own) for own in poles]).real
        top *= abs(np.polyval(bottom, passed) / np.polyval(top, passed))
    return result.reshape(-1, 6)


def state_space(sections: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Section by section: the one polynomial of SciPy's ``tf2ss`` loses its precision at low cutoffs."""
    size = 2 * len(sections)
    a, b, c, d = np.zeros((size, size)), np.zeros(size), np.zeros(size), 1.0
    for at, (b0, b1, b2, _, a1, a2) in zip(range(0, size, 2), sections, strict=True):
        feed = np.array([b1 - a1 * b0, b2 - a2 * b0])
        a[at : at + 2], b[at : at + 2] = np.outer(feed, c), feed * d
        a[at : at + 2, at : at + 2] = [[-a1, 1], [-a2, 0]]
        c, d = b0 * c, b0 * d
        c[at] = 1
    return a, b, c, d
