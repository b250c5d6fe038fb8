"""The tables and arrays with an entry per response."""

import numpy as np
import pandas as pd
import xarray as xr

from nwb_motorcode.analysis.lag_cube.design import FIVE, THREE, Design
from nwb_motorcode.analysis.lag_cube.dominance import by_three
from nwb_motorcode.analysis.lag_cube.fits import ResponseFit
from nwb_motorcode.analysis.lag_cube.parameters import LagCubeParameters
from nwb_motorcode.analysis.steps.labelled import labelled, lag_axis
from nwb_motorcode.core.missing import ratio
from nwb_motorcode.core.typing import Array
from nwb_motorcode.results.result import Column
from nwb_motorcode.session.responses import Responses

COLUMNS = {
    "r2": Column("The highest R² in the cube."),
    "p_value": Column(
        "Of no relation to movement, from shuffles of neighbours that each search a cube anew."
    ),
    "p_value_resampled": Column("`p_value`, under the name that every analysis gives its calibrated test."),
    "common_lag": Column("The best lag of the regression that gives all parameters one lag.", "seconds"),
    "common_lag_r2": Column("That regression's R²."),
    "dominant_at_common_lag": Column("The parameter with over half of the movement's R² in that regression."),
    "highest_share": Column("The largest parameter's share of the movement's R² at the best lags (Fig. 4D)."),
    "largest": Column("The parameter that contributes most at the best lags."),
    "largest_of_five": Column("As `largest`, with directions and magnitudes apart."),
    "linear_held_out_r2": Column("Of the linear model at the best lags, by two-fold cross-validation."),
    "support_vector_r2": Column("The same for a support-vector regression."),
    "site": Column("Where the unit lies, by the column that the parameter `site` names."),
    "dominant": Column(
        "The parameters with a plane, joined by `+`; empty unless `p_value` is below `alpha`."
    ),
    **{f"{name}_lag": Column(f"The lag of {name}'s plane, if it is dominant.", "seconds") for name in THREE},
    "dominant_at_best_lags": Column("The parameter with over half of the movement's R² at the best lags."),
    "sufficient": Column(
        "The fewest parameters that explain nearly all of `r2`. It is not the paper's rule."
    ),
    "dominant_of_five": Column("As `dominant`, with directions and magnitudes apart."),
    "dominant_of_five_at_best_lags": Column(
        "As `dominant_at_best_lags`, with directions and magnitudes apart."
    ),
    **{f"best_{name}_lag": Column(f"The lag of {name} at the highest R².", "seconds") for name in THREE},
    **{f"{name}_contribution": Column(f"The part of `r2` that is {name}'s.") for name in THREE},
    "history_contribution": Column("The part of `r2` that is the autoregressive term's."),
    "p_value_best_lags": Column(
        "The paper's test at the best lags, which ignores the search: ask for 0.0001."
    ),
    **{f"{name}_p_value": Column(f"As `p_value_best_lags`, for {name}'s contribution.") for name in THREE},
    "trend_p_value": Column(
        "Of a linear trend in rate across trials. The paper leaves out those under 0.05."
    ),
    "duration": Column("The time that was analysed.", "seconds"),
    "reason": Column("Why numbers are NaN."),
    "lag": Column("The lag of the plane.", "seconds"),
    "plane_area": Column("The share of the slice that is high and connected."),
    "contribution": Column("The slice's mean contribution to R²."),
}


def main_table(
    responses: Responses, fits: list[ResponseFit], design: Design, parameters: LagCubeParameters
) -> pd.DataFrame:
    rows = pd.DataFrame([_row(fit, design, parameters) for fit in fits])
    if not parameters.autoregressive:
        del rows["history_contribution"]
    if not parameters.support_vectors:
        rows = rows.drop(columns=["linear_held_out_r2", "support_vector_r2"])
    return responses.table(**rows)


