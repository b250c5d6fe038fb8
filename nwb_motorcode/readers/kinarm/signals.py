"""Joins the trials' samples into signals that span the exam."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nwb_motorcode.core.quantities import Unit, parse_unit
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.c3d import C3DParameters
from nwb_motorcode.readers.base.model import Channel, Samples, Segment, Signal, SignalKind
from nwb_motorcode.readers.base.samples import Joined
from nwb_motorcode.readers.kinarm.arms import GLOBAL_FRAME, JOINT_FRAME, RobotArm
from nwb_motorcode.readers.kinarm.channels import (
    ChannelGroup,
    corrected,
    corrected_torque,
    group_of,
    has_faulty_torque,
)
from nwb_motorcode.readers.kinarm.privacy import Censor
from nwb_motorcode.readers.kinarm.timeline import Timeline
from nwb_motorcode.readers.kinarm.trial import Recorded

_UNSTATED = Unit(1.0, "a.u.")
_EMG = re.compile(r"(?<![a-z])(emg|Emg)(?![a-z])|EMG")


@dataclass(frozen=True, eq=False)
class _Block:
    """One trial's part of a signal. A channel that the trial lacks is None, and reads as NaN."""

    name: str
    frames: int
    channels: Sequence[Recorded | None]

    @property
    def shape(self) -> tuple[int, int]:
        return self.frames, len(self.channels)

    @property
    def dtype(self) -> np.dtype[Any]:
        return corrected(self.name, np.empty(0, np.float32)).dtype

    def __getitem__(self, rows: slice, /) -> Array:
        block = np.full((len(range(self.frames)[rows]), len(self.channels)), np.nan, np.float32)
        for column, channel in enumerate(self.channels):
            if channel is not None:
                block[:, column] = channel.samples[rows]
        with np.errstate(all="ignore"):
            return corrected(self.name, block)


