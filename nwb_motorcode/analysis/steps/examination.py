"""Looks for what makes a real session's trials depend on each other, and says what it found."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.registry import Parameters
from nwb_motorcode.analysis.stats.directions import from_angles, group_targets
from nwb_motorcode.analysis.stats.regression import fit_linear
from nwb_motorcode.analysis.stats.schemes import EVIDENT, TrialScheme, slow_terms
from nwb_motorcode.analysis.steps.periods import During, chosen_trials
from nwb_motorcode.analysis.steps.spiking import held_spans, is_bursty, only_within
from nwb_motorcode.core.bins import Bins
from nwb_motorcode.core.condition_means import condition_means
from nwb_motorcode.core.missing import observed_mean, ratio
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.session.model import Session, Spikes
from nwb_motorcode.session.responses import Responses
from nwb_motorcode.session.signals import SignalName

INSEPARABLE = "the order of the trials cannot tell an effect from drift"
SEGMENT = 5.0
"""Seconds that stand in for a trial."""
_TREND_TERMS = 4
_UNEQUAL = 2
"""The ratio of two conditions' trial counts that is worth a note."""


class ExaminedParameters(Parameters):
    resampling: Literal["auto", "trials"] = "auto"
    """`auto` allows for conditions that came in runs or blocks. `trials` takes their order as random."""
    lost_units: Literal["unobserved", "silent"] = "unobserved"
    """What a unit counts as after it falls silent for good, or before it first appears."""


def recommended(table: pd.DataFrame) -> str:
    """The column of a table's calibrated p-values, or `p_value` in a result stored without them."""
    return "p_value_resampled" if "p_value_resampled" in table else "p_value"


def examined_responses(
    session: Session, parameters: ExaminedParameters, notes: list[str], encoders: SignalName = "units"
) -> Responses:
    """The session's responses, in which units that were lost or came late are unobserved meanwhile."""
    responses = Responses.of(session, encoders)
    if isinstance(responses.source, Spikes) and (bursty := sum(map(is_bursty, responses.source.times))):
        notes.append(f"{bursty} of {len(responses)} units fire in bursts, which resampling keeps whole.")
    spans = held_spans(responses)
    if not (cut := np.isfinite(spans).any(axis=1)).any():
        return responses
    named = listed(
        f"{name}"
        + f" before {start:.0f} s" * bool(np.isfinite(start))
        + f" from {stop:.0f} s" * bool(np.isfinite(stop))
        for name, (start, stop) in zip(responses.ids[cut], spans[cut], strict=True)
    )
    found = f"A lasting silence suggests that {counted(cut.sum(), 'unit')} came or went (id {named})."
    if parameters.lost_units == "silent":
        notes.append(f"{found} It counts as a rate of zero.")
        return responses
    notes.append(f"{found} That time counts as unobserved; `lost_units=silent` keeps it.")
    return only_within(responses, spans)


def trial_scheme(
    responses: Responses,
    trials: pd.DataFrame,
    labels: Ints,
    parameters: ExaminedParameters,
    notes: list[str],
    *,
    noun: str | None = None,
    compared: bool = True,
) -> TrialScheme:
    """How to resample these trials.

    `labels` are their targets, or other conditions that `noun` names in the notes. `compared` says that a
    test sets the conditions against each other, rather than the trials within each.
    """
    periods = trials[["start_time", "stop_time"]].to_numpy(dtype=float)
    scheme = TrialScheme.found(periods[:, 0], labels)
    notes += _rate_findings(responses, periods, scheme)
    sizes = np.unique(labels, return_counts=True)[1]
    if noun is None and sizes.max() >= max(_UNEQUAL * sizes.min(), sizes.min() + 10):
        notes.append(f"The targets have unequal numbers of trials, from {sizes.min()} to {sizes.max()}.")
    if not scheme.blocked:
        return scheme
    noun, length = noun or "targets", np.median(np.bincount(scheme.runs)[scheme.runs])
    found = (
        f"The {noun} come in runs of about {length:.0f} trials"
        if length >= 3
        else f"The mix of the {noun} changes over the session"
    )
    if parameters.resampling == "trials":
        notes.append(f"{found}, but `resampling=trials` ignores that, so drift can pass for an effect.")
        return TrialScheme(scheme.places, labels)
    if not compared:
        notes.append(f"{found}, so drift can bias what is fitted across them.")
    elif scheme.separable:
        notes.append(f"{found}, so slow drift is taken out of the tests, and whole runs are resampled.")
    else:
        notes.append(
            f"{found}, and too few come back later, so their effect cannot be told from drift and has no "
            "calibrated p-value. If you know the recording to be steady, set `resampling=trials`."
        )
    return scheme


