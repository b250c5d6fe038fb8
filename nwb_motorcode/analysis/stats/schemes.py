"""How a session's trials may be resampled, given the order in which its conditions came.

Conditions in a random order may be shuffled freely, however the rates drift. In any other order a slow drift
can pass for an effect. It is then taken out, and whole runs of one condition are resampled among neighbours.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import bdtrc, chdtrc

from nwb_motorcode.core.typing import Bools, Floats, Ints

EVIDENT = 1e-4
"""The p-value below which a session is said to have a feature."""
NEIGHBOURS = 16
"""Runs in a neighbourhood."""
_TRIALS_PER_TERM = 12
_TERMS_PER_RUN = 2 / 3
"""Changes slower than three runs to a cycle are drift. That covers targets that go round in turn."""
_FEWEST_RUNS = 8
_REPEATED = 0.75
"""The share of the trials whose condition must come back in another run."""


def bootstrap_weights(trials: int, resamples: int, rng: np.random.Generator) -> Floats:
    """Draw bootstrap samples of the trials, with replacement.

    Parameters
    ----------
    trials
        The number of trials.
    resamples
        The number of samples.
    rng
        The source of the draws.

    Returns
    -------
    ndarray
        How often each trial is drawn, with shape (resample, trial).

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.resampling import bootstrap_weights
    >>> bootstrap_weights(5, 3, np.random.default_rng(0)).sum(axis=1).tolist()
    [5.0, 5.0, 5.0]
    """
    draws = (np.bincount(rng.integers(trials, size=trials), minlength=trials) for _ in range(resamples))
    return np.array(list(draws), dtype=np.float32)


def shuffles(trials: int, resamples: int, rng: np.random.Generator) -> Ints:
    """Draw random orders of the trials.

    Parameters
    ----------
    trials
        The number of trials.
    resamples
        The number of orders.
    rng
        The source of the draws.

    Returns
    -------
    ndarray
        Positions, with shape (resample, trial).

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.resampling import shuffles
    >>> np.sort(shuffles(4, 2, np.random.default_rng(0))).tolist()
    [[0, 1, 2, 3], [0, 1, 2, 3]]
    """
    return rng.permuted(np.tile(np.arange(trials), (resamples, 1)), axis=1)


def trial_folds(conditions: Ints, folds: int, rng: np.random.Generator) -> Ints:
    """Deal the trials into folds of cross-validation, with every condition spread evenly over them.

    Parameters
    ----------
    conditions
        Each trial's condition, as a number.
    folds
        The number of folds.
    rng
        The source of the draws.

    Returns
    -------
    ndarray
        The fold in which each trial is held out, from 0 up.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.resampling import trial_folds
    >>> conditions = np.array([0, 0, 1, 1, 1, 1])
    >>> folds = trial_folds(conditions, 2, np.random.default_rng(0))
    >>> conditions[folds == 0].tolist(), conditions[folds == 1].tolist()
    ([0, 1, 1], [0, 1, 1])
    """
    order = np.lexsort((rng.random(len(conditions)), conditions))
    return np.argsort(order) % folds


def slow_terms(places: Floats | Ints, count: int) -> Floats:
    """A constant and `count` more columns: a line, a parabola, and cosines of 1, 2 ... half cycles.

    Cosines are flat at both ends of the session, so the first two are needed to follow a drift there.
    """
    phase = (places - places.min() + 0.5) / (np.ptp(places) + 1)
    powers = (phase[:, None] - 0.5) ** np.arange(min(count, 2) + 1)
    return np.hstack([powers, np.cos(np.pi * np.outer(phase, np.arange(1, count - 1)))])


def orthonormal(columns: Floats) -> Floats:
    """Orthonormal columns that span the same space."""
    axes, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(axes[:, sizes > 1e-9 * sizes.max(initial=0)])


def residuals(basis: Floats, values: Floats) -> Floats:
    """What `orthonormal` columns leave unexplained of values along the first axis."""
    return np.asarray(values - np.tensordot(basis, np.tensordot(basis.T, values, 1), 1))


def indicators(labels: Ints) -> Floats:
    """A column of ones and zeros for each label that occurs."""
    return np.asarray(labels[:, None] == np.unique(labels), dtype=float)


def fast_contrasts(places: Ints, terms: int) -> Floats:
    """Orthonormal rows, from slow to fast, that weigh trials so as to cancel that many `slow_terms`.

    Turning some of them over at random keeps a signal's spectrum, and ends its relation to any other signal.
    """
    ranks = np.argsort(np.argsort(places))
    waves = np.cos(np.pi * np.outer(ranks + 0.5, np.arange(terms + 1, len(places))) / len(places))
    return np.asarray(np.linalg.qr(np.hstack([slow_terms(places, terms), waves]))[0][:, terms + 1 :].T)


def random_signs(count: int, resamples: int, rng: np.random.Generator) -> Floats:
    """Shape (resample, count)."""
    signs: Floats = rng.choice(np.array([-1, 1], dtype=np.float32), (resamples, count))
    return signs


@dataclass(frozen=True, eq=False)
class TrialScheme:
    """Every array has a value per trial, and the trials need not be in order of time."""

    places: Ints
    """Each trial's rank in time."""
    labels: Ints
    """Its condition."""
    blocked: bool = False
    """Whether the conditions came in runs, or their mix changed over the session."""

    @classmethod
    def independent(cls, labels: Ints) -> Self:
        return cls(np.arange(len(labels)), labels)

    @classmethod
    def found(cls, times: Floats | Ints, labels: Ints) -> Self:
        """The scheme that suits conditions in this order."""
        places = np.argsort(np.argsort(times, kind="stable"))
        return cls(places, labels, not _is_shuffled(labels[np.argsort(places)]))

    def of(self, rows: Bools | Ints) -> Self:
        """For some of the trials, which may be in random order although the whole are not."""
        places, labels = self.places[rows], self.labels[rows]
        blocked = self.blocked and not _is_shuffled(labels[np.argsort(places, kind="stable")])
        return replace(self, places=places, labels=labels, blocked=blocked)

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def _in_time(self) -> Ints:
        return np.argsort(self.places, kind="stable")

    @cached_property
    def runs(self) -> Ints:
        """Each trial's run, from 0 up in time. Unless `blocked`, every trial is a run."""
        starts = np.diff(self.labels[self._in_time], prepend=-1) != 0
        return np.asarray((np.cumsum(starts | (not self.blocked)) - 1)[np.argsort(self._in_time)])

    @property
    def run_count(self) -> int:
        return int(self.runs.max(initial=-1)) + 1

    @cached_property
    def _run_labels(self) -> Ints:
        return np.asarray(self.labels[np.unique(self.runs, return_index=True)[1]])

    @cached_property
    def separable(self) -> bool:
        """Whether an effect of the conditions can be told from drift, which takes repeated runs of them."""
        if not self.blocked:
            return True
        longest = np.zeros(self.labels.max() + 1)
        np.maximum.at(longest, self._run_labels, np.bincount(self.runs))
        repeated = longest <= 0.8 * np.bincount(self.labels)
        return self.run_count >= _FEWEST_RUNS and bool(repeated[self.labels].mean() >= _REPEATED)

    @cached_property
    def drift(self) -> Floats:
        """Orthonormal columns that span the slow changes, a constant among them."""
        terms = min(_TERMS_PER_RUN * self.run_count, len(self) / _TRIALS_PER_TERM)
        return orthonormal(slow_terms(self.places, max(int(terms), 1)))

    @property
    def confounds(self) -> Floats:
        """Those columns of `drift` that could pass for an effect of the conditions, and the constant."""
        return self.drift if self.blocked else np.full((len(self), 1), len(self) ** -0.5)

    def groups(self, most: int) -> Ints:
        """Each trial's group of successive whole runs, from 0 up."""
        return np.asarray(self.runs * min(most, self.run_count) // self.run_count)

    @property
    def neighbourhoods(self) -> Ints:
        return self.groups(-(-self.run_count // NEIGHBOURS))

    def orders(self, resamples: int, rng: np.random.Generator, *, local: bool = False) -> Ints:
        """Shuffles of the trials, as (resample, trial). Ask for `local` ones to test against the movement."""
        if not (self.blocked or local):
            return shuffles(len(self), resamples, rng)
        keys = self.neighbourhoods + rng.random((resamples, self.run_count))[:, self.runs]
        orders = np.empty(keys.shape, dtype=int)
        orders[:, self._in_time] = self._in_time[np.argsort(keys[:, self._in_time], axis=1, kind="stable")]
        return orders

    def weights(self, resamples: int, rng: np.random.Generator) -> Floats:
        """How often each trial is drawn in bootstrap samples of the runs: (resample, trial)."""
        if not (self.blocked and self.separable):
            return bootstrap_weights(len(self), resamples, rng)
        return bootstrap_weights(self.run_count, resamples, rng)[:, self.runs]

    def signs(self, resamples: int, rng: np.random.Generator) -> Floats:
        """A random sign for each run, as (resample, trial)."""
        return random_signs(self.run_count, resamples, rng)[:, self.runs]

    def folds(self, count: int, rng: np.random.Generator) -> Ints:
        """Each trial's fold. A run stays whole, unless its condition would then be missing from training."""
        if not (self.blocked and self.separable and self.run_count >= count):
            return trial_folds(self.labels, count, rng)
        return trial_folds(self._run_labels, count, rng)[self.runs]


def _is_shuffled(labels: Ints) -> bool:
    """Whether conditions, in order of time, repeat no more and cluster no more than shuffled ones might."""
    count, members = len(labels), indicators(labels)
    if members.shape[1] < 2:
        return True
    sizes = members.sum(axis=0)
    chance = (sizes * (sizes - 1)).sum() / (count * (count - 1))
    if bdtrc(np.count_nonzero(np.diff(labels) == 0) - 1, count - 1, chance) < EVIDENT:
        return False
    terms = min(max(count // _TRIALS_PER_TERM, 1), 8)
    slow = orthonormal(slow_terms(np.arange(count), terms)).T @ (members - sizes / count)
    return bool(chdtrc(terms * (len(sizes) - 1), (slow**2 * count / sizes).sum()) >= EVIDENT)
