"""Rates through center-out reaches, on a time axis that is warped between landmarks (Suway 2019, 2.3.1)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from nwb_motorcode.analysis.stats.directions import azimuth, elevation, spanned_axes
from nwb_motorcode.analysis.stats.schemes import TrialScheme
from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.examination import ExaminedParameters, examined_responses, trial_scheme
from nwb_motorcode.analysis.steps.labelled import Axis, labelled, target_axis
from nwb_motorcode.analysis.steps.noisy_trials import noisy_trials
from nwb_motorcode.analysis.steps.reaches import MOVEMENT, Reaches
from nwb_motorcode.core.bins import Bins, check_size, warped_bins
from nwb_motorcode.core.errors import MissingDataError, SettingError
from nwb_motorcode.core.kernels import gaussian
from nwb_motorcode.core.missing import largest_complete
from nwb_motorcode.core.settings import OneOrMore
from nwb_motorcode.core.trial_events import CUES
from nwb_motorcode.core.typing import Bools, Floats, Ints
from nwb_motorcode.results.result import Column
from nwb_motorcode.session.model import Session
from nwb_motorcode.session.responses import Responses

ONSET, _, OFFSET = MOVEMENT
_COARSEST = 0.05
_REACTION_TIME = 0.25
_FEWEST_BINS = 6
_USUALLY_SEEN = 0.8

After = Annotated[
    float, Field(ge=0, le=5, description="Seconds of unstretched bins after the last landmark.")
]
DropNoisy = Annotated[
    bool, Field(description="Leave out trials in which over 84% of units depart from their usual course.")
]
DIRECTION_COLUMNS = {
    "preferred_direction": Column("In hand space, counter-clockwise from +x.", "radians"),
    "preferred_elevation": Column("The preferred direction's angle above the x-y plane.", "radians"),
    "direction_deviation": Column(
        "The mean angle between the tuned bins' directions and the fixed one.", "radians"
    ),
}


class ReachParameters(ExaminedParameters):
    """How rates are prepared. The defaults are those of the dissertation's chapter 2."""

    encoders: shared.Encoders = "units"
    landmarks: Annotated[tuple[str, ...], OneOrMore] = ()
    """The events between which time is warped, in order. By default the cue, movement onset, peak speed
    and movement offset. Time zero is movement onset if it is among them, else the first."""
    before: float = Field(default=0.0, ge=0, le=5)
    """Seconds of unstretched bins before the first landmark."""
    after: After = 0.15
    bin_width: shared.BinWidth = 0.02
    smoothing: shared.Smoothing = 0.05
    square_root: shared.SquareRoot = False
    onset_fraction: shared.OnsetFraction = 0.15
    drop_noisy: DropNoisy = True


