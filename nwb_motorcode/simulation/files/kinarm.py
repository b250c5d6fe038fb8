"""Writes KINARM exams, in the C3D layout of Dexterit-E up to 3.8 and the binary layout that followed."""

import struct
import zipfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.files.c3d import Groups, c3d_bytes

_HANDS = ("Right_Hand", "Left_Hand")


@dataclass(frozen=True)
class ExamArm:
    """A one-armed robot. Lengths are meters."""

    side: Literal["right", "left"] = "right"
    robot: str = "KINARM_M_UTS_R"
    shoulder: tuple[float, float] = (0.0, 0.0)
    lengths: tuple[float, float] = (0.13, 0.19)
    pointer: float = 0.0
    """How far the fingertip lies in front of the forearm's line."""

    @property
    def _sign(self) -> int:
        return 1 if self.side == "right" else -1

    @property
    def _forearm(self) -> complex:
        return complex(self.lengths[1], self._sign * self.pointer)

    def hand(self, link_angles: Floats) -> Floats:
        upper, fore = np.exp(1j * link_angles.T)
        tip = complex(*self.shoulder) + self.lengths[0] * upper + self._forearm * fore
        return np.column_stack([tip.real, tip.imag])

    def link_angles(self, hand: Floats) -> Floats:
        """The directions of the two links that put the hand at (n, 2) positions, with the elbow outward."""
        reach = hand[:, 0] + 1j * hand[:, 1] - complex(*self.shoulder)
        upper, fore = self.lengths[0], abs(self._forearm)
        cosine = (np.abs(reach) ** 2 - upper**2 - fore**2) / (2 * upper * fore)
        if np.abs(cosine).max() > 1:
            raise ValueError("The hand is out of the arm's reach.")
        bend = self._sign * np.arccos(cosine)
        first = np.unwrap(np.angle(reach)) - np.angle(upper + fore * np.exp(1j * bend))
        return np.column_stack([first, first + bend - np.angle(self._forearm)])

    def link_angles_from_joints(self, joints: Floats) -> Floats:
        """The same from (n, 2) shoulder and elbow angles."""
        angles = np.cumsum(joints, axis=1)
        return angles if self.side == "right" else np.pi - angles


@dataclass(frozen=True, eq=False)
class ExamTrial:
    start: float
    """Seconds on the robot's clock."""
    link_angles: Floats
    events: Sequence[tuple[str, float]] = ()
    """Labels, with seconds from the trial's start."""
    tp: int = 1
    is_error: bool = False
    channels: Mapping[str, Floats] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """Further or other parameters of the ``TRIAL`` group."""


def write_kinarm(
    path: Path,
    trials: Sequence[ExamTrial],
    *,
    started: datetime,
    arm: ExamArm | None = None,
    rate: float = 1000.0,
    tables: Groups | None = None,
    layout: Literal["binary", "c3d"] = "binary",
    experiment: Mapping[str, Any] | None = None,
    hands: bool = True,
) -> None:
    """Write an exam whose clock read zero at `started`. Without `hands` only angles are recorded."""
    arm = arm or ExamArm()
    common = _common(arm, tables or {}, experiment or {})
    members = _binary_members if layout == "binary" else _c3d_members
    runs: Counter[int] = Counter()
    with zipfile.ZipFile(path, "w") as archive:

        def store(contents: Mapping[str, bytes]) -> None:
            for name, content in contents.items():
                member = zipfile.ZipInfo(name, started.timetuple()[:6])
                archive.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=1)

        store({"version.txt": b"2" if layout == "binary" else b"1"})
        store(members("common", common, {}, {}, (), rate))
        for number, trial in enumerate(trials, 1):
            runs[trial.tp] += 1
            when = started + timedelta(seconds=trial.start)
            facts = {"TRIAL_NUM": number, "TP": trial.tp, "TP_NUM": runs[trial.tp]}
            clock = {"DATE": f"{when:%Y-%m-%d}", "TIME": f"{when:%H:%M:%S.%f}"}
            groups = {"TRIAL": {**facts, **clock, "IS_ERROR": int(trial.is_error), **trial.parameters}}
            hand = arm.hand(trial.link_angles)
            # The C3D layout puts a lone left hand in the right hand's place.
            first = arm.side == "right" or layout == "c3d"
            points = dict(zip(_HANDS, (hand, 0 * hand) if first else (0 * hand, hand), strict=True))
            name = f"01_{trial.tp:02}_{runs[trial.tp]:02}"
            channels = _channels(arm, trial, rate)
            store(members(name, groups, points if hands else {}, channels, trial.events, rate))


