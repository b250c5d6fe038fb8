"""SciPy's tests between groups. NaN is left out, and a test that cannot be made is NaN with no warning."""

from typing import NamedTuple

import numpy as np
import scipy  # It loads `stats`, which takes a second, only when that is first used.
from numpy.typing import ArrayLike

from nwb_motorcode.core.typing import Floats


class GroupTest(NamedTuple):
    test: str
    observations: int
    statistic: float = np.nan
    p_value: float = np.nan


def _known(groups: tuple[ArrayLike, ...]) -> list[Floats]:
    return [own[np.isfinite(own)] for own in (np.asarray(each, dtype=float) for each in groups)]


def equal_shares(counts: ArrayLike) -> GroupTest:
    total = int(np.sum(counts))
    return GroupTest("chi-squared", total, *(scipy.stats.chisquare(counts) if total else ()))


def independence(counts: ArrayLike) -> GroupTest:
    table = np.asarray(counts)
    filled = min(table.shape) > 1 and table.sum(axis=0).all() and table.sum(axis=1).all()
    found = scipy.stats.chi2_contingency(table, correction=False)[:2] if filled else ()
    return GroupTest("chi-squared", int(table.sum()), *found)


def kruskal(*groups: ArrayLike) -> GroupTest:
    known = [each for each in _known(groups) if len(each)]
    varies = len(known) > 1 and np.ptp(np.concatenate(known)) > 0
    return GroupTest("Kruskal-Wallis", sum(map(len, known)), *(scipy.stats.kruskal(*known) if varies else ()))


def rank_sum(first: ArrayLike, second: ArrayLike) -> GroupTest:
    known = _known((first, second))
    return GroupTest(
        "rank-sum", sum(map(len, known)), *(scipy.stats.mannwhitneyu(*known) if all(map(len, known)) else ())
    )


def same_mean(first: ArrayLike, second: ArrayLike) -> GroupTest:
    known = _known((first, second))
    if min(map(len, known)) < 2 or not any(map(np.ptp, known)):
        return GroupTest("t", sum(map(len, known)))
    moments = [value for each in known for value in (each.mean(), each.std(ddof=1), len(each))]
    return GroupTest("t", sum(map(len, known)), *scipy.stats.ttest_ind_from_stats(*moments))


def above_zero(values: ArrayLike) -> GroupTest:
    (known,) = _known((values,))
    varies = len(known) > 1 and np.ptp(known) > 0
    return GroupTest(
        "one-tailed t",
        len(known),
        *(scipy.stats.ttest_1samp(known, 0, alternative="greater") if varies else ()),
    )
