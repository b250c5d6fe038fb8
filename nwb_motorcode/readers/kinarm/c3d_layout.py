"""Exams of Dexterit-E 3.0 to 3.8: a C3D file per trial, with an event section of the vendor's own."""

import struct

import numpy as np

from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.byte_reader import ByteReader, DamageError
from nwb_motorcode.readers.base.c3d import C3DParameters, padded_text, parse_c3d
from nwb_motorcode.readers.kinarm.archive import Archive
from nwb_motorcode.readers.kinarm.trial import InMemory, Recorded, RecordedTrial

_EVENT_COUNTS = struct.Struct("<B2x4H")
_EVENT_KEY = 90


def trial_names(archive: Archive) -> list[str]:
    return [name for name in archive.members if name.endswith(".c3d") and name != "common.c3d"]


def read_common(archive: Archive) -> C3DParameters:
    return parse_c3d(archive.read("common.c3d")).parameters


def read_trial(archive: Archive, name: str, common: C3DParameters, thorough: bool) -> RecordedTrial:
    data = archive.read(name)
    file = parse_c3d(data)
    frames, per_frame, count = file.analog.shape
    labels = file.parameters.texts("ANALOG:LABELS")[:count]
    units = file.parameters.texts("ANALOG:UNITS")
    if per_frame != 1 or len(set(labels)) != count:
        raise DamageError("its channels do not match their labels")
    # Copies, so that the rest of the file can be freed.
    channels: dict[str, Recorded] = {
        label: InMemory(file.analog[:, 0, index].copy(), units[index] if index < len(units) else "")
        for index, label in enumerate(labels)
    }
    # A robot with only a left arm stores that hand first, under the right hand's label.
    sides = ("left",) if common.number("RIGHT_KINARM:IS_PRESENT") == 0 else ("right", "left")
    hands = {side: file.points[:, slot, :2].copy() for slot, side in enumerate(sides[: file.points.shape[1]])}
    if file.event_offset is None:
        events = _listed_events(file.parameters)
    else:
        events = _event_section(ByteReader(data, file.event_offset))
    return RecordedTrial(file.parameters, file.rate, frames, hands, channels, *events)


def _event_section(cursor: ByteReader) -> tuple[list[str], Array, Array]:
    """Labels, times and video frames. Unlike the ``EVENTS`` group, it can hold over 255 events."""
    key, event_count, width, range_count, range_width = cursor.unpack(_EVENT_COUNTS)
    if key != _EVENT_KEY:
        raise DamageError("its event section is not where its header says")
    events = cursor.array(np.dtype([("label", f"S{width}"), ("time", "<f4"), ("flags", "V5")]), event_count)
    end = [("flag_and_label", f"V{width + 3}"), ("time", "<f4")]
    ranges = cursor.array(np.dtype([("label", f"S{range_width}"), ("sent", end), ("seen", end)]), range_count)
    video = ranges[np.char.startswith(ranges["label"], b"Video Frame")]
    labels = [padded_text(label) for label in events["label"].tolist()]
    return labels, events["time"].copy(), np.column_stack([video["sent"]["time"], video["seen"]["time"]])


def _listed_events(parameters: C3DParameters) -> tuple[list[str], Array, Array]:
    times = parameters.numbers("EVENTS:TIMES")
    labels = parameters.texts("EVENTS:LABELS") if len(times) else []
    # Older exams store two numbers for each event, of which the second is its time.
    return labels, times[1::2] if len(times) == 2 * len(labels) else times, np.empty((0, 2))
