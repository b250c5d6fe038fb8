"""The paper's comparisons and calibrated ones: of the two models, and of synchronised with other pairs."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from nwb_motorcode.analysis.pair_pathlets.apart import MEASURES
from nwb_motorcode.analysis.stats.groups import rank_sum
from nwb_motorcode.analysis.stats.resampling import resampled_p_value
from nwb_motorcode.analysis.stats.schemes import TrialScheme
from nwb_motorcode.core.missing import ratio
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Column

_FEWEST_UNITS = 4
COLUMNS = {
    "comparison": Column("What is compared, first against second."),
    "test": Column("Wilcoxon's signed-rank or rank-sum test, two-sided."),
    "p_value": Column(
        "The paper's. It chooses and fits pairs on the same spikes, and counts them as independent."
    ),
    **{
        f"{measure}_{side}": Column(f"The {meaning} of the {side} group.")
        for side in ("first", "second")
        for measure, meaning in (("pairs", "size"), ("mean", "mean"), ("sd", "standard deviation"))
    },
    "p_value_resampled": Column("The calibrated test of the same question."),
    "difference": Column("What that test is of: the first's mean less the second's."),
}


def _groups(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The synchronised pairs, and the others that were tested; or all, if none was."""
    tested = table.synchrony_p_value.notna() | table.synchrony_p_value.isna().all()
    return table[table.synchronized], table[tested & ~table.synchronized]


def papers_comparisons(table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """AUCs where both are above chance, gains in all pairs, and those pairs' significant regressions."""
    from scipy.stats import wilcoxon

    synchronized, others = _groups(table)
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
        p_value = rank_sum(first, second).p_value
        rows.append(
            _row(f"{column.capitalize()}: synchronised, other pairs", "rank-sum", first, second, p_value)
        )
    return pd.DataFrame(rows, columns=list(COLUMNS)[:-2])


def compare_pairs(
    table: pd.DataFrame, alpha: float, rates: pd.Series, resamples: int, rng: np.random.Generator
) -> pd.DataFrame:
    """With the calibrated tests, which do without the paper's filters. `rates` are the units', by id."""
    sizes = np.asarray(rates[table.unit_a]) * np.asarray(rates[table.unit_b])
    calibrated = [
        *(_area_test(pairs) for pairs in _groups(table)),
        *(
            _group_test(table[f"{name}_apart"], table.synchronized_apart, sizes, resamples, rng)
            for name in MEASURES
        ),
    ]
    return papers_comparisons(table, alpha).join(pd.DataFrame(calibrated, columns=list(COLUMNS)[-2:]))


def _area_test(pairs: pd.DataFrame) -> tuple[float, float]:
    """Of the mean difference between the AUCs, by leaving out each unit with all of its pairs in turn."""
    pairs = pairs.assign(gap=pairs.roc_area_additive - pairs.roc_area_fitted).dropna(subset="gap")
    own = (
        pd.concat([pairs.gap, pairs.gap]).groupby(np.append(pairs.unit_a, pairs.unit_b)).agg(["sum", "size"])
    )
    if len(own) < _FEWEST_UNITS or (own["size"] == len(pairs)).any():
        return np.nan, pairs.gap.mean()
    means = (pairs.gap.sum() - own["sum"]) / (len(pairs) - own["size"])
    t = ratio(pairs.gap.mean(), np.sqrt((len(own) - 1) * means.var(ddof=0)))
    return float(2 * stdtr(min(len(own), len(pairs)) - 1, -abs(t))), pairs.gap.mean()


def _group_test(
    values: pd.Series, chosen: pd.Series, sizes: Floats, resamples: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The rank-sum test, with the groups shuffled among pairs whose rates give them as many joint spikes."""
    known = values.notna().to_numpy()
    ranks, members = values[known].rank().to_numpy(), chosen[known].to_numpy()
    if members.all() or not members.any():
        return np.nan, np.nan
    scheme = TrialScheme.found(sizes[known], np.zeros(len(ranks), dtype=int))
    sums = np.append(ranks @ members, ranks[scheme.orders(resamples, rng, local=True)] @ members)
    apart = np.abs(sums - sums.mean())
    return float(resampled_p_value(apart[0], apart[1:])), values[chosen].mean() - values[~chosen].mean()


def _row(name: str, test: str, first: pd.Series, second: pd.Series, p_value: float) -> tuple[object, ...]:
    described = (value for group in (first, second) for value in (len(group), group.mean(), group.std()))
    return name, test, float(p_value), *described