def _row(fit: ResponseFit, design: Design, parameters: LagCubeParameters) -> dict[str, object]:
    related = fit.p_values.search < parameters.alpha
    planes, planes_of_five = (fit.planes[size] if related else {} for size in (3, 5))
    three, movement = by_three(fit.contributions), fit.contributions.sum()
    lag, common_r2, common = fit.common or (None, np.nan, np.full(3, np.nan))
    of_three, of_five, of_common = (
        names[np.argmax(parts)] if related and parts.max() > parts.sum() / 2 else ""
        for names, parts in ((THREE, three), (FIVE, fit.contributions), (THREE, common))
    )
    best = np.full(3, np.nan) if fit.cell is None else design.lags[fit.cell]
    return {
        "r2": fit.r2,
        "p_value": fit.p_values.search,
        "dominant": "+".join(planes),
        **{f"{name}_lag": design.lags[planes[name].lag] if name in planes else np.nan for name in THREE},
        "dominant_at_best_lags": of_three,
        "sufficient": "+".join(fit.sufficient) if related else "",
        "dominant_of_five": "+".join(planes_of_five),
        "dominant_of_five_at_best_lags": of_five,
        **{f"best_{name}_lag": best[i] for i, name in enumerate(THREE)},
        **{f"{name}_contribution": three[i] for i, name in enumerate(THREE)},
        "history_contribution": fit.r2 - movement,
        "p_value_best_lags": fit.p_values.best_lags[0],
        **{f"{name}_p_value": fit.p_values.best_lags[1 + i] for i, name in enumerate(THREE)},
        "trend_p_value": fit.trend_p_value,
        "duration": fit.seconds,
        "p_value_resampled": fit.p_values.search,
        "highest_share": float(ratio(three.max(), movement)),
        "common_lag": np.nan if lag is None else design.lags[lag],
        "common_lag_r2": common_r2,
        "dominant_at_common_lag": of_common,
        "linear_held_out_r2": fit.held_out[0],
        "support_vector_r2": fit.held_out[1],
        "largest": "" if fit.cell is None else THREE[np.argmax(three)],
        "largest_of_five": "" if fit.cell is None else FIVE[np.argmax(fit.contributions)],
        "reason": fit.reason,
    }


def plane_table(ids: Array, fits: list[ResponseFit], design: Design, alpha: float) -> pd.DataFrame:
    """A row per plane of each movement-related response, in both groupings."""
    rows = [
        (unit_id, grouping, name, design.lags[plane.lag], plane.area, plane.contribution)
        for unit_id, fit in zip(ids, fits, strict=True)
        if fit.p_values.search < alpha
        for grouping, planes in fit.planes.items()
        for name, plane in planes.items()
    ]
    return pd.DataFrame(
        rows, columns=["unit_id", "grouping", "parameter", "lag", "plane_area", "contribution"]
    )


def response_arrays(table: pd.DataFrame, fits: list[ResponseFit], design: Design) -> dict[str, xr.DataArray]:
    ids, lag = np.array(table.unit_id.tolist()), lag_axis(design.lags)
    slopes = [np.broadcast_to(fit.coefficients, len(design.names)) for fit in fits]
    profiles = np.full((len(fits), len(THREE), len(design.lags)), np.nan)
    for profile, fit in zip(profiles, fits, strict=True):
        if fit.faces is not None:
            profile[:] = (
                fit.faces[1, 2].mean(axis=1),
                fit.faces[2, 2].mean(axis=0),
                fit.faces[3, 0].mean(axis=0),
            )
    arrays = {
        "coefficient": labelled(
            slopes, "Standardised slope at the best lags", unit_id=ids, term=design.names
        ),
        "lag_profile": labelled(
            profiles, "Contribution, averaged over the other lags", unit_id=ids, parameter=THREE, lag=lag
        ),
    }
    cubes = ("r2", *THREE)
    if examples := _examples(table):
        arrays["example_faces"] = labelled(
            np.array([fits[row].faces for row in examples]),
            "R² and contributions, averaged over one parameter's lag",
            unit_id=ids[examples],
            cube=cubes,
            averaged=THREE,
            first_lag=lag,
            second_lag=lag,
        )
    if whole := [row for row, fit in enumerate(fits) if fit.cubes is not None]:
        arrays["cubes"] = labelled(
            np.array([fits[row].cubes for row in whole]),
            "R² and contributions",
            unit_id=ids[whole],
            cube=cubes,
            **{f"{name}_lag": lag for name in THREE},
        )
    return arrays


def _examples(table: pd.DataFrame) -> list[int]:
    """The rows of the best fits with each parameter alone, made up to three with the next best."""
    ranked = table.dropna(subset="r2").sort_values("r2", ascending=False)
    clear = ranked[ranked.dominant == ranked.sufficient]
    alone = [row for name in THREE for row in clear.index[clear.dominant == name][:1]]
    return list(dict.fromkeys([*alone, *ranked.index[ranked.dominant != ""], *ranked.index]))[:3]
