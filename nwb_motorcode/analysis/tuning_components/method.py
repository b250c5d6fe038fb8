"""Runs ``tuning-components``, and assembles its result."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from nwb_motorcode.analysis.direction_stability.likelihood import VERDICT_COLUMNS
from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.stats.cosine import shuffled_cosine_p_value
from nwb_motorcode.analysis.stats.resampling import enough_shuffles
from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.bin_tuning import bin_tuning
from nwb_motorcode.analysis.steps.examination import INSEPARABLE
from nwb_motorcode.analysis.steps.labelled import Axis, labelled
from nwb_motorcode.analysis.steps.reach_rates import DIRECTION_COLUMNS, reach_rates, settled_reaches
from nwb_motorcode.analysis.tuning_components import splines
from nwb_motorcode.analysis.tuning_components.fitting import ComponentParameters, fit_components
from nwb_motorcode.analysis.tuning_components.steadiness import change_table, component_table
from nwb_motorcode.analysis.tuning_components.timing import (
    PRINCIPAL,
    TIMES_PER_CLUSTER,
    principal_courses,
    time_mixtures,
)
from nwb_motorcode.core.missing import ratio
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.settings import OneOrMore
from nwb_motorcode.results.pooled import Measure, Pooled, Stacked, significant
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.model import Session


class TuningComponentsParameters(ComponentParameters):
    alpha: shared.Alpha = 0.05
    spline_knots: Annotated[tuple[Annotated[float, Field(ge=0.01, le=0.5)], ...], OneOrMore] = ()
    """Also find the peaks with a spline GLM whose knots are this many seconds apart, as in `0.03,0.08`."""


def tuning_components(session: Session, parameters: TuningComponentsParameters) -> Result:
    """Fit each response's components, test their directions, and cluster their times."""
    notes: list[str] = []
    rng = np.random.default_rng(parameters.seed)
    data = reach_rates(session, settled_reaches(session, parameters, notes), parameters, notes)
    tuning, ids = bin_tuning(data), data.responses.ids
    components, errors = fit_components(data, tuning, parameters, rng)
    shuffles = enough_shuffles(parameters.alpha)
    tuned = shuffled_cosine_p_value(data.directions, data.rates, shuffles, rng, data.scheme, np.fmax.reduce)
    components = components.only_in(tuned <= max(parameters.alpha, parameters.gate_alpha))
    each = component_table(data, tuning, components, parameters, parameters.alpha, rng)
    changes = change_table(data, components, parameters, rng)
    mixtures = time_mixtures(each.time[each.stable & ~each.at_edge].to_numpy(), data.bins.width / 2, rng)
    if each.at_edge.any():
        notes.append(
            f"{each.at_edge.sum()} components peak at an end of the bins, as tonic holding activity does. "
            "They are marked `at_edge`, and their times were not clustered."
        )
    if mixtures.empty:
        notes.append(f"Component times were not clustered: that takes {TIMES_PER_CLUSTER} stable components.")
    courses, shares = principal_courses(tuning)

    missed = tuning.whitened - np.swapaxes(components.curves.at(data.time) @ tuning.design_root, 0, 1)
    explained = 1 - ratio((missed**2).sum(axis=(0, 2)), (tuning.whitened**2).sum(axis=(0, 2)))
    has_none = components.count == 0
    units = data.responses.table(
        components=components.count,
        stable_components=each.stable.groupby(each.unit_id)
        .sum()
        .reindex(ids, fill_value=0)
        .to_numpy(dtype=int),
        tuning_explained=np.where(has_none, np.nan, explained),
        p_value_resampled=tuned,
        trials=tuning.trials,
        reason=np.select(
            [tuning.reason != "", np.isnan(tuned), has_none],
            [tuning.reason, INSEPARABLE, "no tuned peak holds up on other trials"],
            "",
        ),
    )
    by_bin = {"time": data.time_axis, "unit_id": ids}
    order = Axis(np.arange(1, PRINCIPAL + 1), "Principal component")
    arrays = {
        "target_rate": labelled(tuning.means, "Mean rate", data.unit, target=data.target_axis, **by_bin),
        "modulation_depth": labelled(tuning.depth, "Modulation depth", data.unit, **by_bin),
        **data.angle_arrays(tuning.vector),
        "validation_error": labelled(
            errors,
            "Mean squared error on held-out trials",
            f"({data.unit})^2",
            components=Axis(np.arange(len(errors)), "Components at most"),
            unit_id=ids,
        ),
        "principal_course": labelled(np.moveaxis(courses, 0, -1), "Eigenvector", order=order, **by_bin),
        "principal_variance": labelled(shares.T, "Share of variance", order=order, unit_id=ids),
        "landmarks": data.landmark_array,
    }
    tables = {"units": units, "components": each, "changes": changes, "mixtures": mixtures}
    columns = data.responses.id_column | VERDICT_COLUMNS | DIRECTION_COLUMNS | _columns(data.unit)
    summary = _summary(tables, data.responses.noun, parameters)
    if parameters.spline_knots:
        control = splines.spline_control(
            data, tuning, ~has_none, parameters.spline_knots, parameters.square_root
        )
        tables |= control.tables
        columns |= control.columns
        arrays |= control.arrays
        summary += control.summary
    return Result(tables, columns, summary, arrays, tuple(notes))


