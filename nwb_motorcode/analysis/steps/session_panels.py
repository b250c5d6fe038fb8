"""The figure of a population's result: each measure with a dot for each session."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.analysis.steps.across_sessions import EVERYONE, SUBTRACTED
from nwb_motorcode.core import style
from nwb_motorcode.results.pooled import POOLED
from nwb_motorcode.results.result import Result

_MOST_MEASURES, _COLUMNS = 36, 4


def draw_sessions(result: Result) -> Figure:
    table, means = result.table, result.tables["session_means"]
    overall = table[table.subject == EVERYONE].dropna(subset="mean").head(_MOST_MEASURES)
    count = max(len(overall) + len(result.arrays), 1)
    title = f"{result.method.removeprefix(POOLED)} by session, with the mean ± SEM"
    figure, panels = style.new_figure(title, -(-count // _COLUMNS), min(count, _COLUMNS))
    subjects = sorted(set(means.subject))
    for axes, (_, row) in zip(panels, overall.iterrows(), strict=False):
        _measure(axes, row, means, subjects)
    for axes, curve in zip(panels[len(overall) :], result.arrays.values(), strict=False):
        along = curve[curve.dims[0]]
        axes.plot(along, curve, "o-", color=style.BLUE, markersize=3)
        style.label(axes, style.axis_name(along), textwrap.fill(style.axis_name(curve), 32), "All sessions")
    for axes in panels[len(overall) + len(result.arrays) :]:
        style.empty(axes, "" if len(overall) else "No session has a value")
    return figure


def _measure(axes: Axes, row: pd.Series, means: pd.DataFrame, subjects: list[str]) -> None:
    """Where two groups lie in separate sessions, the dots are theirs, and the bar is their difference."""
    for name, marker in ((row.measure, "o"), (row.measure + SUBTRACTED, "x")):
        for place, (subject, color) in enumerate(
            zip(subjects, style.group_colors(len(subjects)), strict=True)
        ):
            values = means.value[(means.measure == name) & (means.subject == subject)]
            axes.plot(
                place + np.linspace(-0.25, 0.25, len(values) + 2)[1:-1],
                values,
                marker,
                color=color,
                markersize=4,
            )
    axes.errorbar(len(subjects), row["mean"], row.standard_error, fmt="s", color=style.BLACK, capsize=3)
    if np.isfinite(row.null):
        axes.axhline(row.null, color=style.GRAY, linestyle="--", linewidth=1)
    axes.set_xticks(range(len(subjects) + 1), [*(subject[:12] for subject in subjects), EVERYONE])
    axes.set_xlim(-0.6, len(subjects) + 0.6)
    tested = f"p = {row.p_value_sessions:.2g} over sessions" if np.isfinite(row.p_value_sessions) else ""
    style.label(axes, "Subject", textwrap.fill(row.measure, 32), tested)
