"""The geometry of a KINARM's arms, and the hand and joint angles that follow from its links' angles."""

from dataclasses import dataclass

import numpy as np

from nwb_motorcode.core.arm import fingertip
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.c3d import C3DParameters

SIDES = ("right", "left")
GLOBAL_FRAME = (
    "The KINARM's global axes: +x to the subject's right, +y away from the subject, "
    "origin at the middle of the display image's bottom edge."
)
JOINT_FRAME = (
    "Shoulder: 0 with the upper arm pointing sideways, away from the body. Elbow: 0 when straight. "
    "Flexion is positive."
)


@dataclass(frozen=True)
class RobotArm:
    """One arm of the robot. On an end-point robot the shoulder and segments are the robot's own."""

    side: str
    model: str
    present: bool
    shoulder: tuple[float, float] | None
    lengths: tuple[float, float] | None
    pointer: float
    """How far the fingertip lies in front of the forearm's line."""

    @property
    def robot(self) -> str | None:
        if self.model.upper().startswith("KINARM_EP"):
            return "end-point"
        return "exoskeleton" if self.model.upper().startswith(("KINARM_H", "KINARM_M")) else None

    def hand(self, links: Floats) -> Floats | None:
        """Forward kinematics from (n, 2) global link angles, if the exam holds the calibration."""
        if self.shoulder is None or self.lengths is None:
            return None
        return fingertip(links, self.side, self.shoulder, self.lengths, self.pointer)

    def joint_angles(self, links: Floats) -> Floats:
        """Shoulder and elbow angles. Link angles are stored with any number of whole turns, which go."""
        upper, fore = links.astype(float).T
        joints = np.column_stack(
            [upper, fore - upper] if self.side == "right" else [np.pi - upper, upper - fore]
        )
        return np.asarray(joints - 2 * np.pi * np.round(joints / (2 * np.pi)))


def read_arm(common: C3DParameters, side: str) -> RobotArm:
    robot, calibration = f"{side.upper()}_KINARM:", f"CALIBRATION:{side.upper()}_"

    def pair(first: str, second: str) -> tuple[float, float] | None:
        a, b = common.number(first), common.number(second)
        return None if a is None or b is None else (a, b)

    model = common.text(robot + "VERSION")
    end_point = model.upper().startswith("KINARM_EP")
    lengths = (
        pair(robot + "L1_L", robot + "L2_L") if end_point else pair(calibration + "L1", calibration + "L2")
    )
    return RobotArm(
        side,
        model,
        common.number(robot + "IS_PRESENT") != 0,
        pair(calibration + "SHO_X", calibration + "SHO_Y"),
        lengths if lengths and min(lengths) > 0 else None,
        0.0 if end_point else common.number(calibration + "PTR_ANTERIOR") or 0.0,
    )


def active_side(common: C3DParameters, arms: list[RobotArm]) -> str | None:
    """The arm of the robot that the task used, if it used just one."""
    present = [arm.side for arm in arms if arm.present]
    stated = common.text("EXPERIMENT:ROBOT_ARM_TO_BE_ASSESSED") or common.text("EXPERIMENT:ACTIVE_ARM")
    if len(present) == 1:
        return present[0]
    return stated.lower() if stated.lower() in present else None
