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
    """The axis of aligned or warped bins, for `labelled`.

    Parameters
    ----------
    time
        The bins' centres, in seconds.
    event
        The name of the event at time zero.

    Returns
    -------
    Axis
        The times with their description and unit.

    Examples
    --------
    >>> from nwb_motorcode.analysis.steps.labelled import time_axis
    >>> time_axis([-0.1, 0.1], "go_cue_time")
    Axis(values=[-0.1, 0.1], description='Time from go_cue_time', unit='seconds')
    """
    return Axis(time, f"Time from {event}", "seconds")


def lag_axis(lags: ArrayLike) -> Axis:
    """The axis of lags, for `labelled`.

    Parameters
    ----------
    lags
        The seconds by which activity leads movement.

    Returns
    -------
    Axis
        The lags with their description and unit.

    Examples
    --------
    >>> from nwb_motorcode.analysis.steps.labelled import lag_axis
    >>> lag_axis([0.0, 0.1])
    Axis(values=[0.0, 0.1], description='Lead of activity over movement', unit='seconds')
    """
    return Axis(lags, "Lead of activity over movement", "seconds")


def target_axis(directions: Floats) -> Axis:
    """The axis of targets, for `labelled`.

    Parameters
    ----------
    directions
        The targets' unit vectors.

    Returns
    -------
    Axis
        Their azimuths, in radians. Targets in 3-D can share one, so select those by position.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.labelled import target_axis
    >>> target_axis(np.array([[0, 1], [-1, 0]])).values.round(2).tolist()
    [1.57, 3.14]
    """
    return Axis(target_azimuth(directions), "Target direction", "radians")


def labelled(values: ArrayLike, description: str, unit: str = "", /, **axes: object) -> xr.DataArray:
    """Make a labelled array for a `Result`.

    Parameters
    ----------
    values
        The numbers.
    description
        What they are.
    unit
        Their unit of measure.
    **axes
        The dimensions in order, each with an `Axis` or with bare labels.

    Returns
    -------
    xarray.DataArray
        With the description and the unit as its attributes.

    Examples
    --------
    >>> from nwb_motorcode.analysis.steps.labelled import labelled
    >>> rates = labelled([[1, 2], [3, 4]], "Rate", "spikes/second", side=["left", "right"], unit_id=[7, 9])
    >>> rates.sel(side="right", unit_id=7).item()
    3
    """
    coordinates: dict[str, Any] = {
        name: (name, np.asarray(axis.values), {"description": axis.description, "unit": axis.unit})
        if isinstance(axis, Axis)
        else (name, np.asarray(axis))
        for name, axis in axes.items()
    }
    attributes = {"description": description, "unit": unit}
    return xr.DataArray(np.asarray(values), coordinates, tuple(axes), attrs=attributes)