class TimeScheme(NamedTuple):
    """For an analysis of continuous time: the starts of the trials, in order, and how to resample them."""

    starts: Floats
    scheme: TrialScheme

    def trial_at(self, times: Floats) -> Ints:
        return np.maximum(np.searchsorted(self.starts, times, side="right") - 1, 0)

    def examine_movement(self, times: Floats, speeds: Floats, notes: list[str]) -> None:
        trial, count = self.trial_at(times), len(self.starts)
        means = ratio(np.bincount(trial, speeds, count).astype(float), np.bincount(trial, minlength=count))
        movement_drift(means, self.scheme, notes)


def time_scheme(
    session: Session,
    responses: Responses,
    parameters: ExaminedParameters,
    during: During,
    notes: list[str],
    *,
    compared: bool = True,
) -> TimeScheme:
    """Segments stand in for trials where none are used. Any targets are the conditions."""
    trials = chosen_trials(session, during, [])
    if trials is None:
        edges = [np.append(np.arange(start, stop, SEGMENT), stop) for start, stop in responses.observed()]
        rows = np.vstack([np.column_stack([each[:-1], each[1:]]) for each in edges])
        trials = pd.DataFrame(rows, columns=["start_time", "stop_time"])
    angles = np.asarray(trials.get("target_direction", np.full(len(trials), np.nan)))
    labels = np.zeros(len(trials), dtype=int)
    if angles.dtype.kind == "f" and (known := np.isfinite(angles)).any():
        labels[known] = 1 + group_targets(from_angles(angles[known]))[0]
    scheme = trial_scheme(responses, trials, labels, parameters, notes, compared=compared)
    return TimeScheme(trials.start_time.to_numpy(dtype=float), scheme)


def _rate_findings(responses: Responses, periods: Floats, scheme: TrialScheme) -> list[str]:
    usable = periods[:, 1] > periods[:, 0]
    if not usable.any():
        return []
    width = max(float(np.median(np.diff(periods[usable]))), responses.resolution)
    rates = np.full((len(periods), len(responses)), np.nan)
    rates[usable] = responses.rates(Bins(periods[usable], width, np.zeros(1)))[:, 0]
    p_values, changes = _trends(rates, scheme)
    if not (drifting := p_values < EVIDENT / len(p_values)).any():
        return []
    return [
        f"The activity of {drifting.sum()} of {len(responses)} {responses.noun} drifts over the session, "
        f"across a median of {np.nanmedian(changes[drifting]):.0%} of its mean."
    ]


def movement_drift(speeds: Floats, scheme: TrialScheme, notes: list[str]) -> float:
    """The p-value of a slow change in any measure of the trials' speed. The notes tell of an evident one."""
    p_values, changes = _trends(speeds.reshape(len(speeds), -1), scheme)
    clearest = np.nan_to_num(p_values, nan=1).argmin()
    p_value, change = p_values[clearest] * len(p_values), changes[clearest]
    if p_value < EVIDENT:
        notes.append(f"The movement's speed drifts over the session, across {change:.0%} of its mean.")
    return float(p_value)


def _trends(values: Floats, scheme: TrialScheme) -> tuple[Floats, Floats]:
    """Of (trial, column): the p-value of a slow change within conditions, and its range over the mean."""
    labels = np.unique(scheme.labels, return_inverse=True)[1]
    terms = slow_terms(scheme.places, _TREND_TERMS)[:, 1:]
    # Ranks keep the few trials in which a sparse or bursty unit fires from making a trend.
    deviations = values - condition_means(values, labels)[labels]
    ranked = fit_linear(terms, pd.DataFrame(np.round(deviations, 12)).rank().to_numpy())
    fitted = np.where(np.isnan(values), np.nan, terms @ fit_linear(terms, deviations).slopes.T)
    span = np.fmax.reduce(fitted) - np.fmin.reduce(fitted)
    return ranked.p_value, ratio(span, np.abs(observed_mean(values)))
