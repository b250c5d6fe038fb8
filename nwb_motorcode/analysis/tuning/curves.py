"""Cosine tuning to target direction, from one rate per trial (Suway 2019, 2.3.2 and 2.3.3)."""

import numpy as np

from nwb_motorcode.analysis.stats.cosine import Cosine, bootstrap_cosine, fit_cosine, shuffled_cosine_p_value
from nwb_motorcode.analysis.stats.directions import angle_between, azimuth, elevation, wrapped
from nwb_motorcode.analysis.stats.resampling import enough_shuffles, interval, quantile
from nwb_motorcode.analysis.steps.examination import INSEPARABLE, trial_scheme
from nwb_motorcode.analysis.steps.histograms import psth
from nwb_motorcode.analysis.steps.labelled import labelled, target_axis
from nwb_motorcode.analysis.steps.normalize import signed_root
from nwb_motorcode.analysis.steps.reaches import SHORTER_WINDOW, Reaches
from nwb_motorcode.analysis.tuning.parameters import TuningParameters
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.responses import Responses


def fit_curves(
    responses: Responses, reaches: Reaches, parameters: TuningParameters, notes: list[str]
) -> Result:
    """The cosine fits with their tests and intervals, and the mean rate for each target."""
    event = reaches.event(parameters.align, direction=True)
    window = parameters.window or reaches.movement_window(event)
    reaches.require(event, direction=True)
    rates = responses.mean_rates(reaches.times(event), window)
    seen = np.isfinite(rates).any(axis=1)
    fault = f"nothing was observed throughout {window[0]:g} to {window[1]:g} s from `{event}`"
    reaches.keep(seen, f"{fault} {SHORTER_WINDOW}")
    rates = signed_root(rates[seen]) if parameters.square_root else rates[seen]

    rng, directions = np.random.default_rng(parameters.seed), reaches.directions
    targets, unit = reaches.targets(), responses.unit(parameters.square_root)
    scheme = trial_scheme(responses, reaches.table, targets.labels, parameters, notes)
    fit = fit_cosine(directions, rates)
    samples = bootstrap_cosine(directions, rates, parameters.resamples, rng, scheme)
    shuffles = enough_shuffles(parameters.alpha, parameters.resamples)
    resampled = shuffled_cosine_p_value(directions, rates, shuffles, rng, scheme)
    table = responses.table(
        preferred_direction=azimuth(fit.preferred),
        modulation_depth=fit.depth,
        baseline=fit.baseline,
        r2=fit.linear.r2,
        p_value=fit.linear.p_value,
        p_value_resampled=resampled,
        **({"preferred_elevation": elevation(fit.preferred)} if directions.shape[1] == 3 else {}),
        **_intervals(fit, samples, parameters.confidence),
        trials=fit.linear.count,
        reason=np.where((fit.reason == "") & np.isnan(resampled), INSEPARABLE, fit.reason),
    )

    means = psth(rates, targets.labels)
    along = {"target": target_axis(targets.directions), "unit_id": responses.ids}
    axes = list("xyz"[: directions.shape[1]])
    arrays = {
        "target_rate": labelled(means.mean, "Mean rate in the window", unit, **along),
        "target_rate_error": labelled(means.standard_error, "Standard error of the mean rate", unit, **along),
        "target_vector": labelled(targets.directions, "Unit vector", target=along["target"], axis=axes),
    }
    tuned = table.p_value_resampled < parameters.alpha
    summary = (
        f"{tuned.sum()} of {len(table)} {responses.noun} are cosine-tuned at p < {parameters.alpha:g}, "
        f"{window[0]:g} to {window[1]:g} s from {event} in {len(reaches)} trials."
    )
    if not scheme.separable:
        summary = f"Cosines were fitted in {len(reaches)} trials but not tested, because {INSEPARABLE}."
    if unfitted := table.r2.isna().sum():
        summary += f" {unfitted} could not be fitted: see `reason`."
    columns = responses.id_column | _columns(unit, parameters.confidence)
    return Result({"tuning": table}, columns, summary, arrays)


def _intervals(fit: Cosine, samples: Cosine, confidence: float) -> dict[str, Floats]:
    direction = azimuth(fit.preferred)
    spreads = {
        "preferred_direction": direction + wrapped(azimuth(samples.preferred) - direction),
        "modulation_depth": samples.depth,
        "baseline": samples.baseline,
    }
    if fit.vector.shape[-1] == 3:
        spreads["preferred_elevation"] = elevation(samples.preferred)
    columns = {"confidence_angle": quantile(angle_between(samples.vector, fit.vector), confidence)}
    for name, spread in spreads.items():
        fitted = np.where(np.isnan(fit.baseline), np.nan, spread)
        columns[f"{name}_low"], columns[f"{name}_high"] = interval(fitted, confidence)
    return columns


def _columns(unit: str, confidence: float) -> dict[str, Column]:
    estimates = {
        "preferred_direction": Column("Where the fitted rate peaks, counter-clockwise from +x.", "radians"),
        "preferred_elevation": Column("The preferred direction's angle above the x-y plane.", "radians"),
        "modulation_depth": Column("The cosine's amplitude: half its range.", unit),
        "baseline": Column("The fitted rate at right angles to the preferred direction.", unit),
    }
    ends = {
        f"{name}_{end}": Column(
            f"The {end} end of the {confidence:.0%} bootstrap interval of `{name}`.", column.unit
        )
        for name, column in estimates.items()
        for end in ("low", "high")
    }
    return {
        **estimates,
        **ends,
        "r2": Column("The fraction of the single trials' variance that the cosine explains."),
        "p_value": Column("Of the F test that rate does not depend on direction. Drift can mislead it."),
        "p_value_resampled": Column("The calibrated test of the same, by shuffling trials or runs."),
        "confidence_angle": Column(
            f"{confidence:.0%} of the bootstrap's preferred directions lie within this of the fit's.",
            "radians",
        ),
        "trials": Column("The number of trials in which the window was observed."),
        "reason": Column("Why the row has NaN, if it does."),
    }
