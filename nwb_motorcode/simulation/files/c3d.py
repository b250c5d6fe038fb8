"""Writes the C3D container that KINARM exams and Optotrak exports share."""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from nwb_motorcode.core.typing import Floats

Groups = Mapping[str, Mapping[str, Any]]
"""Parameters by group and name. Each is text, a number, or a list of either."""

_BLOCK = 512
_HEADER = struct.Struct("<BB5HfHHf270xHH214x")
_MAX_FRAME = 65535


def c3d_bytes(groups: Groups, points: Floats, analog: Floats, rate: float, events: bytes = b"") -> bytes:
    """A file of (frames, points, 4) points and (frames, samples, channels) analog values, as floats."""
    frames, per_frame, channels = analog.shape
    if frames >= _MAX_FRAME:
        groups = {**groups, "POINT": {**groups["POINT"], "LONG_FRAMES": float(frames)}}
    parameters, events = _padded(_parameters(groups)), _padded(events)
    event_block = 2 + len(parameters) // _BLOCK
    counts = (points.shape[1], per_frame * channels, 1, min(frames, _MAX_FRAME), 10)
    sample_block = event_block + len(events) // _BLOCK
    header = _HEADER.pack(
        2, 80, *counts, -1.0, sample_block, per_frame, rate, 12345 * bool(events), event_block
    )
    rows = np.hstack([points.reshape(frames, 4 * points.shape[1]), analog.reshape(frames, counts[1])])
    return header + parameters + events + rows.astype("<f4").tobytes()


def _padded(section: bytes) -> bytes:
    return section + bytes(-len(section) % _BLOCK)


def _parameters(groups: Groups) -> bytes:
    records = []
    for number, (group, parameters) in enumerate(groups.items(), 1):
        records.append(_record(group, -number, b""))
        records += [_record(name, number, _values(value)) for name, value in parameters.items()]
    body = b"".join(records) + bytes(2)
    return bytes([0, 0, min((len(body) + 3) // _BLOCK + 1, 255), 84]) + body


def _record(name: str, number: int, body: bytes) -> bytes:
    label = name.encode("latin-1")
    return struct.pack(f"<bb{len(label)}sH", len(label), number, label, len(body) + 3) + body + b"\0"


def _values(value: Any) -> bytes:
    values = np.atleast_1d(value)
    if values.dtype.kind == "U":
        texts = np.char.encode(values, "latin-1")
        return struct.pack("<b3B", -1, 2, texts.itemsize, len(texts)) + texts.tobytes()
    numbers = values.astype("<f4" if values.dtype.kind == "f" else "<i2")
    return struct.pack("<b2B", numbers.itemsize, 1, len(numbers)) + numbers.tobytes()
