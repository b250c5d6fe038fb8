"""The epoch-specific tuning model and its number of components (Suway 2019, Eq. 2.6 and 2.7.2.3).

The model's squared error over single trials is a constant plus its squared distance from the bins' whitened
cosine fits. Fitting those few numbers therefore gives the very same estimates.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from nwb_motorcode.analysis.stats.directions import unit_vectors
from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.bin_tuning import BinTuning, GateAlpha, bin_tuning
from nwb_motorcode.analysis.steps.patterns import local_peaks
from nwb_motorcode.analysis.steps.reach_rates import ReachParameters, ReachRates
from nwb_motorcode.analysis.tuning_components.gaussians import Gaussians, fit_gaussians
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.typing import Bools, Floats, Ints

_FIRST_WIDTH = 0.06


class ComponentParameters(ReachParameters):
    max_components: int = Field(default=3, ge=1, le=6)
    """The most components that one unit may have."""
    gate_alpha: GateAlpha = 0.001
    folds: shared.Folds = 5
    resamples: shared.Resamples = 1000
    confidence: shared.Confidence = 0.95


@dataclass(frozen=True, eq=False)
class Components:
    """Each response's first `count` Gaussians are its components, in order. The rest have no height."""

    count: Ints
    curves: Gaussians
    """A height is the preferred direction times the amplitude."""

    @property
    def present(self) -> Bools:
        """Shape (response, component)."""
        return np.arange(self.curves.time.shape[1]) < self.count[:, None]

    @property
    def amplitude(self) -> Floats:
        return np.asarray(np.linalg.norm(self.curves.height, axis=-1))

    def current(self, time: Floats) -> Ints:
        """The component in charge of each (response, bin): the next takes over when it grows larger."""
        distance = (time[:, None] - self.curves.time[:, None]) / self.curves.width[:, None]
        size = np.log(np.maximum(self.amplitude, 1e-300))[:, None] - distance**2 / 2
        peaks, between = self.curves.time[:, None], time[:, None]
        overtaken = (size[..., 1:] > size[..., :-1]) & (between >= peaks[..., :-1]) | (
            between >= peaks[..., 1:]
        )
        return np.asarray(
            (np.logical_or.accumulate(overtaken, axis=1) & self.present[:, None, 1:]).sum(axis=-1)
        )

    def only_in(self, responses: Bools) -> "Components":
        """With none in the other responses."""
        height = self.curves.height * responses[:, None, None]
        return Components(self.count * responses, self.curves._replace(height=height))

    def replaced(self, rows: Ints, curves: Gaussians) -> "Components":
        """With more components for some responses."""
        count, own = self.count.copy(), Gaussians(*(field.copy() for field in self.curves))
        count[rows] = size = curves.time.shape[1]
        for field, values in zip(own, curves, strict=True):
            field[rows, :size] = values
        return Components(count, own)


def candidates(data: ReachRates, tuning: BinTuning, parameters: ComponentParameters) -> list[Components]:
    """The fits with at most 0, 1, 2 ... components. Each takes one tuned peak of the modulation depth."""
    peaks = local_peaks(tuning.depth) & (tuning.cosine_p_value < parameters.gate_alpha)
    shape = peaks.shape[1], parameters.max_components
    none = Gaussians(np.zeros(shape), np.ones(shape), np.zeros((*shape, tuning.vector.shape[-1])))
    found = [Components(np.zeros(shape[0], dtype=int), none)]
    for count in range(1, parameters.max_components + 1):
        rows = np.flatnonzero(peaks.sum(axis=0) >= count)
        start, root = _two_step_start(data.time, tuning, peaks, rows, count), tuning.design_root[rows]
        wanted = np.swapaxes(tuning.whitened, 0, 1)[rows]
        fit = fit_gaussians(data.time, wanted, start._replace(height=start.height @ root))
        found.append(found[-1].replaced(rows, fit._replace(height=fit.height @ np.linalg.inv(root))))
    return found


def _two_step_start(time: Floats, tuning: BinTuning, peaks: Bools, rows: Ints, count: int) -> Gaussians:
    """Gaussians fitted to the depth from its highest peaks, each with the direction within its SD."""
    depths = tuning.depth.T[rows]
    at = np.argsort(-depths * peaks.T[rows], axis=1, kind="stable")[:, :count]
    start = Gaussians(
        time[at], np.full(at.shape, _FIRST_WIDTH), np.take_along_axis(depths, at, axis=1)[..., None]
    )
    start = fit_gaussians(time, depths[..., None], start)
    inside = np.abs(time - start.time[..., None]) <= start.width[..., None]
    directions = np.nan_to_num(unit_vectors(inside @ np.swapaxes(tuning.vector, 0, 1)[rows]))
    return start._replace(height=np.abs(start.height) * directions)


def held_out_errors(data: ReachRates, parameters: ComponentParameters, rng: np.random.Generator) -> Floats:
    """The mean squared error of each fold's trials under the other folds' candidates: (count, response)."""
    folds = data.scheme.folds(parameters.folds, rng)
    errors = np.empty((len(folds), parameters.max_components + 1, len(data.responses)))
    for fold in np.unique(folds):
        training, test = data.of_trials(folds != fold), data.of_trials(folds == fold)
        tuning = bin_tuning(training)
        changes, directions = test.rates - tuning.center, test.directions - data.targets.mean(axis=0)
        for count, model in enumerate(candidates(training, tuning, parameters)):
            missed = changes - np.tensordot(directions, model.curves.at(data.time).T, axes=1)
            errors[folds == fold, count] = np.einsum("ntr,ntr->nr", missed, missed) / len(data.time)
    return observed_mean(errors)


def fit_components(
    data: ReachRates, tuning: BinTuning, parameters: ComponentParameters, rng: np.random.Generator
) -> tuple[Components, Floats]:
    """Each response's candidate with the lowest cross-validated error, and those errors."""
    errors, fits = held_out_errors(data, parameters, rng), candidates(data, tuning, parameters)
    chosen = np.nan_to_num(errors).argmin(axis=0), np.arange(len(data.responses))
    curves = Gaussians(
        *(np.stack(fields)[chosen] for fields in zip(*(fit.curves for fit in fits), strict=True))
    )
    return Components(np.stack([fit.count for fit in fits])[chosen], curves), errors
