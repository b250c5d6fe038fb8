"""Cosine tuning in every bin, with the tests of whether a bin is tuned at all (Suway 2019, 2.3.2)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import fdtrc

from nwb_motorcode.analysis.stats.cosine import fit_cosine
from nwb_motorcode.analysis.stats.directions import angle_between
from nwb_motorcode.analysis.steps.normalize import condition_means
from nwb_motorcode.analysis.steps.reach_rates import ReachRates
from nwb_motorcode.core.missing import observed_mean, ratio
from nwb_motorcode.core.typing import Array, Floats, Ints

GateAlpha = Annotated[
    float,
    Field(gt=0, le=1, description="A bin counts as tuned if its test over targets has a p-value below this."),
]


@dataclass(frozen=True, eq=False)
class BinTuning:
    """Arrays are (bin, response, ...) unless they say otherwise. A bin without a fit has a vector of zero."""

    vector: Floats
    """The preferred direction times the modulation depth."""
    residual: Floats
    """The cosine's sum of squared errors over single trials."""
    cosine_p_value: Floats
    anova_p_value: Floats
    means: Floats
    """Shape (target, bin, response)."""
    targets: Floats
    trials: Ints
    """Per response."""
    design_root: Floats
    """Per response, the symmetric square root of the centred directions' sums of products."""
    reason: Array
    """Per response, why no bin has a fit, or empty text."""

    @property
    def depth(self) -> Floats:
        return np.asarray(np.linalg.norm(self.vector, axis=-1))

    @cached_property
    def whitened(self) -> Floats:
        """The vectors in coordinates in which a squared distance is a sum of squares over the trials."""
        return np.asarray(np.einsum("trd,rde->tre", self.vector, self.design_root))

    @cached_property
    def center(self) -> Floats:
        """The mean over targets."""
        return observed_mean(self.means)

    @cached_property
    def r2(self) -> Floats:
        """Of a cosine through the targets' means, which is how the dissertation states R²."""
        return fit_cosine(self.targets, self.means).linear.r2


def bin_tuning(data: ReachRates) -> BinTuning:
    """Fit a cosine in every bin of every response.

    Parameters
    ----------
    data
        What `reach_rates` returns.

    Returns
    -------
    BinTuning
        The fits and their tests, with shape (bin, response).

    Examples
    --------
    A unit fires 60, 40, 20 and 40 spikes a second in four directions.

    >>> import numpy as np
    >>> from nwb_motorcode import ArraySession
    >>> from nwb_motorcode.analysis.steps.bin_tuning import bin_tuning
    >>> from nwb_motorcode.analysis.steps.reach_rates import ReachParameters, reach_rates
    >>> from nwb_motorcode.analysis.steps.reaches import Reaches
    >>> starts, angles = np.arange(8) / 2, np.radians([0, 90, 180, 270] * 2)
    >>> trials = {"start_time": starts, "stop_time": starts + 0.5, "target_direction": angles}
    >>> session = ArraySession(np.repeat([3, 2, 1, 2] * 2, 10)[:, None], bin_width=0.05, trials=trials)
    >>> parameters = ReachParameters(landmarks="start_time", after=0.3, bin_width=0.05, smoothing=0)
    >>> data = reach_rates(session, Reaches(session, []), parameters, [])
    >>> bin_tuning(data).depth[:, 0].round().tolist()
    [20.0, 20.0, 20.0, 20.0, 20.0, 20.0]
    """
    fit, seen = fit_cosine(data.directions, data.rates), data.seen
    vector, residual, trials = np.nan_to_num(fit.vector), fit.linear.residual, seen.sum(axis=0)
    sums = seen.T @ data.directions
    products = np.einsum("nr,nd,ne->rde", seen, data.directions, data.directions)
    products -= sums[:, :, None] * sums[:, None] / np.maximum(trials, 1)[:, None, None]
    power, axes = np.linalg.eigh(products)
    root = axes * np.sqrt(np.maximum(power, 0))[:, None] @ np.swapaxes(axes, 1, 2)

    means = condition_means(data.rates, data.labels, len(data.targets))
    repeats = np.stack([seen[data.labels == target].sum(axis=0) for target in range(len(means))])[:, None]
    grand = ratio(np.nansum(repeats * means, axis=0), trials.astype(float))
    between = np.nansum(repeats * (means - grand) ** 2, axis=0)
    total = residual + np.einsum("trd,rde,tre->tr", vector, products, vector)
    groups = (repeats > 0).sum(axis=0)
    statistic = ratio(between * (trials - groups), np.maximum(total - between, 1e-12 * total) * (groups - 1))
    anova = fdtrc(groups - 1, trials - groups, statistic)

    reason = np.where(np.isfinite(residual).any(axis=0), "", fit.reason[0])
    reason = np.where((reason == "") & (trials == groups[0]), "no target has two trials", reason)
    return BinTuning(vector, residual, fit.linear.p_value, anova, means, data.targets, trials, root, reason)


def mean_deviation(vectors: Floats) -> Floats:
    """The mean angle between some vectors and their sum.

    Parameters
    ----------
    vectors
        With shape (vector, ..., coordinate). Those of no length do not count.

    Returns
    -------
    ndarray
        Radians, without the first and the last axis.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.bin_tuning import mean_deviation
    >>> print(np.degrees(mean_deviation(np.array([[1, 0], [0, 1]]))).round())
    45.0
    """
    return observed_mean(angle_between(vectors, vectors.sum(axis=0)))
