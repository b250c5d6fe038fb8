"""The model of each unit (Hatsopoulos & Amit 2011, Eq. 2), and the labelled arrays that describe models."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from nwb_motorcode.analysis.pathlets.glm import PoissonModels
from nwb_motorcode.analysis.pathlets.parameters import TrajectoryParameters
from nwb_motorcode.analysis.pathlets.samples import SampleSet
from nwb_motorcode.analysis.pathlets.scores import auc, calibration
from nwb_motorcode.analysis.pathlets.trajectories import Predictors, integrated, window_lags
from nwb_motorcode.analysis.stats.regression import SINGULAR
from nwb_motorcode.analysis.stats.resampling import flipped_p_value, quantile
from nwb_motorcode.analysis.stats.schemes import TrialScheme, orthonormal, random_signs, residuals
from nwb_motorcode.analysis.steps.examination import TimeScheme
from nwb_motorcode.analysis.steps.labelled import Axis, labelled
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.typing import Array, Floats, Ints

NO_MAXIMUM = "the fit does not converge"
NO_TEST = "the held-out samples all have a spike, or none has"
_FAINT = 0.001
_MOST_GROUPS = 128


@dataclass(frozen=True, eq=False)
class UnitModels:
    samples: SampleSet
    lags: Floats
    predictors: Predictors
    solver: PoissonModels
    coefficients: Floats
    """(unit, term), from the training samples."""
    reason: Array

    @classmethod
    def fitted(
        cls, samples: SampleSet, window: tuple[float, float], parameters: TrajectoryParameters
    ) -> "UnitModels":
        lags = window_lags(window)
        predictors = samples.predictors(lags, parameters.components)
        solver, spikes = (
            PoissonModels(predictors.matrix[~samples.held_out]),
            samples.spikes[:, ~samples.held_out],
        )
        terms = predictors.matrix.shape[1]
        faults = {
            "not observed": np.isnan(samples.rates),
            "the rate is not above `min_rate`": samples.rates <= parameters.min_rate,
            "too few spikes": (spikes > 0).sum(axis=1) <= terms,
            SINGULAR: np.full(len(spikes), solver.singular),
        }
        reason = np.select(list(faults.values()), list(faults), "").astype(object)
        coefficients, rows = np.full((len(spikes), terms), np.nan), np.flatnonzero(reason == "")
        for first in range(0, len(rows), 64):
            coefficients[rows[first : first + 64]] = solver.fit(spikes[rows[first : first + 64]])
        reason[(reason == "") & np.isnan(coefficients[:, 0])] = NO_MAXIMUM
        return cls(samples, lags, predictors, solver, coefficients, reason)

    def held_out(self) -> Iterator[tuple[Floats, Floats]]:
        """Each unit's linear predictor and spikes in the test samples. Counts are reduced to high and low."""
        rows = self.samples.held_out
        spikes = self.samples.spikes[:, rows]
        if self.samples.counted:
            usual = quantile(self.samples.spikes[:, ~rows].T, 0.5)
            spikes = np.clip(np.sign(spikes - usual[:, None]), 0, 1)
        return zip(self.coefficients @ self.predictors.matrix[rows].T, spikes, strict=True)

    def rocs(self) -> Floats:
        """(unit, the area and its p-value)."""
        return np.array([auc(*unit) for unit in self.held_out()])

    def examined(self, time: TimeScheme, notes: list[str]) -> tuple[TrialScheme, Ints]:
        """The scheme of the trials that have samples, and each sample's trial in it."""
        time.examine_movement(
            self.samples.times, self.predictors.matrix[:, self.terms.index("mean speed")], notes
        )
        trials, trial = np.unique(time.trial_at(self.samples.times), return_inverse=True)
        return time.scheme.of(trials), trial

    def p_values(self, scheme: TrialScheme, trial: Ints, resamples: int, rng: np.random.Generator) -> Floats:
        """The score test, on all samples, that spikes do not depend on the trajectory beyond slow drift."""
        if not scheme.separable:
            return np.full(len(self.reason), np.nan)
        sizes = np.sqrt(np.bincount(trial))[:, None]
        slow = (orthonormal(scheme.drift * sizes) / sizes)[trial]
        terms = orthonormal(residuals(slow, self.predictors.matrix[:, :-1]))
        group, means = scheme.groups(_MOST_GROUPS)[trial], observed_mean(self.samples.spikes, axis=1)
        scores = [
            terms[rows].T @ np.nan_to_num(self.samples.spikes[:, rows].T - means)
            for rows in (group == each for each in np.unique(group))
        ]
        p_values = flipped_p_value(np.array(scores), random_signs(len(scores), resamples, rng))
        return np.where(self.reason == "", p_values, np.nan)

    def cautions(self) -> list[str]:
        shares = self.predictors.explained
        if not (faint := int((shares < _FAINT).sum())):
            return []
        return [
            f"{faint} of the {len(shares)} components each hold under {_FAINT:.1%} of the trajectories' "
            "variance, so they add mostly noise to the pathlets. Fewer `components` give steadier shapes."
        ]

    @property
    def terms(self) -> list[str]:
        components = [f"component {number + 1}" for number in range(self.predictors.basis.shape[-1])]
        return [*components, "mean speed", *(f"mean {axis}" for axis in self._axes["axis"]), "constant"]

    @property
    def _axes(self) -> dict[str, Any]:
        lag = Axis(self.lags, "Time after the spike", "seconds")
        return {"lag": lag, "axis": self.samples.movement.position.labels}

    def arrays(self, ids: Array) -> dict[str, xr.DataArray]:
        preferred, basis = self.predictors.preferred(self.coefficients), self.predictors.basis.T
        return {
            "preferred_trajectory": labelled(preferred, "Preferred velocity", unit_id=ids, **self._axes),
            "pathlet": self.pathlets(self.coefficients, unit_id=ids),
            "coefficient": labelled(self.coefficients, "Coefficient", unit_id=ids, term=self.terms),
            "component": labelled(
                basis, "Principal component", component=self.terms[: len(basis)], **self._axes
            ),
        }

    def pathlets(self, coefficients: Floats, **leading: object) -> xr.DataArray:
        """Of (..., term) coefficients, whose other axes are the keywords."""
        paths = integrated(self.predictors.preferred(coefficients.reshape(-1, coefficients.shape[-1])))
        paths = paths.reshape(*coefficients.shape[:-1], *paths.shape[1:])
        return labelled(paths, "Pathlet", "", **leading, **self._axes)

    def calibrations(
        self, coefficients: Floats, spikes: Floats, quantiles: int, **leading: object
    ) -> xr.DataArray:
        """Over all samples, for (..., term) coefficients and (..., sample) spikes."""
        found = np.empty((*coefficients.shape[:-1], quantiles, 3))
        for model in np.ndindex(coefficients.shape[:-1]):
            found[model] = calibration(self.predictors.matrix @ coefficients[model], spikes[model], quantiles)
        return labelled(
            found,
            "Means in quantiles of the linear predictor",
            "",
            **leading,
            quantile=np.arange(1, quantiles + 1),
            measure=["linear predictor", "predicted", "observed"],
        )
