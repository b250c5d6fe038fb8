"""Runs ``lag-cube``, and assembles its result."""

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.lag_cube import delays, population, tables
from nwb_motorcode.analysis.lag_cube.cube import check_cube_size
from nwb_motorcode.analysis.lag_cube.design import THREE, build_design
from nwb_motorcode.analysis.lag_cube.fits import fit_responses
from nwb_motorcode.analysis.lag_cube.parameters import LagCubeParameters
from nwb_motorcode.analysis.lag_cube.pooled import pooled_cubes
from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.steps.examination import examined_responses, time_scheme
from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.typing import Array
from nwb_motorcode.results.result import Result
from nwb_motorcode.session.model import Session
from nwb_motorcode.session.responses import Responses


def lag_cube(session: Session, parameters: LagCubeParameters) -> Result:
    """Each response's dominant parameters and their lags, and the population's."""
    notes: list[str] = []
    responses = examined_responses(session, parameters, notes, parameters.encoders)
    _check(responses, parameters)
    places = _places(session, parameters)
    design = build_design(session, responses, parameters, notes)
    check_cube_size(session.name, design)
    time = time_scheme(session, responses, parameters, parameters.during, notes)
    speeds = np.linalg.norm(design.kinematics[design.rows + len(design.lags) // 2, 1], axis=1)
    time.examine_movement(design.bins.centers[design.sample_bins], speeds, notes)
    fits = fit_responses(responses, design, time, parameters, notes)
    table = tables.main_table(responses, fits, design, parameters).assign(**places)
    table["reason"] = table.pop("reason")
    peaks, correlations = delays.delayed_correlations(design)
    found = {"units": table, "planes": tables.plane_table(responses.ids, fits, design, parameters.alpha)}
    found |= population.population_tables(found, parameters) | {"delayed_correlations": peaks}
    arrays = tables.response_arrays(table, fits, design) | {"delayed_correlation": correlations}
    columns = responses.id_column | tables.COLUMNS | population.COLUMNS | delays.COLUMNS
    notes += _cautions(table, peaks, responses.noun, design.lags[-1])
    return Result(found, columns, _summary(found, responses.noun, parameters), arrays, tuple(notes))


def _places(session: Session, parameters: LagCubeParameters) -> dict[str, Array]:
    """The units' areas and sites. Muscles and channels have none."""
    if parameters.encoders != "units":
        return {}
    units, site = session.units, parameters.site
    places = {"area": units.area.to_numpy(dtype=str)}
    if site is None:
        return places
    numeric = [str(name) for name in units.select_dtypes("number")]
    if site not in numeric:
        raise SettingError(
            f"{session.name}: the units have no numbers in `{site}`. {suggestion(site, numeric)}"
        )
    values = units[site].to_numpy(dtype=float)
    return places | {"site": np.where((values == -1) & (site in ("row", "column")), np.nan, values)}


def _check(responses: Responses, parameters: LagCubeParameters) -> None:
    known = responses.ids.astype(str).tolist()
    for name in parameters.cubes:
        if name not in known:
            raise SettingError(
                f"{responses.session_name}: `cubes` names `{name}`, which is not among the {responses.noun}. "
                f"{suggestion(name, known)}"
            )
    if 1 / (parameters.resamples + 1) >= parameters.alpha:
        raise SettingError(
            f"{parameters.resamples} shuffles cannot give a p-value below {parameters.alpha:g}. "
            "Raise `resamples` or `alpha`."
        )


def _cautions(table: pd.DataFrame, peaks: pd.DataFrame, noun: str, longest: float) -> list[str]:
    notes = []
    strongest = peaks.loc[peaks.peak_correlation.abs().idxmax()]
    if doubtful := (table.dominant != table.sufficient).sum():
        notes.append(
            f"In {doubtful} {noun} the paper's planes (`dominant`) are not the parameters that the fit needs "
            "(`sufficient`). Planes miss the weaker of two parameters, and can add one that the movement "
            f"correlates with another, as here {strongest.pair.replace(', ', ' with ')} (r = "
            f"{strongest.peak_correlation:.2f} at "
            f"{1000 * strongest.peak_delay:.0f} ms)."
        )
    if at_edge := (table[[f"{name}_lag" for name in THREE]].abs() == longest).any(axis=1).sum():
        notes.append(f"{at_edge} {noun} have a plane at the longest lag, so their true lag may be longer.")
    if drifting := (table.trend_p_value < 0.05).sum():
        notes.append(
            f"{drifting} {noun} have a trend in rate (`trend_p_value` < 0.05). They are kept; the paper "
            "leaves them out."
        )
    return notes


def _summary(found: dict[str, pd.DataFrame], noun: str, parameters: LagCubeParameters) -> str:
    table, test = found["units"], found["single_parameter"].iloc[0]
    related = (table.p_value < parameters.alpha).sum()
    summary = (
        f"{related} of {len(table)} {noun} are related to movement at p < {parameters.alpha:g}, "
        f"{test.responses} of them with R² > {parameters.min_r2:g}."
    )
    if not test.responses:
        return summary
    counts = found["parameter_counts"].head(len(THREE))
    alone = ", ".join(f"{row.parameter} {row.alone}" for row in counts.itertuples())
    return (
        f"{summary}\nOf those, {test.single} have one dominant parameter ({alone}), against "
        f"{test.expected_single:.1f} by chance (binomial p = {test.binomial_p_value:.2g})."
    )


ANALYSIS = Analysis(
    "lag-cube",
    "Position, velocity and acceleration at all combinations of lags (Stark et al. 2007)",
    LagCubeParameters,
    lag_cube,
    figure="nwb_motorcode.analysis.lag_cube.figure:draw",
    population=pooled_cubes,
)
