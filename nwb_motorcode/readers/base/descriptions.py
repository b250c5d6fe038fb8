"""What a reader or a recipe knows of an instrument or a signal, beyond its samples. All is in SI units."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from nwb_motorcode.core.typing import Floats, Ints

TrialClock = Literal["header", "none"]
"""How files of one trial each were placed: at their headers' times, or end to end."""


@dataclass(frozen=True)
class ArmGeometry:
    """One arm of a robot. On an end-point robot the shoulder and segments are the robot's own."""

    segment_lengths: tuple[float, float] | None = None
    shoulder_position: tuple[float, float] | None = None
    pointer_offset: float | None = None


@dataclass(frozen=True)
class ArmRobot:
    """A robot that moves with the arm in a plane."""

    robot: str | None = None
    """``exoskeleton`` or ``end-point``."""
    arm: str | None = None
    """The one that the task used: ``left``, ``right`` or ``both``."""
    locked_joint: str | None = None
    locked_angle: float | None = None
    software_version: str | None = None
    serial_number: str | None = None
    left: ArmGeometry | None = None
    right: ArmGeometry | None = None


@dataclass(frozen=True, eq=False)
class MotionTracker:
    """Cameras that follow markers."""

    axes: str | None = None
    transform: Floats | None = None
    """The 4 by 4 matrix that was applied to the recorded positions."""


@dataclass(frozen=True)
class Marker:
    name: str
    placement: str | None = None


@dataclass(frozen=True)
class VideoFiles:
    """The files of one camera, in order. They stay outside the NWB file."""

    files: tuple[Path, ...]
    frames: tuple[int, ...]
    size: tuple[int, int]
    """Width and height, in pixels."""


@dataclass(frozen=True)
class PoseEstimator:
    software: str
    scorer: str | None
    confidence: str
    """What that column means."""
    individual: str = ""
    """Where several were tracked."""


@dataclass(frozen=True)
class Muscle:
    """How one channel of EMG was recorded."""

    side: str | None = None
    electrode: str | None = None
    gain: float | None = None
    """Of the amplifier. The channel's scale has it divided out already."""


@dataclass(frozen=True)
class Derivation:
    """How a signal was computed from another. The fields are named as in the schema."""

    derived_from: str
    """The name of that signal."""
    filtering: str
    filter_order: int
    low_pass_in_hz: float | None
    quantity: str | None = None
    """Of kinematics. The rest are of EMG envelopes."""
    method: str | None = None
    band_in_hz: tuple[float, float] | None = None
    window_in_s: float | None = None


@dataclass(frozen=True, eq=False)
class SorterOutput:
    """What a spike sorter knows of the samples that it was given. Each tuple has an entry for each train."""

    rate: float
    samples: tuple[Ints, ...] | None
    """Counted from 0 through all parts of the recording. None if the trains' times are the recorder's."""
    columns: tuple[int | None, ...]
    """The column, from 0, in which the unit is largest."""
    channel_names: tuple[str | None, ...]
    """That column's id or label."""
    width: int | None = None
    """How many columns there were."""
    length: int | None = None
    """How many samples there were."""
    origin: str = ""
    """The names of the file that was sorted and of its folders. They may tell which probe it was."""


@dataclass(frozen=True)
class SortOrigin:
    """The sort from which a unit came. With it, a later sort can take that one's place."""

    name: str
    """The sort's key among the sources."""
    added: int | None
    """How many of the unit's spikes the recorder had not detected itself; None if that is unknown."""
