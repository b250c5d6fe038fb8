"""Whether the peaks of tuning survive when a spline GLM replaces the smoothing (Suway 2019, 2.7.2.3)."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from nwb_motorcode.analysis.pathlets.glm import PoissonModels
from nwb_motorcode.analysis.stats.cosine import fit_cosine
from nwb_motorcode.analysis.steps.bin_tuning import BinTuning
from nwb_motorcode.analysis.steps.labelled import Axis, labelled
from nwb_motorcode.analysis.steps.patterns import pattern_correlation
from nwb_motorcode.analysis.steps.reach_rates import ReachRates
from nwb_motorcode.core.condition_means import condition_means
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.typing import Bools, Floats, Ints
from nwb_motorcode.results.result import Column, Result

_FINE = 0.002
_FLOOR = 0.01
"""Of a unit's mean rate. It is added for the fit, so that a stretch with no spike has a finite log rate."""
_HIGH, _PROMINENT = 0.5, 0.25
"""A peak's least height, and its least rise above the troughs beside it, as shares of the greatest depth."""
_COLUMNS = {
    "knot_spacing": Column("The time between the spline's knots.", "seconds"),
    "peaks": Column("The high peaks of the modulation depth in the smoothed rates."),
    "spline_peaks": Column("The same in the spline's rates."),
    "depth_correlation": Column("Between the two time courses of the modulation depth."),
}


def spline_control(
    data: ReachRates, tuning: BinTuning, tuned: Bools, spacings: tuple[float, ...], square_root: bool
) -> Result:
    """A row for each `tuned` response and spacing of the knots."""
    some = data.of_responses(np.flatnonzero(tuned))
    time, means = _fine_means(some)
    depths, tables = [], []
    for spacing in spacings:
        rates = spline_rates(time, means, spacing, data.time)
        depths.append(fit_cosine(data.targets, np.sqrt(rates) if square_root else rates).depth)
        found = {
            "knot_spacing": np.full(tuned.sum(), spacing),
            "peaks": _high_peaks(tuning.depth[:, tuned]),
            "spline_peaks": _high_peaks(depths[-1]),
            "depth_correlation": pattern_correlation(tuning.depth[:, tuned], depths[-1]),
        }
        tables.append(some.responses.table(**found))
    table = pd.concat(tables, ignore_index=True)
    same = (table.peaks == table.spline_peaks).groupby(table.knot_spacing).mean()
    agreed = ", ".join(f"{share:.0%} at {1000 * spacing:g} ms" for spacing, share in same.items())
    knots = Axis(spacings, "Spacing of the knots", "seconds")
    along = {"knot_spacing": knots, "time": data.time_axis, "unit_id": some.responses.ids}
    return Result(
        {"spline_control": table},
        _COLUMNS,
        f"\nA spline GLM finds as many high peaks as the smoothing does in {agreed}." if len(table) else "",
        {"spline_depth": labelled(depths, "Modulation depth of the spline's rates", data.unit, **along)},
    )


def _fine_means(data: ReachRates) -> tuple[Floats, Floats]:
    """Warped times about 2 ms apart, and the unsmoothed mean rates there: (target, time, response)."""
    parts = max(int(data.bins.width / max(_FINE, data.responses.resolution) + 1e-6), 1)
    steps, edges = np.arange(parts) / parts, data.bins.edges
    fine = (edges[:, :-1, None] + np.diff(edges)[..., None] * steps).reshape(len(edges), -1)
    time = (data.time[:, None] + data.bins.width * (steps + 0.5 / parts - 0.5)).ravel()
    bins = replace(
        data.bins, edges=np.hstack([fine, edges[:, -1:]]), width=data.bins.width / parts, time=time
    )
    means = np.empty((len(data.targets), len(time), len(data.responses)))
    for rows, block in data.responses.blocks(bins):
        rates = np.where(data.seen[:, None, rows], block.rates(bins), np.nan)
        means[..., rows] = condition_means(rates, data.labels, len(data.targets))
    return time, means


def spline_rates(time: Floats, means: Floats, spacing: float, wanted: Floats) -> Floats:
    """Poisson fits, with a log link and natural cubic splines, of (target, time, response) at other times."""
    knots = np.linspace(time[0], time[-1], max(round(np.ptp(time) / spacing), 1) + 1)
    if len(knots) > len(time):
        raise SettingError(
            f"Knots {spacing:g} s apart are closer than the stored bins. Raise `spline_knots`."
        )
    # The splines sum to one, so a constant can take the last one's place.
    basis = CubicSpline(
        knots, np.column_stack([np.eye(len(knots))[:, :-1], np.ones(len(knots))]), bc_type="natural"
    )
    level = observed_mean(observed_mean(means))
    courses = np.moveaxis(np.maximum(means / level, 0) + _FLOOR, 1, -1)
    found = PoissonModels(basis(time)).fit(courses.reshape(-1, len(time))) @ basis(wanted).T
    rates = np.moveaxis(np.exp(found).reshape(*courses.shape[:2], len(wanted)), -1, 1)
    return np.asarray(np.maximum(rates - _FLOOR, 0) * level)


def _high_peaks(depths: Floats) -> Ints:
    from scipy.signal import find_peaks

    scaled = np.nan_to_num(depths / np.fmax.reduce(depths))
    return np.array([len(find_peaks(each, _HIGH, prominence=_PROMINENT)[0]) for each in scaled.T], dtype=int)
