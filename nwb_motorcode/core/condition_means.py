"""Means over the trials of each condition, and their standard errors. NaN is left out."""

from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.missing import observed_mean, ratio
from nwb_motorcode.core.typing import Floats, Ints


def condition_means(values: Floats, conditions: Ints, count: int | None = None) -> Floats:
    """The mean over the trials of each condition. NaN is left out.

    Parameters
    ----------
    values
        An array whose first axis is the trials.
    conditions
        Each trial's condition, numbered from 0.
    count
        The number of conditions. By default it is one more than the highest that occurs.

    Returns
    -------
    numpy.ndarray
        Shaped as `values`, with conditions in place of trials. A condition with no trials is NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.normalize import condition_means
    >>> condition_means(np.array([10.0, 20.0, 4.0]), np.array([0, 0, 1]), count=3).tolist()
    [15.0, 4.0, nan]
    """
    count = int(conditions.max()) + 1 if count is None else count
    return np.stack([observed_mean(values[conditions == condition]) for condition in range(count)])


class Histogram(NamedTuple):
    """Each field has shape (condition, bin, response)."""

    mean: Floats
    standard_error: Floats
    trials: Ints
    """The number of trials in which the bin was observed."""


def psth(rates: Floats, conditions: Ints | None = None) -> Histogram:
    """Peri-stimulus time histograms: the mean rate over each condition's trials, and its standard error.

    Parameters
    ----------
    rates
        Aligned or warped rates with shape (trial, bin, response), as `Responses.rates` gives them.
    conditions
        Each trial's condition, numbered from 0. By default all trials are of one condition.

    Returns
    -------
    Histogram
        The `mean`, its `standard_error`, and the number of `trials` in which the bin was observed. Each has
        shape (condition, bin, response).

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.histograms import psth
    >>> rates = np.array([[[10.0], [40.0]], [[20.0], [40.0]]])  # Two trials, two bins and one unit.
    >>> histogram = psth(rates)
    >>> histogram.mean[0, :, 0].tolist(), histogram.standard_error[0, :, 0].tolist()
    ([15.0, 40.0], [5.0, 0.0])
    """
    conditions = np.zeros(len(rates), dtype=int) if conditions is None else conditions
    mean = condition_means(rates, conditions)
    trials = np.stack([(~np.isnan(rates[conditions == each])).sum(axis=0) for each in range(len(mean))])
    spread = condition_means((rates - mean[conditions]) ** 2, conditions)
    return Histogram(mean, np.sqrt(ratio(spread, trials - 1)), trials)
