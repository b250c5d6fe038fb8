"""Normalisations, and means by condition. To cross-validate, pass the training trials as `reference`."""

import numpy as np

from nwb_motorcode.core.condition_means import condition_means as condition_means
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.missing import ratio as ratio
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.session.responses import signed_root as signed_root


def cross_condition_mean(values: Floats, conditions: Ints) -> Floats:
    """The mean of the conditions' means, so that each condition weighs the same however many trials it has.

    Subtracting it leaves what depends on the condition.

    Parameters
    ----------
    values
        With shape (trial, ...). NaN is left out.
    conditions
        Each trial's condition, from 0 up.

    Returns
    -------
    ndarray
        With the shape of one trial's values.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.normalize import cross_condition_mean
    >>> print(cross_condition_mean(np.array([2, 2, 2, 10]), np.array([0, 0, 0, 1])))
    6.0
    """
    return observed_mean(condition_means(values, conditions))


def range_normalized(
    values: Floats, reference: Floats | None = None, axis: int | tuple[int, ...] | None = None
) -> Floats:
    """Scale values to run from 0 to 1.

    Parameters
    ----------
    values
        With the responses along the last axis.
    reference
        The values whose range is taken, such as those of the training trials. By default `values`.
    axis
        Where the range is taken. By default over all axes but the last, which gives one range per response.
        With ``axis=0`` there is one per bin and response.

    Returns
    -------
    ndarray
        With the shape of `values`. It is 0 where the reference does not vary.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.normalize import range_normalized
    >>> range_normalized(np.array([[10, 7], [15, 7], [30, 7]])).tolist()
    [[0.0, 0.0], [0.25, 0.0], [1.0, 0.0]]
    """
    reference = values if reference is None else reference
    low = np.fmin.reduce(reference, axis=_range_axes(reference, axis), keepdims=True)
    return np.asarray((values - low) / value_range(reference, axis))


def value_range(values: Floats, axis: int | tuple[int, ...] | None = None) -> Floats:
    """The range of values, by which `range_normalized` divides.

    Parameters
    ----------
    values, axis
        As for `range_normalized`.

    Returns
    -------
    ndarray
        With a length of 1 along `axis`. It is infinite where the values do not vary.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.normalize import value_range
    >>> value_range(np.array([[10, 7], [15, 7], [30, 7]])).tolist()
    [[20.0, inf]]
    """
    axes = _range_axes(values, axis)
    low, high = (extreme.reduce(values, axis=axes, keepdims=True) for extreme in (np.fmin, np.fmax))
    return np.where(high - low <= 1e-12 * np.abs(low), np.inf, high - low)


def _range_axes(values: Floats, axis: int | tuple[int, ...] | None) -> int | tuple[int, ...]:
    return tuple(range(values.ndim - 1)) if axis is None else axis
