"""One session's activity, its latent space, and the decoder that reads it."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from nwb_motorcode.analysis.registry import Parameters
from nwb_motorcode.analysis.stats.moments import lagged_moments
from nwb_motorcode.analysis.stats.subspaces import PrincipalComponents, principal_components
from nwb_motorcode.analysis.stats.wiener import WienerFilter, WienerFits
from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.conditions import By, TrialConditions
from nwb_motorcode.analysis.steps.normalize import condition_means
from nwb_motorcode.analysis.steps.periods import During, chosen_trials
from nwb_motorcode.analysis.steps.reaches import SHORTER_WINDOW, Reaches
from nwb_motorcode.analysis.steps.timecourse import HistoryBins, Timecourse, Variable, contiguous_blocks
from nwb_motorcode.core.bins import Bins, aligned_bins
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.kernels import gaussian
from nwb_motorcode.core.typing import Bools, Floats, Ints
from nwb_motorcode.session.model import Session
from nwb_motorcode.session.responses import Responses

_PENALTY_BLOCKS = 4


class AlignSessionsParameters(Parameters):
    variable: Variable = "velocity"
    encoders: shared.Encoders = "units"
    during: During = "trials"
    align: shared.Align = "auto"
    window: shared.Window | None = None
    """The part of each trial whose means are aligned, in seconds from the event `align`. By default it is
    what nine in ten of the first session's trials cover."""
    by: By = ()
    bin_width: shared.BinWidth = 0.05
    smoothing: shared.Smoothing = 0.05
    square_root: shared.SquareRoot = True
    components: int = Field(default=10, ge=2, le=100)
    """The dimensions of each session's latent space."""
    history_bins: HistoryBins = None
    folds: int = Field(default=5, ge=2, le=20)
    """Folds of cross-validation. Each is one period of the session that is aligned."""
    onset_fraction: shared.OnsetFraction = 0.15


@dataclass(frozen=True, eq=False)
class SessionActivity:
    """A session's activity all along it, and again around its trials' events."""

    course: Timecourse
    bins: Bins
    rates: Floats
    """Shape (trial, bin, response)."""
    conditions: TrialConditions

    @classmethod
    def of(
        cls,
        session: Session,
        event: str,
        window: tuple[float, float],
        width: float,
        parameters: AlignSessionsParameters,
        notes: list[str],
    ) -> "SessionActivity":
        reaches, kernel = (
            Reaches(session, notes, parameters.onset_fraction),
            gaussian(parameters.smoothing, width),
        )
        responses, trials = (
            Responses.of(session, parameters.encoders),
            chosen_trials(session, parameters.during, notes),
        )
        course = Timecourse.of(
            session, responses, parameters.variable, trials, width, notes, kernel, parameters.square_root
        )
        reaches.require(event)
        seen = np.isfinite(course.responses.mean_rates(reaches.times(event), window)).all(axis=1)
        fault = f"they were not observed throughout {window[0]:g} to {window[1]:g} s from `{event}`"
        reaches.keep(seen, f"{fault} {SHORTER_WINDOW}")
        conditions = TrialConditions.of(reaches, parameters.by, session.name)
        bins = aligned_bins(reaches.times(event), window, width)
        return cls(
            course, bins, course.responses.rates(bins, kernel, square_root=parameters.square_root), conditions
        )

    def space(self, rows: Ints, count: int) -> PrincipalComponents:
        found = principal_components(self.course.activity[rows], count)
        if len(found.shares) < count:
            raise MissingDataError(
                f"{self.course.session_name}: its activity has {len(found.shares)} dimensions, not {count}.",
                "Lower `components`, or check the selection.",
            )
        return found

    def means(self, space: PrincipalComponents, trials: Bools | slice = slice(None)) -> Floats:
        """Latents with shape (condition, bin, component); NaN for a condition with none of these trials."""
        return space.scores(
            condition_means(self.rates[trials], self.conditions.labels[trials], len(self.conditions))
        )

    def latents(self, space: PrincipalComponents) -> Floats:
        """In every bin of the session; zero where it was not observed."""
        return np.asarray(np.nan_to_num(space.scores(self.course.activity)))

    def decoder(self, latents: Floats, rows: Ints) -> WienerFilter:
        course = self.course
        blocks = contiguous_blocks(course.trial[rows], _PENALTY_BLOCKS)
        sums = [
            lagged_moments(latents, course.outputs, rows[blocks == block], course.history)
            for block in range(_PENALTY_BLOCKS)
        ]
        return WienerFits(sums).fitted(range(_PENALTY_BLOCKS))
