"""What the session says as a whole: the movement's own correlations, and the population's parameters."""

from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import bdtrc

from nwb_motorcode.analysis.lag_cube.cube import normalized_columns
from nwb_motorcode.analysis.lag_cube.design import FIVE, THREE, Design
from nwb_motorcode.analysis.lag_cube.dominance import by_three
from nwb_motorcode.analysis.lag_cube.fits import ResponseFit
from nwb_motorcode.analysis.steps.labelled import Axis, labelled
from nwb_motorcode.core.typing import Array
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
    found = np.empty((len(_PAIRS), len(design.axes), len(steps)))
    series = np.ascontiguousarray(np.moveaxis(design.kinematics, 0, -1))
    for place, step in enumerate(steps):
        second_lag = (reach - step) // 2
        later, earlier = (
            normalized_columns(parameters.take(design.rows + lag, axis=-1).reshape(-1, len(design.rows)).T)
            for parameters, lag in ((series[:2], second_lag + step), (series[1:], second_lag))
        )
        products = (later.T @ earlier).reshape(2, len(design.axes), 2, -1)
        found[..., place] = [np.diag(products[first, :, second - 1]) for first, second in _PAIRS]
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


def parameter_counts(fits: list[ResponseFit], design: Design) -> pd.DataFrame:
    """The paper's Tables 1 and 2."""
    rows = []
    for names in (THREE, FIVE):
        size = len(names)
        leading = [np.argmax(by_three(fit.contributions) if size == 3 else fit.contributions) for fit in fits]
        for place, name in enumerate(names):
            lags = [design.lags[fit.planes[size][name].lag] for fit in fits if name in fit.planes[size]]
            alone = [fit.r2 for fit in fits if list(fit.planes[size]) == [name]]
            medians = (np.median(values) if values else np.nan for values in (alone, lags))
            rows.append((size, name, len(alone), leading.count(np.intp(place)), len(lags), *medians))
    columns = ["grouping", "parameter", "alone", "highest", "represented", "median_r2", "median_lag"]
    return pd.DataFrame(rows, columns=columns)


def single_parameter_tests(fits: list[ResponseFit], areas: Array) -> pd.DataFrame:
    """The binomial test of an excess of responses with one parameter, in all areas and in each."""
    groups = [("all", np.ones(len(fits), dtype=bool))]
    if len(set(areas)) > 1:
        groups += [(area, areas == area) for area in sorted(set(areas))]
    rows = []
    for names in (THREE, FIVE):
        has = np.array([[name in fit.planes[len(names)] for name in names] for fit in fits]).reshape(
            -1, len(names)
        )
        for area, members in groups:
            count, single = int(members.sum()), int((has[members].sum(axis=1) == 1).sum())
            shares = has[members].sum(axis=0) / max(count, 1)
            chance = np.where(np.eye(len(names)), shares, 1 - shares).prod(axis=1).sum()
            p_value = float(bdtrc(single - 1, count, min(chance, 1.0))) if count else np.nan
            rows.append((len(names), area, count, single, count * chance, p_value))
    columns = ["grouping", "area", "responses", "single", "expected_single", "binomial_p_value"]
    return pd.DataFrame(rows, columns=columns)
