"""Neural offsets by area, and the lags of the two classes (Dickey et al. 2013, Fig. 4 and Table 3)."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.stats import groups
from nwb_motorcode.analysis.steps.examination import recommended
from nwb_motorcode.analysis.summed_replaced.hypotheses import HYPOTHESES
from nwb_motorcode.results.result import Column

OFFSET_STEP = 0.01
CLEARLY = 0.01
"""The p-value below which Fig. 9 counts a unit."""
PAPERS_OFFSETS = (0.06, 0.09)
"""In primary motor and in premotor cortex."""
_FEWEST_ELIGIBLE = 3
_PREMOTOR = re.compile(r"premotor|\b(PM[dv]?|F[245])\b", re.IGNORECASE)


def area_offsets(units: pd.DataFrame, given: float | None, notes: list[str]) -> pd.DataFrame:
    """Each area's offset: the mean of its eligible units' own, rounded up; with too few, the paper's."""
    rows = []
    for area, members in units.groupby("area", sort=False):
        own = members.unit_offset[members.offset_eligible]
        if given is not None:
            offset, origin = given, "set"
        elif len(own) >= _FEWEST_ELIGIBLE:
            offset, origin = round(np.ceil(own.mean() / OFFSET_STEP - 1e-6) * OFFSET_STEP, 9), "fitted"
        else:
            offset, origin = PAPERS_OFFSETS[bool(_PREMOTOR.search(str(area)))], "paper"
            notes.append(
                f"Too few units of the area {area} show a neural offset ({len(own)}), "
                f"so it takes the paper's {1000 * offset:g} ms."
            )
        found = {"eligible": len(own), "offset_mean": own.mean(), "offset_sd": own.std()}
        rows.append({"area": area, **found, "neural_offset": offset, "origin": origin})
    return pd.DataFrame(rows)


def offsets_line(areas: pd.DataFrame) -> str:
    offsets = (f"{row.area} {1000 * row.neural_offset:g} ms" for row in areas.itertuples())
    return f"Neural offsets: {', '.join(offsets)}."


def compare_areas(units: pd.DataFrame) -> pd.DataFrame:
    """For each pair of areas, whether their offsets differ, and their shares of replaced units."""
    rows = []
    for (a, first), (b, second) in combinations(units.groupby("area", sort=False), 2):
        offsets = [each.unit_offset[each.offset_eligible].to_numpy() for each in (first, second)]
        classes = [[(each["class"] == name).sum() for name in HYPOTHESES] for each in (first, second)]
        rows.append((a, b, groups.same_mean(*offsets).p_value, groups.independence(classes).p_value))
    return pd.DataFrame(rows, columns=["area_a", "area_b", "offset_p_value", "share_p_value"])


def compare_classes(units: pd.DataFrame) -> pd.DataFrame:
    """Table 3: a row per model and class. A model's tests, between its classes, stand in both its rows."""
    clear = units[units[recommended(units)] < CLEARLY]
    models = {
        "linear": (units["class"], units.lag),
        "logistic": (units.logistic_class, units.logistic_lag),
        "linear-significant": (clear["class"], clear.lag),
    }
    rows = []
    for model, (classes, all_lags) in models.items():
        lags = [all_lags[classes == name] for name in HYPOTHESES]
        tests = {
            "lagging_p_value": groups.independence(
                [[(each < 0).sum(), (each >= 0).sum()] for each in lags]
            ).p_value,
            "mean_p_value": groups.same_mean(*lags).p_value,
            "median_p_value": groups.rank_sum(*lags).p_value,
        }
        for name, each in zip(HYPOTHESES, lags, strict=True):
            share = len(each) / (sum(map(len, lags)) or np.nan)
            found = {"lagging": (each < 0).mean(), "lag_mean": each.mean(), "lag_median": each.median()}
            rows.append({"model": model, "class": name, "units": len(each), "share": share, **found, **tests})
    return pd.DataFrame(rows)


COLUMNS = {
    "eligible": Column("The number of units whose own offsets count towards the area's."),
    "offset_mean": Column("The mean of their offsets.", "seconds"),
    "offset_sd": Column("The standard deviation of their offsets.", "seconds"),
    "origin": Column("Whether the area's offset was `fitted`, `set`, or taken from the `paper`."),
    "area_a": Column("One area."),
    "area_b": Column("The other area."),
    "offset_p_value": Column("Of the t test that the eligible units' offsets are the same in both areas."),
    "share_p_value": Column("Of the chi-square test that both areas have the same share of replaced units."),
    "model": Column(f"What classed the units; `linear-significant` counts only those with p < {CLEARLY}."),
    "units": Column("The number of units in the class."),
    "share": Column("Their fraction of the units that have a class."),
    "lagging": Column("The fraction of them whose lag is negative."),
    "lag_mean": Column("Their mean lag.", "seconds"),
    "lag_median": Column("Their median lag.", "seconds"),
    "lagging_p_value": Column("Of the chi-square test that both classes lag equally often."),
    "mean_p_value": Column("Of the t test that both classes have the same mean lag."),
    "median_p_value": Column("Of the rank-sum test that both classes have the same lags."),
}
