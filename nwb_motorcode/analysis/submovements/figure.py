"""The figure of ``submovements``: three example fits, one condition's trials, and the fits' timing."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.analysis.submovements.minimum_jerk import velocities
from nwb_motorcode.core import style
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Result


def draw(result: Result) -> Figure:
    """Examples are the best, the median and the worst fit, so that they flatter nothing."""
    table, free = result.table.set_index("trial_id", drop=False), "free" in result.tables
    shown = table.loc[result.arrays["velocity"].trial_id.values]
    score = "free_r2" if free else "r2"
    alike = table[(table.step == shown.step.iloc[0]) & (table.reason == "")]
    figure, panels = style.new_figure(f"Submovements in {(table.reason == '').sum()} trials", 2, 3)
    for axes, which, level in zip(panels, ("best", "median", "worst"), (1, 0.5, 0), strict=False):
        row = shown.iloc[int(np.argmin(np.abs(shown[score] - alike[score].quantile(level))))]
        _example(axes, result, row, f"Trial {row.trial_id}: {which} fit, R² = {row[score]:.3f}")
    style.legend(panels[0])
    common = shown[shown.condition == 0]
    _overlay(panels[3], result, common if len(common) else shown)
    if free:
        _growth(panels[4], result)
        counts = np.arange(result.parameters["max_submovements"] + 1) + 0.5
        style.histogram(panels[5], table.submovements, counts, rwidth=0.8)
        style.label(panels[5], "Submovements", "Trials", "Free fits")
    else:
        _timing(panels[4], table, "reaction_time", "Reaction time (ms)")
        _timing(panels[5], table, "duration", "Duration (ms)")
    return figure


def _curves(result: Result, row: pd.Series) -> tuple[Floats, Floats, Floats]:
    """A trial's times, its velocity, and that of each submovement."""
    velocity = result.arrays["velocity"].sel(trial_id=row.trial_id)
    axes = [f"_{label}" for label in velocity.axis.values] if velocity.sizes["axis"] > 1 else [""]

    def names(suffix: str) -> list[str]:
        return [f"onset{suffix}", f"duration{suffix}", *(f"amplitude{suffix}{axis}" for axis in axes)]

    if "free" in result.tables:
        free = result.tables["free"]
        parts = free.loc[free.trial_id == row.trial_id, names("")].to_numpy(float)
    else:
        parts = np.array([row[names(f"_{n}")] for n in range(1, 2 + (row.step == "double"))], dtype=float)
    time = velocity.time.values
    return time, velocity.values, velocities(row.align_time + time[None], parts[None])[0]


def _height(velocity: Floats) -> Floats:
    return velocity[..., 0] if velocity.shape[-1] == 1 else np.asarray(np.linalg.norm(velocity, axis=-1))


def _label(axes: Axes, result: Result, step: str, title: str) -> None:
    velocity = result.arrays["velocity"]
    name = style.quantity("Velocity" if velocity.sizes["axis"] == 1 else "Speed", velocity.attrs["unit"])
    style.label(axes, f"Time from {'the jump' if step == 'double' else 'movement onset'} (s)", name, title)


def _example(axes: Axes, result: Result, row: pd.Series, title: str) -> None:
    time, observed, parts = _curves(result, row)
    for order, part in enumerate(parts):
        color = (style.BLUE, style.GREEN, style.ORANGE, style.PURPLE)[order % 4]
        axes.fill_between(time, _height(part), color=color, alpha=0.3, linewidth=0)
    axes.plot(time, _height(observed), color=style.BLACK, label="Observed")
    axes.plot(time, _height(parts.sum(axis=0)), "--", color=style.RED, label="Fit")
    _label(axes, result, row.step, title)


def _overlay(axes: Axes, result: Result, rows: pd.DataFrame) -> None:
    for _, row in rows.iterrows():
        time, observed, parts = _curves(result, row)
        axes.plot(time, _height(observed), color=style.BLACK, linewidth=0.5, alpha=0.4)
        axes.plot(time, _height(parts.sum(axis=0)), color=style.RED, linewidth=0.5, alpha=0.4)
    title = f"{len(rows)} trials{' of one route' if (rows.condition == 0).all() else ''}, and their fits"
    _label(axes, result, rows.step.iloc[0], title)


def _growth(axes: Axes, result: Result) -> None:
    r2 = result.arrays["free_r2"][:200]
    axes.plot(r2.submovements, r2.values.T, ".-", color=style.BLUE, linewidth=0.6, alpha=0.5)
    axes.set_xticks(r2.submovements.values)
    style.label(axes, "Submovements", "R²", "Each trial's fit as it grows")


def _timing(axes: Axes, table: pd.DataFrame, name: str, label: str) -> None:
    single, double = (table[table.step == step] for step in ("single", "double"))
    groups = {"Single": single[f"{name}_1"], "First": double[f"{name}_1"], "Second": double[f"{name}_2"]}
    bins = np.histogram_bin_edges(1000 * pd.concat(groups.values()).dropna(), 30)
    for (which, values), color in zip(groups.items(), (style.GRAY, style.BLUE, style.GREEN), strict=True):
        kind = "bar" if which == "Single" else "step"
        style.histogram(axes, 1000 * values, bins, color=color, histtype=kind, label=which)
    style.label(axes, label, "Trials", "By kind of step")
    style.legend(axes)
