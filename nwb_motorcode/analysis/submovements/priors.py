"""What a double step's submovements are expected to be, and how firmly (Dickey et al. 2013, Eq. 4)."""

from dataclasses import dataclass, fields, replace

import numpy as np

from nwb_motorcode.analysis.submovements.minimum_jerk import AMPLITUDE, DURATION, ONSET
from nwb_motorcode.analysis.submovements.parameters import StepParameters
from nwb_motorcode.analysis.submovements.routes import NEAR, conditions
from nwb_motorcode.core.typing import Floats

MATCHED, GEOMETRIC, WEAK = "matched", "geometric", "weak"
WEAKENING = 3.0
"""Weak priors have none on the amplitude, and scales of time this many times wider."""
_WELL_FIT = 0.9**2
_FEWEST_WELL_FIT = 20
_USUAL_DURATION = 0.42


@dataclass(frozen=True)
class PriorScales:
    """The constants of Eq. 4, named as the parameters that set them."""

    reaction_time: float
    onset_scale: float
    duration_scale: float
    amplitude_scale: float
    error_scale: float


@dataclass(frozen=True, eq=False)
class SingleSteps:
    """The fitted single steps, with a row each."""

    start: Floats
    target: Floats
    parts: Floats
    """(trial, parameter), with onsets from the cue."""
    r2: Floats
    mean_squared_error: Floats

    def expected(self, start: Floats, target: Floats) -> tuple[str, float, Floats]:
        """The kind of prior, and the duration and amplitude, of a step between two places."""
        durations, size = self.parts[:, DURATION], float(np.linalg.norm(target - start))
        usual = float(np.median(durations)) if len(durations) else _USUAL_DURATION
        if not size > 0:
            return WEAK, usual, np.zeros(len(start))
        apart = np.maximum(*(np.linalg.norm(d, axis=1) for d in (self.start - start, self.target - target)))
        sizes = np.linalg.norm(self.parts[:, AMPLITUDE], axis=1)
        spacing = min(size, np.quantile(sizes, 0.1)) if len(sizes) else size  # Of neighbouring targets.
        if (same := apart < NEAR * spacing).any():
            return MATCHED, float(np.median(durations[same])), np.median(self.parts[same, AMPLITUDE], axis=0)
        alike = np.abs(sizes - size) < NEAR * size
        return GEOMETRIC, float(np.median(durations[alike])) if alike.any() else usual, target - start

    def scales(self) -> PriorScales | None:
        """The paper's own procedure: means and pooled SDs of the well-fit. None if those are too few."""
        good = self.r2 > _WELL_FIT
        if good.sum() < _FEWEST_WELL_FIT:
            return None
        parts = self.parts[good]
        labels = conditions(self.start[good], parts[:, None, AMPLITUDE])
        groups = [parts[labels == label] for label in range(labels.max() + 1)] or [parts]
        deviations = np.concatenate([group - group.mean(axis=0) for group in groups])
        variance = np.maximum((deviations**2).sum(axis=0) / (len(deviations) - len(groups)), 1e-12)
        return PriorScales(
            reaction_time=float(parts[:, ONSET].mean()),
            onset_scale=max(float(parts[:, ONSET].std(ddof=1)), 1e-3),
            duration_scale=float(np.sqrt(variance[DURATION])),
            amplitude_scale=float(np.sqrt(variance[AMPLITUDE].mean())),
            error_scale=float(np.sqrt(self.mean_squared_error[good].mean())),
        )


def choose_scales(
    p: StepParameters, singles: SingleSteps, per_radian: float, notes: list[str]
) -> PriorScales:
    """The parameters that are set, and for the rest the paper's or the session's values."""
    scales = PriorScales(0.22, 0.05, 0.09, 0.3 * per_radian, 0.08 * per_radian)
    if p.priors == "session":
        own = singles.scales()
        if own is None:
            notes.append(f"Under {_FEWEST_WELL_FIT} single steps fit well, so the scales are the paper's.")
        scales = own or scales
    given = {field.name: getattr(p, field.name) for field in fields(PriorScales)}
    return replace(scales, **{name: value for name, value in given.items() if value is not None})
