"""What an analysis makes of several sessions' results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from nwb_motorcode.results.result import Column

if TYPE_CHECKING:
    import xarray as xr

POOLED = "pool-"
"""What the `Result.method` of a population's result starts with."""
POOLED_FILE = "A result that was pooled over sessions. This file holds no recording."
"""The session's description in the file that holds one."""
Stacked = Mapping[str, pd.DataFrame]
"""Each table of all the sessions' results, joined. Its index and its column ``session`` name them."""


class Measure(NamedTuple):
    """Values, indexed by the name of their session, whose mean is wanted. NaN is left out."""

    name: str
    values: pd.Series
    null: float = np.nan
    less: pd.Series | None = None
    """Values whose mean is subtracted: within each session if most have both, else between sessions."""


@dataclass(frozen=True)
class Pooled:
    """The measures that are tested across sessions, and whatever is worked out anew from all of them."""

    measures: Sequence[Measure]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """They take the place of the sessions' tables of the same names."""
    columns: Mapping[str, Column] = field(default_factory=dict)
    curves: Mapping[str, "xr.DataArray"] = field(default_factory=dict)
    """Arrays of one dimension, which the figure shows."""
    summary: str = ""
    notes: Sequence[str] = ()


def significant(name: str, p_values: pd.Series, alpha: float) -> Measure:
    """The share of the tests that are significant, against the share that chance gives."""
    return Measure(name, (p_values < alpha).where(p_values.notna()), alpha)


def by_group(name: str, values: pd.Series, groups: pd.Series, null: float = np.nan) -> list[Measure]:
    """A measure for each group, whose name takes the place of ``{}``."""
    return [
        Measure(name.format(key), own, null) for key, own in values.groupby(groups.to_numpy(), sort=False)
    ]


def between_groups(name: str, values: pd.Series, groups: pd.Series) -> list[Measure]:
    """The difference between each two groups."""
    pairs = combinations(values.groupby(groups.to_numpy()), 2)
    return [Measure(f"{name}, {a} less {b}", first, 0.0, second) for (a, first), (b, second) in pairs]
