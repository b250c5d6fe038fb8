"""The figure of ``synchrony``: the leading cross-correlograms, and the tests of all pairs."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.core import style
from nwb_motorcode.results.result import Result


def draw(result: Result) -> Figure:
    table, alpha = result.table.reset_index(drop=True), result.parameters["alpha"]
    tested = table.dropna(subset="p_value").sort_values("p_value", kind="stable")
    title = f"{(tested.p_value < alpha).sum()} of {len(tested)} pairs synchronous at p < {alpha:g}"
    if len(table) == 1 and len(tested):
        figure, panels = style.new_figure(title, 1, 1)
        _correlogram(panels[0], result, 0)
        return figure
    figure, panels = style.new_figure(title, 2, 3)
    for rank, axes in enumerate(panels[:3]):
        if rank < len(tested):
            _correlogram(axes, result, tested.index[rank])
        else:
            style.empty(axes, "No pair to show")
    _p_values(panels[3], tested)
    _excess(panels[4], tested, alpha)
    _matrix(panels[5], table)
    return figure


def _correlogram(axes: Axes, result: Result, row: int) -> None:
    pair, counts = result.table.iloc[row], result.arrays["correlogram"].isel(pair=row)
    width, lags = 1000 * result.parameters["coincidence_width"], 1000 * counts.lag.values
    axes.axvspan(-width, width, color=style.ORANGE, alpha=0.2, linewidth=0)
    axes.fill_between(lags, counts.values, step="mid", color=style.BLUE, linewidth=0)
    axes.set_ylim(bottom=0)
    name = f"Time of unit {pair.unit_b} after unit {pair.unit_a} (ms)"
    title = f"{pair.coincidences:.0f} against {pair.expected:.0f} expected, p = {pair.p_value:.1g}"
    style.label(axes, name, "Pairs of spikes", title)


def _p_values(axes: Axes, tested: pd.DataFrame) -> None:
    bins = np.linspace(0, 1, 21)
    style.histogram(axes, tested.p_value, bins, label="Fixed windows")
    style.histogram(axes, tested.p_value_centered, bins, histtype="step", color=style.RED, label="Centred")
    axes.axhline(len(tested) / 20, color=style.GRAY, linestyle="--", linewidth=1)
    style.label(axes, "p-value", "Pairs", "Both jitter tests, and chance")
    style.legend(axes)


def _excess(axes: Axes, tested: pd.DataFrame, alpha: float) -> None:
    found = tested.p_value_fdr < alpha
    for pairs, color, name in (
        (tested[~found], style.GRAY, "Others"),
        (tested[found], style.RED, "Discoveries"),
    ):
        excess = pairs.coincidences - pairs.expected
        axes.scatter(pairs.expected, excess, s=7, color=color, label=name, rasterized=True)
    style.label(axes, "Expected coincidences", "Excess coincidences", f"False discovery rate of {alpha:g}")
    style.legend(axes)


def _matrix(axes: Axes, table: pd.DataFrame) -> None:
    ids = pd.unique(np.append(table.unit_a, table.unit_b))
    evidence = np.full((len(ids), len(ids)), np.nan)
    evidence[np.triu_indices(len(ids), 1)] = -np.log10(table.p_value.clip(lower=1e-300))
    image = axes.imshow(evidence, cmap=style.SEQUENTIAL, vmin=0, vmax=6, interpolation="nearest")
    style.colorbar(axes, image, "-log10 p, up to 6")
    places = np.arange(0, len(ids), -(-len(ids) // 8))
    axes.set_xticks(places, ids[places].astype(str))
    axes.set_yticks(places, ids[places].astype(str))
    style.label(axes, "Unit b", "Unit a", "All pairs")
