"""The rule for trials in which most of the population departs from its usual course (Suway 2019, 2.3.1)."""

import numpy as np

from nwb_motorcode.analysis.steps.normalize import cross_condition_mean, value_range
from nwb_motorcode.core.missing import ratio
from nwb_motorcode.core.typing import Bools, Floats, Ints

LEAST_CORRELATION = 0.2
MOST_UNUSUAL = 0.84
_FEWEST_RESPONSES = 10
_MOST_DROPPED = 0.15
"""The dissertation never lost more. Beyond it, low correlations mean weak tuning and not artifacts."""


def repeat_correlations(rates: Floats, targets: Ints) -> Floats:
    """Each trial's mean correlation with the other trials to its target.

    A correlation is the dot product of two time courses of unit length, less the mean over targets.

    Parameters
    ----------
    rates
        With shape (trial, bin, response).
    targets
        Each trial's target, from 0 up.

    Returns
    -------
    ndarray
        With shape (trial, response).

    Examples
    --------
    The two trials to the first target agree, and those to the second do not.

    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.noisy_trials import repeat_correlations
    >>> rates = np.array([[3, 3], [3, 3], [3, -1], [-1, 3]])[..., None]
    >>> repeat_correlations(rates, np.array([0, 0, 1, 1]))[:, 0].round(2).tolist()
    [1.0, 1.0, -0.6, -0.6]
    """
    center = cross_condition_mean(rates, targets)
    correlations = np.full((len(rates), rates.shape[-1]), np.nan)
    for target in np.unique(targets):
        courses = rates[targets == target] - center
        courses = ratio(courses, np.linalg.norm(courses, axis=1, keepdims=True))
        with_all = np.einsum("ntr,tr->nr", courses, np.nansum(courses, axis=0))
        correlations[targets == target] = ratio(with_all - 1, np.isfinite(with_all).sum(axis=0) - 1.0)
    return np.where(np.isfinite(value_range(rates)[0]), correlations, np.nan)


def noisy_trials(rates: Floats, targets: Ints, notes: list[str]) -> Bools:
    """Find the trials in which over 84% of the responses depart from their usual course.

    Parameters
    ----------
    rates
        With shape (trial, bin, response).
    targets
        Each trial's target, from 0 up.
    notes
        Gets a sentence if the rule cannot tell. No trial is then noisy.

    Returns
    -------
    ndarray
        Whether each trial is to be left out.

    Examples
    --------
    Ten units fire for the second of two targets, except in trial 3.

    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.noisy_trials import noisy_trials
    >>> targets = np.arange(20) % 2
    >>> rates = np.ones((20, 5, 10)) * targets[:, None, None]
    >>> rates[3] = 0
    >>> np.flatnonzero(noisy_trials(rates, targets, [])).tolist()
    [3]
    """
    correlations = repeat_correlations(rates, targets)
    judges = np.isfinite(correlations).sum(axis=1)
    if judges.max() < _FEWEST_RESPONSES:
        notes.append(
            f"No trial was judged for noise: that takes {_FEWEST_RESPONSES} active units and repeats."
        )
    unusual = (correlations < LEAST_CORRELATION).sum(axis=1)
    noisy: Bools = (judges >= _FEWEST_RESPONSES) & (unusual > MOST_UNUSUAL * judges)
    if noisy.mean() > _MOST_DROPPED:
        notes.append(
            f"The rule for noisy trials would drop {noisy.sum()} of {len(noisy)}, a sign of weak tuning "
            "and not of artifacts. All were kept."
        )
        return np.zeros(len(noisy), dtype=bool)
    return noisy
