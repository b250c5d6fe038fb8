"""Preferred directions, smoothed activity and the hand's velocity, as Takei et al. 2018 take them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.intertrial.parameters import ActivityParameters
from nwb_motorcode.analysis.stats.cosine import fit_cosine
from nwb_motorcode.analysis.stats.directions import azimuth, group_targets
from nwb_motorcode.analysis.stats.schemes import TrialScheme
from nwb_motorcode.analysis.steps.examination import examined_responses, movement_drift, trial_scheme
from nwb_motorcode.analysis.steps.reaches import Reaches
from nwb_motorcode.core.bins import Bins, aligned_bins
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.kernels import gaussian, rise_and_fall
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Column
from nwb_motorcode.session.model import Session
from nwb_motorcode.session.responses import Responses

COARSEST = 0.05
"""The widest stored bins, in seconds."""
TUNING_COLUMNS = {
    "preferred_direction": Column("Where the rate peaks, counter-clockwise from +x.", "radians"),
    "tuning_p_value": Column("Of the F test that the rate does not depend on direction."),
    "reason": Column("Why the row is not used or has NaN, if so."),
}


@dataclass(frozen=True, eq=False)
class Tuned:
    """A session's reaches, and the preferred directions of its units."""

    responses: Responses
    reaches: Reaches
    event: str
    velocity: Sampled
    """With a column for each coordinate of the directions."""
    preferred: Floats
    table: pd.DataFrame
    """A row per unit. Its `reason` is empty for the tuned."""
    scheme: TrialScheme
    """Of the trials that `reaches` had at first."""
    drift_p_value: float
    """Of a change in the movement's speed over the session."""

    @classmethod
    def of(
        cls, session: Session, p: ActivityParameters, notes: list[str], *, across_targets: bool
    ) -> "Tuned":
        """`across_targets` says that the analysis's test pools trials to different targets."""
        responses = examined_responses(session, p, notes, p.encoders)
        velocity = session.velocity
        if velocity.unit.startswith("radians") or len(velocity.labels) not in (2, 3):
            raise MissingDataError(
                f"{session.name}: this analysis needs the hand in a plane, but the movement is "
                f"{', '.join(velocity.labels)} in {velocity.unit}. Choose the hand with `position`."
            )
        reaches = Reaches(session, notes, p.onset_fraction)
        event = reaches.event(p.align, direction=True)
        reaches.require(event, direction=True)
        axes = reaches.directions.shape[1]
        if axes > len(velocity.labels):
            raise MissingDataError(
                f"{session.name}: its targets lie in 3-D, but its movement has two coordinates."
            )
        if axes < len(velocity.labels):
            notes.append(f"The targets lie in a plane, so velocity along {velocity.labels[2]} was left out.")
            velocity = replace(velocity, values=velocity.values[:, :2], labels=velocity.labels[:2])
        fit = fit_cosine(reaches.directions, responses.mean_rates(reaches.times(event), p.tuning_window))
        untuned = (fit.reason == "") & (fit.linear.p_value >= p.tuning_alpha) & (p.tuning_alpha < 1)
        table = responses.table(
            preferred_direction=azimuth(fit.preferred),
            tuning_p_value=fit.linear.p_value,
            reason=np.where(untuned, "not tuned to direction", fit.reason),
        )
        labels = group_targets(reaches.directions)[0]
        scheme = trial_scheme(responses, reaches.table, labels, p, notes, compared=across_targets)
        times = reaches.times(event)[:, None] + np.linspace(-0.25, 0.75, 101)
        speed = np.linalg.norm(velocity.at(times), axis=-1)
        speeds = np.column_stack([np.fmax.reduce(speed, axis=1), observed_mean(speed, axis=1)])
        drifts = movement_drift(speeds, scheme, notes)
        return cls(responses, reaches, event, velocity, fit.preferred, table, scheme, drifts)


def bins_at(events: Floats, window: tuple[float, float], width: float) -> Bins:
    """Bins whose centres are the multiples of `width` in `window`, ends included."""
    first, last = np.ceil(window[0] / width - 1e-6), np.floor(window[1] / width + 1e-6)
    bins = aligned_bins(events, ((first - 0.5) * width, (last + 0.5) * width), width)
    return replace(bins, time=np.round(bins.time, 9) + 0.0)


def activity_kernel(p: ActivityParameters, width: float) -> Floats:
    """The causal kernel, then the Gaussian. Muscles' envelopes take only the Gaussian."""
    causal = rise_and_fall(p.rise, p.fall, width) if p.fall and p.encoders != "muscles" else np.ones(1)
    return np.convolve(causal, gaussian(p.smoothing, width))


def kernel_delay(kernel: Floats, width: float) -> float:
    """How many seconds late, on average, the kernel makes activity."""
    return round(float(kernel @ (np.arange(len(kernel)) - len(kernel) // 2) * width), 9) + 0.0
