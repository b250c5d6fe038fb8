"""Runs ``compare-conditions``, and assembles its result."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from nwb_motorcode.analysis.compare_conditions import movement, similarity
from nwb_motorcode.analysis.compare_conditions.columns import comparison_columns
from nwb_motorcode.analysis.compare_conditions.conditions import (
    SIDES,
    Conditions,
    chosen_conditions,
    display_offsets,
)
from nwb_motorcode.analysis.compare_conditions.decoding import decode_directions
from nwb_motorcode.analysis.compare_conditions.parameters import CompareConditionsParameters
from nwb_motorcode.analysis.compare_conditions.pooled import population
from nwb_motorcode.analysis.compare_conditions.summary import across_epochs, by_epoch, by_unit, summary
from nwb_motorcode.analysis.compare_conditions.tuning import compare_tuning, frames
from nwb_motorcode.analysis.epochs.segmentation import EPOCH_COLUMNS, Segmentation, segment
from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.stats.resampling import interval
from nwb_motorcode.analysis.stats.schemes import TrialScheme
from nwb_motorcode.analysis.steps.examination import INSEPARABLE
from nwb_motorcode.analysis.steps.labelled import Axis, labelled
from nwb_motorcode.analysis.steps.normalize import condition_means
from nwb_motorcode.analysis.steps.patterns import FEWEST_TARGETS, correlation_of, pattern_correlation
from nwb_motorcode.analysis.steps.reach_rates import (
    OFFSET,
    ONSET,
    ReachRates,
    reach_rates,
    settled_reaches,
    smoothed_rates,
)
from nwb_motorcode.analysis.steps.reaches import Reaches
from nwb_motorcode.core.conditions import names_in
from nwb_motorcode.core.errors import InputError, SettingError
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.results.result import Result
from nwb_motorcode.session.model import Session
from nwb_motorcode.session.responses import Responses

_LEAST_SHIFT = np.radians(5)
_CONTROL_EDGES = np.radians(np.arange(-185, 186, 10))


def compare_conditions(session: Session, parameters: CompareConditionsParameters) -> Result:
    """Compare directions, depths, patterns, models and read-outs between two sets of trials."""
    notes: list[str] = []
    rng = np.random.default_rng(parameters.seed)
    conditions, data = _prepared(session, parameters, notes)
    members = conditions.of(data.trials, session.name)
    sides = [data.of_trials(rows) for rows in members]
    if not TrialScheme.found(data.scheme.places, members[1].astype(int)).separable:
        notes.append(
            "The two conditions come in a few long blocks, so a change may be one of time alone. "
            "A drift in rate does not turn a direction, but it does pass for a `depth_change`."
        )
    if data.scheme.separable and not all(side.scheme.separable for side in sides):
        notes.append(f"There are no calibrated p-values, since within a condition {INSEPARABLE}.")
    means = [condition_means(side.rates, side.labels, len(data.targets)) for side in sides]
    segmentation = _epochs(session, data, sides, means, parameters, notes)
    epochs = segmentation.table
    windows = data.around(epochs.time.to_numpy(), parameters.epoch_width)
    rates = [side.rates[:, windows].mean(axis=2) for side in sides]

    cells, control = compare_tuning(sides, rates, parameters, rng)
    shift = _cursor_shift(sides)
    if np.isfinite(shift):
        found = frames(cells["calibrated_change_low"], cells["calibrated_change_high"], shift)
        cells["frame"] = np.where(np.isnan(cells["p_value_resampled"]), "", found)
    if len(np.intersect1d(sides[0].labels, sides[1].labels)) < FEWEST_TARGETS:
        notes.append(
            f"There are no correlations: the conditions share under {FEWEST_TARGETS} targets in hand space."
        )
    cells |= _correlations(sides, means, rates, windows, parameters, rng)
    arrays = _sliding_arrays(sides, means, parameters, rng) | {
        "loading": segmentation.loading_array,
        "control_change": labelled(
            np.histogram(control[np.isfinite(control)], _CONTROL_EDGES)[0] / parameters.resamples,
            "Epochs of units per random split of the first condition",
            change=Axis(_CONTROL_EDGES[:-1] + np.radians(5), "Change of preferred direction", "radians"),
        ),
        "landmarks": data.landmark_array,
    }
    overview = {**conditions._asdict(), "cursor_shift": shift}
    overview |= {f"trials_{name}": len(side.trials) for name, side in zip(SIDES, sides, strict=True)}
    try:
        if not {ONSET, OFFSET} <= set(data.events):
            raise SettingError("`landmarks` lacks movement onset or offset.")
        cells |= movement.model_preference(data, session.velocity, epochs.start.to_numpy())
        match = movement.match_speed(data, session.velocity, arrays["field"].values[0], parameters.max_lag)
        overview["velocity_correlation"] = movement.velocity_correlation(sides, session.velocity)
        overview |= {"speed_correlation": match.correlation, "lag": match.lag}
        arrays["speed"] = labelled(
            match.speed, "Mean speed, shifted by `lag`", session.velocity.unit, time=data.time_axis
        )
    except InputError as error:
        notes.append(f"Nothing was compared with the movement: {error}")
    del sides

    table = pd.DataFrame(
        {
            "unit_id": np.repeat(data.responses.ids, len(epochs)),
            "epoch": np.tile(epochs.epoch, len(data.responses)),
            **{name: values.T.ravel() for name, values in cells.items()},
        }
    )
    table["reason"] = table.pop("reason")
    tables = {
        "changes": table,
        "units": by_unit(table, _movement_correlation(data, means)),
        "epochs": by_epoch(table, epochs, shift),
        "conditions": pd.DataFrame([overview]),
        **across_epochs(table, parameters.min_r2),
    }
    columns = data.responses.id_column | EPOCH_COLUMNS | comparison_columns(data.unit)
    try:
        whole = data.together(notes)
        decoded = decode_directions(
            whole, conditions.of(whole.trials, session.name)[1], windows, parameters, rng
        )
        tables |= decoded.tables
        columns |= decoded.columns
        arrays |= decoded.arrays
    except InputError as error:
        notes.append(f"Directions were not decoded: {error}")
    return Result(tables, columns, summary(tables, data.responses.noun), arrays, tuple(notes))


def _prepared(
    session: Session, parameters: CompareConditionsParameters, notes: list[str]
) -> tuple[Conditions, ReachRates]:
    """The conditions, and the rates of their trials on one time axis."""
    if any("adaptation" in names_in(text) for text in (parameters.first, parameters.second) if text):
        reaches = Reaches(session, notes, parameters.onset_fraction)
    else:
        reaches = settled_reaches(session, parameters, notes)
    conditions = chosen_conditions(reaches.table, parameters.first, parameters.second, notes)
    reaches.keep(np.logical_or(*conditions.of(reaches.table, session.name)), "they meet neither condition")
    return conditions, reach_rates(session, reaches, parameters, notes)


def _epochs(
    session: Session,
    data: ReachRates,
    sides: Sequence[ReachRates],
    means: list[Floats],
    parameters: CompareConditionsParameters,
    notes: list[str],
) -> Segmentation:
    """Muscles are compared in the units' epochs, as in the dissertation, if there are units to give them."""
    if parameters.encoders == "muscles":
        try:
            units = Responses.of(session)
            of_units = [
                condition_means(smoothed_rates(units, side.bins, parameters), side.labels, len(side.targets))
                for side in sides
            ]
            return segment(data, of_units, parameters)
        except InputError:
            notes.append("The epochs are the muscles' own, since no units could give them.")
    return segment(data, means, parameters)


