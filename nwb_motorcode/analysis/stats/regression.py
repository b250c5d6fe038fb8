"""Least squares for many responses at once, each on the observations that it has."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from nwb_motorcode.core.missing import ratio
from nwb_motorcode.core.typing import Array, Bools, Floats, Ints

TOO_FEW = "too few observations"
CONSTANT = "silent or constant"
SINGULAR = "the predictors do not vary independently"


@dataclass(frozen=True, eq=False)
class LinearFit:
    """Each field has the designs' axes, then the responses'. `slopes` has the predictors as one more."""

    intercept: Floats
    slopes: Floats
    r2: Floats
    residual: Floats
    """The sum of squared errors."""
    count: Ints
    """The number of observations."""
    reason: Array
    """Why the numbers are NaN, or empty text."""

    @property
    def p_value(self) -> Floats:
        """Of the F test that all slopes are zero. It assumes independent observations, such as trials."""
        slopes = self.slopes.shape[-1]
        spare = np.maximum(self.count - slopes - 1, 1)
        statistic = self.r2 / np.maximum(1 - self.r2, 1e-300) * spare / slopes
        return np.asarray(fdtrc(slopes, spare, statistic))

    @property
    def aic(self) -> Floats:
        """Akaike's criterion for Gaussian errors, counting the intercept and the slopes."""
        variance = np.maximum(ratio(self.residual, self.count), 1e-300)
        return np.asarray(self.count * (np.log(2 * np.pi * variance) + 1) + 2 * (self.slopes.shape[-1] + 1))


def observed_groups(present: Bools) -> Iterator[tuple[Bools, Ints]]:
    """Group the columns that were observed in the same rows, so that they can be fitted together.

    Parameters
    ----------
    present
        Whether each value was observed, with shape (row, column).

    Yields
    ------
    rows : ndarray
        Whether the group was observed in each row.
    columns : ndarray
        The positions of its columns.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.regression import observed_groups
    >>> present = np.array([[True, True, True], [True, False, True]])
    >>> for rows, columns in observed_groups(present):
    ...     print(rows.tolist(), columns.tolist())
    [True, True] [0, 2]
    [True, False] [1]
    """
    groups: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(np.packbits(present.T, axis=1)):
        groups.setdefault(pattern.tobytes(), []).append(column)
    for columns in groups.values():
        yield present[:, columns[0]], np.array(columns)


def inverses(grams: Floats) -> Floats:
    """Invert symmetric matrices of sums of products.

    Parameters
    ----------
    grams
        With shape (..., n, n).

    Returns
    -------
    ndarray
        With the same shape; NaN for a singular matrix, whatever the units of its columns.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.regression import inverses
    >>> inverses(np.array([[[4, 0], [0, 16]], [[1, 1], [1, 1]]])).tolist()
    [[[0.25, 0.0], [0.0, 0.0625]], [[nan, nan], [nan, nan]]]
    """
    scale = np.sqrt(np.maximum(np.diagonal(grams, axis1=-2, axis2=-1), 1e-300))
    scales = scale[..., :, None] * scale[..., None, :]
    scaled = grams / scales
    with suppress(np.linalg.LinAlgError):
        inverse = np.linalg.inv(scaled)
        # A modest inverse shows that no eigenvalue is small, in a third of the time that finding them takes.
        if np.abs(inverse).max(initial=0) < 1e10 / max(scale.shape[-1], 1):
            return np.asarray(inverse / scales)
    regular = (np.linalg.eigvalsh(scaled)[..., 0] > 1e-10)[..., None, None]
    inverse = np.linalg.inv(np.where(regular, scaled, np.eye(scale.shape[-1])))
    return np.where(regular, inverse / scales, np.nan)


def _center(values: Floats) -> tuple[Floats, Floats]:
    """Subtract each row's mean in place. Returns the means and the sums of squares, 0 if mere rounding."""
    mean = values.mean(axis=-1)
    values -= mean[..., None]
    squares = np.einsum("...n,...n->...", values, values)
    constant = squares <= values.shape[-1] * (1e-10 * mean) ** 2
    values[constant] = 0
    return mean, np.where(constant, 0.0, squares)


def _part(values: Floats, rows: Bools, columns: Ints) -> Floats:
    """A copy of some rows and columns, as (column, row)."""
    part = np.asarray(values.T[columns], dtype=float)
    return part if rows.all() else np.compress(rows, part, axis=1)


