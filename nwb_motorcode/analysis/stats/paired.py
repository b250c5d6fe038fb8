"""The paired t test, for many columns with missing values."""

import numpy as np
from scipy.special import stdtr

from nwb_motorcode.core.missing import observed_mean, ratio
from nwb_motorcode.core.typing import Floats


def paired_t(differences: Floats) -> tuple[Floats, Floats]:
    """Test whether differences have a mean of zero.

    Parameters
    ----------
    differences
        With the pairs along the first axis. NaN is left out.

    Returns
    -------
    t : ndarray
        Student's t.
    p_value : ndarray
        Its two-sided p-value.

    Examples
    --------
    The mean is 2 and its standard error is 1.

    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.paired import paired_t
    >>> t, p_value = paired_t(np.array([1, 3, np.nan]))
    >>> print(t, p_value.round(3))
    2.0 0.295
    """
    count, mean = np.isfinite(differences).sum(axis=0), observed_mean(differences)
    t = ratio(mean, np.sqrt(ratio(observed_mean((differences - mean) ** 2), count - 1)))
    return t, np.asarray(2 * stdtr(count - 1, -np.abs(t)))
