"""Exams of Dexterit-E 3.9 and later: a folder per trial, with a member for each channel."""

import struct
from dataclasses import dataclass
from zipfile import ZipInfo

import numpy as np

from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.byte_reader import ByteReader, DamageError
from nwb_motorcode.readers.base.c3d import C3DParameters, Parameter
from nwb_motorcode.readers.kinarm.archive import Archive
from nwb_motorcode.readers.kinarm.trial import InMemory, Recorded, RecordedTrial

_INT = struct.Struct("<i")
_FLOAT = struct.Struct("<f")
_HEADER = struct.Struct("<5if")
_TRIAL_VERSIONS = (2, 3)
_SERIES_VERSIONS = (1,)
_END, _GROUP, _PARAMETER = range(3)
_TEXT_TYPE = 0
_NUMBER_TYPES = {1: "u1", 2: "<i4", 3: "<f4"}
_SIDES = {"Right_Hand": "right", "Left_Hand": "left"}


class _Member(ByteReader):
    def __init__(self, data: bytes, versions: tuple[int, ...]) -> None:
        super().__init__(data)
        if (version := self.integer()) not in versions:
            raise DamageError(f"it is of an unknown version, {version}")

    def integer(self) -> int:
        return int(self.unpack(_INT)[0])

    def text(self) -> str:
        return self.take(2 * self.integer()).decode("utf-16-le", "replace").replace("\0", "")

    def series(self, frames: int, width: int) -> Array:
        if self.integer() != frames:
            raise DamageError("its channels differ in length")
        return self.array("<f4", frames * width)


@dataclass(frozen=True, slots=True)
class _Packed:
    """A channel that stays in the archive until it is written, so that a long exam fits in memory."""

    archive: Archive
    member: ZipInfo
    trial: str
    frames: int

    def unpacked(self) -> InMemory:
        member = _Member(self.archive.unpack(self.member), _SERIES_VERSIONS)
        *_, unit = member.text(), member.text(), member.text()
        return InMemory(member.series(self.frames, 1), unit)

    def _or_refusal(self) -> InMemory:
        try:
            return self.unpacked()
        except DamageError as error:
            raise self.archive.refusal(self.trial, error) from error

    @property
    def samples(self) -> Array:
        return self._or_refusal().samples

    @property
    def unit(self) -> str:
        return self._or_refusal().unit


def trial_names(archive: Archive) -> list[str]:
    """The folders that hold any part of a trial, so that one which lost its header is noticed."""
    parts = (name for name in archive.members if name.endswith(("/header.bin", ".kinematics", ".position")))
    return sorted({name.partition("/")[0] for name in parts} - {"common"})


def read_common(archive: Archive) -> C3DParameters:
    return _parameters(archive, "common")


def read_trial(archive: Archive, name: str, common: C3DParameters, thorough: bool) -> RecordedTrial:
    """If `thorough`, damage in a channel is found now, and not only when its samples are read."""
    header = _Member(archive.read(f"{name}/header.bin"), _TRIAL_VERSIONS)
    frames, channel_count, position_count, event_count, _, rate = header.unpack(_HEADER)
    header.text()
    channels: dict[str, Recorded] = {}
    hands = {}
    for _ in range(channel_count):
        label = header.text()
        channels[label] = packed = _Packed(archive, archive.claim(f"{name}/{label}.kinematics"), name, frames)
        if thorough or not 0 < 4 * frames < packed.member.file_size:
            packed.unpacked()
    for _ in range(position_count):
        label = header.text()
        member = _Member(archive.read(f"{name}/{label}.position"), _SERIES_VERSIONS)
        member.text(), member.text()
        position = member.series(frames, 2).reshape(frames, 2)
        if label in _SIDES:
            hands[_SIDES[label]] = position
        else:
            channels |= {f"{label}_{axis}": InMemory(position[:, k], "m") for k, axis in enumerate("XY")}
    labels, times = _events(archive, f"{name}/examevents.bin", event_count)
    video = np.empty((0, 2))
    if f"{name}/videoack.bin" in archive.members:
        member = _Member(archive.read(f"{name}/videoack.bin"), _TRIAL_VERSIONS)
        video = member.array("<f4", 2 * member.integer()).reshape(-1, 2)
    frames = frames if channels or hands else 0
    return RecordedTrial(_parameters(archive, name), rate, frames, hands, channels, labels, times, video)


def _events(archive: Archive, name: str, expected: int) -> tuple[list[str], Array]:
    labels: list[str] = []
    times: list[float] = []
    if expected or name in archive.members:
        member = _Member(archive.read(name), _TRIAL_VERSIONS)
        for _ in range(member.integer()):
            labels.append(member.text())
            member.text()
            times += member.unpack(_FLOAT)
    return labels, np.array(times)


def _parameters(archive: Archive, folder: str) -> C3DParameters:
    member = _Member(archive.read(f"{folder}/parameters.bin"), _TRIAL_VERSIONS)
    parameters = C3DParameters()
    group: dict[str, Parameter] = {}
    while not member.at_end and (tag := member.integer()) != _END:
        name, description = member.text(), member.text()
        if tag == _GROUP:
            group = parameters.setdefault(name, {})
            continue
        kind, count = member.integer(), member.integer()
        if tag != _PARAMETER or (kind != _TEXT_TYPE and kind not in _NUMBER_TYPES):
            raise DamageError("a parameter is of no known type")
        if kind == _TEXT_TYPE:
            values = np.array([member.text() for _ in range(count)], object)
        else:
            values = member.array(_NUMBER_TYPES[kind], count)
        group[name] = Parameter(values, description)
    return parameters
