"""Runs ``direction-stability``, and assembles its result."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from nwb_motorcode.analysis.direction_stability.correlation import tuning_correlation
from nwb_motorcode.analysis.direction_stability.kinematic_models import (
    MODEL_COLUMNS,
    fit_kinematic_models,
    kinematic_terms,
)
from nwb_motorcode.analysis.direction_stability.likelihood import (
    VERDICT_COLUMNS,
    StabilityVerdict,
    stability_tests,
    untested_reason,
)
from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.stats.cosine import fit_cosine
from nwb_motorcode.analysis.stats.directions import angle_between
from nwb_motorcode.analysis.stats.regression import weighted_coefficients
from nwb_motorcode.analysis.stats.resampling import quantile
from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.bin_tuning import BinTuning, GateAlpha, bin_tuning, mean_deviation
from nwb_motorcode.analysis.steps.labelled import labelled
from nwb_motorcode.analysis.steps.reach_rates import (
    DIRECTION_COLUMNS,
    ReachParameters,
    ReachRates,
    reach_rates,
    settled_reaches,
)
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.typing import Array, Bools, Floats, Ints
from nwb_motorcode.results.pooled import Measure, Pooled, Stacked, by_group, significant
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.model import Session

_LEAD, _MUSCLES_LEAD = 0.14, 0.1
_BOOTSTRAP_VALUES = 2_000_000


class DirectionStabilityParameters(ReachParameters):
    window: shared.Window | None = None
    """Start and end of the test, in warped seconds. By default from -0.1 s to movement offset."""
    sliding_window: float = Field(default=0.2, gt=0, le=5)
    """Seconds in each sliding window."""
    gate_alpha: GateAlpha = 0.001
    min_r2: float = Field(default=0.6, ge=0, le=1)
    """Sliding windows leave out bins, and the models' summary units, whose mean rates fit a cosine worse."""
    alpha: shared.Alpha = 0.05
    resamples: shared.Resamples = 1000
    confidence: shared.Confidence = 0.95
    models: bool = True
    """Also fit the 16 kinematic models, if the session has movement."""
    lag: float | None = Field(default=None, ge=-1, le=1)
    """Seconds by which activity leads movement in those models. By default 0.14, or 0.1 for muscles."""


def direction_stability(session: Session, parameters: DirectionStabilityParameters) -> Result:
    """Test each response's preferred direction over the reach and in sliding windows, with two controls."""
    notes: list[str] = []
    rng = np.random.default_rng(parameters.seed)
    data = reach_rates(session, settled_reaches(session, parameters, notes), parameters, notes)
    tuning = bin_tuning(data)
    tuned = tuning.anova_p_value < parameters.gate_alpha
    span = data.between(*parameters.window or (-0.1, data.offset))
    windows = sliding_window_view(np.arange(len(data.time)), data.bins_in(parameters.sliding_window, least=2))
    whole, sliding = _verdicts(data, tuning, tuned, span, windows, parameters, rng)
    vectors = (tuning.vector * tuned[..., None])[span]
    table = data.responses.table(
        **{name: column[0] for name, column in whole.items()},
        **data.angles(vectors.sum(axis=0)),
        direction_deviation=np.where(whole["bins"][0] >= 2, mean_deviation(vectors), np.nan),
        r2=fit_cosine(data.targets, tuning.means[:, span].mean(axis=1)).linear.r2,
        trials=tuning.trials,
        reason=np.where(
            tuning.reason == "", untested_reason(whole["bins"], whole["p_value_resampled"])[0], tuning.reason
        ),
    )
    tables = {"stability": table}
    if parameters.models:
        usual = _MUSCLES_LEAD if parameters.encoders == "muscles" else _LEAD
        lag = usual if parameters.lag is None else parameters.lag
        try:
            terms = kinematic_terms(session, data, parameters, lag)
            model_span = data.between(data.time[0] + 0.05, data.offset + 0.1)
            tables["models"] = fit_kinematic_models(
                data, terms, model_span, tuned, parameters.alpha, parameters.resamples, rng
            )
        except InputError as error:
            notes.append(f"The kinematic models were not fitted: {error}")
    model_free = tuning_correlation(data, tuning.means, tuned)

    ids = data.responses.ids
    by_bin = {"time": data.time_axis, "unit_id": ids}
    by_window = {"time": data.time_axis._replace(values=data.time[windows].mean(axis=1)), "unit_id": ids}
    stable = np.where(np.isnan(sliding["p_value"]), np.nan, sliding["stable"])
    reliability = _confidence_angles(data, tuning, parameters, rng)
    arrays = {
        **data.angle_arrays(tuning.vector),
        "modulation_depth": labelled(tuning.depth, "Modulation depth", data.unit, **by_bin),
        "confidence_angle": labelled(
            reliability, f"{parameters.confidence:.0%} bootstrap angle", "radians", **by_bin
        ),
        "r2": labelled(tuning.r2, "R² of the targets' means", **by_bin),
        "anova_p_value": labelled(tuning.anova_p_value, "p-value of the ANOVA over targets", **by_bin),
        "sliding_p_value": labelled(sliding["p_value"], "The dissertation's p-value", **by_window),
        "sliding_p_value_resampled": labelled(
            sliding["p_value_resampled"], "Calibrated p-value", **by_window
        ),
        "sliding_stable": labelled(stable, "1 if stable by the dissertation's rule, 0 if not", **by_window),
        "landmarks": data.landmark_array,
    }
    summary = (
        f"{table.p_value.count()} of {len(table)} {data.responses.noun} are tuned in two or more bins from "
        f"{data.time[span[0]]:.2f} to {data.time[span[-1]]:.2f} s, in {len(data.trials)} trials.\n"
        f"{table.stable_resampled.sum()} of the {table.p_value_resampled.count()} that could be tested keep "
        f"their preferred direction. The dissertation's test finds {table.stable.sum()}."
    )
    columns = data.responses.id_column | VERDICT_COLUMNS | MODEL_COLUMNS | DIRECTION_COLUMNS | _COLUMNS
    return Result(
        tables | dict(model_free.tables),
        columns | dict(model_free.columns),
        summary,
        arrays | dict(model_free.arrays),
        tuple(notes),
    )


