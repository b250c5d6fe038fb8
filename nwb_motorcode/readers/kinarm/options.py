"""What a recipe can say about a KINARM exam."""

from typing import Literal

from nwb_motorcode.core.settings import Angle
from nwb_motorcode.readers.base.format import ReadOptions


class KinarmOptions(ReadOptions):
    arms: Literal["both", "active", "right", "left"] = "both"
    """Which arms to convert. A two-armed robot records both, even when the task uses one."""
    analog_unit: Literal["V", "mV", "uV"] | None = None
    """The unit of the analog and EMG channels for which the exam states none."""
    locked_joint: Literal["shoulder", "elbow"] | None = None
    """A joint that was held still, which the exam does not record."""
    locked_angle: Angle | None = None
    """The angle at which it was held."""
