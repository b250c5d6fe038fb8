"""The figure of ``compare-conditions``, after Figs. 3.3, 3.5, 3.6, 3.10, 4.7 and 4.9 of Suway 2019."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.analysis.steps import reach_panels as shared
from nwb_motorcode.core import style
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Result

_LONGEST_NAME = 60


def draw(result: Result) -> Figure:
    """Changes of tuning, then the likeness of the patterns, then the models and the read-outs."""
    first, second = (result.tables["conditions"][side][0][:_LONGEST_NAME] for side in ("first", "second"))
    figure, panels = style.new_figure(f"{shared.noun(result)}: first, {first}; second, {second}", 3, 3)
    table, epochs = result.table, result.tables["epochs"]
    _directions(panels[0], result)
    shared.loadings(panels[1], result)
    for line in panels[1].lines[: len(epochs)]:
        line.set(color=style.GRAY, label=None, linewidth=0.8)
    panels[1].plot(
        1000 * epochs.time, epochs.changed_share, "o-", color=style.BLUE, label="Direction changed"
    )
    if "positive_share" in epochs:
        panels[1].plot(1000 * epochs.time, epochs.positive_share, "^--", color=style.SKY, label="Positively")
    if "velocity_share" in epochs:
        panels[1].plot(
            1000 * epochs.time, epochs.velocity_share, "s-", color=style.RED, label="Velocity model"
        )
    style.label(panels[1], shared.TIME, "Share, or factor loading", "By epoch")
    panels[1].set_ylim(top=1.35)
    style.legend(panels[1], loc="upper center", ncols=2)
    tuned = np.fmax(table.r2_first, table.r2_second) >= result.parameters["min_r2"]
    _by_epoch(
        panels[2],
        result,
        100 * table.depth_change.where(tuned).values,
        "Change (%)",
        "Modulation depth, of the tuned",
    )
    shared.quartile_band(panels[3], result.arrays["correlation"])
    shared.label_time(panels[3], result, "Correlation over targets", "Sliding: median, quartiles")
    _by_epoch(
        panels[4],
        result,
        table.correlation.where(table.consistent).values,
        "Correlation",
        "Of the consistent",
    )
    _field(panels[5], result)
    _readouts(panels[6:], result)
    return figure


def _directions(axes: Axes, result: Result) -> None:
    table, control = result.table, result.arrays["control_change"]
    angles, edges = np.degrees(table.direction_change), np.arange(-185, 186, 10)
    style.histogram(axes, angles, edges, color=style.GRAY, label="Not significant")
    style.histogram(
        axes, angles[table.p_value_resampled < result.parameters["alpha"]], edges, label="Significant"
    )
    axes.step(
        np.degrees(control.change),
        control,
        where="mid",
        color=style.BLACK,
        linewidth=0.8,
        label="Split halves",
    )
    if np.isfinite(shift := result.tables["conditions"].cursor_shift[0]):
        axes.axvline(np.degrees(shift), color=style.RED, linestyle="--", linewidth=1, label="Cursor")
    axes.set_xticks(range(-180, 181, 90))
    style.label(
        axes, "Change of preferred direction (°)", "Epochs of " + shared.noun(result).lower(), "Direction"
    )
    style.legend(axes, loc="upper left")


def _by_epoch(axes: Axes, result: Result, values: Floats, name: str, title: str) -> None:
    epochs = result.table.epoch.to_numpy()
    axes.scatter(epochs + np.linspace(-0.25, 0.25, len(epochs)), values, s=8, color=style.BLUE)
    axes.axhline(0, color=style.GRAY, linewidth=0.6)
    axes.set(xticks=np.unique(epochs), xlim=(0.5, epochs.max() + 0.5))
    style.label(axes, "Epoch", name, title)


def _field(axes: Axes, result: Result) -> None:
    low, field, high = (result.arrays[name] for name in ("field_low", "field", "field_high"))
    time, covariance = shared.milliseconds(field), field.values[0]
    style.band(axes, time, np.stack([low.values[0], covariance, high.values[0]]), name="Covariance")
    axes.plot(time, field.values[2], color=style.GRAY, label="Variance, second")
    if "speed" in result.arrays and (top := np.fmax.reduce(speed := result.arrays["speed"].values)) > 0:
        axes.plot(
            time, speed / top * np.fmax.reduce(np.abs(covariance)), color=style.BLACK, label="Speed, shifted"
        )
    shared.label_time(axes, result, "Of normalised rates", "Vector field")
    style.legend(axes)


def _readouts(panels: list[Axes], result: Result) -> None:
    if "readout" not in result.arrays:
        for axes in panels:
            style.empty(axes, "Nothing was decoded")
        return
    readout = result.arrays["readout"]
    shown = np.sort(np.argsort(-np.nan_to_num(readout.values).std(axis=(0, 1, 2, 3, 4)))[:2])
    views = [(0, 0, 0), (0, 0, 1), (-1, 0, 1) if len(readout.decoded) > 1 else (0, -1, 1)]
    paths = np.cumsum(readout.values[..., shown], axis=-2) * float(readout.time[1] - readout.time[0])
    limit = 1.05 * np.abs(np.nan_to_num(paths)).max() or 1
    for axes, view in zip(panels, views, strict=True):
        if axes is panels[2] and readout.shape[:2] == (1, 1):
            style.empty(axes, "The display was not rotated")
            continue
        chosen = readout[view]
        shared.target_lines(axes, paths[view][..., 0].T, paths[view][..., 1].T, readout.target.values)
        axes.set(xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal")
        x, y = (f"{axis} (a.u.)" for axis in readout.axis.values[shown])
        style.label(
            axes,
            x,
            y,
            f"Read-out: {chosen.decoded.item()}, {chosen.condition.item()}, {chosen.cursor.item()}",
        )
