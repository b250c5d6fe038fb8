"""The packets of a NEV file that are not spikes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.base.model import Events
from nwb_motorcode.readers.blackrock import layout, nev
from nwb_motorcode.readers.blackrock.timeline import PacketClock

RECORDING_MARKS = "recording_marks"
_CHANGED, _SERIAL = 0x01, 0x80
_MARKS = {0: "start", 1: "stop", 2: "pause", 3: "resume"}
_UTF_16, _REGION = 1, 255
_SAME_COMMENT = 0.001
"""Seconds."""
_LEFT_OUT = {
    0xFFFD: "video tracking",
    0xFFFC: "button",
    0xFFFB: "log or configuration",
    0xFFFA: "configuration",
    nev.CONTINUATION: "continuation",
}


def nev_events(clock: PacketClock, notes: list[str]) -> list[Events]:
    index = clock.index
    events: list[Events] = []
    name = index.header.path.name
    unknown = {}
    for id, (rows, bodies) in index.others.items():
        if id == nev.INPUT:
            events += _inputs(clock, rows, _fields(bodies, layout.INPUT_BODY), notes)
        elif id == nev.COMMENT:
            labels = np.array([_comment(body.tobytes()) for body in bodies])
            if index.header.spec >= (3, 0) and (twins := _second_halves(index, rows, bodies, labels)):
                rows, labels = np.delete(rows, twins), np.delete(labels, twins)
                notes.append(
                    f"{name} has {counted(len(twins), 'comment')} in two packets each. They are stored once."
                )
            events.append(
                _events(clock, "comments", rows, {"label": labels}, "Comments sent to the recorder.")
            )
        elif id == nev.VIDEO:
            frames = _fields(bodies, layout.VIDEO_BODY)
            columns = {key: frames[key].astype(np.int64) for key in ("camera", "file", "frame")}
            events.append(_events(clock, "video_frames", rows, columns, "When each video frame was taken."))
        elif id == nev.RECORDING:
            labels = np.array([_MARKS.get(reason, f"reason {reason}") for reason in bodies[:, 0].tolist()])
            description = "When the recording was started, paused, resumed and stopped."
            events.append(_events(clock, RECORDING_MARKS, rows, {"label": labels}, description))
        elif id in _LEFT_OUT:
            notes.append(f"{name} has {len(rows):,} {_LEFT_OUT[id]} packet(s), which are left out.")
        else:
            unknown[id] = len(rows)
    if unknown:
        notes.append(
            f"{name} has {sum(unknown.values()):,} packet(s) of unknown kinds, such as id {min(unknown):#x}, "
            "which are left out."
        )
    if index.stimulation:
        rows = np.concatenate(list(index.stimulation.values()))
        ids = np.repeat(list(index.stimulation), [len(part) for part in index.stimulation.values()])
        events.append(_events(clock, "stimulation", rows, {"channel": ids}, "Stimulation pulses."))
        notes.append(
            f"The waveforms of the {counted(len(rows), 'stimulation pulse')} in {name} are left out."
        )
    return events


def _events(
    clock: PacketClock, name: str, rows: Ints, columns: Mapping[str, Array], description: str
) -> Events:
    times, order = clock.in_order(rows)
    return Events(name, times, {key: values[order] for key, values in columns.items()}, description)


def _fields(bodies: Array, dtype: np.dtype[Any]) -> Array:
    """Bodies as records. Fields beyond the end of a short packet are zero."""
    padded = np.zeros((len(bodies), dtype.itemsize), np.uint8)
    padded[:, : bodies.shape[1]] = bodies[:, : dtype.itemsize]
    return padded.view(dtype)[:, 0]


def _inputs(clock: PacketClock, rows: Ints, packets: Array, notes: list[str]) -> Iterator[Events]:
    """The reason is a set of bits, and a serial word sets the parallel port's bit as well as its own."""
    header, reason = clock.index.header, packets["reason"]
    serial = reason & _SERIAL != 0
    parallel = (reason & _CHANGED != 0) & ~serial
    blank = (reason == 0) & (clock.index.ticks[rows] == 0)
    if blank.any():
        notes.append(f"{header.path.name} has {blank.sum():,} packet(s) of zeros, which are left out.")
    for name, chosen, description in (
        ("digital_words", parallel, "Words on the parallel digital input."),
        ("serial_words", serial, "Words on the serial input."),
        ("input_readings", ~(parallel | serial | blank), "Readings of the inputs with no new digital word."),
    ):
        if not chosen.any():
            continue
        columns = {"code": packets["word"][chosen].astype(np.int64)}
        if name == "input_readings":
            columns["reason"] = reason[chosen].astype(np.int64)
        if header.spec < (2, 3):
            readings = enumerate(packets["analog"][chosen].T, 1)
            columns |= {f"input_{number}": values for number, values in readings if values.any()}
        yield _events(clock, name, rows[chosen], columns, description)


def _second_halves(index: nev.NevIndex, rows: Ints, bodies: Array, labels: Array) -> list[int]:
    """Spec 3.0 can write a comment once with its colour, under flag 0, and again with its typing time."""
    waiting: dict[tuple[str, int], list[int]] = {}
    twins = []
    for place, (tick, flag) in enumerate(zip(index.ticks[rows].tolist(), bodies[:, 1].tolist(), strict=True)):
        others = waiting.get((labels[place], 1 - flag))
        if others and abs(tick - others[-1]) <= _SAME_COMMENT * index.header.clock:
            others.pop()
            twins.append(place)
        else:
            waiting.setdefault((labels[place], flag), []).append(tick)
    return twins


def _comment(body: bytes) -> str:
    content = body[layout.COMMENT_BODY.itemsize :]
    if body[0] == _UTF_16:
        return content[: len(content) // 2 * 2].decode("utf-16-le", errors="replace").partition("\0")[0]
    if body[0] == _REGION and len(body) > 3:
        action = {1: "entered", 2: "left"}.get(body[3], f"action {body[3]}")
        return f"{layout.field_text(content)} (region {body[2]} {action})".strip()
    return layout.field_text(content)