def _common(arm: ExamArm, tables: Groups, experiment: Mapping[str, Any]) -> Groups:
    side = arm.side.upper()
    upper, fore = map(float, arm.lengths)
    x, y = map(float, arm.shoulder)
    geometry = {"SHO_X": x, "SHO_Y": y}
    robot: dict[str, Any] = {"IS_PRESENT": 1, "VERSION": arm.robot}
    if arm.robot.startswith("KINARM_EP"):
        robot |= {"L1_L": upper, "L2_L": fore}
    else:
        geometry |= {"L1": upper, "L2": fore, "PTR_ANTERIOR": float(arm.pointer)}
    return {
        "EXPERIMENT": {"ACTIVE_ARM": side, "TASK_PROGRAM": "simulated", **experiment},
        "MANUFACTURER": {"SOFTWARE_VERSION": "simulated"},
        "CALIBRATION": {f"{side}_{name}": value for name, value in geometry.items()},
        "RIGHT_KINARM": {"IS_PRESENT": 0},
        "LEFT_KINARM": {"IS_PRESENT": 0},
        f"{side}_KINARM": robot,
        **{name: {**columns, "USED": len(columns)} for name, columns in tables.items()},
    }


_Channels = Mapping[str, tuple[str, Floats]]


def _channels(arm: ExamArm, trial: ExamTrial, rate: float) -> _Channels:
    """The unit and samples of each channel."""
    channels: dict[str, tuple[str, Floats]] = {}
    values = trial.link_angles
    for measure, unit in (("Ang", "Rad"), ("Vel", "Rad/s"), ("Acc", "Rad/s**2")):
        channels |= {f"{arm.side.title()}_L{k + 1}{measure}": (unit, values[:, k]) for k in (0, 1)}
        values = np.gradient(values, axis=0) * rate
    return channels | {label: (" ", samples) for label, samples in trial.channels.items()}


def _c3d_members(
    name: str,
    groups: Groups,
    hands: Mapping[str, Floats],
    channels: _Channels,
    events: Sequence[tuple[str, float]],
    rate: float,
) -> dict[str, bytes]:
    if not channels:
        return {f"raw/{name}.c3d": c3d_bytes(groups, np.empty((0, 0, 4)), np.empty((0, 1, 0)), rate)}
    analog = np.column_stack([samples for _, samples in channels.values()])
    points = np.zeros((len(analog), len(hands), 4))
    for slot, hand in enumerate(hands.values()):
        points[:, slot, :2] = hand
    described: Groups = {
        "POINT": {"LABELS": list(hands) or "", "UNITS": "m"},
        "ANALOG": {"LABELS": list(channels), "UNITS": [unit for unit, _ in channels.values()]},
    }
    width = max((len(label) for label, _ in events), default=0)
    section = struct.pack("<B5H", 90, 0, len(events), width, 0, 0) + b"".join(
        struct.pack(f"<{width}sfb4s", label.encode("latin-1"), time, 1, b"----") for label, time in events
    )
    return {f"raw/{name}.c3d": c3d_bytes({**described, **groups}, points, analog[:, None], rate, section)}


def _packed(*fields: Any) -> bytes:
    """Integers, floats, text and arrays as the binary layout stores them."""
    parts = []
    for value in fields:
        if isinstance(value, str):
            text = value.encode("utf-16-le")
            parts += [struct.pack("<i", len(text) // 2), text]
        else:
            parts.append(np.asarray(value, "<i4" if isinstance(value, int) else "<f4").tobytes())
    return b"".join(parts)


def _binary_members(
    name: str,
    groups: Groups,
    hands: Mapping[str, Floats],
    channels: _Channels,
    events: Sequence[tuple[str, float]],
    rate: float,
) -> dict[str, bytes]:
    frames = max((len(samples) for _, samples in channels.values()), default=0)
    parameters = [_packed(3)]
    for group, entries in groups.items():
        parameters.append(_packed(1, group, ""))
        for label, value in entries.items():
            values = np.atleast_1d(value)
            kind = {"U": 0, "f": 3}.get(values.dtype.kind, 2)
            parameters.append(_packed(2, label, "", kind, len(values), *values.tolist()))
    counts = (frames, len(channels), len(hands), len(events), 0)
    members = {
        "header.bin": _packed(3, *counts, float(rate), f"{name}.c3d", *channels, *hands),
        "parameters.bin": b"".join(parameters),
        "examevents.bin": _packed(3, len(events))
        + b"".join(_packed(label, label, float(time)) for label, time in events),
    }
    for label, hand in hands.items():
        members[f"{label}.position"] = _packed(1, label, label, frames, hand)
    for label, (unit, samples) in channels.items():
        members[f"{label}.kinematics"] = _packed(1, label, "", unit, frames, samples)
    return {f"raw/{name}/{member}": content for member, content in members.items()}