def _cursor_shift(sides: Sequence[ReachRates]) -> float:
    """How far a direction that is fixed on the display turns in hand space; NaN unless a rotation differs."""
    if len(sides[0].axes) != 2:
        return np.nan
    found = [display_offsets(side.trials) for side in sides]
    first, second = (np.exp(1j * each).mean() if each is not None else 1 for each in found)
    shift = float(np.angle(first * np.conj(second)))
    return (
        shift if abs(shift) > _LEAST_SHIFT and min(abs(first), abs(second)) > np.cos(_LEAST_SHIFT) else np.nan
    )


def _correlations(
    sides: Sequence[ReachRates],
    means: Sequence[Floats],
    rates: Sequence[Floats],
    windows: Ints,
    parameters: CompareConditionsParameters,
    rng: np.random.Generator,
) -> dict[str, Array]:
    first, second = (
        similarity.consistency(side, own, parameters.resamples, rng)
        for side, own in zip(sides, rates, strict=True)
    )
    return {
        "correlation": pattern_correlation(*(mean[:, windows].mean(axis=2) for mean in means)),
        "consistency_first": first,
        "consistency_second": second,
        "consistent": np.fmax(first, second) >= parameters.min_consistency,
    }


def _movement_correlation(data: ReachRates, means: Sequence[Floats]) -> Floats:
    moving = (data.time > 0) & (data.time <= data.offset)
    return pattern_correlation(
        *((mean - observed_mean(mean))[:, moving].reshape(-1, mean.shape[-1]) for mean in means)
    )


def _sliding_arrays(
    sides: Sequence[ReachRates],
    means: Sequence[Floats],
    parameters: CompareConditionsParameters,
    rng: np.random.Generator,
) -> dict[str, xr.DataArray]:
    data = sides[0]
    sliding = similarity.sliding_similarity(sides, means, parameters.resamples, parameters.confidence, rng)
    by_bin = {"time": data.time_axis, "unit_id": data.responses.ids}
    by_target = {"condition": list(SIDES), "target": data.target_axis, "time": data.time_axis}
    by_moment = {"moment": ["covariance", "variance_first", "variance_second"], "time": data.time_axis}
    unknown = np.where(np.isnan(sliding.moments).all(axis=-1), np.nan, 0)
    field = np.nansum(sliding.moments, axis=-1) + unknown
    low, high = interval(sliding.population + unknown, parameters.confidence)
    return {
        "target_rate": labelled(means, "Mean rate", data.unit, **by_target, unit_id=data.responses.ids),
        "correlation": labelled(correlation_of(*sliding.moments), "Correlation over targets", **by_bin),
        **{
            f"correlation_{name}": labelled(values, f"The bootstrap's {name} correlation", **by_bin)
            for name, values in zip(("low", "median", "high"), sliding.correlation, strict=True)
        },
        "covariance": labelled(sliding.moments[0], "Covariance of range-normalised rates", **by_bin),
        "field": labelled(field, "Vector-field covariance and variances", **by_moment),
        "field_low": labelled(low, "The low end of the bootstrap interval of `field`", **by_moment),
        "field_high": labelled(high, "The high end of the bootstrap interval of `field`", **by_moment),
        "field_correlation": labelled(
            correlation_of(*field), "Vector-field correlation", time=data.time_axis
        ),
        "principal_projection": labelled(
            similarity.principal_projections(means),
            "Along the first condition's first component",
            **by_target,
        ),
    }


ANALYSIS = Analysis(
    "compare-conditions",
    "Tuning in two conditions of a task, epoch by epoch (Suway 2019)",
    CompareConditionsParameters,
    compare_conditions,
    figure="nwb_motorcode.analysis.compare_conditions.figure:draw",
    population=population,
)
