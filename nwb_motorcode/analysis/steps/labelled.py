"""The labelled arrays of a result."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nwb_motorcode.analysis.stats.directions import target_azimuth
from nwb_motorcode.core.typing import Floats


class Axis(NamedTuple):
    """The coordinate along a dimension, with its meaning."""

    values: ArrayLike
    description: str
    unit: str = ""


def time_axis(time: ArrayLike, event: str) -> Axis:
    """The centres of aligned or warped bins."""
    return Axis(time, f"Time from {event}", "seconds")


def lag_axis(lags: ArrayLike) -> Axis:
    return Axis(lags, "Lead of activity over movement", "seconds")


def target_axis(directions: Floats) -> Axis:
    """Targets, from their unit vectors. Those in 3-D can share an azimuth, so select them by position."""
    return Axis(target_azimuth(directions), "Target direction", "radians")


def labelled(values: ArrayLike, description: str, unit: str = "", /, **axes: object) -> xr.DataArray:
    """An array whose dimensions are the keywords, in order, each with an `Axis` or with bare labels."""
    coordinates: dict[str, Any] = {
        name: (name, np.asarray(axis.values), {"description": axis.description, "unit": axis.unit})
        if isinstance(axis, Axis)
        else (name, np.asarray(axis))
        for name, axis in axes.items()
    }
    attributes = {"description": description, "unit": unit}
    return xr.DataArray(np.asarray(values), coordinates, tuple(axes), attrs=attributes)
