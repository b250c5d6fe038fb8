"""The population's parameters and lags, from the tables of one session or of many."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from nwb_motorcode.analysis.lag_cube.design import FIVE, THREE
from nwb_motorcode.analysis.lag_cube.parameters import LagCubeParameters
from nwb_motorcode.analysis.lag_cube.population_tests import population_tests
from nwb_motorcode.results.result import Column

COLUMNS = {
    "grouping": Column("Whether the movement is described by 3 parameters or by 5."),
    "parameter": Column("A parameter of the movement."),
    "alone": Column("Responses with a plane for this parameter and no other."),
    "highest": Column("Responses to which it contributes most at their best lags."),
    "represented": Column("Responses with a plane for it."),
    "median_r2": Column("The median R² of the responses with a plane for it alone."),
    "median_lag": Column("The median lag of its planes.", "seconds"),
    "area": Column("The brain area, or `all`."),
    "responses": Column("Movement-related responses with an R² above `min_r2`."),
    "single": Column("Those of them with exactly one plane."),
    "expected_single": Column("The same, if parameters fell to responses independently."),
    "binomial_p_value": Column("Of at least `single` responses with exactly one plane."),
    "r2_threshold": Column("Only movement-related responses with an R² above this count."),
    "single_share": Column("The share of them with exactly one plane."),
    "site_low": Column("The least `site` in the bin."),
    "site_high": Column("The greatest `site` in the bin."),
    "planes": Column("The number of planes."),
    "lag_mean": Column("Their mean lag.", "seconds"),
    "lag_error": Column("Its standard error.", "seconds"),
    "lagging": Column("The share of them with a negative lag."),
    "question": Column("What is tested."),
    "test": Column("The paper's test."),
    "count": Column("The number of responses or planes, which that test takes as independent."),
    "statistic": Column("The test's statistic."),
}
_SITE_BINS = 6
_THRESHOLDS = np.round(np.arange(0, 0.5001, 0.025), 3)


def counted_responses(
    tables: Mapping[str, pd.DataFrame], p: LagCubeParameters
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The responses that count in the population, and their planes with the responses' columns."""
    units = tables["units"]
    units = units[(units.p_value < p.alpha) & (units.r2 > p.min_r2)]
    units = units.assign(area=units.get("area", "all"), single=is_single(units.dominant))
    keys = [key for key in ("session", "unit_id") if key in units]
    planes = tables["planes"][[*keys, "grouping", "parameter", "lag"]].astype(
        {"lag": float} | dict(units[keys].dtypes)
    )
    return units, planes.merge(units, on=keys)


def is_single(dominant: pd.Series) -> pd.Series:
    return (dominant != "") & ~dominant.str.contains("+", regex=False)


def population_tables(tables: Mapping[str, pd.DataFrame], p: LagCubeParameters) -> dict[str, pd.DataFrame]:
    """From the tables ``units`` and ``planes``."""
    units, planes = counted_responses(tables, p)
    related, of_three = tables["units"][tables["units"].p_value < p.alpha], planes[planes.grouping == 3]
    above = [is_single(related.dominant[related.r2 > least]) for least in _THRESHOLDS]
    sweep = {"responses": list(map(len, above)), "single_share": [each.mean() for each in above]}
    found = {
        "parameter_counts": _parameter_counts(units, planes),
        "single_parameter": _single_parameter_tests(units),
        "r2_sweep": pd.DataFrame({"r2_threshold": _THRESHOLDS, **sweep}),
        "area_lags": _lags(of_three, "area"),
    }
    if "site" in of_three and (placed := of_three.site.notna()).any():
        # Bins hold equally many planes, as far as those at one site can stay together.
        ranks = of_three.site.rank() - 0.5
        of_three = of_three.assign(site_bin=ranks * _SITE_BINS // placed.sum())
        ends = {"site_low": ("site", "min"), "site_high": ("site", "max")}
        found["site_lags"] = _lags(of_three, "site_bin", **ends).drop(columns="site_bin")
    return found | {"tests": population_tests(tables["units"], units, of_three)}


def _lags(planes: pd.DataFrame, by: str, **more: tuple[str, str]) -> pd.DataFrame:
    return (
        planes.assign(lagging=planes.lag < 0)
        .groupby(by, as_index=False)
        .agg(
            **more,
            planes=("lag", "size"),
            median_lag=("lag", "median"),
            lag_mean=("lag", "mean"),
            lag_error=("lag", "sem"),
            lagging=("lagging", "mean"),
        )
    )


def _parameter_counts(units: pd.DataFrame, planes: pd.DataFrame) -> pd.DataFrame:
    """The paper's Tables 1 and 2."""
    rows = []
    for names, suffix in ((THREE, ""), (FIVE, "_of_five")):
        for name in names:
            lags = planes.lag[(planes.grouping == len(names)) & (planes.parameter == name)]
            alone, highest = units.r2[units[f"dominant{suffix}"] == name], units[f"largest{suffix}"] == name
            rows.append(
                (len(names), name, len(alone), highest.sum(), len(lags), alone.median(), lags.median())
            )
    columns = ["grouping", "parameter", "alone", "highest", "represented", "median_r2", "median_lag"]
    return pd.DataFrame(rows, columns=columns)


def _single_parameter_tests(units: pd.DataFrame) -> pd.DataFrame:
    """The binomial test of an excess of responses with one parameter, in all areas and in each."""
    groups = [("all", units), *(units.groupby("area") if units.area.nunique() > 1 else ())]
    rows = []
    for names, column in ((THREE, "dominant"), (FIVE, "dominant_of_five")):
        for area, members in groups:
            count, single = len(members), int(is_single(members[column]).sum())
            chance = single_by_chance(members[column], names)
            p_value = float(bdtrc(single - 1, count, min(chance, 1.0))) if count else np.nan
            rows.append((len(names), area, count, single, count * chance, p_value))
    columns = ["grouping", "area", "responses", "single", "expected_single", "binomial_p_value"]
    return pd.DataFrame(rows, columns=columns)


def single_by_chance(dominant: pd.Series, names: tuple[str, ...]) -> float:
    """The share of responses with one parameter, if each parameter fell to them independently."""
    shares = np.array([sum(name in each.split("+") for each in dominant) for name in names]) / max(
        len(dominant), 1
    )
    return float(np.where(np.eye(len(names)), shares, 1 - shares).prod(axis=1).sum())