@dataclass(frozen=True, eq=False)
class ReachRates:
    """A response has each trial whole or not at all."""

    responses: Responses
    trials: pd.DataFrame
    bins: Bins
    events: tuple[str, ...]
    """The names of ``bins.landmarks``."""
    rates: Floats
    """Shape (trial, bin, response)."""
    unit: str
    axes: Floats
    """Columns that span the targets' plane or space: ``directions @ axes.T`` is in the hand's coordinates."""
    directions: Floats
    """Each trial's unit vector, along `axes`."""
    labels: Ints
    """Each trial's row of `targets`."""
    targets: Floats
    """Each target's unit vector, along `axes`."""
    examined: TrialScheme | None = None

    @cached_property
    def scheme(self) -> TrialScheme:
        """How the trials may be resampled. They count as independent unless they were `examined`."""
        return TrialScheme.independent(self.labels) if self.examined is None else self.examined

    @cached_property
    def seen(self) -> Bools:
        """Shape (trial, response)."""
        return np.asarray(np.isfinite(self.rates[:, 0]))

    @property
    def time(self) -> Floats:
        return self.bins.time

    @property
    def time_axis(self) -> Axis:
        zero = ONSET if ONSET in self.events else self.events[0]
        return Axis(self.time, f"Warped time from {zero}", "seconds")

    @property
    def target_axis(self) -> Axis:
        return target_axis(self.targets @ self.axes.T)

    @property
    def landmark_array(self) -> xr.DataArray:
        return labelled(
            self.bins.landmarks, "Warped time of each landmark", "seconds", event=list(self.events)
        )

    @property
    def offset(self) -> float:
        """When the movement ends; with other landmarks, when the bins do."""
        return self.bins.landmarks[self.events.index(OFFSET)] if OFFSET in self.events else self.time[-1]

    def between(self, start: float, stop: float) -> Ints:
        """The bins whose centres lie in a window, of which there must be two."""
        rows = np.flatnonzero((self.time >= start - 1e-9) & (self.time <= stop + 1e-9))
        if len(rows) < 2:
            raise SettingError(
                f"{self.responses.session_name}: {start:g} to {stop:g} s holds under two of the bins "
                f"from {self.time[0]:.2f} to {self.time[-1]:.2f} s. Change `window`, `before` or `after`."
            )
        return rows

    def bins_in(self, seconds: float, least: int = 1) -> int:
        """How many bins come nearest to a duration."""
        return min(max(round(seconds / self.bins.width), least), len(self.time))

    def around(self, times: Floats, seconds: float, least: int = 1) -> Ints:
        """The bins of a window centred on each time, moved inward at the ends, along a new last axis."""
        count = self.bins_in(seconds, least)
        first = np.rint((times - self.time[0]) / self.bins.width - (count - 1) / 2).astype(int)
        return np.asarray(np.clip(first, 0, len(self.time) - count)[..., None] + np.arange(count))

    def angles(self, vectors: Floats, suffix: str = "") -> dict[str, Floats]:
        """The columns that state vectors along `axes` as preferred directions."""
        in_space = np.where((vectors != 0).any(axis=-1, keepdims=True), vectors, np.nan) @ self.axes.T
        columns = {f"preferred_direction{suffix}": azimuth(in_space)}
        if len(self.axes) == 3:
            columns[f"preferred_elevation{suffix}"] = elevation(in_space)
        return columns

    def angle_arrays(self, vectors: Floats) -> dict[str, xr.DataArray]:
        """The same as labelled arrays, for vectors of shape (bin, response, axis)."""
        along = {"time": self.time_axis, "unit_id": self.responses.ids}
        return {
            name: labelled(angles, name.replace("_", " ").capitalize(), "radians", **along)
            for name, angles in self.angles(vectors).items()
        }

    def of_trials(self, wanted: Bools) -> "ReachRates":
        """Some of the trials. A target may then have none."""
        if wanted.all():
            return self
        return replace(
            self,
            trials=self.trials[wanted],
            bins=replace(self.bins, edges=self.bins.edges[wanted]),
            rates=self.rates[wanted],
            directions=self.directions[wanted],
            labels=self.labels[wanted],
            examined=self.scheme.of(wanted),
        )

    def of_responses(self, rows: Ints) -> "ReachRates":
        return replace(self, responses=self.responses.take(rows), rates=self.rates[..., rows])

    def together(self, notes: list[str]) -> "ReachRates":
        """The responses and trials that leave no hole and keep the most data, for a decoder."""
        if self.seen.all():
            return self
        trials, kept = largest_complete(self.seen)
        notes.append(
            f"Decoding uses {len(kept)} of {self.seen.shape[1]} {self.responses.noun} in the "
            f"{trials.sum()} of {len(trials)} trials in which they were all observed."
        )
        return self.of_trials(trials).of_responses(kept)


