"""The C3D container. General C3D libraries refuse KINARM's files, or silently lose their tables."""

import math
import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.byte_reader import ByteReader, DamageError

BLOCK_BYTES = 512
SIGNATURE = 80

_HEADER = np.dtype(
    [
        ("parameter_block", "u1"),
        ("signature", "u1"),
        ("points", "<u2"),
        ("analog_values", "<u2"),
        ("first_frame", "<u2"),
        ("last_frame", "<u2"),
        ("longest_gap", "<u2"),
        ("scale", "<f4"),
        ("sample_block", "<u2"),
        ("analog_per_frame", "<u2"),
        ("rate", "<f4"),
        ("unused", "V270"),
        ("event_mark", "<u2"),
        ("event_block", "<u2"),
    ]
)
_PROCESSOR = struct.Struct("3xB")
_NAME_AND_GROUP = struct.Struct("bb")
_NEXT_RECORD = struct.Struct("<H")
_TYPE_AND_RANK = struct.Struct("bB")
_NUMBER_TYPES = {1: "u1", 2: "<i2", 4: "<f4"}
_TEXT_TYPE = -1
_INTEL = 84
_EVENT_MARK = 12345
_MAX_FRAME = 65535


class Parameter(NamedTuple):
    values: Array
    """Flat: numbers, or an object array of text."""
    description: str


class C3DParameters(dict[str, dict[str, Parameter]]):
    """By group and name. The methods take ``GROUP:NAME``, and treat a value of the wrong type as absent."""

    def _values(self, key: str) -> Array:
        group, name = key.split(":", 1)
        parameter = self.get(group, {}).get(name)
        return np.empty(0) if parameter is None else parameter.values

    def texts(self, key: str) -> list[str]:
        values = self._values(key)
        return list(values) if values.dtype == object else []

    def text(self, key: str) -> str:
        return next(iter(self.texts(key)), "")

    def numbers(self, key: str) -> Array:
        values = self._values(key)
        return np.empty(0) if values.dtype == object else values

    def number(self, key: str) -> float | None:
        first = self.numbers(key)[:1].tolist()
        return float(first[0]) if first and math.isfinite(first[0]) else None


@dataclass(frozen=True, eq=False)
class C3D:
    parameters: C3DParameters
    rate: float
    first_frame: int
    points: Array
    """(frames, points, 4): x, y, z and a quality word, which is negative where a point is missing."""
    analog: Array
    """(frames, samples per frame, channels), as stored."""
    event_offset: int | None
    """Where KINARM's event section begins."""


def parse_c3d(data: bytes) -> C3D:
    """Parse an Intel C3D file with floating-point samples, the kind that both vendors write."""
    header = ByteReader(data).array(_HEADER, 1)[0]
    if header["signature"] != SIGNATURE:
        raise DamageError("it does not start as a C3D file")
    parameters = _parameters(ByteReader(data, (max(int(header["parameter_block"]), 2) - 1) * BLOCK_BYTES))
    first, last = int(header["first_frame"]), int(header["last_frame"])
    frames = max(last - first + 1, 0)
    points, values = int(header["points"]), int(header["analog_values"])
    per_frame = max(int(header["analog_per_frame"]), 1)
    width = 4 * points + values
    cursor = ByteReader(data, (int(header["sample_block"]) - 1) * BLOCK_BYTES if width and frames else 0)
    if width and not header["scale"] < 0:
        raise DamageError("its samples are integers, which neither KINARM nor Optotrak software writes")
    if values % per_frame:
        raise DamageError("its analog values do not fill whole samples")
    if last == _MAX_FRAME and width:
        stored = (len(data) - cursor.place) // (4 * width)
        frames = int(parameters.number("POINT:LONG_FRAMES") or frames)
        if "LONG_FRAMES" not in parameters.get("POINT", {}) and stored > frames + BLOCK_BYTES:
            raise DamageError(f"it has over {_MAX_FRAME} frames but does not say how many")
    rows = cursor.array("<f4", frames * width).reshape(frames if width else 0, width)
    return C3D(
        parameters,
        float(str(header["rate"])),  # The shortest decimal that gives the stored float, such as 59.94.
        first,
        rows[:, : 4 * points].reshape(len(rows), points, 4),
        rows[:, 4 * points :].reshape(len(rows), per_frame, values // per_frame),
        (int(header["event_block"]) - 1) * BLOCK_BYTES if header["event_mark"] == _EVENT_MARK else None,
    )


def padded_text(raw: bytes) -> str:
    return raw.split(b"\0")[0].decode("latin-1").rstrip()


def _parameters(cursor: ByteReader) -> C3DParameters:
    if cursor.unpack(_PROCESSOR) != (_INTEL,):
        raise DamageError("its numbers are not in Intel's byte order")
    groups: dict[int, str] = {}
    members: dict[int, dict[str, Parameter]] = {}
    while not cursor.at_end:
        length, group = cursor.unpack(_NAME_AND_GROUP)
        if length == 0 or group == 0:
            break
        name = padded_text(cursor.take(abs(length)))
        origin = cursor.place
        (step,) = cursor.unpack(_NEXT_RECORD)
        if group < 0:
            groups[-group] = name
        else:
            values = _values(cursor)
            description = padded_text(cursor.take(cursor.take(1)[0]))
            members.setdefault(group, {})[name] = Parameter(values, description)
        if step == 0:
            break
        if origin + step < cursor.place:
            raise DamageError("its parameters overlap")
        cursor.place = origin + step
    return C3DParameters({name: members.get(number, {}) for number, name in groups.items()})


def _values(cursor: ByteReader) -> Array:
    kind, rank = cursor.unpack(_TYPE_AND_RANK)
    sizes = list(cursor.take(rank))
    if kind in _NUMBER_TYPES:
        return cursor.array(_NUMBER_TYPES[kind], math.prod(sizes)).copy()
    if kind != _TEXT_TYPE:
        raise DamageError("a parameter is of no known type")
    width = sizes[0] if sizes else 1
    # Text of no width takes no bytes, so the file's size does not bound its count.
    count = math.prod(sizes[1:] if width else sizes[1:2])
    raw = cursor.take(width * count)
    return np.array([padded_text(raw[k * width : (k + 1) * width]) for k in range(count)], object)