def fit_linear(predictors: Floats, values: Floats) -> LinearFit:
    """Fit ``values = intercept + predictors @ slopes``.

    Parameters
    ----------
    predictors
        With shape (..., observation, predictor). Leading axes hold rival designs, such as one per lag. An
        observation that any of them lacks is left out of all, so that their fits can be compared.
    values
        With shape (observation, ...), and NaN where unobserved.

    Returns
    -------
    LinearFit
        With a fit for each design and response.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.regression import fit_linear
    >>> fit = fit_linear(np.array([[0], [1], [2], [3]]), np.array([1, 3, np.nan, 7]))
    >>> print(fit.intercept.round(3), fit.slopes.round(3), fit.count)
    1.0 [2.] 3
    """
    *designs, length, width = predictors.shape
    stacked = np.swapaxes(predictors.reshape(int(np.prod(designs)), length, width), 1, 2)
    stacked = np.ascontiguousarray(stacked, dtype=float)
    flat = values.reshape(length, int(np.prod(values.shape[1:])))
    size = (len(stacked), flat.shape[1])
    intercept, r2, residual = np.full((3, *size), np.nan)
    slopes, count = np.full((*size, width), np.nan), np.zeros(size, dtype=int)
    fault = np.ones(size, dtype=np.int8)
    complete = np.asarray(np.isfinite(stacked).all(axis=(0, 1)))
    for rows, columns in observed_groups(np.isfinite(flat) & complete[:, None]):
        count[:, columns] = rows.sum()
        if rows.sum() < width + 2:
            continue
        x, y = np.compress(rows, stacked, axis=2), _part(flat, rows, columns)
        (x_mean, _), (y_mean, total) = _center(x), _center(y)
        products = (x.reshape(-1, x.shape[-1]) @ y.T).reshape(len(x), width, -1)
        found = np.where(total > 0, inverses(x @ np.swapaxes(x, 1, 2)) @ products, np.nan)
        explained = np.clip((found * products).sum(axis=1), 0, total)
        slopes[:, columns] = np.swapaxes(found, 1, 2)
        intercept[:, columns] = y_mean - np.einsum("dp,dpr->dr", x_mean, found)
        r2[:, columns], residual[:, columns] = ratio(explained, total), total - explained
        fault[:, columns] = np.where(total == 0, 2, np.where(np.isnan(explained), 3, 0))
    shape = (*designs, *values.shape[1:])
    reason = np.array(["", TOO_FEW, CONSTANT, SINGULAR], dtype=object)[fault]
    return LinearFit(
        intercept.reshape(shape),
        slopes.reshape(*shape, width),
        *(field.reshape(shape) for field in (r2, residual, count, reason)),
    )


def weighted_coefficients(predictors: Floats, values: Floats, weights: Floats) -> Floats:
    """Fit a line for each of many weightings of the observations.

    With `bootstrap_weights` these are all the bootstrap's fits, in a few matrix products.

    Parameters
    ----------
    predictors
        With shape (observation, predictor).
    values
        With shape (observation, ...), and NaN where unobserved.
    weights
        With shape (weighting, observation).

    Returns
    -------
    ndarray
        The intercept and then the slopes, with shape (weighting, ..., 1 + predictor). A singular fit is NaN.

    Examples
    --------
    These are the lines through the first two points, and through the last two.

    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.regression import weighted_coefficients
    >>> x, y = np.array([[0], [1], [2]]), np.array([1, 2, 5])
    >>> weighted_coefficients(x, y, np.array([[1, 1, 0], [0, 1, 1]])).round(3).tolist()
    [[1.0, 1.0], [-1.0, 3.0]]
    """
    design = np.column_stack([np.ones(len(predictors)), predictors])
    flat, width = values.reshape(len(values), -1), design.shape[1]
    found = np.full((len(weights), flat.shape[1], width), np.nan)
    for rows, columns in observed_groups(np.isfinite(flat) & np.isfinite(design).all(axis=1, keepdims=True)):
        x, y = design[rows], _part(flat, rows, columns).T
        step = max(4_000_000 // (width * (len(x) + len(columns))), 1)
        for first in range(0, len(weights), step):
            weighted = weights[first : first + step, None, rows] * x.T
            projectors = inverses(weighted @ x) @ weighted
            fitted = projectors.reshape(len(weighted) * width, len(x)) @ y
            found[first : first + step, columns] = fitted.reshape(len(weighted), width, -1).swapaxes(1, 2)
            singular = np.isnan(projectors).any(axis=(1, 2)) | (len(x) == 0)
            found[first + np.flatnonzero(singular)[:, None], columns] = np.nan
    return found.reshape(len(weights), *values.shape[1:], width)
