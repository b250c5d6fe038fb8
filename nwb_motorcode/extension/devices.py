"""The classes of robots, motion trackers, and the alignment of their clocks."""

from typing import Any

from numpy.typing import ArrayLike
from pynwb.core import NWBDataInterface
from pynwb.device import Device

from nwb_motorcode.extension.schema import Texts, registered
from nwb_motorcode.extension.shapes import require_same_length


@registered
class Kinarm(Device):
    """A KINARM robot as it was fitted to the subject, in meters and radians.

    `robot` is ``exoskeleton`` or ``end-point``, and `arm` is the one that the task used. Each side has the
    lengths of its upper arm and forearm, and the x and y of its shoulder. Other arguments are those of
    `Device`.
    """

    __nwbfields__ = (
        "robot",
        "arm",
        "locked_joint",
        "locked_angle",
        "software_version",
        "right_segment_lengths",
        "right_shoulder_position",
        "right_pointer_offset",
        "left_segment_lengths",
        "left_shoulder_position",
        "left_pointer_offset",
    )

    def __init__(
        self,
        name: str,
        description: str | None = None,
        *,
        robot: str | None = None,
        arm: str | None = None,
        locked_joint: str | None = None,
        locked_angle: float | None = None,
        software_version: str | None = None,
        right_segment_lengths: ArrayLike | None = None,
        right_shoulder_position: ArrayLike | None = None,
        right_pointer_offset: float | None = None,
        left_segment_lengths: ArrayLike | None = None,
        left_shoulder_position: ArrayLike | None = None,
        left_pointer_offset: float | None = None,
        **inherited: Any,
    ) -> None:
        super().__init__(name=name, description=description, **inherited)
        self.robot, self.arm, self.software_version = robot, arm, software_version
        self.locked_joint, self.locked_angle = locked_joint, locked_angle
        self.right_segment_lengths, self.left_segment_lengths = right_segment_lengths, left_segment_lengths
        self.right_shoulder_position = right_shoulder_position
        self.left_shoulder_position = left_shoulder_position
        self.right_pointer_offset, self.left_pointer_offset = right_pointer_offset, left_pointer_offset


@registered
class Optotrak(Device):
    """An Optotrak camera, with the name and the placement of each marker.

    `transform` is the 4 by 4 matrix that took the camera's coordinates to the workspace's. Other arguments
    are those of `Device`.
    """

    __nwbfields__ = ("axes", "markers", "placements", "transform")

    def __init__(
        self,
        name: str,
        description: str | None = None,
        *,
        axes: str | None = None,
        markers: Texts | None = None,
        placements: Texts | None = None,
        transform: ArrayLike | None = None,
        **inherited: Any,
    ) -> None:
        super().__init__(name=name, description=description, **inherited)
        self.axes, self.markers, self.placements, self.transform = axes, markers, placements, transform
        require_same_length(self, "markers", "placements")


@registered
class ClockAlignment(NWBDataInterface):
    """How the times of `source` were put on the clock of `reference`, in seconds.

    Each row of `segments` is a start, a stop, an offset and a drift. `source_times`, `reference_times` and
    `residuals` have an entry for each pair of sync pulses.
    """

    __nwbfields__ = (
        "description",
        "source",
        "reference",
        "method",
        "offset",
        "drift_in_ppm",
        "segments",
        "max_residual",
        "tolerance",
        "source_times",
        "reference_times",
        "residuals",
    )

    def __init__(
        self,
        name: str,
        description: str,
        source: str,
        reference: str,
        method: str,
        offset: float,
        drift_in_ppm: float,
        segments: ArrayLike,
        max_residual: float | None = None,
        tolerance: float | None = None,
        source_times: ArrayLike | None = None,
        reference_times: ArrayLike | None = None,
        residuals: ArrayLike | None = None,
    ) -> None:
        super().__init__(name=name)
        self.description, self.source, self.reference, self.method = description, source, reference, method
        self.offset, self.drift_in_ppm, self.segments = offset, drift_in_ppm, segments
        self.max_residual, self.tolerance = max_residual, tolerance
        self.source_times, self.reference_times, self.residuals = source_times, reference_times, residuals
        require_same_length(self, "source_times", "reference_times", "residuals")
