"""The moments at which spikes are counted, with the movement around them, split for training and testing."""

from dataclasses import dataclass, replace

import numpy as np

from nwb_motorcode.analysis.pathlets.parameters import TrajectoryParameters
from nwb_motorcode.analysis.pathlets.trajectories import Predictors, SmoothedMovement, window_lags
from nwb_motorcode.analysis.steps.examination import SEGMENT
from nwb_motorcode.analysis.steps.periods import chosen_trials, period_of, spans
from nwb_motorcode.analysis.steps.workspace import moving_coordinates
from nwb_motorcode.core.bins import aligned_bins
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.typing import Bools, Floats
from nwb_motorcode.session.model import Counts, Session
from nwb_motorcode.session.responses import Responses

FEWEST_SAMPLES = 200


@dataclass(frozen=True, eq=False)
class SampleSet:
    times: Floats
    spikes: Floats
    """(unit, sample): 1 or 0, or in coarse bins the count; NaN where the unit was not observed."""
    held_out: Bools
    rates: Floats
    """Each unit's spikes per second in the samples."""
    counted: bool
    """Whether `spikes` are counts."""
    movement: SmoothedMovement

    def take(self, kept: Bools) -> "SampleSet":
        return replace(
            self, times=self.times[kept], spikes=self.spikes[:, kept], held_out=self.held_out[kept]
        )

    def predictors(self, lags: Floats, components: int) -> Predictors:
        return self.movement.predictors(self.times, lags, ~self.held_out, components)


def draw_samples(
    session: Session,
    responses: Responses,
    parameters: TrajectoryParameters,
    notes: list[str],
    coarsest: float,
) -> SampleSet:
    """`coarsest` is the widest stored bin that the analysis can use."""
    width = responses.bin_width(parameters.bin_width, notes, coarsest)
    movement = SmoothedMovement.smoothed(moving_coordinates(session, notes), parameters.position_smoothing)
    notes += _resolution_warning(width, movement, parameters)
    trials = chosen_trials(session, parameters.during, notes)
    times = _bin_centers(responses, width, parameters.sample_step)
    trial = period_of(times, spans(trials))
    lags = window_lags(parameters.window)

    kept = trial >= 0
    known = movement.known(times, lags)
    if broken := (kept & ~known).sum():
        notes.append(
            f"{broken} of {kept.sum()} samples were left out because their trajectory is incomplete."
        )
    kept &= known
    if movement.position.unit == "meters":
        fast = movement.peak_speeds(times[kept], lags) > parameters.max_speed
        if fast.any():
            notes.append(f"{fast.sum()} of {len(fast)} samples were left out because they pass `max_speed`.")
        kept[kept] = ~fast
    else:
        notes.append(f"Position is in {movement.position.unit}, not meters, so `max_speed` does not apply.")
    if kept.sum() < FEWEST_SAMPLES:
        raise MissingDataError(
            f"{session.name}: {kept.sum()} samples have activity and a whole trajectory below `max_speed`, "
            f"and {FEWEST_SAMPLES} are needed. Check the trials, `window`, `position` and its unit."
        )
    times, trial = times[kept], trial[kept]

    if parameters.split == "samples":
        trial = np.arange(len(times))
    elif trials is None:
        notes.append(f"Segments of {SEGMENT:g} s are held out, in place of trials.")
        trial = (times // SEGMENT).astype(int)
    order = np.random.default_rng(parameters.seed).permutation(np.unique(trial))
    held_out = np.isin(trial, order[: max(round(parameters.test_fraction * len(order)), 1)])
    if (~held_out).sum() < FEWEST_SAMPLES / 2:
        raise MissingDataError(
            f"{session.name}: too little is left to fit. Lower `test_fraction`, or set `split=samples`."
        )

    bins = aligned_bins(times, (-width / 2, width / 2))
    counts = np.vstack([block.counts(bins)[:, 0].T.astype(np.float32) for _, block in responses.blocks(bins)])
    counted = width > 1.01 * parameters.bin_width
    if counted:
        notes.append(
            "In bins this wide the model fits the count of spikes, and ROC curves ask whether it is above "
            "the unit's median."
        )
    rates = observed_mean(counts, axis=1) / width
    return SampleSet(times, counts if counted else np.minimum(counts, 1), held_out, rates, counted, movement)


def _resolution_warning(
    width: float, movement: SmoothedMovement, parameters: TrajectoryParameters
) -> list[str]:
    """Each further component of an axis turns once more in the window, and a turn takes two bins to see."""
    step, length = max(width, movement.position.period), parameters.window[1] - parameters.window[0]
    resolved = int(len(movement.position.labels) * length / (2 * step) + 0.01)
    if parameters.components <= resolved:
        return []
    coarse = "Bins" if width >= 0.99 * step else "Steps between the position's samples"
    return [
        f"Warning: {coarse} of {1000 * step:.3g} ms are too wide for {parameters.components} components in a "
        f"window of {length:g} s. They resolve about {resolved}, so the pathlets' finer shape is noise. "
        + (f"Set `components={resolved}`, or lengthen `window`." if resolved > 1 else "Lengthen `window`.")
    ]


def _bin_centers(responses: Responses, width: float, step: float) -> Floats:
    """Moments `step` apart in the observed time, and never so near that their bins overlap."""
    if isinstance(responses.source, Counts):
        bins, every = responses.session_bins(width), max(round(step / width), 1)
    else:
        bins, every = responses.session_bins(max(step, width)), 1
    centers = bins.centers[::every]
    return np.asarray(centers[period_of(centers, responses.observed()) >= 0])
