"""The vendor's channels: which belong together, in what unit, and how their samples need fixing."""

import re
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.c3d import C3DParameters


class ChannelGroup(NamedTuple):
    """Channels that form one signal. ``{}`` in the name stands for the arm or plate that the label names."""

    labels: str
    name: str
    unit: str
    description: str


_ARM = "(Right|Left)_"
GROUPS = (
    ChannelGroup(
        _ARM + "L[12]Ang", "{}_link_angles", "radians", "Direction of each link, counter-clockwise from +x."
    ),
    ChannelGroup(_ARM + "L[12]Vel", "{}_link_velocities", "radians/second", "Angular velocity of each link."),
    ChannelGroup(
        _ARM + "L[12]Acc", "{}_link_accelerations", "radians/second^2", "Angular acceleration of each link."
    ),
    ChannelGroup(
        _ARM + "M[12]TorCMD", "{}_commanded_torques", "newton meters", "Torque commanded of each motor."
    ),
    ChannelGroup(
        _ARM + "RecTorque_M[12]", "{}_motor_torques", "newton meters", "Torque reported by each drive."
    ),
    ChannelGroup(
        _ARM + "FS_Force[XYZ]", "{}_handle_force", "newtons", "Force at the handle, in global axes."
    ),
    ChannelGroup(
        _ARM + "FS_Torque[XYZ]", "{}_handle_torque", "newton meters", "Torque at the handle, in global axes."
    ),
    ChannelGroup(
        _ARM + "FS_Status", "{}_handle_status", "a.u.", "The status word of the handle's force sensor."
    ),
    ChannelGroup(
        _ARM + "FS_TimeStamp", "{}_handle_clock", "seconds", "The force sensor's own clock, which drifts."
    ),
    ChannelGroup(
        "a[12]_M[12]TorMSRD", "measured_torques", "newton meters", "Measured torque, by arm and motor."
    ),
    ChannelGroup("Gaze_[XY]", "gaze", "meters", "The point of gaze, in global axes."),
    ChannelGroup("Gaze_Vector_[XYZ]", "gaze_direction", "a.u.", "The direction of gaze."),
    ChannelGroup("Gaze_Pupil_[XYZ]", "pupil_position", "meters", "The position of the pupil."),
    ChannelGroup("Gaze_PupilArea", "pupil_area", "meters^2", "The area of the pupil."),
    ChannelGroup("Gaze_TimeStamp", "gaze_clock", "seconds", "The gaze tracker's own clock."),
    ChannelGroup(r"FP(\d)_F[XYZ]", "force_plate_{}_force", "newtons", "Force on the plate."),
    ChannelGroup(r"FP(\d)_M[XYZ]", "force_plate_{}_moment", "newton meters", "Moment on the plate."),
    ChannelGroup(r"FP(\d)_TimeStamp", "force_plate_{}_clock", "seconds", "The force plate's own clock."),
    ChannelGroup(
        "StatusBits", "status", "a.u.", "From 1, bits 1-4: motors; 5-8: current limits; 9-10: grip sensors."
    ),
)

_LOST_GAZE = {"gaze": -100, "pupil_position": -100, "pupil_area": -100, "gaze_direction": 100}
_FIRST_SOUND_TORQUE_VERSION = (3, 4, 2)
_SENSOR_ANGLE = np.radians(29)


def group_of(label: str) -> tuple[ChannelGroup, str] | None:
    """The group of one of the vendor's channels, with the arm or plate that it belongs to."""
    for group in GROUPS:
        if match := re.fullmatch(group.labels, label):
            return group, (match[1].lower() if match.groups() else "")
    return None


def corrected(name: str, samples: Array) -> Array:
    """A signal's samples with NaN for lost gaze, and status words as integers."""
    if name in _LOST_GAZE:
        samples[samples == _LOST_GAZE[name]] = np.nan
    if name.endswith("_handle_status"):
        return samples.view(np.uint32)
    if name == "status":
        return np.nan_to_num(samples).astype(np.uint32)
    return samples


def has_faulty_torque(common: C3DParameters) -> bool:
    """Whether the task was built with a kit that rotated the handle's x torque wrongly."""
    version = re.findall(r"\d{1,6}", common.text("EXPERIMENT:TASK_PROGRAM_BUILD_TDK"))
    return tuple(map(int, version)) < _FIRST_SOUND_TORQUE_VERSION


def corrected_torque(x: Floats, y: Floats, second_link: Floats) -> Floats:
    """The true x torque, by way of the torques about the sensor's own axes u and v."""
    u = second_link.astype(float) - _SENSOR_ANGLE
    v = u - np.pi / 2
    about_v = (x - y) / (np.cos(v) - np.sin(v))
    about_u = (y - about_v * np.sin(v)) / np.sin(u)
    torque = about_u * np.cos(u) + about_v * np.cos(v)
    return np.where(np.isfinite(torque), torque, np.nan)
