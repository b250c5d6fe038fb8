"""The figure of ``intertrial``: each group's maps and profiles, then velocity's own and the partial maps."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.analysis.intertrial.pooling import ALONG_PREFERRED, COMPONENTS, MapKind
from nwb_motorcode.core import style
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Result

_SIDES = {"past": style.BLUE, "future": style.RED}
_OUTLINES = {"random-field": (style.GREEN, 0.7), "permutation": (style.BLACK, 1.0)}
_MOST_SUBJECTS = 8


def draw(result: Result) -> Figure:
    """Activity runs along x and velocity along y, so the future lies above the diagonal."""
    own = result.arrays.get("subject_correlation")
    subjects = [] if own is None else own.subject.values[:_MOST_SUBJECTS].tolist()
    title = "Correlations across trials. Significant clusters: black by resampling, green by random fields"
    figure, panels = style.new_figure(title, 4 + -(-len(subjects) // 4), 4)
    maps = result.arrays["correlation"]
    limit = _limit(maps.values[(result.table.group != "velocity") & (result.table.control == "none")])
    for row, (group, along) in enumerate(ALONG_PREFERRED.items()):
        kinds = [MapKind(group, name) for name in sorted(COMPONENTS, key=lambda name: name != along)]
        for axes, kind in zip(panels[4 * row :], kinds, strict=False):
            _tested_map(axes, result, kind, limit, f"{group.capitalize()}, {kind.velocity}")
        _profiles(panels[4 * row + 2], result, kinds)
        _time_course(panels[4 * row + 3], result, kinds[0])
    for axes, name in zip(panels[12:], COMPONENTS, strict=False):
        _tested_map(axes, result, MapKind("velocity", name), 1.0, f"{name.capitalize()} with itself")
    for axes, control in zip(panels[14:], ("future", "past"), strict=False):
        _tested_map(axes, result, MapKind("ortho", "lateral", control), limit, f"Ortho, given the {control}")
    for axes, subject in zip(panels[16:], subjects, strict=False):
        assert own is not None
        _map(
            axes,
            own.sel(map="ortho-lateral", subject=subject),
            limit,
            "Activity",
            f"Ortho, lateral: {subject}",
        )
    for axes in panels[16 + len(subjects) :]:
        axes.set_axis_off()
    return figure


def _limit(values: Floats) -> float:
    known = np.abs(values[np.isfinite(values)])
    return max(float(np.quantile(known, 0.998)), 1e-3) if len(known) else 1.0


def _map(axes: Axes, r: xr.DataArray, limit: float, first: str, title: str) -> None:
    time = r.time.values
    ends = (time[0] - (time[1] - time[0]) / 2, time[-1] + (time[1] - time[0]) / 2)
    image = axes.imshow(
        r.values.T,
        style.DIVERGING,
        vmin=-limit,
        vmax=limit,
        origin="lower",
        extent=(*ends, *ends),
        aspect="auto",
    )
    for x, y in ((ends, ends), (ends, (0, 0)), ((0, 0), ends)):
        axes.plot(x, y, ":", color=style.BLACK, linewidth=0.6)
    axes.set(xlim=ends, ylim=ends)
    style.label(axes, f"{first}'s time (s)", "Velocity's time (s)", title)
    axes.locator_params(nbins=4)
    # Maps side by side share a scale, so the second has the bar for both.
    if (place := axes.get_subplotspec()) is not None and (place.colspan.start % 2):
        style.colorbar(axes, image, "r")


def _tested_map(axes: Axes, result: Result, kind: MapKind, limit: float, title: str) -> None:
    count, r = result.table.set_index("map").maps[kind.name], result.arrays["correlation"].sel(map=kind.name)
    if not count:
        style.empty(axes, f"{title}: no map")
        return
    _map(axes, r, limit, "Velocity" if kind.group == "velocity" else "Activity", f"{title} ({count} maps)")
    for test, (color, width) in _OUTLINES.items():
        inside = result.arrays["significant"].sel(map=kind.name, test=test).values.T != 0
        if inside.any() and not inside.all():
            axes.contour(r.time, r.time, inside, [0.5], colors=color, linewidths=width)


def _profiles(axes: Axes, result: Result, kinds: list[MapKind]) -> None:
    axes.axhline(0, color=style.GRAY, linewidth=0.6)
    for kind, color in zip(kinds, (style.BLACK, style.GRAY), strict=True):
        profile = result.arrays["lag_profile"].sel(map=kind.name)
        axes.plot(1000 * profile.lag, profile, color=color, label=kind.velocity.capitalize())
    row = result.table.set_index("map").loc[kinds[0].name]
    for side, color in _SIDES.items():
        axes.plot(1000 * row[f"{side}_map_lag"], row[f"{side}_r"], "o", color=color, markersize=5)
    axes.locator_params(nbins=4)
    style.label(axes, "Lead of smoothed activity (ms)", "Mean r", "During the reach")
    style.legend(axes)


def _time_course(axes: Axes, result: Result, kind: MapKind) -> None:
    axes.axhline(0, color=style.GRAY, linewidth=0.6)
    for side, color in _SIDES.items():
        mean, error = (
            result.arrays[name].sel(map=kind.name, lags=side) for name in ("time_course", "time_course_error")
        )
        low, high = (np.tanh(np.arctanh(mean.values) + sign * error.values) for sign in (-1, 1))
        axes.fill_between(mean.time, low, high, color=color, alpha=0.25, linewidth=0)
        axes.plot(mean.time, mean, color=color, label=side.capitalize())
    axes.locator_params(nbins=4)
    style.label(axes, "Activity's time (s)", "Mean r ± SEM", f"With {kind.velocity} velocity")
    style.legend(axes)
