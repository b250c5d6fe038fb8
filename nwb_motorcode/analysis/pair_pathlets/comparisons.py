"""The paper's comparisons across pairs: of the two models, and of synchronised with other pairs."""

import numpy as np
import pandas as pd

from nwb_motorcode.results.result import Column

COLUMNS = {
    "comparison": Column("What is compared, first against second."),
    "test": Column("Wilcoxon's signed-rank or rank-sum test, two-sided."),
    "p_value": Column("Of that test, which counts pairs as independent although they share units."),
    **{
        f"{measure}_{side}": Column(f"The {meaning} of the {side} group.")
        for side in ("first", "second")
        for measure, meaning in (("pairs", "size"), ("mean", "mean"), ("sd", "standard deviation"))
    },
}


def compare_pairs(table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """AUCs where both are above chance, gains in all pairs, and those pairs' significant regressions."""
    from scipy.stats import mannwhitneyu, wilcoxon

    synchronized, others = table[table.synchrony_p_value < alpha], table[table.synchrony_p_value >= alpha]
    if table.synchrony_p_value.isna().all():
        others = table
    predictive = [
        pairs[(pairs.roc_area_additive > 0.5) & (pairs.roc_area_fitted > 0.5)]
        for pairs in (synchronized, others)
    ]
    rows = []
    for name, pairs in zip(("synchronised", "other"), predictive, strict=True):
        additive, fitted = pairs.roc_area_additive, pairs.roc_area_fitted
        p_value = wilcoxon(additive, fitted).pvalue if (additive != fitted).any() else np.nan
        rows.append(
            _row(f"ROC area of {name} pairs: additive, fitted", "signed-rank", additive, fitted, p_value)
        )
    regressed = [pairs[pairs.regression_p_value < alpha] for pairs in predictive]
    for column, groups in (("gain", [synchronized, others]), ("slope", regressed), ("intercept", regressed)):
        first, second = (pairs[column].dropna() for pairs in groups)
        p_value = mannwhitneyu(first, second).pvalue if len(first) and len(second) else np.nan
        rows.append(
            _row(f"{column.capitalize()}: synchronised, other pairs", "rank-sum", first, second, p_value)
        )
    return pd.DataFrame(rows, columns=list(COLUMNS))


def _row(name: str, test: str, first: pd.Series, second: pd.Series, p_value: float) -> tuple[object, ...]:
    described = (value for group in (first, second) for value in (len(group), group.mean(), group.std()))
    return name, test, float(p_value), *described
