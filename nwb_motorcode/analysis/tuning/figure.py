"""The figure of ``tuning``: three example curves, and the population's directions, fits and lags."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.analysis.stats.directions import angle_between, from_angles
from nwb_motorcode.core import style
from nwb_motorcode.results.result import Result
from nwb_motorcode.session import signals

_EXAMPLES = ("best", "median", "weakest")


def draw(result: Result) -> Figure:
    """Examples are the best, the median and the weakest of the tuned, so that they flatter nothing."""
    table, alpha = result.table, result.parameters["alpha"]
    noun = signals.noun(result)
    tuned = table[table.p_value_resampled < alpha].sort_values("r2", ascending=False)
    title = f"{len(tuned)} of {len(table)} {noun.lower()} tuned at p < {alpha:g}"
    if untested := (table.r2.notna() & table.p_value_resampled.isna()).sum():
        title += f"; in {untested}, tuning cannot be told from drift"
    figure, panels = style.new_figure(title, 2, 3)
    ranks = list(dict.fromkeys([0, len(tuned) // 2, len(tuned) - 1])) if len(tuned) else []
    for axes, rank, which in zip(panels, ranks, _EXAMPLES, strict=False):
        _curve(axes, result, tuned.iloc[rank], which)
    for axes in panels[len(ranks) : 3]:
        style.empty(axes, "No other is tuned" if ranks else "None is tuned")
    _directions(panels[3], result, tuned)
    _fits(panels[4], table, alpha, noun)
    _lags(panels[5], result, tuned, noun)
    return figure


def _curve(axes: Axes, result: Result, row: pd.Series, which: str) -> None:
    mean, error = (
        result.arrays[name].sel(unit_id=row.unit_id) for name in ("target_rate", "target_rate_error")
    )
    if "preferred_elevation" in row:
        preferred = from_angles(np.array(row.preferred_direction), np.array(row.preferred_elevation))
        angles, peak, end = angle_between(result.arrays["target_vector"].values, preferred), 0.0, 180
        name = "Angle from preferred direction (°)"
    else:
        angles, peak, end = mean.target.values, row.preferred_direction, 360
        name = "Target direction (°)"
    grid = np.linspace(0, end, 181)
    axes.plot(grid, row.baseline + row.modulation_depth * np.cos(np.radians(grid) - peak), color=style.RED)
    axes.errorbar(np.degrees(angles), mean, error, fmt="o", markersize=4, color=style.BLUE)
    axes.set_xticks(np.linspace(0, end, 5))
    rate = style.quantity("Mean ± SEM", mean.attrs["unit"])
    style.label(axes, name, rate, f"{row.unit_id}: {which} fit, R² = {row.r2:.2f}")


def _directions(axes: Axes, result: Result, tuned: pd.DataFrame) -> None:
    if "preferred_elevation" in tuned:
        height, name = np.degrees(tuned.preferred_elevation), "Elevation (°)"
        axes.set(ylim=(-90, 90), yticks=range(-90, 91, 45))
    else:
        height = tuned.modulation_depth
        name = style.quantity("Modulation depth", result.columns["modulation_depth"].unit)
        ends = np.degrees(tuned.preferred_direction_low), np.degrees(tuned.preferred_direction_high)
        for turn in (-360, 0, 360):
            axes.hlines(height, ends[0] + turn, ends[1] + turn, color=style.SKY, linewidth=0.7, zorder=1)
    axes.scatter(np.degrees(tuned.preferred_direction), height, s=9, color=style.BLUE, clip_on=False)
    axes.set(xlim=(0, 360), xticks=range(0, 361, 90))
    style.label(axes, "Preferred direction (°)", name, "Directions of the tuned")


def _fits(axes: Axes, table: pd.DataFrame, alpha: float, noun: str) -> None:
    bins = np.linspace(0, 1, 26)
    style.histogram(axes, table.r2, bins, color=style.GRAY, label="Not tuned")
    style.histogram(axes, table.r2[table.p_value_resampled < alpha], bins, label="Tuned")
    style.label(axes, "R² of single trials", noun, "Cosine fits")
    style.legend(axes)


def _lags(axes: Axes, result: Result, tuned: pd.DataFrame, noun: str) -> None:
    if "lag_r2" not in result.arrays:
        style.empty(axes, "No models of the movement")
        return
    lags = 1000 * result.arrays["lag_r2"].lag.values
    step = lags[1] - lags[0] if len(lags) > 1 else 10
    bins = np.append(lags, lags[-1] + step) - step / 2
    style.histogram(axes, 1000 * tuned.lag, bins, color=style.ORANGE, label="Direction only")
    style.histogram(
        axes, 1000 * tuned.lag[tuned.preferred_model == "velocity-speed"], bins, label="Velocity, speed"
    )
    style.label(axes, "Lead of activity over movement (ms)", noun, "Best lag, by preferred model")
    style.legend(axes, loc="upper left")
