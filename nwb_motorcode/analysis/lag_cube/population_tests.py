"""The tests in the Results of Stark et al. 2007. Like the paper, they take responses as independent."""

from itertools import combinations

import pandas as pd

from nwb_motorcode.analysis.lag_cube.design import FIVE, THREE
from nwb_motorcode.analysis.stats import groups


def population_tests(every: pd.DataFrame, units: pd.DataFrame, planes: pd.DataFrame) -> pd.DataFrame:
    """`units` are those of `every` response that count, and `planes` are theirs, of the three parameters."""
    single, tests = units[units.single], {}
    for which, names in (
        ("alone", single.dominant),
        ("highest", units.largest),
        ("represented", planes.parameter),
    ):
        tests[f"The parameters are equally common ({which})"] = groups.equal_shares(
            [(names == each).sum() for each in THREE]
        )
    for count, names, column in (("three", THREE, "dominant"), ("five", FIVE, "dominant_of_five")):
        tests[f"R² is the same for each of {count} parameters"] = groups.kruskal(
            *(units.r2[units[column] == each] for each in names)
        )
    for which, lags in (("alone", planes.lag[planes.single]), ("represented", planes.lag)):
        tests[f"The mean lag is not above zero ({which})"] = groups.above_zero(lags)
    tests["The lag is the same for each parameter"] = groups.kruskal(
        *(own for _, own in planes.lag.groupby(planes.parameter))
    )
    for pair in combinations(sorted(set(units.area)), 2):
        both, named = units[units.area.isin(pair)], " and ".join(pair)
        alone = both[both.single]
        tests[f"{named} have the same share of single parameters"] = groups.independence(
            pd.crosstab(both.area, both.single)
        )
        tests[f"{named} have the same parameters"] = groups.independence(
            pd.crosstab(alone.area, alone.dominant)
        )
        tests[f"{named} have the same lags"] = groups.rank_sum(
            *(planes.lag[planes.area == area] for area in pair)
        )
    if "site_bin" in planes:
        tests["The lag is the same at every site"] = groups.kruskal(
            *(own for _, own in planes.lag.groupby(planes.site_bin))
        )
    if "support_vector_r2" in every:
        tests["Support vectors fit as well as the linear model"] = groups.rank_sum(
            every.support_vector_r2, every.linear_held_out_r2
        )
    return pd.DataFrame(
        [(question, *test) for question, test in tests.items()],
        columns=["question", "test", "count", "statistic", "p_value"],
    )
