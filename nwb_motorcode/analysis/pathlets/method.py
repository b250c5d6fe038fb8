"""Runs ``pathlets``, and assembles its result."""

import numpy as np
import pandas as pd
import xarray as xr

from nwb_motorcode.analysis.pathlets.parameters import PathletsParameters
from nwb_motorcode.analysis.pathlets.samples import FEWEST_SAMPLES, SampleSet, draw_samples
from nwb_motorcode.analysis.pathlets.scores import FALSE_POSITIVE_RATES, roc_curve
from nwb_motorcode.analysis.pathlets.trajectories import window_lags
from nwb_motorcode.analysis.pathlets.units import NO_TEST, UnitModels
from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.steps.examination import INSEPARABLE, examined_responses, time_scheme
from nwb_motorcode.analysis.steps.labelled import Axis, labelled
from nwb_motorcode.core.typing import Array
from nwb_motorcode.results.pooled import Measure, Pooled, Stacked, by_group, significant
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.model import Session

_COARSEST_BIN = 0.1
_COLUMNS = {
    "roc_area": Column("The area under the ROC curve of the held-out samples; 0.5 is chance."),
    "p_value": Column("Of so large an area by chance, if the held-out samples are independent."),
    "p_value_resampled": Column("The calibrated test that the spikes do not depend on the trajectory."),
    "rate": Column("The unit's rate in the samples.", "spikes/second"),
    "samples": Column("The samples in which the unit was observed."),
    "array": Column("The unit's array."),
    "row": Column("The row of the unit's electrode in its array."),
    "column": Column("The column of the unit's electrode in its array."),
    "reason": Column("Why numbers are NaN."),
    "window_length": Column("The length of the trajectories.", "seconds"),
    "mean_roc_area": Column("The mean held-out area of the units that were fitted at every length."),
    "standard_error": Column("Of that mean, after each unit's own mean over the lengths is taken out."),
}


def pathlets(session: Session, parameters: PathletsParameters) -> Result:
    """Each unit's model of the trajectory, how well it predicts, and which length of window predicts best."""
    notes: list[str] = []
    responses = examined_responses(session, parameters, notes)
    samples = draw_samples(session, responses, parameters, notes, _COARSEST_BIN)
    models = UnitModels.fitted(samples, parameters.window, parameters)
    notes += models.cautions()
    areas, p_values = models.rocs().T
    scheme, trial = models.examined(
        time_scheme(session, responses, parameters, parameters.during, notes), notes
    )
    resampled = models.p_values(scheme, trial, parameters.resamples, np.random.default_rng(parameters.seed))
    table = responses.table(
        roc_area=areas,
        p_value=p_values,
        p_value_resampled=resampled,
        rate=samples.rates,
        samples=np.isfinite(samples.spikes).sum(axis=1),
        **{
            name: session.units[name].to_numpy()
            for name in ("array", "row", "column")
            if name in session.units
        },
        reason=np.select(
            [models.reason != "", np.isnan(areas), np.isnan(resampled)],
            [models.reason, NO_TEST, INSEPARABLE],
            "",
        ),
    )
    curves = [roc_curve(*unit) for unit in models.held_out()]
    false_positives = Axis(FALSE_POSITIVE_RATES, "False positive rate")
    arrays = models.arrays(responses.ids) | {
        "roc_curve": labelled(curves, "Hit rate", unit_id=responses.ids, false_positive_rate=false_positives),
        "calibration": models.calibrations(
            models.coefficients, samples.spikes, parameters.quantiles, unit_id=responses.ids
        ),
    }
    tables, summary = {"units": table}, _summary(table, models, parameters.alpha)
    if (search := _search(samples, responses.ids, parameters, notes)) is not None:
        arrays["window_roc_area"], tables["window_search"] = search, _search_table(search)
        if (means := tables["window_search"].set_index("window_length").mean_roc_area).notna().any():
            summary += f"\nWindows of {means.idxmax():g} s predict best, with a mean of {means.max():.3f}."
    return Result(tables, responses.id_column | _COLUMNS, summary, arrays, tuple(notes))


def _search(
    samples: SampleSet, ids: Array, parameters: PathletsParameters, notes: list[str]
) -> xr.DataArray | None:
    """Held-out areas with the window stretched to each length, all on the same samples."""
    if not parameters.window_lengths:
        return None
    lengths, (start, stop) = sorted(set(parameters.window_lengths)), parameters.window
    windows = [(start * length / (stop - start), stop * length / (stop - start)) for length in lengths]
    known = np.all([samples.movement.known(samples.times, window_lags(each)) for each in windows], axis=0)
    if (known & ~samples.held_out).sum() < FEWEST_SAMPLES:
        notes.append("No lengths were compared: too few trajectories are as long as all `window_lengths`.")
        return None
    if not known.all():
        notes.append(
            f"The search leaves out {(~known).sum()} more samples, whose longer trajectories are incomplete."
        )
    shared = samples.take(known)
    areas = np.column_stack(
        [UnitModels.fitted(shared, window, parameters).rocs()[:, 0] for window in windows]
    )
    return labelled(areas, "ROC area", unit_id=ids, window_length=Axis(lengths, "Window length", "seconds"))


def _search_table(search: xr.DataArray) -> pd.DataFrame:
    areas = pd.DataFrame(search.values).dropna()
    error = areas.sub(areas.mean(axis=1), axis=0).sem()
    return pd.DataFrame(
        {"window_length": search.window_length.values, "mean_roc_area": areas.mean(), "standard_error": error}
    )


def _summary(table: pd.DataFrame, models: UnitModels, alpha: float) -> str:
    areas = table.roc_area.dropna()
    if areas.empty:
        return f"None of {len(table)} units could be fitted and tested. The column `reason` says why."
    return (
        f"{len(areas)} of {len(table)} units were fitted to {len(models.samples.times):,} samples, on "
        f"{models.predictors.basis.shape[-1]} components with {models.predictors.explained.sum():.1%} of "
        f"the variance.\nTheir held-out AUC is {areas.mean():.3f} on average. "
        f"{(table.p_value_resampled < alpha).sum()} of the {table.p_value_resampled.count()} that could be "
        f"tested depend on the trajectory at p < {alpha:g}."
    )


def _population(tables: Stacked, p: PathletsParameters) -> Pooled:
    units = tables["units"]
    measures = [
        significant("Share that depends on the trajectory", units.p_value_resampled, p.alpha),
        Measure("Held-out AUC", units.roc_area, 0.5),
    ]
    if (search := tables.get("window_search")) is not None:
        measures += by_group("AUC with a window of {:g} s", search.mean_roc_area, search.window_length)
    return Pooled(measures)


ANALYSIS = Analysis(
    "pathlets",
    "Preferred velocity trajectories and their pathlets (Hatsopoulos & Amit 2011)",
    PathletsParameters,
    pathlets,
    figure="nwb_motorcode.analysis.pathlets.figure:draw",
    population=_population,
)
