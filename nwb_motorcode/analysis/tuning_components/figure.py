"""The figure of ``tuning-components``, after Figs. 2.4 to 2.6 and 2.12 of Suway 2019."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nwb_motorcode.analysis.steps import reach_panels as shared
from nwb_motorcode.core import style
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Result

_EXAMPLES = 3


def draw(result: Result) -> Figure:
    """A row for the best-fitted response with one, two and three components, and a row for the population."""
    table, noun = result.table, shared.noun(result)
    best = table[table.components > 0].sort_values("tuning_explained", ascending=False)
    examples = best.drop_duplicates("components").sort_values("components").unit_id[:_EXAMPLES]
    title = f"{table.components.sum()} tuning components in {len(table)} {noun.lower()}"
    figure, panels = style.new_figure(title, len(examples) + 1, 4)
    for row, name in enumerate(examples):
        _example(panels[4 * row : 4 * row + 4], result, name)
    counts, times, criterion, changes = panels[-4:]
    style.histogram(
        counts, table.components, np.arange(result.parameters["max_components"] + 2) - 0.5, rwidth=0.8
    )
    style.label(counts, "Components", noun, "Number of components")
    _times(times, result)
    aic = result.tables["mixtures"].groupby("clusters").aic.first()
    criterion.plot(aic.index, aic, "o-")
    style.label(criterion, "Clusters", "AIC", "Mixtures of the stable ones' times")
    for axes in (counts, criterion):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _changes(changes, result.tables["changes"], result.parameters["alpha"])
    return figure


def _gaussians(time: Floats, rows: pd.DataFrame) -> Floats:
    return np.asarray(np.exp(-0.5 * ((time[:, None] - rows.time.to_numpy()) / rows.width.to_numpy()) ** 2))


def _example(panels: list[Axes], result: Result, name: object) -> None:
    rates, depth, direction, courses = (
        result.arrays[key].sel(unit_id=name)
        for key in ("target_rate", "modulation_depth", "preferred_direction", "principal_course")
    )
    components, time = result.tables["components"], shared.milliseconds(depth)
    own, unit = components[components.unit_id == name], depth.attrs["unit"]
    shared.target_lines(panels[0], time, rates.values.T, rates.target.values)
    shared.label_time(
        panels[0], result, style.quantity("Mean rate", unit), f"{name}: best fit with {len(own)}"
    )
    panels[1].plot(time, _gaussians(depth.time.values, own) * own.amplitude.to_numpy())
    panels[1].plot(time, depth, ".", color=style.BLACK, markersize=3)
    shared.label_time(panels[1], result, style.quantity("Modulation depth", unit), "Components")
    for course, shade in zip(courses.values, (1, 0.5, 0.2), strict=False):
        panels[2].plot(time, course, color=style.BLACK, alpha=shade)
    shared.label_time(panels[2], result, "Eigenvector", "Functional PCA")
    panels[3].plot(time, np.degrees(direction), ".", color=style.GRAY, markersize=4)
    for row in own.itertuples():
        panels[3].plot(
            1000 * row.time + np.array([-50, 50]), [np.degrees(row.preferred_direction)] * 2, linewidth=2
        )
    panels[3].set(ylim=(0, 360), yticks=range(0, 361, 90))
    shared.label_time(panels[3], result, "Preferred azimuth (°)", "Direction by bin and component")


def _times(axes: Axes, result: Result) -> None:
    components, mixtures = result.tables["components"], result.tables["mixtures"]
    time = result.arrays["modulation_depth"].time.values
    clustered = components.time[components.stable & ~components.at_edge]
    edges = np.linspace(time[0], time[-1], 26)
    style.histogram(axes, 1000 * components.time, 1000 * edges, color=style.GRAY, label="Others")
    style.histogram(axes, 1000 * clustered, 1000 * edges, label="Stable")
    best, fine = mixtures[mixtures.best], np.linspace(time[0], time[-1], 200)
    density = _gaussians(fine, best) @ (best.weight / best.width / np.sqrt(2 * np.pi)).to_numpy()
    axes.plot(1000 * fine, density * len(clustered) * (edges[1] - edges[0]), color=style.RED)
    shared.label_time(axes, result, "Components", "Times of the peaks")
    style.legend(axes)


def _changes(axes: Axes, changes: pd.DataFrame, alpha: float) -> None:
    angles, edges = np.degrees(changes.direction_change.abs()), np.arange(0, 181, 15)
    style.histogram(axes, angles, edges, color=style.GRAY, label="Not significant")
    style.histogram(axes, angles[changes.change_p_value_resampled < alpha], edges, label="Significant")
    style.label(axes, "Change of direction (°)", "Pairs", "Between successive components")
    style.legend(axes)
