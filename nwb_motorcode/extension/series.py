"""The classes of movement and EMG. Arguments that they do not name are those of `pynwb.TimeSeries`."""

from typing import Any

from numpy.typing import ArrayLike
from pynwb import TimeSeries, register_map
from pynwb.behavior import Position, SpatialSeries
from pynwb.device import Device
from pynwb.io.base import TimeSeriesMap

from nwb_motorcode.extension.schema import DescribedTable, Fields, SeriesData, Texts, columns_of, registered
from nwb_motorcode.extension.shapes import require_one_each


@registered
class MarkerPath(SpatialSeries):
    """The path of one marker, with a row per time and NaN while it is hidden. `device` is the camera."""

    __nwbfields__ = ("marker", "placement", "device")

    def __init__(
        self,
        name: str,
        data: SeriesData,
        marker: str,
        reference_frame: str | None = None,
        *,
        placement: str | None = None,
        device: Device | None = None,
        **inherited: Any,
    ) -> None:
        super().__init__(name=name, data=data, reference_frame=reference_frame, **inherited)
        self.marker, self.placement, self.device = marker, placement, device


@registered
class MarkerPosition(Position):
    """Holds the `MarkerPath` of each marker, as `spatial_series`. It belongs in the behavior module."""

    def __init__(self, spatial_series: Any = (), name: str = "MarkerPosition") -> None:
        super().__init__(spatial_series=spatial_series, name=name)


@registered
class JointAngles(SpatialSeries):
    """The angles of up to three joints, with the name of each column in `labels`.

    `reference_frame` says where the angles are zero, and `device` is the robot that measured them.
    """

    __nwbfields__ = ("labels", "side", "device")

    def __init__(
        self,
        name: str,
        data: SeriesData,
        labels: Texts,
        reference_frame: str | None = None,
        unit: str = "radians",
        *,
        side: str | None = None,
        device: Device | None = None,
        **inherited: Any,
    ) -> None:
        super().__init__(name=name, data=data, reference_frame=reference_frame, unit=unit, **inherited)
        self.labels, self.side, self.device = labels, side, device
        require_one_each(self, labels=labels)


@registered
class BehaviorSeries(TimeSeries):
    """A measure of behaviour, such as a force or a torque, with the name of each column in `labels`."""

    __nwbfields__: Fields = ("labels",)

    def __init__(self, name: str, data: SeriesData, unit: str, labels: Texts, **inherited: Any) -> None:
        super().__init__(name=name, data=data, unit=unit, **inherited)
        self.labels = labels
        require_one_each(self, labels=labels)


@registered
class DerivedSeries(BehaviorSeries):
    """The ``velocity``, ``acceleration`` or ``speed`` (its `quantity`) of the series `derived_from`.

    `filtering` tells every step in words.
    """

    __nwbfields__ = ("quantity", "filtering", "derived_from", "low_pass_in_hz", "filter_order")

    def __init__(
        self,
        name: str,
        data: SeriesData,
        unit: str,
        labels: Texts,
        quantity: str,
        filtering: str,
        derived_from: TimeSeries,
        *,
        low_pass_in_hz: float | None = None,
        filter_order: int | None = None,
        **inherited: Any,
    ) -> None:
        super().__init__(name=name, data=data, unit=unit, labels=labels, **inherited)
        self.quantity, self.filtering, self.derived_from = quantity, filtering, derived_from
        self.low_pass_in_hz, self.filter_order = low_pass_in_hz, filter_order


@registered
class MusclesTable(DescribedTable):
    """A row for each column of an `EMGSeries`, as in ``add_row(muscle="biceps", side="right")``.

    The other optional columns are ``electrode``, ``gain`` and ``filtering``.
    """

    __columns__ = columns_of("MusclesTable")


@registered
class EMGSeries(TimeSeries):
    """Electromyograms. `labels` has a name, and `muscles` a row, for each column of `data`.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.extension import EMGSeries, MusclesTable
    >>> names, muscles = ["biceps", "triceps"], MusclesTable()
    >>> for name in names:
    ...     muscles.add_row(muscle=name, side="right")
    >>> volts = np.zeros((2000, 2))
    >>> emg = EMGSeries(name="emg", data=volts, unit="volts", rate=2000.0, labels=names, muscles=muscles)
    """

    __nwbfields__: Fields = ("labels", {"name": "muscles", "child": True, "required_name": "muscles"})

    def __init__(
        self, name: str, data: SeriesData, unit: str, labels: Texts, muscles: MusclesTable, **inherited: Any
    ) -> None:
        super().__init__(name=name, data=data, unit=unit, **inherited)
        self.labels, self.muscles = labels, muscles
        require_one_each(self, labels=labels, **({"muscles": muscles} if len(muscles) else {}))


@register_map(EMGSeries)
class _EMGSeriesMap(TimeSeriesMap):
    """An empty table may get its rows after the series is made, so it is checked again on writing."""

    @TimeSeriesMap.object_attr("muscles")  # type: ignore[untyped-decorator]
    def muscles_of(self, series: EMGSeries, manager: Any) -> MusclesTable:
        if series.get_read_io() is None:
            require_one_each(series, muscles=series.muscles)
        return series.muscles


@registered
class EMGEnvelope(EMGSeries):
    """The amplitude of the electromyograms `derived_from`, by the `method` ``rectified`` or ``rms``.

    It needs a `MusclesTable` of its own. `filtering` tells every step in words.
    """

    __nwbfields__ = (
        "method",
        "filtering",
        "derived_from",
        "band_in_hz",
        "low_pass_in_hz",
        "window_in_s",
        "filter_order",
    )

    def __init__(
        self,
        name: str,
        data: SeriesData,
        unit: str,
        labels: Texts,
        muscles: MusclesTable,
        method: str,
        filtering: str,
        derived_from: TimeSeries,
        *,
        band_in_hz: ArrayLike | None = None,
        low_pass_in_hz: float | None = None,
        window_in_s: float | None = None,
        filter_order: int | None = None,
        **inherited: Any,
    ) -> None:
        super().__init__(name=name, data=data, unit=unit, labels=labels, muscles=muscles, **inherited)
        self.method, self.filtering, self.derived_from = method, filtering, derived_from
        self.band_in_hz, self.low_pass_in_hz = band_in_hz, low_pass_in_hz
        self.window_in_s, self.filter_order = window_in_s, filter_order
