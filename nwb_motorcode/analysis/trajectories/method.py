"""Runs ``trajectories``, and assembles its result."""

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.stats.resampling import resampled_p_value
from nwb_motorcode.analysis.stats.subspaces import principal_components
from nwb_motorcode.analysis.steps.conditions import TrialConditions
from nwb_motorcode.analysis.steps.examination import examined_responses, trial_scheme
from nwb_motorcode.analysis.steps.labelled import labelled, time_axis
from nwb_motorcode.analysis.steps.normalize import condition_means
from nwb_motorcode.analysis.steps.reaches import SHORTER_WINDOW, Reaches
from nwb_motorcode.analysis.trajectories import overlap
from nwb_motorcode.analysis.trajectories.means import normalized, whole_trials
from nwb_motorcode.analysis.trajectories.parameters import TrajectoriesParameters
from nwb_motorcode.analysis.trajectories.rotations import Dynamics, reversed_r2, rotation_planes, shuffled_r2
from nwb_motorcode.core.bins import aligned_bins
from nwb_motorcode.core.errors import MissingDataError, SettingError
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.model import Session

_COARSEST = 0.1
_FEWEST_BINS = 4
_USUAL_ALPHA = 0.05
_MOST_SHUFFLES = 50
_NO_PLANE = "the condition means have too few dimensions"
_COLUMNS = overlap.COLUMNS | {
    "plane": Column("The plane's number, from that with the most variance."),
    "frequency": Column("Turns per second of the fitted rotation.", "Hz"),
    "variance_explained": Column("The share of the variance of all normalised condition means."),
    "r2": Column("The share of the state's change that a pure rotation explains."),
    "linear_r2": Column("The share that the best linear dynamics of any kind explain."),
    "component": Column("The principal component's number."),
    "shuffled_r2": Column("The mean `r2` after a shuffle that inverts units in half of the conditions."),
    "p_value_resampled": Column("Of `r2` against running conditions backwards at random."),
    "reason": Column("Why the row has NaN, if it does."),
}


