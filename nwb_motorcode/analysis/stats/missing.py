"""Arithmetic on arrays in which NaN stands for what was not observed."""

import numpy as np

from nwb_motorcode.core.typing import Floats, Ints


def observed_mean(values: Floats, axis: int = 0) -> Floats:
    """The mean of what is not NaN; NaN, with no warning, where all is."""
    present = ~np.isnan(values)
    return ratio(np.sum(values, axis=axis, where=present), present.sum(axis=axis))


def ratio(numerator: Floats, denominator: Floats | Ints) -> Floats:
    """The quotient; NaN, with no warning, where the denominator is zero."""
    return np.asarray(numerator / np.where(denominator == 0, np.nan, denominator))
