"""Panels that the figures of tuning through a reach share. Their time axes are warped, in milliseconds."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from nwb_motorcode.analysis.stats.resampling import quartiles
from nwb_motorcode.core import style
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Result
from nwb_motorcode.session.signals import noun as noun

TIME = "Warped time (ms)"


def milliseconds(array: xr.DataArray) -> Floats:
    return np.asarray(1000 * array.time.values)


def label_time(axes: Axes, result: Result, y: str, title: str) -> None:
    """Name a panel over warped time, and mark the landmarks on it."""
    for time in 1000 * result.arrays["landmarks"].values:
        axes.axvline(time, color=style.GRAY, linewidth=0.6, linestyle=":", zorder=0)
    style.label(axes, TIME, y, title)


def quartile_band(axes: Axes, array: xr.DataArray) -> None:
    """The median and quartiles over units of an array (time, unit_id)."""
    style.band(axes, milliseconds(array), quartiles(array.values.T))


def target_lines(axes: Axes, x: Floats, y: Floats, targets: Floats) -> None:
    """A line per column of `y`, in the colour of its target's direction."""
    axes.set_prop_cycle(color=list(style.direction_colors(targets)))
    axes.plot(x, y, linewidth=0.9)


def loadings(axes: Axes, result: Result) -> None:
    """The factors that define the epochs."""
    loading = result.arrays["loading"]
    for epoch in loading.epoch.values:
        axes.plot(milliseconds(loading), loading.sel(epoch=epoch), label=f"Epoch {epoch}")
    label_time(axes, result, "Factor loading", "Epochs")
