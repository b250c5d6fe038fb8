"""The figure of ``pathlets``: the best unit's model, all units' ROC, the search, and the map of the array."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.core import style
from nwb_motorcode.results.result import Result

_MAPPED_AREA = 0.55
FIRST_COLORS, SECOND_COLORS = (style.BLUE, style.RED), (style.SKY, style.PURPLE)
"""Before and after the spike."""


def draw(result: Result) -> Figure:
    table = result.table.dropna(subset="roc_area").sort_values("roc_area", ascending=False)
    title = f"Pathlets of {len(table)} units: blue before the spike, red after"
    if table.empty:
        figure, (axes,) = style.new_figure(title)
        style.empty(axes, "No unit could be fitted and tested")
        return figure
    shown = table[table.roc_area > _MAPPED_AREA]
    maps = _maps(shown)
    figure, panels = style.new_figure(title, 2, 3 + 2 * len(maps))
    columns, best = len(panels) // 2, table.unit_id[table.p_value.idxmin()]
    grid = panels[0].get_gridspec()
    assert grid is not None
    for spare in panels[3:columns] + panels[columns + 3 :]:
        spare.remove()
    for place, (name, units) in enumerate(maps):
        _map(figure.add_subplot(grid[:, 3 + 2 * place : 5 + 2 * place]), result, name, units)
    draw_calibration(
        panels[0], result.arrays["calibration"].sel(unit_id=best), f"Unit {best}, the best predicted"
    )
    _trajectory(panels[1], result.arrays["preferred_trajectory"].sel(unit_id=best))
    draw_pathlets(panels[2], {"": result.arrays["pathlet"].sel(unit_id=best)}, "Its pathlet")
    _curves(panels[columns], result.arrays["roc_curve"], best)
    style.histogram(panels[columns + 1], table.roc_area)
    panels[columns + 1].axvline(0.5, color=style.GRAY, linestyle="--", linewidth=1)
    style.label(panels[columns + 1], "Held-out AUC", "Units", f"Mean {table.roc_area.mean():.2f}")
    _search(panels[columns + 2], result.tables.get("window_search"))
    return figure


def draw_calibration(axes: Axes, calibration: xr.DataArray, title: str) -> None:
    """Observed and predicted spikes against the linear predictor."""
    predictor, predicted, observed = calibration.values.T
    axes.plot(predictor, predicted, color=style.RED, label="Model")
    axes.plot(predictor, observed, "o", markersize=4, color=style.BLUE, label="Observed")
    style.label(axes, "Linear predictor", "Spikes per sample", title)
    style.legend(axes)


def _plane(pathlet: xr.DataArray) -> np.ndarray:
    """The first two coordinates; of a pathlet with one, time and that one."""
    if pathlet.sizes["axis"] > 1:
        return np.asarray(pathlet.values[:, :2])
    return np.column_stack([pathlet.lag.values, pathlet.values])


def _stroke(axes: Axes, path: np.ndarray, lags: np.ndarray, colors: tuple[str, str], name: str = "") -> None:
    axes.plot(*path[lags <= 0].T, color=colors[0], linewidth=1.3)
    axes.plot(*path[lags >= 0].T, color=colors[1], linewidth=1.3, label=name or None)


def draw_pathlets(axes: Axes, pathlets: dict[str, xr.DataArray], title: str) -> None:
    """One or two named pathlets, from a common origin."""
    for (name, pathlet), colors in zip(pathlets.items(), (FIRST_COLORS, SECOND_COLORS), strict=False):
        _stroke(axes, _plane(pathlet), pathlet.lag.values, colors, name)
    names = [f"{axis} (a.u.)" for axis in pathlet.axis.values[:2]]
    if len(names) == 1:
        names.insert(0, style.axis_name(pathlet.lag))
    else:
        axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=4)
    style.label(axes, names[0], names[1], title)
    style.legend(axes)


def _trajectory(axes: Axes, preferred: xr.DataArray) -> None:
    for values, color in zip(preferred.T, (style.GREEN, style.ORANGE, style.BLACK), strict=False):
        axes.plot(1000 * preferred.lag.values, values.values, color=color, label=values.axis.item())
    axes.axvline(0, color=style.GRAY, linewidth=0.5)
    style.label(axes, "Time after the spike (ms)", "Velocity (a.u.)", "Its preferred trajectory")
    style.legend(axes)


def _curves(axes: Axes, curves: xr.DataArray, best: int) -> None:
    rates = curves.false_positive_rate.values
    axes.plot(rates, curves.values.T, color=style.GRAY, linewidth=0.5, alpha=0.6)
    axes.plot(rates, curves.sel(unit_id=best).values, color=style.PURPLE, linewidth=2)
    axes.plot([0, 1], [0, 1], color=style.BLACK, linestyle="--", linewidth=0.7)
    style.label(axes, "False positive rate", "Hit rate", "Held-out ROC of every unit")


def _search(axes: Axes, search: pd.DataFrame | None) -> None:
    if search is None:
        style.empty(axes, "No search over windows")
        return
    axes.errorbar(
        1000 * search.window_length, search.mean_roc_area, search.standard_error, fmt="o-", markersize=4
    )
    style.label(axes, "Window length (ms)", "AUC, mean ± SEM", "Search over windows")


def _maps(units: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The units of each of the first three arrays, or else all of them on a grid in order of their areas."""
    placed = units[(units.row >= 0) & (units.column >= 0)] if {"row", "column"} <= set(units) else units[:0]
    if len(placed):
        arrays = placed.groupby("array", dropna=False) if "array" in placed else [("the array", placed)]
        return [(f"On {name}", members) for name, members in arrays][:3]
    rows, columns = np.divmod(np.arange(len(units)), max(int(np.ceil(len(units) ** 0.5)), 1))
    return [("No array map, so best first", units.assign(row=rows, column=columns))] if len(units) else []


def _map(axes: Axes, result: Result, name: str, units: pd.DataFrame) -> None:
    for (row, column), members in units.groupby(["row", "column"]):
        for unit_id, colors in zip(members.unit_id, (FIRST_COLORS, SECOND_COLORS), strict=False):
            pathlet = result.arrays["pathlet"].sel(unit_id=unit_id)
            path = _plane(pathlet)
            extent = np.ptp(path, axis=0) if pathlet.sizes["axis"] == 1 else np.ptp(path, axis=0).max()
            path = 0.85 * (path - (path.min(axis=0) + path.max(axis=0)) / 2) / extent
            _stroke(axes, path * [1, -1] + [column, row], pathlet.lag.values, colors)
    axes.set(xlim=(-0.5, units.column.max() + 0.5), ylim=(units.row.max() + 0.5, -0.5), aspect="equal")
    axes.locator_params(integer=True)
    axes.tick_params(labelsize=8)
    style.label(axes, "Column", "Row", f"{name}. AUC > {_MAPPED_AREA:g}; scaled to fit")