def _verdicts(
    data: ReachRates,
    tuning: BinTuning,
    tuned: Bools,
    span: Ints,
    windows: Ints,
    parameters: DirectionStabilityParameters,
    rng: np.random.Generator,
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The verdicts' columns over `span` and the sliding `windows`, each with shape (window, response)."""
    whole, sliding = (StabilityVerdict.untested((count, len(data.responses))) for count in (1, len(windows)))
    fitting = tuned & (tuning.r2 >= parameters.min_r2)
    for row, test in stability_tests(
        data, tuning, np.flatnonzero(tuned.any(axis=0)), parameters.resamples, rng
    ):
        whole.put((slice(None), row), test(span[None], tuned[:, row]))
        sliding.put((slice(None), row), test(windows, fitting[:, row]))
    return whole.columns(parameters.alpha), sliding.columns(parameters.alpha)


def _confidence_angles(
    data: ReachRates, tuning: BinTuning, parameters: DirectionStabilityParameters, rng: np.random.Generator
) -> Floats:
    """In each bin, the angle around the preferred direction that holds most of the bootstrap's."""
    weights = data.scheme.weights(parameters.resamples, rng)
    angles = np.empty(tuning.depth.shape)
    step = max(_BOOTSTRAP_VALUES // (parameters.resamples * len(angles)), 1)
    for first in range(0, len(data.responses), step):
        part = slice(first, first + step)
        samples = weighted_coefficients(data.directions, data.rates[..., part], weights)[..., 1:]
        angles[:, part] = quantile(angle_between(samples, tuning.vector[:, part]), parameters.confidence)
    return angles


_COLUMNS = {
    "r2": Column("Of a cosine through the targets' mean rates over the tested window."),
    "trials": Column("The number of trials in which the whole reach was observed."),
    "reason": Column("Why the row has NaN, if it does."),
}


def _population(tables: Stacked, p: DirectionStabilityParameters) -> Pooled:
    units, transitions = tables["stability"], tables["transitions"]
    measures = [
        significant("Share whose direction turns", units.p_value_resampled, p.alpha),
        Measure("Share stable by the dissertation's test", units.stable[units.p_value.notna()]),
        Measure("Deviation of the direction (°)", np.degrees(units.direction_deviation)),
        Measure("Duration of a transition (s)", transitions.duration),
    ]
    if (models := tables.get("models")) is not None:
        turning = significant("", models.p_value_resampled, p.alpha).values
        measures += by_group("Share that turns in the model {}", turning, models.model, p.alpha)
    return Pooled(measures)


ANALYSIS = Analysis(
    "direction-stability",
    "Whether preferred directions hold through a reach (Suway 2019)",
    DirectionStabilityParameters,
    direction_stability,
    figure="nwb_motorcode.analysis.direction_stability.figure:draw",
    population=_population,
)