def _summary(tables: dict[str, pd.DataFrame], noun: str, parameters: TuningComponentsParameters) -> str:
    units, each, changes, mixtures = tables.values()
    counts = np.bincount(units.components, minlength=parameters.max_components + 1)
    shares = ", ".join(f"{number} with {count}" for count, number in enumerate(counts))
    summary = (
        f"{len(each)} components in {len(units)} {noun}: {shares}.\n"
        f"{each.stable_resampled.sum()} keep their direction for 100 ms ({each.stable.sum()} by the "
        "dissertation's test). The direction changes between "
        f"{(changes.change_p_value_resampled < parameters.alpha).sum()} of {len(changes)} successive pairs."
    )
    return summary + _clusters(mixtures)


def _clusters(mixtures: pd.DataFrame) -> str:
    times = ", ".join(f"{1000 * time:.0f}" for time in mixtures.time[mixtures.best])
    return f"\nBy AIC, the stable components cluster at {times} ms." if times else ""


def _columns(rate: str) -> dict[str, Column]:
    return {
        "components": Column("The number of components, chosen by cross-validation."),
        "p_value_resampled": Column(
            "The calibrated test: in `units`, of no tuning in any bin; in `components`, of a fixed direction."
        ),
        "stable_components": Column("How many of them are `stable`."),
        "tuning_explained": Column("The share of the bins' own cosine tuning that the components explain."),
        "trials": Column("The number of trials in which the whole reach was observed."),
        "component": Column("The component's place in time, from 1. In `changes`, the later of the two."),
        "time": Column("The warped time of the Gaussian's peak.", "seconds"),
        "width": Column("The Gaussian's SD. A component's includes the smoothing.", "seconds"),
        "amplitude": Column("The modulation depth at the peak, after smoothing.", rate),
        "r2": Column("Of a cosine through the targets' mean rates in the 100 ms around the peak."),
        "at_edge": Column("Whether the peak ran into the first or last bin, so that its time is unknown."),
        "direction_change": Column(
            "From the component before: signed in a plane, unsigned in space.", "radians"
        ),
        "direction_change_low": Column("The low end of its bootstrap interval.", "radians"),
        "direction_change_high": Column("The high end of its bootstrap interval.", "radians"),
        "change_p_value": Column(
            "The dissertation's: the share of bootstrap changes within the null's 95% bound."
        ),
        "change_p_value_resampled": Column("The calibrated test of no change."),
        "clusters": Column("The number of Gaussians in this mixture of the stable components' times."),
        "aic": Column("Akaike's criterion of the mixture; lower is better."),
        "weight": Column("The cluster's share of the components."),
        "best": Column("Whether this mixture has the lowest AIC."),
        "reason": Column("Why the row has NaN, if it does."),
    }


def _population(tables: Stacked, p: TuningComponentsParameters) -> Pooled:
    """The mixtures are fitted anew to all sessions' times (Fig. 2.6)."""
    units, each, changes = (tables[name] for name in ("units", "components", "changes"))
    times = each.time[each.stable.astype(bool) & ~each.at_edge.astype(bool)].to_numpy(dtype=float)
    mixtures = time_mixtures(times, p.bin_width / 2, np.random.default_rng(p.seed))
    measures = [
        *(
            Measure(f"Share with {counted(n, 'component')}", units.components == n)
            for n in range(p.max_components + 1)
        ),
        significant("Share of components that turn", each.p_value_resampled, p.alpha),
        significant("Share of successive components that differ", changes.change_p_value_resampled, p.alpha),
    ]
    return Pooled(measures, {"mixtures": mixtures}, summary=_clusters(mixtures).strip())


ANALYSIS = Analysis(
    "tuning-components",
    "Episodes of cosine tuning within a reach, and their times (Suway 2019)",
    TuningComponentsParameters,
    tuning_components,
    figure="nwb_motorcode.analysis.tuning_components.figure:draw",
    population=_population,
)
