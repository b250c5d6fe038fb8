"""p-values and intervals from resampled trials. Randomness comes from the generator passed in."""

from collections.abc import Callable

import numpy as np

from nwb_motorcode.analysis.stats.regression import inverses, observed_groups
from nwb_motorcode.analysis.stats.schemes import TrialScheme, residuals
from nwb_motorcode.analysis.stats.schemes import bootstrap_weights as bootstrap_weights
from nwb_motorcode.analysis.stats.schemes import shuffles as shuffles
from nwb_motorcode.analysis.stats.schemes import trial_folds as trial_folds
from nwb_motorcode.core.missing import ratio
from nwb_motorcode.core.typing import Floats, Ints

_VALUES_AT_ONCE = 1_000_000
_MOST_SHUFFLES = 100_000
_TIE = 1e-9
"""Shuffles of counts often tie with the data, and rounding must not break those ties."""


def resampled_p_value(observed: Floats, null: Floats) -> Floats:
    """The share of a null distribution that reaches the observed statistic. The data count as one resample.

    Parameters
    ----------
    observed
        The statistic, which is large if there is an effect.
    null
        The same in each resample, along a new first axis. NaN is left out.

    Returns
    -------
    ndarray
        The p-values, with the shape of `observed`.

    Examples
    --------
    One of three resamples reaches 5, which with the data is two of four.

    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.resampling import resampled_p_value
    >>> print(resampled_p_value(np.array(5), np.array([1, 2, 7])))
    0.5
    """
    at_least = (null >= observed - _TIE * np.abs(observed)).sum(axis=0)
    return np.where(np.isnan(observed), np.nan, (1 + at_least) / (1 + (~np.isnan(null)).sum(axis=0)))


def enough_shuffles(alpha: float, wanted: int = 0) -> int:
    """As many as are wanted; but if no p-value could then be below `alpha`, enough for a tenth of it."""
    return wanted if 1 / (wanted + 1) < alpha else min(round(10 / alpha) - 1, _MOST_SHUFFLES)


def shuffled_fit_p_value(
    predictors: Floats,
    values: Floats,
    resamples: int,
    rng: np.random.Generator,
    scheme: TrialScheme | None = None,
    together: Callable[..., Floats] | None = None,
) -> Floats:
    """The p-value of each response's R² among fits to shuffled trials, whatever the noise's distribution.

    Parameters
    ----------
    predictors
        With shape (trial, predictor).
    values
        With shape (trial, ...), and NaN where unobserved.
    resamples
        The number of shuffles.
    rng
        The source of the shuffles.
    scheme
        How the trials may be shuffled. By default they are independent.
    together
        A reduction such as ``np.fmax.reduce``, which makes one test of the R² along the values' second axis.

    Returns
    -------
    ndarray
        With the shape of one trial's values, less the axis that `together` takes. It is NaN where the trials
        in which a response was observed cannot tell the predictors from drift.

    Examples
    --------
    None of 99 shuffles fits as well as the data do.

    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.resampling import shuffled_fit_p_value
    >>> x = np.arange(20.0)
    >>> print(shuffled_fit_p_value(x[:, None], 2 * x, 99, np.random.default_rng(0)))
    0.01
    """
    scheme = TrialScheme.independent(np.zeros(len(values), dtype=int)) if scheme is None else scheme
    stacked = values.reshape(len(values), values.shape[1] if together else 1, -1)
    p_value = np.full(stacked.shape[2], np.nan)
    present = np.asarray(np.isfinite(stacked).all(axis=1) & np.isfinite(predictors).all(1, keepdims=True))
    for rows, columns in observed_groups(present):
        own, x = scheme.of(rows), predictors[rows]
        if len(x) < x.shape[1] + 2 or not own.separable:
            continue
        # Runs in a fixed order leave their few shuffles too alike, so shuffled trials must be beaten too.
        orders = [own.orders(resamples, rng), *([shuffles(len(x), resamples, rng)] if own.blocked else [])]
        r2 = _r2(
            x, stacked[..., columns][rows], own.confounds, np.vstack([np.arange(len(x)), *orders]), together
        )
        p_value[columns] = np.max(
            [resampled_p_value(r2[0], null) for null in np.split(r2[1:], len(orders))], axis=0
        )
    return p_value.reshape(values.shape[2 if together else 1 :])


