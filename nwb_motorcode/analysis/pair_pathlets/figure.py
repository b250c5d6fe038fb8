"""The figure of ``pair-pathlets``: an unsynchronised and a synchronised pair, then all pairs."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.analysis.pathlets.figure import draw_calibration, draw_pathlets
from nwb_motorcode.core import style
from nwb_motorcode.results.result import Result


def draw(result: Result) -> Figure:
    table = result.table
    fitted = table.dropna(subset="slope")
    examples = result.arrays["example_pathlet"].pair.values if "example_pathlet" in result.arrays else []
    title = f"Joint spikes of {len(fitted)} pairs, {fitted.synchronized.sum()} of them synchronised"
    figure, panels = style.new_figure(title, len(examples) + 1, 4)
    for place, row in enumerate(examples):
        _example(panels[4 * place : 4 * place + 4], result, row)
    predictive = fitted[(fitted.roc_area_additive > 0.5) & (fitted.roc_area_fitted > 0.5)]
    _areas(panels[-4], predictive)
    how = "Chosen and fitted together"
    if "gain_apart" in table and table.gain_apart.notna().any():
        fitted = table.filter(like="_apart").rename(columns=lambda name: name.removesuffix("_apart"))
        how = "Chosen and fitted apart"
    _spread(panels[-3], fitted, "slope", 1, "Fitted against summed trajectory")
    _spread(panels[-2], fitted, "intercept", 0, "The same regressions")
    _spread(panels[-1], fitted, "gain", 1, how)
    return figure


def _example(panels: list[Axes], result: Result, row: int) -> None:
    pair = result.table.iloc[row]
    calibration, joint = (
        result.arrays[f"example_{name}"].sel(pair=row) for name in ("calibration", "pathlet")
    )
    own = {f"Unit {unit}": result.arrays["pathlet"].sel(unit_id=unit) for unit in (pair.unit_a, pair.unit_b)}
    draw_pathlets(
        panels[0], own, "The most synchronised pair" if pair.synchronized else "The busiest other pair"
    )
    both = {"Fitted": joint.sel(model="fitted"), "Summed": joint.sel(model="additive")}
    draw_pathlets(panels[1], both, f"Joint pathlet: slope {pair.slope:.2f}")
    draw_calibration(panels[2], calibration.sel(model="fitted"), "Fitted joint model")
    additive = calibration.sel(model="additive")
    adjusted = calibration.sel(model="gain").values[:: 1 if pair.gain > 0 else -1, 1]
    panels[3].plot(additive.values[:, 0], adjusted, color=style.GRAY, label=f"With a gain of {pair.gain:.2f}")
    draw_calibration(panels[3], additive, "Additive rule")


def _groups(pairs: pd.DataFrame) -> list[tuple[pd.DataFrame, str, str]]:
    return [
        (pairs[~pairs.synchronized], style.BLUE, "Other"),
        (pairs[pairs.synchronized], style.RED, "Synchronised"),
    ]


def _areas(axes: Axes, pairs: pd.DataFrame) -> None:
    for group, color, name in _groups(pairs):
        axes.scatter(
            group.roc_area_fitted, group.roc_area_additive, s=6, color=color, label=name, rasterized=True
        )
    axes.plot([0.5, 1], [0.5, 1], color=style.GRAY, linewidth=0.7)
    style.label(axes, "Fitted joint model", "Additive rule", "Held-out AUCs above 0.5")
    style.legend(axes)


def _spread(axes: Axes, pairs: pd.DataFrame, column: str, expected: float, title: str) -> None:
    bins = np.histogram_bin_edges(pairs[column].dropna(), 25)
    for group, color, name in _groups(pairs):
        style.histogram(axes, group[column], bins, color=color, label=name)
    axes.axvline(expected, color=style.GRAY, linestyle="--", linewidth=1)
    axes.locator_params(axis="x", nbins=5)
    style.label(axes, column.capitalize(), "Pairs", title)
    style.legend(axes)
