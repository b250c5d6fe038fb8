"""Runs ``summed-replaced``, and assembles its result."""

import numpy as np
import pandas as pd
import xarray as xr

from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.steps.examination import examined_responses, movement_drift, trial_scheme
from nwb_motorcode.analysis.steps.labelled import Axis, labelled, lag_axis, time_axis
from nwb_motorcode.analysis.steps.normalize import condition_means
from nwb_motorcode.analysis.steps.patterns import pattern_correlation
from nwb_motorcode.analysis.submovements.movements import WINDOW
from nwb_motorcode.analysis.submovements.steps import Steps, decompose
from nwb_motorcode.analysis.summed_replaced import population
from nwb_motorcode.analysis.summed_replaced.columns import COLUMNS, RATE, model_columns
from nwb_motorcode.analysis.summed_replaced.encoding import Encoding, EncodingModel, fit_encoding
from nwb_motorcode.analysis.summed_replaced.hypotheses import (
    HYPOTHESES,
    DoubleSteps,
    trial_rmse,
)
from nwb_motorcode.analysis.summed_replaced.parameters import SummedReplacedParameters
from nwb_motorcode.analysis.summed_replaced.pooled import pooled_units
from nwb_motorcode.analysis.summed_replaced.scores import classed, offset_scores, own_offsets
from nwb_motorcode.core.bins import aligned_bins
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.kernels import gaussian
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Result
from nwb_motorcode.session.model import Session
from nwb_motorcode.session.responses import Responses

_FEWEST_DOUBLE_STEPS = 3


def summed_replaced(session: Session, p: SummedReplacedParameters) -> Result:
    """Each unit's encoding model, its neural offset, and which prediction fits its double steps better."""
    notes: list[str] = []
    responses = examined_responses(session, p, notes)
    width = responses.bin_width(p.bin_width, notes, coarsest=0.05)
    if "jump_time" not in session.trials:
        raise MissingDataError(
            f"{session.name}: the trials have no `jump_time`, so there are no double steps. "
            "If it has another name, give that with `columns`."
        )
    steps = decompose(session, p, notes)
    rows = steps.rows(double=True)
    if len(rows) < _FEWEST_DOUBLE_STEPS:
        raise MissingDataError(
            f"{session.name}: {len(rows)} double steps are too few to compare the predictions. "
            "Check `jump_time` and the selection of trials."
        )
    encoding = fit_encoding(responses, steps, width, p)
    linear, logistic = encoding.linear, encoding.logistic
    doubles = DoubleSteps(steps.parts[rows], aligned_bins(steps.movements.jump[rows], p.window, width))
    rates, counts = (
        responses.rates(doubles.bins, gaussian(p.smoothing, width)),
        responses.counts(doubles.bins),
    )
    seen = np.isfinite(rates).all(axis=1).sum(axis=0)
    for model in (linear, logistic):
        model.reason[(seen < _FEWEST_DOUBLE_STEPS) & (model.reason == "")] = "too few double steps observed"

    rescaled = _in_blocks(session, responses, steps, p, notes)
    scores = offset_scores(doubles, encoding, (rates, counts), responses.ids, p, rescaled=rescaled)
    (fits, meanings), (logistic_fits, logistic_meanings) = (
        model_columns(model, steps.movements.signal) for model in (linear, logistic)
    )
    units = responses.table(
        area=session.units.area.astype(str).to_numpy(),
        **dict.fromkeys(("class", "rmse_summed", "rmse_replaced", "p_value")),
        **fits,
        neural_offset=None,
        **own_offsets(scores, p),
        **dict.fromkeys(("logistic_class", "log_likelihood_summed", "log_likelihood_replaced")),
        **logistic_fits,
        trials=seen,
        logistic_reason=logistic.reason,
        reason=linear.reason,
    )
    areas = population.area_offsets(units, p.neural_offset, notes)
    table = classed(units, scores, areas)
    offsets = table.neural_offset.to_numpy()
    predicted = _predictions(doubles, linear, offsets)
    rmse = np.stack([trial_rmse(predicted[..., unit], rates[..., unit]) for unit in range(len(units))], 2)
    histograms = _histograms(responses, steps, encoding, offsets, gaussian(p.smoothing, width), width)
    for name in HYPOTHESES:
        table[f"histogram_r2_{name}"] = _r2(histograms["double_step_rate"], name, ("condition", "time"))
    table[["logistic_reason", "reason"]] = pd.concat(
        [table.pop("logistic_reason"), table.pop("reason")], axis=1
    )
    tables = {
        "units": table,
        "population": population.compare_classes(table),
        "areas": areas,
        "area_pairs": population.compare_areas(table),
        "submovements": steps.table(),
        "offset_scores": scores,
    }
    columns = steps.columns() | responses.id_column | COLUMNS | meanings | logistic_meanings
    each = {"hypothesis": HYPOTHESES, "trial_id": steps.ids[rows]}
    time, ids = time_axis(doubles.bins.time, "jump_time"), responses.ids
    arrays = {
        "lag_r2": labelled(
            encoding.lag_r2, "R² of the linear model", lag=lag_axis(encoding.lags), unit_id=ids
        ),
        "prediction": labelled(predicted, "Predicted rate", RATE, **each, time=time, unit_id=ids),
        "trial_rmse": labelled(rmse, "RMSE of the prediction", RATE, **each, unit_id=ids),
        **histograms,
        **{
            f"{kind}_step_r2": _r2_by_condition(histograms[f"{kind}_step_rate"])
            for kind in ("single", "double")
        },
    }
    return Result(tables, columns | population.COLUMNS, _summary(tables, len(rows), p), arrays, tuple(notes))


