"""The task's targets and paths, drawn to scale where the hand had to go."""

import h5py
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from nwb_motorcode.core import style
from nwb_motorcode.core.trial_columns import position_columns
from nwb_motorcode.core.trial_events import numbers
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.nwb.task import StoredTask, barriers_in
from nwb_motorcode.storage.contents import load, text
from nwb_motorcode.storage.tables import StoredTable

_CORNERS = {"square": 4, "cube": 4, "hexagon": 6}
_MOST_TARGETS = 80


def target_places(trials: pd.DataFrame, labels: tuple[str, ...], unit: str) -> Floats:
    """Each trial's final target, with a column for each of a position's labels; NaN where unknown."""
    return np.column_stack([numbers(trials, name) for name in position_columns("target", labels, unit)])


def draw_targets(
    axes: Axes, file: h5py.File, trials: pd.DataFrame, plane: tuple[str, str], factor: float
) -> None:
    """The trials' targets; if they name none, those of the task. Also the start."""
    task = file.get("general/task", {})
    places = np.column_stack([target_places(trials, plane, "meters"), numbers(trials, "target_width")])
    places = places[np.isfinite(places[:, :2]).all(axis=1)]
    listed, outline = np.empty((0, 3)), "circle"
    if "targets" in task:
        table = StoredTable(task["targets"])
        widths = table.column("width") if "width" in table else np.full(len(table), np.nan)
        listed = np.column_stack([_in_plane(task, table.column("position"), plane), widths])
        outline = table.column("outline")[0]
    elif "placed_target" in task:
        outline = text(task["placed_target"].attrs.get("outline"))
    places = pd.DataFrame(places if len(places) else listed).round(6).drop_duplicates().to_numpy()
    if len(places) <= _MOST_TARGETS:
        _outlines(axes, factor * places, outline)
    if "position" in (start := task.get("start", {})):
        place = np.append(
            _in_plane(task, load(start["position"])[None], plane), start.attrs.get("width", np.nan)
        )
        _outlines(axes, factor * place[None], text(start.attrs.get("outline")))


def draw_barriers(
    axes: Axes, task: StoredTask, trials: pd.DataFrame, plane: tuple[str, str], factor: float
) -> None:
    """Those that stood in all of these trials."""
    if (table := task.table("barriers")) is None:
        return
    mazes = np.unique(numbers(trials, "maze_id"))
    centres, extents = (
        _in_plane(task.group, own, plane)
        for own in barriers_in(table, mazes[0] if len(mazes) == 1 else np.nan)
    )
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
    boxes = factor * (centres[:, None] + extents[:, None] * corners)
    axes.add_collection(PolyCollection(list(boxes), facecolors=style.GRAY, alpha=0.6, linewidths=0, zorder=0))


def has_own_course(trials: pd.DataFrame) -> bool:
    """Whether each trial has a sequence of targets or a path of its own."""
    return "sequence_x" in trials or "path_id" in trials


def draw_course(axes: Axes, file: h5py.File, trial: pd.Series, plane: tuple[str, str], factor: float) -> None:
    """One trial's numbered targets, or the path that it had to trace."""
    task = file.get("general/task", {})
    if "paths" in task and "path_id" in trial:
        table = StoredTable(task["paths"])
        for path, points in zip(load(table.group["id"]), table.cells("points"), strict=True):
            if path == trial["path_id"]:
                x, y = factor * _in_plane(task, points, plane).T
                axes.plot(x, y, color=style.ORANGE, alpha=0.45, linewidth=6, zorder=1, label="Path to trace")
    elif all(f"sequence_{each}" in trial for each in plane):
        places = np.column_stack([trial[f"sequence_{each}"] for each in plane])
        width, outline = np.nan, "circle"
        if "placed_target" in task:
            attributes = task["placed_target"].attrs
            width, outline = attributes.get("width", np.nan), text(attributes.get("outline"))
        elif "width" in task.get("targets", {}):
            width, outline = task["targets/width"][0], text(task["targets/outline"][0])
        _outlines(axes, factor * np.column_stack([places, np.full(len(places), width)]), outline)
        for number, place in enumerate(factor * places[:_MOST_TARGETS], start=1):
            axes.annotate(str(number), place, (7, 7), textcoords="offset points", fontsize=8, color=style.RED)


def _in_plane(task: h5py.Group, positions: Floats, plane: tuple[str, str]) -> Floats:
    known = dict(zip(map(text, task.attrs["coordinates"]), positions.T, strict=False))
    return np.column_stack([known.get(each, np.full(len(positions), np.nan)) for each in plane])


def _outlines(axes: Axes, places: Floats, outline: str) -> None:
    """Rows of x, y and width. A target of unknown width is a cross."""
    places = places[np.isfinite(places[:, :2]).all(axis=1)]
    sized, corners = np.isfinite(places[:, 2]), _CORNERS.get(outline, 48)
    angles = 2 * np.pi * (np.arange(corners) + 0.5) / corners
    shape = np.column_stack([np.cos(angles), np.sin(angles)]) / (2 * np.cos(np.pi / corners))
    polygons = [(x, y) + width * shape for x, y, width in places[sized]]
    axes.add_collection(
        PolyCollection(polygons, facecolors="none", edgecolors=style.BLACK, linewidths=0.9, zorder=4)
    )
    axes.plot(*places[~sized, :2].T, "+", color=style.BLACK, markersize=9, zorder=4)
