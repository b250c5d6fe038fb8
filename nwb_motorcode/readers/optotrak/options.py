"""What a recipe can say about Optotrak files, which themselves say little."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from nwb_motorcode.core.settings import Frequency, Length, OneOrMore, Section
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.format import ReadOptions

Vector = tuple[float, float, float]
ChannelNames = Annotated[tuple[str, ...], OneOrMore]

# Rotations are typed with three or four decimals.
_ROTATION_TOLERANCE = 2e-3


class Transform(Section):
    """A rigid change of axes: ``workspace = rotation @ (recorded - origin)``."""

    origin: tuple[Length, Length, Length] = Field(("0 m",) * 3, validate_default=True)
    """Where the workspace's origin lies in the recorded axes."""
    rotation: tuple[Vector, Vector, Vector] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
    """Three rows: the workspace's x, y and z directions in the recorded axes."""

    @field_validator("rotation")
    @classmethod
    def _is_rotation(cls, rows: tuple[Vector, Vector, Vector]) -> tuple[Vector, Vector, Vector]:
        matrix = np.array(rows)
        if np.abs(matrix @ matrix.T - np.eye(3)).max() > _ROTATION_TOLERANCE:
            raise ValueError("the rows must be of length 1 and at right angles, or distances would change")
        if np.linalg.det(matrix) < 0:
            raise ValueError("these axes are mirrored; reverse one row")
        return rows

    def matrix(self) -> Floats:
        """The same as a 4 x 4 matrix, in meters."""
        matrix = np.eye(4)
        matrix[:3, :3] = self.rotation
        matrix[:3, 3] = -matrix[:3, :3] @ self.origin
        return matrix


class OptotrakOptions(ReadOptions):
    markers: ChannelNames | None = None
    """A name for every marker, in the files' order."""
    placements: dict[str, str] = Field(default_factory=dict)
    """Where each marker sits, by its name."""
    hand: str | None = None
    """The marker whose path is the hand's."""
    transform: Transform | None = None
    """From the recorded axes to the workspace's."""
    axes: str | None = None
    """Where the origin is and where the axes point, after any transform."""
    model: str = "Optotrak"
    """The camera's model, such as `Optotrak Certus`."""
    trial_per_file: bool | None = None
    """Whether the files are the trials of one session. By default they are if only a number differs."""
    rate: Annotated[Frequency, Field(gt=0)] | None = None
    """The rate of a text export that has lost its `Frequency` line."""
    unit: Literal["mm", "cm", "m"] | None = None
    """The unit of an export that has lost its `Units` line."""
    content: Literal["positions", "volts"] | None = None
    """What a binary file holds, if its name does not say."""
    odau_channels: ChannelNames | None = None
    """A name for every analog channel, through all ODAUs in order."""
    odau_model: Literal["I", "II"] | None = None
    """The ODAU's model, for files of counts (`O1#...`)."""
    odau_gain: Annotated[float, Field(gt=0)] | None = None
    """The ODAU's gain, for files of counts."""
    odau_digital: bool | None = None
    """Whether each frame of counts ends with the digital word."""