def settled_reaches(session: Session, parameters: ReachParameters, notes: list[str]) -> Reaches:
    """The session's reaches without those of adaptation to a rotation, unless there are no others.

    Parameters
    ----------
    session
        The session that is analysed.
    parameters
        Their `onset_fraction` finds any movement onset that the trials lack.
    notes
        Gets a sentence on the trials that are left out.

    Returns
    -------
    Reaches
        Of the trials whose column `adaptation` is not true.

    Examples
    --------
    >>> from nwb_motorcode import ArraySession
    >>> from nwb_motorcode.analysis.steps.reach_rates import ReachParameters, settled_reaches
    >>> trials = {"start_time": [0, 1, 2], "stop_time": [1, 2, 3], "adaptation": [False, True, False]}
    >>> settled_reaches(ArraySession(trials=trials), ReachParameters(), []).ids.tolist()
    [0, 2]
    """
    reaches = Reaches(session, notes, parameters.onset_fraction)
    if "adaptation" in reaches.table and (settled := np.asarray(reaches.table.adaptation != 1)).any():
        reaches.keep(settled, "they are marked `adaptation`")
    return reaches


def reach_rates(
    session: Session, reaches: Reaches, parameters: ReachParameters, notes: list[str]
) -> ReachRates:
    """Bin, warp and smooth the rates through each reach.

    Parameters
    ----------
    session
        The session that is analysed.
    reaches
        Its trials, which are narrowed here to those that are fit to use.
    parameters
        The landmarks, the bins and the smoothing.
    notes
        Gets a sentence on each choice, and on whatever is left out.

    Returns
    -------
    ReachRates
        The rates, with the trials' directions and targets.

    Examples
    --------
    A unit fires 60, 40, 20 and 40 spikes a second in four directions.

    >>> import numpy as np
    >>> from nwb_motorcode import ArraySession
    >>> from nwb_motorcode.analysis.steps.reach_rates import ReachParameters, reach_rates
    >>> from nwb_motorcode.analysis.steps.reaches import Reaches
    >>> starts, angles = np.arange(4) / 2, np.radians([0, 90, 180, 270])
    >>> trials = {"start_time": starts, "stop_time": starts + 0.5, "target_direction": angles}
    >>> session = ArraySession(np.repeat([3, 2, 1, 2], 10)[:, None], bin_width=0.05, trials=trials)
    >>> parameters = ReachParameters(landmarks="start_time", after=0.3, bin_width=0.05, smoothing=0)
    >>> data = reach_rates(session, Reaches(session, []), parameters, [])
    >>> data.rates.shape, data.rates[:, 0, 0].round().tolist()
    ((4, 6, 1), [60.0, 40.0, 20.0, 40.0])
    """
    responses = examined_responses(session, parameters, notes, parameters.encoders)
    width = responses.bin_width(parameters.bin_width, notes, coarsest=_COARSEST)
    events, before = _landmarks(reaches, parameters, notes)
    try:
        reaches.require(*events, direction=True)
    except MissingDataError as error:
        if error.missing != "landmarks":
            raise
        fix = f"Set `after`, and `landmarks` to one of their own times, or fix this:\n{error.__cause__}"
        raise MissingDataError(error.cause, fix, missing=error.missing) from error
    zero = events.index(ONSET) if ONSET in events else 0
    bins = warped_bins(reaches.landmarks(events), width, zero=zero, before=before, after=parameters.after)
    _check_length(session, bins)
    bins, rates = _observed_span(bins, smoothed_rates(responses, bins, parameters), notes)
    _check_length(session, bins)

    seen = np.asarray(np.isfinite(rates).all(axis=1))
    np.swapaxes(rates, 1, 2)[~seen] = np.nan
    kept = np.asarray(seen.any(axis=1))
    reaches.keep(kept, f"no {responses.noun} were observed throughout their reach")
    labels, targets = reaches.targets()
    axes = _target_axes(session, targets)
    found = ReachRates(
        responses,
        reaches.table,
        replace(bins, edges=bins.edges[kept]),
        events,
        rates if kept.all() else rates[kept],
        responses.unit(parameters.square_root),
        axes,
        reaches.directions @ axes,
        labels,
        targets @ axes,
        trial_scheme(responses, reaches.table, labels, parameters, notes),
    )
    if not parameters.drop_noisy:
        return found
    quiet = ~noisy_trials(found.rates, labels, notes)
    named = ", ".join(map(str, reaches.ids[~quiet]))
    reaches.keep(quiet, f"most {responses.noun} departed from their usual course in them (ids {named})")
    return found.of_trials(quiet)


