"""Cosines through the targets' mean rates, and draws of their error that follow a `TrialScheme`.

Each target weighs the same, so tuning that is no cosine keeps its direction whatever the trial counts.
The errors come from the trials' deviations around their target's mean, so such tuning is not taken for noise.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import fdtrc

from nwb_motorcode.analysis.stats.regression import inverses, observed_groups
from nwb_motorcode.analysis.stats.schemes import TrialScheme, indicators, orthonormal, residuals
from nwb_motorcode.core.missing import ratio
from nwb_motorcode.core.typing import Floats


@dataclass(frozen=True, eq=False)
class TargetDesign:
    """For responses that were observed in the same trials. Rates have the shape (trial, ...)."""

    weights: Floats
    """(axis, trial): they turn rates into the preferred direction times the depth."""
    fitted: Floats
    """Orthonormal columns that span the targets' means and any drift."""
    influence: Floats
    """`weights`, raised for the share of each run's noise that the fit takes up (Bell & McCaffrey 2002)."""
    freedom: int

    @classmethod
    def of(cls, targets: Floats, scheme: TrialScheme) -> Self:
        """The scheme's labels are rows of `targets`. The weights are NaN if those lie on one line."""
        directions, members = targets[np.unique(scheme.labels)], indicators(scheme.labels)
        directions = directions - directions.mean(axis=0)
        means = np.linalg.pinv(residuals(scheme.confounds, members), 1e-8)
        weights = inverses(directions.T @ directions) @ directions.T @ means
        # A target with one run shows no noise around its mean. Its distance from the cosine stands in.
        repeated = members[np.unique(scheme.runs, return_index=True)[1]].sum(axis=0) > 1
        cosine = targets[scheme.labels] * (not repeated.all())
        fitted = orthonormal(np.hstack([scheme.confounds, members[:, repeated], cosine]))
        influence = weights / np.sqrt(np.maximum(1 - (fitted**2).sum(axis=1), 1e-6))
        for run in np.flatnonzero(np.bincount(scheme.runs) > 1):
            rows = scheme.runs == run
            axes, sizes, _ = np.linalg.svd(fitted[rows], full_matrices=False)
            raised = np.maximum(1 - sizes**2, 1e-6) ** -0.5 - 1
            influence[:, rows] = weights[:, rows] + (weights[:, rows] @ axes * raised) @ axes.T
        return cls(weights, fitted, influence, max(scheme.run_count - repeated.sum(), 1))

    def vectors(self, rates: Floats) -> Floats:
        """Shape (axis, ...)."""
        return np.asarray(np.tensordot(self.weights, rates, 1))

    def errors(self, rates: Floats, signs: Floats, rng: np.random.Generator) -> Floats:
        """What chance adds to `vectors`, as (axis, ..., resample), by a wild bootstrap of whole runs.

        The draws are given the tails of Student's t, since few runs would make them too narrow.
        """
        left = residuals(self.fitted, rates).reshape(len(rates), 1, -1)
        parts = (self.influence.T[..., None] * left).reshape(len(rates), -1).astype(np.float32)
        errors = parts.T @ signs.T
        errors *= np.sqrt(self.freedom / rng.chisquare(self.freedom, len(signs))).astype(np.float32)
        return np.asarray(errors.reshape(len(self.weights), *rates.shape[1:], len(signs)))

    def trial_variance(self, rates: Floats) -> Floats:
        """Of `vectors`, summed over their axes, were the trials independent. For (trial, response)."""
        shares = np.square(self.weights).sum(axis=0) / np.maximum(
            1 - np.square(self.fitted).sum(axis=1), 1e-6
        )
        return np.asarray(shares @ np.square(residuals(self.fitted, rates)))


class DrawnCosines(NamedTuple):
    """NaN for a response whose trials cannot tell its tuning from drift."""

    vector: Floats
    """Shape (..., axis)."""
    samples: Floats
    """Shape (resample, ..., axis)."""
    p_value: Floats
    """Of no tuning."""


def drawn_cosines(
    targets: Floats, rates: Floats, scheme: TrialScheme, resamples: int, rng: np.random.Generator
) -> DrawnCosines:
    """For rates of shape (trial, ...), which are NaN where unobserved."""
    flat, size = rates.reshape(len(rates), -1), targets.shape[1]
    vector, p_value = np.full((flat.shape[1], size), np.nan), np.full(flat.shape[1], np.nan)
    samples = np.full((resamples, *vector.shape), np.nan)
    for rows, columns in observed_groups(np.isfinite(flat)):
        if rows.sum() <= size + 1 or not (own := scheme.of(rows)).separable:
            continue
        design, values = TargetDesign.of(targets, own), flat[rows][:, columns]
        errors = design.errors(values, own.signs(resamples, rng), rng).T
        vector[columns] = design.vectors(values).T
        variance = np.square(errors).sum(axis=2).mean(axis=0) * max(1 - 2 / design.freedom, 0.5)
        if own.blocked:  # A few runs can agree by chance, and those are the units that then seem tuned.
            raised = np.fmax(ratio(design.trial_variance(values), variance), 1)
            errors, variance = errors * np.sqrt(raised)[:, None], variance * raised
        samples[:, columns] = vector[columns] + errors
        p_value[columns] = fdtrc(
            size, design.freedom, ratio(np.square(vector[columns]).sum(axis=1), variance)
        )
    shape = rates.shape[1:]
    return DrawnCosines(
        vector.reshape(*shape, size), samples.reshape(resamples, *shape, size), p_value.reshape(shape)
    )
