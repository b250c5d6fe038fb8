"""The figure of ``decode``: for each decoder, its neural trajectories and its errors."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.core import style
from nwb_motorcode.results.result import Result


def draw(result: Result) -> Figure:
    decoders = result.tables["decoders"]
    figure, panels = style.new_figure(f"Decoding of {len(result.table)} held-out trials", len(decoders), 3)
    for index, row in enumerate(decoders.itertuples()):
        paths, errors, course = panels[3 * index : 3 * index + 3]
        name = row.decoder.replace("_", " ").capitalize()
        _trajectories(paths, result.arrays["trajectory"].sel(decoder=row.decoder), name)

        style.histogram(errors, np.degrees(result.table[f"{row.decoder}_error"]), np.arange(0, 181, 5))
        errors.set_xticks(range(0, 181, 45))
        median = "No output" if row.reason else f"Median {np.degrees(row.median_error):.1f}°"
        style.label(errors, "Error in the window (°)", "Trials", median)

        error = result.arrays["error"].sel(decoder=row.decoder)
        course.axhline(90, color=style.GRAY, linestyle=":", label="Chance")
        course.plot(error.time, np.degrees(error))
        course.set(ylim=(0, 120), yticks=range(0, 121, 30))
        style.label(course, style.axis_name(error.time), "Median error (°)", "Bin by bin")
        style.legend(course, loc="upper right")
    return figure


def _trajectories(axes: Axes, trajectory: xr.DataArray, name: str) -> None:
    """Seen from above; in 3-D, from the side if the paths spread more that way."""
    spread = np.nansum(trajectory.values**2, axis=(0, 1))
    across, up = np.sort(np.argsort(-spread, kind="stable")[:2])
    for path, color in zip(trajectory.values, style.direction_colors(trajectory.target), strict=True):
        seen = path[np.isfinite(path).all(axis=1)]
        axes.plot(
            seen[:, across],
            seen[:, up],
            color=color,
            marker="o",
            markersize=4,
            markevery=[-1] if len(seen) else None,
        )
    axes.set_aspect("equal", adjustable="datalim")
    style.label(axes, f"{'xyz'[across]} (a.u.)", f"{'xyz'[up]} (a.u.)", f"{name}: a path per target")
