"""How far the movement itself correlates position, velocity and acceleration (Stark et al. 2007, Fig. 1C)."""

from functools import lru_cache
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from nwb_motorcode.analysis.lag_cube.cube import normalized_columns
from nwb_motorcode.analysis.lag_cube.design import THREE, Design
from nwb_motorcode.analysis.steps.labelled import Axis, labelled
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Column

COLUMNS = {
    "pair": Column("Two parameters, in the same coordinate."),
    "axis": Column("That coordinate."),
    "zero_delay_correlation": Column("Their correlation at the same moment."),
    "peak_correlation": Column("Their strongest correlation at any delay that the cube spans."),
    "peak_delay": Column("The time by which the pair's first then follows its second.", "seconds"),
}
_PAIRS = tuple(combinations(range(len(THREE)), 2))


def delayed_correlations(design: Design) -> tuple[pd.DataFrame, xr.DataArray]:
    """Between position, velocity and acceleration, at every difference of two lags."""
    reach = len(design.lags) - 1
    steps = np.arange(-reach, reach + 1)
    series = np.ascontiguousarray(np.moveaxis(design.kinematics, 0, -1)).reshape(-1, len(design.kinematics))

    @lru_cache(maxsize=3)  # Each step moves one of the two lags.
    def at_lag(lag: int) -> Floats:
        values = series.take(design.rows + lag, axis=1)
        return normalized_columns(values.T).T.reshape(len(THREE), len(design.axes), -1)

    found = np.empty((len(_PAIRS), len(design.axes), len(steps)))
    for place, step in enumerate(steps):
        later, earlier = at_lag((reach - step) // 2 + step), at_lag((reach - step) // 2)
        found[..., place] = [np.vecdot(later[first], earlier[second]) for first, second in _PAIRS]
    names = [f"{THREE[first]}, {THREE[second]}" for first, second in _PAIRS]
    delays, rows = np.round(steps * design.bins.width, 9), found.reshape(-1, len(steps))
    peaks = np.abs(rows).argmax(axis=1)
    table = pd.DataFrame(
        {
            "pair": np.repeat(names, len(design.axes)),
            "axis": np.tile(design.axes, len(names)),
            "zero_delay_correlation": rows[:, reach],
            "peak_correlation": rows[np.arange(len(rows)), peaks],
            "peak_delay": delays[peaks],
        }
    )
    delay = Axis(delays, "Delay of the first after the second", "seconds")
    return table, labelled(found, "Correlation", pair=names, axis=design.axes, delay=delay)