def _in_blocks(
    session: Session, responses: Responses, steps: Steps, p: SummedReplacedParameters, notes: list[str]
) -> bool:
    """Whether the double steps come at other times than the single ones, to which the models are fitted."""
    labels, noun = steps.movements.double.astype(int), "single and double steps"
    scheme = trial_scheme(
        responses, session.trials.loc[steps.ids], labels, p, notes, noun=noun, compared=False
    )
    movement_drift(np.fmax.reduce(np.linalg.norm(steps.movements.velocity, axis=-1), axis=1), scheme, notes)
    if scheme.blocked:
        notes.append("Each prediction is therefore scaled to the double steps' rates before it is classed.")
    return scheme.blocked


def _r2(rates: xr.DataArray, source: str, over: tuple[str, ...]) -> Floats:
    """The squared correlation of a predicted histogram with the observed one."""
    pair = (rates.sel(source=each).stack(point=over).transpose("point", ...) for each in ("observed", source))
    return pattern_correlation(*(each.to_numpy().astype(float) for each in pair)) ** 2


def _r2_by_condition(rates: xr.DataArray) -> xr.DataArray:
    r2 = [_r2(rates, source, ("time",)) for source in rates.source.values[1:]]
    found = rates.isel(source=slice(1, None), time=0).drop_vars("time").copy(data=np.array(r2))
    return found.assign_attrs(description="R² of the predicted histogram", unit="")


def _predictions(doubles: DoubleSteps, model: EncodingModel, offsets: Floats) -> Floats:
    """(hypothesis, trial, bin, unit); NaN for the excluded."""
    predicted = np.full((2, *doubles.bins.centers.shape, len(offsets)), np.nan, dtype=np.float32)
    for unit in model.included:
        predicted[..., unit] = doubles.predict(model, unit, offsets[[unit]])
    return predicted


def _histograms(
    responses: Responses, steps: Steps, encoding: Encoding, offsets: Floats, kernel: Floats, width: float
) -> dict[str, xr.DataArray]:
    """Each condition's observed and predicted histograms. With no common double step, all are one."""
    rows = steps.rows(double=True)
    doubles = DoubleSteps(steps.parts[rows], aligned_bins(steps.movements.jump[rows], WINDOW, width))
    condition = steps.condition[rows] - min(steps.condition[rows].max(), 0)
    rates = responses.rates(doubles.bins, kernel)
    predicted = np.where(np.isnan(rates), np.nan, _predictions(doubles, encoding.linear, offsets))
    kinds = {
        "single": (encoding.histograms, ("observed", "predicted")),
        "double": (
            np.stack([condition_means(r, condition) for r in (rates, *predicted)]),
            ("observed", *HYPOTHESES),
        ),
    }
    return {
        f"{kind}_step_rate": labelled(
            means.astype(np.float32),
            "Mean rate",
            RATE,
            source=sources,
            condition=Axis(np.arange(means.shape[1]), "The condition, as in the table `submovements`"),
            time=time_axis(encoding.time, "align_time"),
            unit_id=responses.ids,
        )
        for kind, (means, sources) in kinds.items()
    }


def _summary(tables: dict[str, pd.DataFrame], doubles: int, p: SummedReplacedParameters) -> str:
    units, areas = tables["units"], tables["areas"]
    summed, replaced = (units[units["class"] == name] for name in HYPOTHESES)
    clear = [(each.p_value_resampled < p.alpha).sum() for each in (summed, replaced)]
    lines = [
        f"Units in {doubles} double steps: {len(summed)} better summed and {len(replaced)} better "
        f"replaced ({clear[0]} and {clear[1]} at "
        f"p < {p.alpha:g}), {(units.reason != '').sum()} excluded.",
        population.offsets_line(areas),
    ]
    if len(summed) and len(replaced):
        lines.append(
            f"The median lead is {1000 * summed.lag.median():.0f} ms if summed and "
            f"{1000 * replaced.lag.median():.0f} ms if replaced "
            f"(rank-sum p = {tables['population'].median_p_value[0]:.2g})."
        )
    return "\n".join(lines)


ANALYSIS = Analysis(
    "summed-replaced",
    "Summed or replaced coding of corrections in double steps (Dickey et al. 2013)",
    SummedReplacedParameters,
    summed_replaced,
    figure="nwb_motorcode.analysis.summed_replaced.figure:draw",
    population=pooled_units,
)