def _r2(
    x: Floats, values: Floats, slow: Floats, orders: Ints, together: Callable[..., Floats] | None
) -> Floats:
    """Beyond what the `slow` columns explain, as (order, response)."""
    y = values.reshape(len(x), -1)
    floor, y = 1e-20 * np.einsum("nr,nr->r", y, y), residuals(slow, y)
    total, found = np.einsum("nr,nr->r", y, y), []
    step = max(_VALUES_AT_ONCE // sum(y.shape), 1)
    for first in range(0, len(orders), step):
        designs = residuals(slow, x[orders[first : first + step].T])
        products = np.tensordot(designs, y, (0, 0))
        explained = (
            inverses(np.moveaxis(designs, 0, -1) @ designs.swapaxes(0, 1)) @ products * products
        ).sum(axis=1)
        r2 = ratio(explained, np.where(total > floor, total, 0)).reshape(-1, *values.shape[1:])
        found.append(together(r2, axis=1) if together else r2[:, 0])
    return np.concatenate(found)


def flipped_p_value(scores: Floats, signs: Floats) -> Floats:
    """Of the test that scores, (trial, axis, ...), have a mean of zero, by `signs` of (resample, trial).

    The statistic is the length of their sum. NaN counts as zero, and nothing but NaN or zero gives NaN.
    """
    scores = np.nan_to_num(scores)
    lengths = np.square(np.tensordot(np.vstack([np.ones(len(scores)), signs]), scores, 1)).sum(axis=1)
    return np.where(scores.any(axis=(0, 1)), resampled_p_value(lengths[0], lengths[1:]), np.nan)


def quantile(samples: Floats, level: float) -> Floats:
    """A quantile of the samples that are not NaN.

    Parameters
    ----------
    samples
        Along the first axis.
    level
        From 0 to 1.

    Returns
    -------
    ndarray
        With the shape of one sample; NaN, with no warning, where all are NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.resampling import quantile
    >>> print(quantile(np.array([1, 2, np.nan, 9]), 0.5))
    2.0
    """
    ordered = np.sort(samples, axis=0)
    place = level * np.maximum((~np.isnan(samples)).sum(axis=0, keepdims=True) - 1, 0)
    below, above = (np.take_along_axis(ordered, to(place).astype(int), axis=0) for to in (np.floor, np.ceil))
    return np.asarray((below + (above - below) * (place % 1))[0])


def quartiles(samples: Floats) -> Floats:
    """The lower quartile, the median and the upper quartile, in place of the first axis."""
    return np.stack([quantile(samples, level) for level in (0.25, 0.5, 0.75)])


def interval(samples: Floats, confidence: float) -> tuple[Floats, Floats]:
    """The percentile interval of bootstrap samples.

    Parameters
    ----------
    samples
        Along the first axis. NaN is left out.
    confidence
        The share of them that it covers, such as 0.95.

    Returns
    -------
    low, high : ndarray
        Its ends, each with the shape of one sample.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.resampling import interval
    >>> low, high = interval(np.arange(101), 0.5)
    >>> print(low, high)
    25.0 75.0
    """
    return quantile(samples, (1 - confidence) / 2), quantile(samples, (1 + confidence) / 2)


def false_discovery_rate(p_values: Floats) -> Floats:
    """Adjust p-values for many tests, by Benjamini and Hochberg's method.

    Parameters
    ----------
    p_values
        In one dimension. NaN is no test.

    Returns
    -------
    ndarray
        The adjusted p-values, in the same order. NaN stays NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.resampling import false_discovery_rate
    >>> false_discovery_rate(np.array([0.01, 0.5, np.nan, 0.04])).round(3).tolist()
    [0.03, 0.5, nan, 0.06]
    """
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    scaled = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted
