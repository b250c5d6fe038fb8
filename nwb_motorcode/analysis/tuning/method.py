"""Runs ``tuning``, and assembles its result."""

from contextlib import suppress

import pandas as pd

from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.steps.examination import examined_responses
from nwb_motorcode.analysis.steps.reaches import Reaches
from nwb_motorcode.analysis.tuning.curves import fit_curves
from nwb_motorcode.analysis.tuning.models import fit_models
from nwb_motorcode.analysis.tuning.parameters import TuningParameters
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.results.pooled import Measure, Pooled, Stacked, significant
from nwb_motorcode.results.result import Result
from nwb_motorcode.session.model import Session


def tuning(session: Session, parameters: TuningParameters) -> Result:
    """Each response's cosine tuning and, where the session has movement, its best model and lag."""
    notes: list[str] = []
    responses = examined_responses(session, parameters, notes, parameters.encoders)
    reaches = Reaches(session, notes, parameters.onset_fraction)
    if parameters.models:
        with suppress(InputError):
            _ = session.velocity  # Deriving it takes the most memory, so it comes while little else is held.
    curves = fit_curves(responses, reaches, parameters, notes)
    table = curves.table
    tables, columns, arrays = {"tuning": table}, dict(curves.columns), dict(curves.arrays)
    summary = curves.summary
    if parameters.models:
        try:
            models = fit_models(responses, reaches, session.velocity, parameters, notes)
        except InputError as error:
            notes.append(f"The models of the movement were not fitted: {error}")
        else:
            table[["lag", "preferred_model"]] = models.table[["lag", "preferred_model"]]
            tables |= models.tables
            columns |= models.columns
            arrays |= models.arrays
            summary += _lead(table[table.p_value_resampled < parameters.alpha].dropna(subset="lag"))
    table["reason"] = table.pop("reason")
    return Result(tables, columns, summary, arrays, tuple(notes))


def _lead(tuned: pd.DataFrame) -> str:
    if tuned.empty:
        return ""
    low, median, high = 1000 * tuned.lag.quantile([0.25, 0.5, 0.75])
    by_velocity = (tuned.preferred_model == "velocity-speed").sum()
    return (
        f"\nThe tuned lead the movement by a median of {median:.0f} ms (quartiles {low:.0f} and {high:.0f})."
        f"\nAIC prefers velocity and speed to direction alone in {by_velocity} of {len(tuned)}."
    )


def _population(tables: Stacked, p: TuningParameters) -> Pooled:
    units = tables["tuning"]
    tuned = units[units.p_value_resampled < p.alpha]
    measures = [
        significant("Share tuned", units.p_value_resampled, p.alpha),
        Measure("R² of the tuned", tuned.r2),
    ]
    if "lag" in units:
        tuned = tuned.dropna(subset="lag")
        measures += [
            Measure("Lead of the tuned (s)", tuned.lag, 0.0),
            Measure("Share of the tuned that prefer velocity", tuned.preferred_model == "velocity-speed"),
        ]
    return Pooled(measures)


ANALYSIS = Analysis(
    "tuning",
    "Cosine tuning, and lagged models of direction and velocity (Suway 2019)",
    TuningParameters,
    tuning,
    figure="nwb_motorcode.analysis.tuning.figure:draw",
    population=_population,
)