def smoothed_rates(responses: Responses, bins: Bins, parameters: ReachParameters) -> Floats:
    """Rates in given bins, made a few responses at a time so that little memory is needed.

    Parameters
    ----------
    responses
        The units, muscles or channels.
    bins
        Aligned or warped bins.
    parameters
        Their `smoothing` and `square_root` apply.

    Returns
    -------
    ndarray
        With shape (trial, bin, response).

    Examples
    --------
    A unit fires steadily, 100 times a second.

    >>> import numpy as np
    >>> from nwb_motorcode import ArraySession
    >>> from nwb_motorcode.analysis.steps.bins import aligned_bins
    >>> from nwb_motorcode.analysis.steps.reach_rates import ReachParameters, smoothed_rates
    >>> from nwb_motorcode.analysis.steps.responses import Responses
    >>> responses = Responses.of(ArraySession([np.arange(0.005, 2, 0.01)]))
    >>> bins = aligned_bins(np.array([1.0]), (0, 0.2), 0.1)
    >>> smoothed_rates(responses, bins, ReachParameters(square_root=True)).round().tolist()
    [[[10.0], [10.0]]]
    """
    check_size(bins.edges.size * len(responses))
    rates, kernel = (
        np.empty((*bins.centers.shape, len(responses))),
        gaussian(parameters.smoothing, bins.width),
    )
    for rows, block in responses.blocks(bins, values=2_000_000):
        rates[..., rows] = block.rates(bins, kernel, square_root=parameters.square_root)
    return rates


def _landmarks(
    reaches: Reaches, parameters: ReachParameters, notes: list[str]
) -> tuple[tuple[str, ...], float]:
    if parameters.landmarks:
        return tuple(map(reaches.event, parameters.landmarks)), parameters.before
    if cue := next(filter(reaches.has, CUES), None):
        return (cue, *MOVEMENT), parameters.before
    before = parameters.before or _REACTION_TIME
    notes.append(f"The trials have no cue, so the bins start {before:g} s before movement onset.")
    return MOVEMENT, before


def _check_length(session: Session, bins: Bins) -> None:
    if len(bins.time) < _FEWEST_BINS:
        raise MissingDataError(
            f"{session.name}: a reach spans {len(bins.time)} observed bins, and {_FEWEST_BINS} are needed. "
            "Lower `bin_width`, or raise `before` or `after`."
        )


def _observed_span(bins: Bins, rates: Floats, notes: list[str]) -> tuple[Bins, Floats]:
    """Cut off first and last bins that often lie outside the recording, rather than lose those trials."""
    trials = np.isfinite(rates).any(axis=2).sum(axis=0)
    first, last = np.flatnonzero(trials >= _USUALLY_SEEN * trials.max())[[0, -1]]
    if last + 1 - first == len(trials):
        return bins, rates
    cut = replace(bins, edges=bins.edges[:, first : last + 2], time=bins.time[first : last + 1])
    notes.append(
        f"The bins run from {cut.time[0]:.2f} to {cut.time[-1]:.2f} s: many trials were observed no longer."
    )
    return cut, np.ascontiguousarray(rates[:, first : last + 1])


def _target_axes(session: Session, targets: Floats) -> Floats:
    axes = spanned_axes(targets, tolerance=0.02)
    if axes.shape[1] < 2 or len(targets) < axes.shape[1] + 2:
        raise MissingDataError(
            f"{session.name} has reaches in {len(targets)} directions. Cosine tuning through a reach needs "
            "4 in a plane or 5 in space. Check the selection of trials."
        )
    if axes.shape == (3, 2):
        # Angles in a tilted plane count counter-clockwise, seen from the positive side of the nearest axis.
        normal = np.cross(*axes.T)
        return axes if normal[np.abs(normal).argmax()] > 0 else axes[:, ::-1]
    return axes
