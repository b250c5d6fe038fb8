"""Makes the hand from a marker, or from joint angles and the arm's geometry."""

from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.channels import Scaled
from nwb_motorcode.core.arm import fingertip
from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.descriptions import ArmGeometry, ArmRobot
from nwb_motorcode.readers.base.model import Channel, Device, Samples, Signal, SignalKind, Source
from nwb_motorcode.recipe.signals import Role


def _signal_of(source: Source, name: str | None, kinds: tuple[SignalKind, ...], key: str) -> Signal:
    signals = {signal.name: signal for signal in source.signals if signal.kind in kinds}
    if name not in signals:
        what = kinds[0].replace("_", " ")
        raise SettingError(
            f"`{key}`: `{source.name}` has no {what} signal `{name}`. {suggestion(str(name), signals)}"
        )
    return signals[name]


def from_marker(source: Source, name: str, role: Role, key: str) -> Signal:
    marker = _signal_of(source, role.marker, ("marker", "hand", "pose"), key)
    if marker.kind == "pose":
        marker = _confident(marker, role.min_confidence or 0, key)
    elif role.min_confidence is not None:
        raise SettingError(
            f"`{key}.min_confidence` is for a pose, but `{marker.name}` is a {marker.kind}. Remove it."
        )
    description = role.description or f"The hand, as the path of the marker {marker.name}."
    if role.min_confidence:
        description += f" It is NaN where the confidence is below {role.min_confidence:g}."
    frame = role.reference_frame or marker.reference_frame
    return Signal(
        name, "hand", marker.channels, marker.segments, marker.unit, description, reference_frame=frame
    )


def _confident(part: Signal, least: float, key: str) -> Signal:
    """A body part's positions, with NaN wherever its confidence is below `least`."""
    if part.unit != "meters":
        raise SettingError(
            f"`{key}`: `{part.name}` is in {part.unit}, and a hand needs a length. Take a body part in 3-D, "
            "and give its source the `unit` of the calibration."
        )

    def positions(samples: Samples) -> Array:
        values = samples[:]
        return np.where(values[:, -1:] < least, np.nan, values[:, :-1])

    segments = tuple(replace(segment, samples=positions(segment.samples)) for segment in part.segments)
    return replace(part, channels=part.channels[:-1], segments=segments)


def from_joints(source: Source, name: str, role: Role, key: str) -> Signal:
    joints = _signal_of(source, role.joints, ("joint_angle",), key)
    labels = [channel.label.lower() for channel in joints.channels]
    for joint in ("shoulder", "elbow"):
        if joint not in labels and (joint != role.locked_joint or role.locked_angle is None):
            raise SettingError(
                f"`{key}`: `{joints.name}` has no channel named `{joint}`. "
                "Add one, or give `locked_joint` and `locked_angle`."
            )
    assert role.side
    side, (lengths, base, pointer) = role.side, _geometry(role)

    def hand(samples: Samples) -> Array:
        angles = Scaled(samples, joints.channels)[:]
        shoulder, elbow = (
            angles[:, labels.index(joint)] if joint in labels else np.full(len(angles), role.locked_angle)
            for joint in ("shoulder", "elbow")
        )
        links = np.column_stack([shoulder, shoulder + elbow])
        return fingertip(links if side == "right" else np.pi - links, side, base, lengths, pointer).astype(
            angles.dtype
        )

    frame = "+x to the subject's right and +y away from the subject, with the shoulder at "
    return Signal(
        name,
        "hand",
        (Channel(1, "x"), Channel(2, "y")),
        tuple(replace(segment, samples=hand(segment.samples)) for segment in joints.segments),
        "meters",
        role.description or f"The fingertip, computed from {joints.name} and the arm's segment lengths.",
        reference_frame=role.reference_frame or f"{frame}{base} m.",
    )


def with_robot(source: Source, arms: list[Role]) -> Source:
    """The source with the exoskeleton whose joint angles it recorded, as the recipe describes it."""
    own = source.device.instrument
    robot = own if isinstance(own, ArmRobot) else ArmRobot()
    for role in reversed(arms):
        geometry = ArmGeometry(*_geometry(role))
        robot = replace(robot, left=geometry) if role.side == "left" else replace(robot, right=geometry)
        robot = replace(robot, locked_joint=role.locked_joint or robot.locked_joint)
        robot = robot if role.locked_angle is None else replace(robot, locked_angle=role.locked_angle)
    side, *others = {role.side for role in arms}
    robot = replace(robot, robot="exoskeleton", arm="both" if others else side)
    if isinstance(own, ArmRobot):
        return replace(source, device=replace(source.device, instrument=robot))
    description = f"A KINARM, recorded through the inputs of {source.name}."
    return replace(source, attached=Device("unknown", "KINARM", description, instrument=robot))


def _geometry(role: Role) -> tuple[tuple[float, float], tuple[float, float], float]:
    """Segment lengths, shoulder position and pointer offset."""
    assert role.upper_arm and role.forearm
    return (role.upper_arm, role.forearm), role.shoulder or (0, 0), role.pointer_offset or 0
