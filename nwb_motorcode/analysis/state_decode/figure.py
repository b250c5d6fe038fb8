"""The figure of ``state-decode``, after Figs. 2.7, 2.8 and 2.20 of Suway 2019."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.analysis.steps import reach_panels as shared
from nwb_motorcode.core import style
from nwb_motorcode.results.result import Result


def draw(result: Result) -> Figure:
    """Each decoder's trajectories, and then the errors, the lengths and the recognition of components."""
    figure, panels = style.new_figure(
        "Population vectors of held-out trials, by source of preferred directions", 2, 4
    )
    trajectory, error = result.arrays["trajectory"], result.arrays["error"]
    shown = np.sort(
        np.argsort(-result.arrays["target_vector"].values.std(axis=0).round(2), kind="stable")[:2]
    )
    limit = 1.05 * np.abs(np.nan_to_num(trajectory.values)).max() or 1
    for axes, name in zip(panels, trajectory.decoder.values, strict=False):
        path = trajectory.sel(decoder=name).isel(axis=shown)
        shared.target_lines(axes, path.values[..., 0], path.values[..., 1], path.target.values)
        axes.set(xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal")
        x, y = (f"{axis} (a.u.)" for axis in path.axis.values)
        style.label(axes, x, y, str(name).capitalize())
        panels[4].plot(shared.milliseconds(error), np.degrees(error.sel(decoder=name)), label=name)
    shared.label_time(panels[4], result, "Mean angular error (°)", "Error over time")
    style.legend(panels[4])
    _bars(panels[5], result, "error", 180 / np.pi, "Mean angular error (°)")
    _bars(panels[6], result, "length", 1, "Mean length (a.u.)")
    recognition, edges = result.tables["recognition"], np.linspace(0, 100, 41)
    style.histogram(panels[7], 100 * recognition.chance, edges, color=style.GRAY, label="Shuffled labels")
    style.histogram(panels[7], 100 * recognition.accuracy, edges, alpha=0.8, label="True labels")
    style.label(panels[7], "Bins recognised (%)", shared.noun(result), "Recognition of the component")
    style.legend(panels[7])
    return figure


def _bars(axes: Axes, result: Result, measure: str, scale: float, name: str) -> None:
    periods = result.table.groupby("period", sort=False)
    for index, (_, rows) in enumerate(periods):
        places = index + 0.2 * (np.arange(len(rows)) - 1.5)
        axes.bar(places, scale * rows[measure], 0.18, color=style.PALETTE[: len(rows)])
        axes.vlines(
            places, scale * rows[f"{measure}_low"], scale * rows[f"{measure}_high"], color=style.BLACK
        )
    axes.set_xticks(range(len(periods)), list(result.table.period.unique()))
    style.label(axes, "Period", name, "With bootstrap intervals")