def trajectories(session: Session, parameters: TrajectoriesParameters) -> Result:
    notes: list[str] = []
    rng = np.random.default_rng(parameters.seed)
    reaches, responses = (
        Reaches(session, notes, parameters.onset_fraction),
        examined_responses(session, parameters, notes, parameters.encoders),
    )
    event, (start, stop) = reaches.event(parameters.align), parameters.window
    reaches.require(event)
    seen = np.isfinite(responses.mean_rates(reaches.times(event), parameters.window)).any(axis=1)
    reaches.keep(
        seen, f"nothing was observed throughout {start:g} to {stop:g} s from `{event}` {SHORTER_WINDOW}"
    )
    conditions = TrialConditions.of(reaches, parameters.by, session.name)
    if len(conditions) < 2 and parameters.subtract_mean:
        raise MissingDataError(
            f"{session.name} has one condition, so nothing is left once their mean is taken out.",
            "Name a column of conditions with `by`, or set `subtract_mean` to false.",
        )
    width = responses.bin_width(parameters.bin_width, notes, coarsest=_COARSEST)
    bins = aligned_bins(reaches.times(event), parameters.window, width)
    if len(bins.time) < _FEWEST_BINS:
        raise SettingError(
            f"{session.name}: `window` holds {counted(len(bins.time), 'bin')} of {width:g} s, and a rotation "
            f"needs {_FEWEST_BINS}.",
            "Widen it.",
        )
    rates = whole_trials(responses, bins, parameters.smoothing)
    means = condition_means(rates, conditions.labels)
    if not (kept := np.isfinite(means).all(axis=(0, 1))).all():
        lost = listed(responses.ids[~kept], 20)
        notes.append(f"These {responses.noun} were left out, being unobserved in some condition: {lost}.")
        responses, rates, means = responses.take(np.flatnonzero(kept)), rates[..., kept], means[..., kept]
    means = normalized(means, means, parameters)
    if len(responses) < 2 or len((found := principal_components(means, parameters.components)).shares) < 2:
        raise MissingDataError(
            f"{session.name}: the mean activity of its {len(responses)} {responses.noun} spans no plane.",
            "Check the selection and `window`.",
        )
    count = len(found.shares) // 2 * 2
    latents = found.scores(means)[..., :count]
    planes, angles = rotation_planes(latents)
    projected = np.stack([latents @ plane for plane in planes])
    shares = np.square(projected).sum(axis=(1, 2, 3)) / np.square(means - found.mean).sum()
    fits = [float(Dynamics.of(each).rotation()[1]) for each in projected]
    table = pd.DataFrame(
        {"frequency": angles / (2 * np.pi * width), "variance_explained": shares, "r2": fits}
    )
    table = table.reindex(range(parameters.components // 2))
    table.insert(0, "plane", table.index + 1)
    table["reason"] = np.where(table.frequency.isna(), _NO_PLANE, "")

    test, nulls = _rotation_test(means, latents, parameters, rng)
    noun = "conditions" if parameters.by else None
    if not trial_scheme(responses, reaches.table, conditions.labels, parameters, notes, noun=noun).separable:
        test["p_value_resampled"] = np.nan
    if (least := 2.0 ** (1 + parameters.subtract_mean - len(conditions))) > _USUAL_ALPHA:
        notes.append(
            f"With {counted(len(conditions), 'condition')}, `p_value_resampled` cannot fall below about "
            f"{least:g}."
        )
    times, window = overlap.preparation_epoch(reaches, event, parameters, notes)
    prepared = whole_trials(
        responses, aligned_bins(np.nan_to_num(times), window, width), parameters.smoothing
    )
    prepared[np.isnan(times)] = np.nan
    numbers = np.arange(1, count + 1)
    tables = {
        "planes": table,
        "rotation": test,
        "subspaces": overlap.overlap_table((prepared, rates), conditions.labels, parameters, rng),
        "components": pd.DataFrame({"component": numbers, "variance_explained": found.shares[:count]}),
    }
    along = {"condition": conditions.names, "time": time_axis(bins.time, event)}
    in_plane = {"plane": numbers[: len(planes)], "axis": ["jPC1", "jPC2"]}
    arrays = {
        "trajectory": labelled(latents, "Principal component", "a.u.", **along, component=numbers),
        "rotation": labelled(
            projected.swapaxes(0, 2).swapaxes(0, 1),
            "State in each rotation plane",
            "a.u.",
            **along,
            **in_plane,
        ),
        "loading": labelled(
            found.axes[:, :count], "Weight in each component", unit_id=responses.ids, component=numbers
        ),
        "plane_loading": labelled(
            (found.axes[:, :count] @ planes).swapaxes(0, 1),
            "Weight in each plane",
            unit_id=responses.ids,
            **in_plane,
        ),
        "reversed_r2": labelled(nulls, "R2 of the rotation after reversals", resample=np.arange(len(nulls))),
        "trials": labelled(np.bincount(conditions.labels), "Trials", condition=conditions.names),
    }
    arrays |= conditions.arrays()
    heading = (
        f"{len(responses)} {responses.noun}, {counted(len(conditions), 'condition')}, {len(reaches)} trials, "
        f"{start:g} to {stop:g} s from {event}."
    )
    return Result(tables, _COLUMNS, _summary(heading, tables), arrays, tuple(notes))


def _rotation_test(
    means: Floats, latents: Floats, parameters: TrajectoriesParameters, rng: np.random.Generator
) -> tuple[pd.DataFrame, Floats]:
    dynamics = Dynamics.of(latents)
    r2, backwards = (
        dynamics.rotation()[1],
        reversed_r2(latents, parameters.resamples, rng, centered=parameters.subtract_mean),
    )
    shuffled = shuffled_r2(
        means,
        latents.shape[-1],
        min(parameters.resamples, _MOST_SHUFFLES),
        rng,
        centered=parameters.subtract_mean,
    )
    row = {
        "r2": r2,
        "linear_r2": dynamics.linear_r2(),
        "shuffled_r2": shuffled.mean(),
        "p_value_resampled": resampled_p_value(r2, backwards),
    }
    return pd.DataFrame([row], dtype=float), backwards


def _summary(heading: str, tables: dict[str, pd.DataFrame]) -> str:
    plane, test, prepared = (tables[name].iloc[0] for name in ("planes", "rotation", "subspaces"))
    overlapping = (
        f"The alignment index of preparation with movement is {prepared.alignment_index:.2f}; chance gives "
        f"{prepared.chance:.2f}, and two halves of the trials {prepared.split_half:.2f}."
        if np.isfinite(prepared.alignment_index)
        else f"The subspaces were not compared: {prepared.reason}."
    )
    return (
        f"{heading}\nThe first plane turns at {plane.frequency:.2f} Hz, and holds "
        f"{plane.variance_explained:.0%} of the variance.\n"
        f"Rotations explain {test.r2:.0%} of the state's change "
        f"({'untested' if np.isnan(p_value := test.p_value_resampled) else f'p = {p_value:.2g}'}), "
        f"and any linear dynamics {test.linear_r2:.0%}.\n{overlapping}"
    )


ANALYSIS = Analysis(
    "trajectories",
    "PCA, jPCA (Churchland et al. 2012) and preparatory and movement subspaces (Elsayed et al. 2016)",
    TrajectoriesParameters,
    trajectories,
    figure="nwb_motorcode.analysis.trajectories.figure:draw",
)
