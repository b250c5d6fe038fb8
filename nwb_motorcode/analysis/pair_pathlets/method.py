"""Runs ``pair-pathlets``, and assembles its result."""

import numpy as np
import pandas as pd
import xarray as xr

from nwb_motorcode.analysis.pair_pathlets import apart, comparisons
from nwb_motorcode.analysis.pair_pathlets.joint import MODELS, JointFits, fit_pairs
from nwb_motorcode.analysis.pair_pathlets.parameters import PairPathletsParameters
from nwb_motorcode.analysis.pathlets.samples import draw_samples
from nwb_motorcode.analysis.pathlets.units import NO_MAXIMUM, UnitModels
from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.steps.examination import examined_responses, time_scheme
from nwb_motorcode.analysis.steps.labelled import Axis, labelled
from nwb_motorcode.analysis.steps.periods import ALWAYS
from nwb_motorcode.analysis.synchrony.clock import spike_times
from nwb_motorcode.analysis.synchrony.jitter import JitterScales, measure_pairs
from nwb_motorcode.core.errors import InputError, MissingDataError
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.results.pooled import Measure, Pooled, Stacked, significant
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.model import Session
from nwb_motorcode.session.responses import Responses

_NAMES = {
    "additive": "the additive rule",
    "fitted": "the fitted joint model",
    "gain": "the gain-adjusted model",
}
_REGRESSION = {
    "slope": Column("Of the fitted joint trajectory against the sum of the units' trajectories."),
    "intercept": Column("Of the same regression."),
    "correlation": Column("Between the two trajectories."),
    "regression_p_value": Column("Of that correlation, with a point per principal component."),
}
_COLUMNS = {
    "unit_a": Column("The pair's first unit."),
    "unit_b": Column("The pair's second unit."),
    **{f"roc_area_{model}": Column(f"The held-out ROC area of {name}.") for model, name in _NAMES.items()},
    "gain": Column(
        "The factor on the additive exponent. Below 1 it means more joint spikes than by the rule."
    ),
    **_REGRESSION,
    **{
        f"log_likelihood_{model}": Column(
            f"The mean Poisson log likelihood of a held-out sample under {name}."
        )
        for model, name in _NAMES.items()
    },
    "synchrony_p_value": Column("Of the jitter test in fixed windows, over all observed time."),
    "synchronized": Column("Whether that is below `alpha`."),
    "joint_spikes": Column("The training samples in which both units fired."),
    "test_joint_spikes": Column("The held-out samples in which both units fired."),
    "too_few_joint_spikes": Column("Whether `joint_spikes` is below `min_joint_spikes`."),
    "reason": Column("Why numbers are NaN."),
}


def pair_pathlets(session: Session, parameters: PairPathletsParameters) -> Result:
    """Three models of each pair's joint spikes, and how synchronised pairs differ from the others."""
    notes: list[str] = []
    responses = examined_responses(session, parameters, notes)
    if len(responses) < 2:
        raise MissingDataError(f"{session.name} has one unit, and a pair needs two. Check the selection.")
    samples = draw_samples(session, responses, parameters, notes, coarsest=parameters.bin_width)
    units = UnitModels.fitted(samples, parameters.window, parameters)
    notes += units.cautions()
    fits = fit_pairs(units, parameters.min_joint_spikes)
    units.examined(
        time_scheme(session, responses, parameters, parameters.during, notes, compared=False), notes
    )
    rng, (synchrony, in_half) = (
        np.random.default_rng(parameters.seed),
        _synchrony(responses, parameters, notes),
    )
    table = _table(responses.ids, units, fits, synchrony, parameters)
    table = table.join(
        apart.fit_apart(
            units, in_half < parameters.alpha, np.isfinite(in_half), parameters.min_joint_spikes, rng
        )
    )
    table["reason"] = table.pop("reason")
    rates = pd.Series(samples.rates, responses.ids)
    compared = comparisons.compare_pairs(table, parameters.alpha, rates, parameters.resamples, rng)
    pair = Axis(np.arange(len(table)), "Row of the main table")
    arrays = units.arrays(responses.ids)
    arrays["joint_coefficient"] = labelled(fits.coefficients, "Coefficient", pair=pair, term=units.terms)
    arrays |= _examples(table, units, fits, parameters.quantiles)
    tables = {"pairs": table, "comparisons": compared}
    return Result(
        tables,
        _COLUMNS | apart.COLUMNS | comparisons.COLUMNS,
        _summary(table, compared),
        arrays,
        tuple(notes),
    )


