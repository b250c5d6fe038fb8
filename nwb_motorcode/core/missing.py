"""Arithmetic on arrays in which NaN stands for what was not observed."""

import numpy as np

from nwb_motorcode.core.typing import Bools, Floats, Ints


def observed_mean(values: Floats, axis: int = 0) -> Floats:
    """The mean of the values that are not NaN.

    Parameters
    ----------
    values
        An array in which NaN stands for what was not observed.
    axis
        The axis to average over. By default it is the first, which is usually the trials.

    Returns
    -------
    numpy.ndarray
        Without that axis. It is NaN, with no warning, where nothing was observed.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.normalize import observed_mean
    >>> observed_mean(np.array([[1, np.nan, np.nan], [3, 5, np.nan]])).tolist()
    [2.0, 5.0, nan]
    """
    present = ~np.isnan(values)
    return ratio(np.sum(values, axis=axis, where=present), present.sum(axis=axis))


def ratio(numerator: Floats, denominator: Floats | Ints) -> Floats:
    """Divide, with NaN and no warning where the denominator is zero.

    Parameters
    ----------
    numerator, denominator
        Arrays whose shapes broadcast.

    Returns
    -------
    numpy.ndarray
        The quotients.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.normalize import ratio
    >>> ratio(np.array([6.0, 1.0]), np.array([2, 0])).tolist()
    [3.0, nan]
    """
    return np.asarray(numerator / np.where(denominator == 0, np.nan, denominator))


def largest_complete(seen: Bools) -> tuple[Bools, Ints]:
    """The rows and the columns that leave no hole and keep the most data. The emptiest columns go first."""
    if seen.all():
        return np.ones(len(seen), dtype=bool), np.arange(seen.shape[1])
    order = np.argsort(-seen.sum(axis=0), kind="stable")
    complete = np.logical_and.accumulate(seen[:, order], axis=1)
    last = int(np.argmax(complete.sum(axis=0) * np.arange(1, len(order) + 1)))
    return complete[:, last], np.sort(order[: last + 1])
