"""The C3D container. General C3D libraries refuse KINARM's files, or silently lose their tables."""

import math
import struct
from dataclasses import dataclass
from typing import Literal, NamedTuple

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
_TYPE_AND_RANK = struct.Struct("bB")
_NUMBER_TYPES = {1: "u1", 2: "i2", 4: "f4"}
_TEXT_TYPE = -1
_INTEL, _DEC, _MIPS = 84, 85, 86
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
    stated_frames: int
    """More than it holds, if it was cut short."""


@dataclass(frozen=True)
class _Numbers:
    """Numbers as the processor that wrote the file stores them."""

    processor: int

    @property
    def order(self) -> Literal["<", ">"]:
        return ">" if self.processor == _MIPS else "<"

    def read(self, cursor: ByteReader, kind: str, count: int) -> Array:
        values = cursor.array(self.order + kind, count)
        if self.processor == _DEC and kind == "f4":
            # DEC's float has its halves exchanged, and an exponent that is larger by two.
            halves = values.view("<u2").reshape(-1, 2)[:, ::-1]
            with np.errstate(invalid="ignore"):
                return np.asarray(np.ascontiguousarray(halves).view("<f4")[:, 0] / np.float32(4))
        return values.astype(kind, copy=False)

    def header_float(self, data: bytes, field: str) -> float:
        """The shortest decimal that gives the stored float, such as 59.94."""
        assert _HEADER.fields is not None
        return float(str(self.read(ByteReader(data, _HEADER.fields[field][1]), "f4", 1)[0]))


def parse_c3d(data: bytes, *, partial: bool = False) -> C3D:
    """Parse a C3D file in any byte order. With `partial`, one that is cut short gives its whole frames."""
    block, signature = ByteReader(data).take(2)
    if signature != SIGNATURE:
        raise DamageError("it does not start as a C3D file")
    cursor = ByteReader(data, (max(block, 2) - 1) * BLOCK_BYTES)
    numbers = _Numbers(*cursor.unpack(_PROCESSOR))
    if numbers.processor not in (_INTEL, _DEC, _MIPS):
        raise DamageError("its byte order is none of Intel's, DEC's and MIPS's")
    header, parameters = (
        ByteReader(data).array(_HEADER.newbyteorder(numbers.order), 1)[0],
        _parameters(cursor, numbers),
    )
    scale, rate = numbers.header_float(data, "scale"), numbers.header_float(data, "rate")
    first, last = int(header["first_frame"]), int(header["last_frame"])
    frames = max(last - first + 1, 0)
    points, values = int(header["points"]), int(header["analog_values"])
    per_frame = max(int(header["analog_per_frame"]), 1)
    width, kind = 4 * points + values, "i2" if scale > 0 else "f4"
    if values % per_frame:
        raise DamageError("its analog values do not fill whole samples")
    start = int(header["sample_block"])
    if width and frames:
        _require_agreement(
            parameters,
            {
                "POINT:USED": points,
                "ANALOG:USED": values // per_frame,
                "POINT:RATE": rate,
                **({"POINT:SCALE": scale} if points and not scale < 0 else {}),
                **({"POINT:DATA_START": start} if parameters.number("POINT:DATA_START") else {}),
            },
        )
    cursor = ByteReader(data, (start - 1) * BLOCK_BYTES if width and frames else 0)
    stored = max(len(data) - cursor.place, 0) // (np.dtype(kind).itemsize * width) if width else 0
    if last == _MAX_FRAME and width:
        frames = int(parameters.number("POINT:LONG_FRAMES") or frames)
        if "LONG_FRAMES" not in parameters.get("POINT", {}) and stored > frames + BLOCK_BYTES:
            raise DamageError(f"it has over {_MAX_FRAME} frames but does not say how many")
    elif width and frames < (counted := (parameters.number("POINT:FRAMES") or 0) % 2**16) <= stored:
        raise DamageError(f"its header says {frames} frames, but its POINT:FRAMES says {counted:g}")
    held = min(frames, stored) if partial or not width else frames
    rows = numbers.read(cursor, kind, held * width).reshape(held, width)
    markers = rows[:, : 4 * points].reshape(held, points, 4)
    analog = rows[:, 4 * points :].reshape(held, per_frame, values // per_frame)
    if kind == "i2":
        markers = markers * np.array([scale, scale, scale, 1], np.float32)
        analog = analog.view("u2") if parameters.text("ANALOG:FORMAT") == "UNSIGNED" else analog
    events = (int(header["event_block"]) - 1) * BLOCK_BYTES if header["event_mark"] == _EVENT_MARK else None
    return C3D(parameters, rate, first, markers, analog, events, frames if width else 0)


def _require_agreement(parameters: C3DParameters, header: dict[str, float]) -> None:
    """The parameters repeat the header, which shows damage to either."""
    for key, value in header.items():
        if (stated := parameters.number(key)) is not None and not math.isclose(stated, value, rel_tol=1e-4):
            raise DamageError(f"its header says {value:g} where its {key} says {stated:g}")


def padded_text(raw: bytes) -> str:
    return raw.split(b"\0")[0].decode("latin-1").rstrip()


def _parameters(cursor: ByteReader, numbers: _Numbers) -> C3DParameters:
    groups: dict[int, str] = {}
    members: dict[int, dict[str, Parameter]] = {}
    while not cursor.at_end:
        length, group = cursor.unpack(_NAME_AND_GROUP)
        if length == 0 or group == 0:
            break
        name = padded_text(cursor.take(abs(length)))
        origin = cursor.place
        step = int(numbers.read(cursor, "u2", 1)[0])
        if group < 0:
            groups[-group] = name
        else:
            values = _values(cursor, numbers)
            description = padded_text(cursor.take(cursor.take(1)[0]))
            members.setdefault(group, {})[name] = Parameter(values, description)
        if step == 0:
            break
        if origin + step < cursor.place:
            raise DamageError("its parameters overlap")
        cursor.place = origin + step
    return C3DParameters({name: members.get(number, {}) for number, name in groups.items()})


def _values(cursor: ByteReader, numbers: _Numbers) -> Array:
    kind, rank = cursor.unpack(_TYPE_AND_RANK)
    sizes = list(cursor.take(rank))
    if kind in _NUMBER_TYPES:
        return numbers.read(cursor, _NUMBER_TYPES[kind], math.prod(sizes)).copy()
    if kind != _TEXT_TYPE:
        raise DamageError("a parameter is of no known type")
    width = sizes[0] if sizes else 1
    # Text of no width takes no bytes, so the file's size does not bound its count.
    count = math.prod(sizes[1:] if width else sizes[1:2])
    raw = cursor.take(width * count)
    return np.array([padded_text(raw[k * width : (k + 1) * width]) for k in range(count)], object)