def _synchrony(responses: Responses, parameters: PairPathletsParameters, notes: list[str]) -> Floats:
    """Each pair's p-value over all of the time, and then over the half in which pairs are chosen."""
    p_values = np.full((2, len(responses) * (len(responses) - 1) // 2), np.nan)
    try:
        spikes, tick = spike_times(responses, parameters.coincidence_width, notes)
    except InputError as error:
        notes.append(f"Synchrony was not tested: {error}")
        return p_values
    scales = JitterScales(parameters.coincidence_width, parameters.jitter, tick)
    for row, p_value in measure_pairs(lambda a, b: b.p_value(a), spikes, ALWAYS, scales):
        p_values[0, row] = p_value
    half = apart.choosing_periods(responses.observed())
    for row, p_value in measure_pairs(lambda a, b: b.rough_p_value(a), spikes, half, scales):
        p_values[1, row] = p_value
    return p_values


def _table(
    ids: Array, units: UnitModels, fits: JointFits, synchrony: Floats, parameters: PairPathletsParameters
) -> pd.DataFrame:
    first, second = np.triu_indices(len(ids), 1)
    training, test = fits.joint_spikes.T
    too_few = training < parameters.min_joint_spikes
    faults = (
        (units.reason[first] != "", "unit_a: " + units.reason[first]),
        (units.reason[second] != "", "unit_b: " + units.reason[second]),
        (too_few, "too few joint spikes"),
        (np.isnan(fits.coefficients[:, 0] + fits.gain), NO_MAXIMUM),
        (np.isnan(fits.roc_areas[:, 0]), "the held-out samples have no joint spike, or nothing else"),
    )
    return pd.DataFrame(
        {
            "unit_a": ids[first],
            "unit_b": ids[second],
            **{f"roc_area_{model}": fits.roc_areas[:, place] for place, model in enumerate(MODELS)},
            "gain": fits.gain,
            **dict(zip(_REGRESSION, fits.regression.T, strict=True)),
            **{
                f"log_likelihood_{model}": fits.log_likelihoods[:, place]
                for place, model in enumerate(MODELS)
            },
            "synchrony_p_value": synchrony,
            "synchronized": synchrony < parameters.alpha,
            "joint_spikes": training,
            "test_joint_spikes": test,
            "too_few_joint_spikes": too_few,
            "reason": np.select([found for found, _ in faults], [why for _, why in faults], ""),
        }
    )


def _examples(
    table: pd.DataFrame, units: UnitModels, fits: JointFits, quantiles: int
) -> dict[str, xr.DataArray]:
    """The unsynchronised pair with the most joint spikes, and the most synchronised pair."""
    fitted = table.dropna(subset=["gain", "slope"])
    rows = [
        *fitted[~fitted.synchronized].nlargest(1, "joint_spikes").index,
        *fitted[fitted.synchronized].nsmallest(1, "synchrony_p_value").index,
    ]
    if not rows:
        return {}
    first, second = (members[rows] for members in np.triu_indices(len(units.reason), 1))
    additive = units.coefficients[first] + units.coefficients[second]
    coefficients = np.stack([additive, fits.coefficients[rows], fits.gain[rows, None] * additive], axis=1)
    spikes = np.stack([units.samples.spikes[first] * units.samples.spikes[second]] * len(MODELS), axis=1)
    axes = {"pair": Axis(rows, "Row of the main table"), "model": MODELS}
    return {
        "example_pathlet": units.pathlets(coefficients, **axes),
        "example_calibration": units.calibrations(coefficients, spikes, quantiles, **axes),
    }


def _summary(table: pd.DataFrame, compared: pd.DataFrame) -> str:
    lines = [
        f"{table.slope.notna().sum()} of {len(table)} pairs were fitted; {table.too_few_joint_spikes.sum()} "
        f"have too few joint spikes. {table.synchronized.sum()} of {table.synchrony_p_value.notna().sum()} "
        "tested pairs are synchronised."
    ]
    lines += [
        f"{row.comparison}: a difference of {row.difference:+.3f}, p = {row.p_value_resampled:.2g}."
        for row in compared.iloc[1:4].dropna(subset="p_value_resampled").itertuples()
    ]
    return "\n".join(lines)


def _population(tables: Stacked, p: PairPathletsParameters) -> Pooled:
    """The paper's comparisons are made on all pairs together, and the calibrated ones over sessions."""
    pairs = tables["pairs"]
    chosen, gaps = pairs.synchronized_apart, pairs.roc_area_additive - pairs.roc_area_fitted
    measures = [
        significant("Share of pairs that are synchronised", pairs.synchrony_p_value, p.alpha),
        Measure("AUC of synchronised pairs, additive less fitted", gaps[pairs.synchronized], 0.0),
        Measure("AUC of other pairs, additive less fitted", gaps[~pairs.synchronized], 0.0),
    ]
    for name in apart.MEASURES:
        values = pairs[f"{name}_apart"]
        measures.append(
            Measure(
                f"{name.capitalize()}, synchronised less other pairs", values[chosen], 0.0, values[~chosen]
            )
        )
    return Pooled(measures, {"comparisons": comparisons.papers_comparisons(pairs, p.alpha)})


ANALYSIS = Analysis(
    "pair-pathlets",
    "Additive, fitted and gain-adjusted models of pairs' joint spikes (Hatsopoulos & Amit 2011)",
    PairPathletsParameters,
    pair_pathlets,
    figure="nwb_motorcode.analysis.pair_pathlets.figure:draw",
    population=_population,
)