@dataclass
class SignalBuilder:
    """Only hands and joint angles are held in memory; other samples are read from the trials on demand."""

    timeline: Timeline
    common: C3DParameters
    censor: Censor
    notes: list[str]

    def __post_init__(self) -> None:
        parts = self.timeline.parts
        last = {label: channel for part in parts for label, channel in part.channels.items()}
        self._units = {label: channel.unit for label, channel in last.items()}
        self._ids = {label: number for number, label in enumerate(self._units, 1)}
        self._edges = np.cumsum([0, *(part.frames for part in parts)]).tolist()
        if partial := [label for label in self._units if any(label not in part.channels for part in parts)]:
            self.notes.append(f"These channels are NaN in the trials that lack them: {', '.join(partial)}.")

    def build(
        self, arms: Sequence[RobotArm], kept: Sequence[str], active: str | None, unit: str | None
    ) -> list[Signal]:
        """Hands and joints first, then the vendor's other channels, then the lab's own."""
        groups: dict[tuple[ChannelGroup, str], list[str]] = {}
        own = []
        for label in self._units:
            if found := group_of(label):
                groups.setdefault(found, []).append(label)
            else:
                own.append(label)
        unwanted = {arm.side for arm in arms if arm.present and arm.side not in kept}
        absent = {arm.side for arm in arms if not arm.present} | self._absent_plates()
        vendor, idle = {}, []
        for (group, owner), unordered in groups.items():
            if owner not in unwanted:
                name, labels = group.name.format(owner), sorted(unordered)
                samples = self._joined(labels, name)
                if owner in absent and (samples[:] == samples[:1]).all():
                    idle.append(name)
                else:
                    vendor[name] = self._vendor_signal(name, group, labels, samples)
        if idle:
            self.notes.append(f"Left out, as the rig has no such hardware: {', '.join(idle)}.")
        movement = []
        for arm in sorted(arms, key=lambda arm: arm.side != active):
            if arm.present and arm.side in kept:
                links = _samples(vendor.get(f"{arm.side}_link_angles"), 2)
                movement += self._movement(arm, links, arm.side == active)
                if (name := f"{arm.side}_handle_torque") in vendor and has_faulty_torque(self.common):
                    vendor[name] = self._corrected(vendor[name], links)
        return [*movement, *vendor.values(), *self._own_signals(own, unit)]

    def _absent_plates(self) -> set[str]:
        count = self.common.number("ACCESSORIES:FORCE_PLATE_COUNT")
        return {str(plate) for plate in range(1, 10) if count is not None and plate > count}

    def _joined(self, labels: Sequence[str], name: str = "") -> Joined:
        parts = self.timeline.parts
        return Joined([_Block(name, part.frames, list(map(part.channels.get, labels))) for part in parts])

    def _signal(
        self,
        name: str,
        kind: SignalKind,
        channels: Sequence[Channel],
        samples: Samples,
        unit: str,
        about: str,
    ) -> Signal:
        segment = Segment(samples, 0.0, self.timeline.parts[0].rate, self.timeline.timestamps)
        return Signal(name, kind, tuple(channels), (segment,), unit, about)

    def _vendor_signal(self, name: str, group: ChannelGroup, labels: list[str], samples: Samples) -> Signal:
        unit, scales = group.unit, [1.0] * len(labels)
        if name == "measured_torques":
            stated = [self.common.number(f"TORQUE_MOTOR:{label[3:5]}_SCALE") for label in labels]
            unit, scales = (unit, list(filter(None, stated))) if all(stated) else ("volts", scales)
        channels = [
            Channel(self._ids[label], label, scale) for label, scale in zip(labels, scales, strict=True)
        ]
        return self._signal(name, "behavior", channels, samples, unit, group.description)

    def _movement(self, arm: RobotArm, links: Array | None, active: bool) -> list[Signal]:
        """The hand, and on an exoskeleton the joints."""
        signals = []
        role = ", which the task used" if active else ""
        if (hand := self._hand(arm, links)) is not None:
            about = f"Position of the {arm.side} hand{role}."
            axes = [Channel(1, "x"), Channel(2, "y")]
            name = f"{arm.side}_hand"
            signal = self._signal(name, "hand", axes, hand, "meters", about)
            signals.append(replace(signal, reference_frame=GLOBAL_FRAME, side=arm.side, active=active))
        if links is not None and arm.robot == "exoskeleton":
            about = f"Shoulder and elbow angles of the {arm.side} arm{role}, from the links' angles."
            joints = [Channel(1, "shoulder"), Channel(2, "elbow")]
            name, angles = f"{arm.side}_joint_angles", arm.joint_angles(links).astype(np.float32)
            signal = self._signal(name, "joint_angle", joints, angles, "radians", about)
            signals.append(replace(signal, reference_frame=JOINT_FRAME, side=arm.side, active=active))
        elif links is not None and arm.robot is None:
            self.notes.append(f"The {arm.side} robot is of no known model, so no joint angles were computed.")
        return signals

    def _hand(self, arm: RobotArm, links: Array | None) -> Array | None:
        hand = np.full((self._edges[-1], 2), np.nan, np.float32)
        computed = missing = 0
        for part, start in zip(self.timeline.parts, self._edges, strict=False):
            rows = slice(start, start + part.frames)
            position = part.hands.pop(arm.side, None)
            if position is None or not position.any():
                position = None if links is None else arm.hand(links[rows])
                computed += position is not None
                missing += position is None
            if position is not None:
                hand[rows] = position
        if computed:
            self.notes.append(
                f"The {arm.side} hand was not recorded in {computed} trials. "
                "It was computed from the links' angles and the exam's calibration."
            )
        if missing:
            self.notes.append(
                f"The {arm.side} hand is unknown in {missing} trials, which hold no position for it."
            )
        return None if missing == len(self.timeline.parts) else hand

    def _corrected(self, signal: Signal, links: Array | None) -> Signal:
        torque = _samples(signal, 3)
        if torque is None:
            self.notes.append(f"`{signal.name}` lacks an axis, so its known fault in x was not corrected.")
            return signal
        torque[:, 0] = np.nan if links is None else corrected_torque(torque[:, 0], torque[:, 1], links[:, 1])
        self.notes.append(
            f"Tasks built before version 3.4.2 store a wrong x in `{signal.name}`. It was "
            + ("set to NaN." if links is None else "corrected with the vendor's formula.")
        )
        return replace(signal, segments=(replace(signal.segments[0], samples=torque),))

    def _own_signals(self, labels: list[str], default_unit: str | None) -> list[Signal]:
        """The channels that the lab named, grouped by whether they are EMG and by unit."""
        listed = self.common.texts("USER_CHANNELS:LABEL")
        listed_units = dict(zip(listed, self.common.texts("USER_CHANNELS:UNITS"), strict=False))
        groups: dict[tuple[bool, str], dict[str, float]] = {}
        for label in labels:
            stated = self._units[label].strip() or listed_units.get(label, "").strip() or default_unit or ""
            unit = parse_unit(stated) or _UNSTATED
            if stated and unit is _UNSTATED:
                self.notes.append(f"The unit of {label}, `{stated}`, is unknown; its samples are as stored.")
            groups.setdefault((bool(_EMG.search(label)), unit.si), {})[label] = unit.factor
        self._note_calibrations(listed, labels)
        signals: list[Signal] = []
        for (is_emg, si), factors in groups.items():
            kind: SignalKind = "behavior" if si not in ("volts", "a.u.") else "emg" if is_emg else "analog"
            name = "emg" if kind == "emg" else "analog"
            if kind == "behavior" or any(signal.name == name for signal in signals):
                name = f"{'emg' if is_emg else 'analog'}_{re.sub(r'[^a-z0-9]+', '_', si).strip('_')}"
            channels = [
                Channel(self._ids[label], self.censor(label), factor) for label, factor in factors.items()
            ]
            about = "EMG recorded by the KINARM." if kind == "emg" else "Analog inputs and task variables."
            signals.append(self._signal(name, kind, channels, self._joined(list(factors)), si, about))
        if any(signal.unit == "a.u." for signal in signals):
            self.notes.append(
                "The exam states no unit for some analog or EMG channels, so they are in arbitrary units. "
                "The option `analog_unit: V` declares them volts."
            )
        return signals

    def _note_calibrations(self, listed: list[str], labels: list[str]) -> None:
        scales, offsets = (self.common.numbers(f"USER_CHANNELS:{key}") for key in ("SCALE", "OFFSET"))
        for label, scale, offset in zip(listed, scales, offsets, strict=False):
            if label in labels and (scale, offset) != (1, 0):
                self.notes.append(
                    f"The protocol gives {label} a scale of {scale:g} and an offset of {offset:g}. "
                    "Its samples are as stored; check whether they already include them."
                )


def _samples(signal: Signal | None, width: int) -> Array | None:
    """A signal's array, if it has all its channels."""
    if signal is None:
        return None
    samples = signal.segments[0].samples
    return samples[:] if samples.shape[1] == width else None
