"""Writes Blackrock NEV, NSx and map files. Its layouts are stated apart from the reader's, to test them."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Spec = Literal["2.1", "2.2", "2.3", "3.0"]
CLOCK = 30_000
PTP_CLOCK = 1_000_000_000
PARALLEL = 0x01

_NEV_HEADER = struct.Struct("<8sBBHIIII16s32s256sI")
_NEV_WAVEFORM = struct.Struct("<8sHBBHHhhBBH8x")
_NEV_LABEL = struct.Struct("<8sH16s6x")
_NEV_FILTER = struct.Struct("<8sH20s2x")
_NSX_21_HEADER = struct.Struct("<8s16sII")
_NSX_HEADER = struct.Struct("<8sBBI16s256sII16sI")
_NSX_CHANNEL = struct.Struct("<2sH16sBBhhhh16s20s")
_FILTERS = struct.Struct("<IIHIIH")


@dataclass(frozen=True)
class InputChannel:
    """A channel as the headers describe it. The defaults are an electrode at 0.25 uV per count."""

    id: int
    label: str = ""
    digital_max: int = 32764
    analog_max: int = 8191
    unit: str = "uV"
    band: tuple[float, float] = (0.3, 7500.0)
    """The high-pass and low-pass corners in hertz; 0 for no filter."""


def electrodes(ids: Iterable[int], band: tuple[float, float] = (0.3, 7500.0)) -> list[InputChannel]:
    return [InputChannel(id, f"chan{id}", band=band) for id in ids]


def analog_input(id: int, label: str = "") -> InputChannel:
    """An input of +-5 V, at 5 / 32767 volts per count."""
    return InputChannel(id, label or f"ainp{id}", 32767, 5000, "mV", (0.0, 0.0))


@dataclass(frozen=True, eq=False)
class PacketQueue:
    """NEV packets in the order that they are to be written."""

    ticks: NDArray[np.uint64]
    ids: NDArray[np.uint16]
    bodies: NDArray[np.uint8]
    """A row of the bytes that follow each id; the writer pads them to the packet's size."""


def _packets(
    ticks: ArrayLike, ids: ArrayLike, first_byte: ArrayLike, payload: NDArray[np.uint8]
) -> PacketQueue:
    bodies = np.zeros((len(payload), 2 + payload.shape[1]), np.uint8)
    bodies[:, 0], bodies[:, 2:] = first_byte, payload
    return PacketQueue(
        np.asarray(ticks, np.uint64), np.broadcast_to(ids, len(bodies)).astype(np.uint16), bodies
    )


def spike_packets(
    ticks: ArrayLike, channels: ArrayLike, classes: ArrayLike = 0, waveforms: ArrayLike | None = None
) -> PacketQueue:
    """Class 0 is unsorted and 255 invalidated. `waveforms` has a row of counts per spike; default: zeros."""
    rows = np.zeros((np.size(ticks), 0)) if waveforms is None else waveforms
    return _packets(ticks, channels, classes, np.ascontiguousarray(rows, "<i2").view(np.uint8))


def word_packets(ticks: ArrayLike, codes: ArrayLike, reason: ArrayLike = PARALLEL) -> PacketQueue:
    """Words of the parallel port, or with `reason` 0x81 of the serial port."""
    words = np.broadcast_to(codes, np.size(ticks)).astype("<u2")
    return _packets(ticks, 0, reason, words.view(np.uint8).reshape(-1, 2))


def comment_packets(ticks: ArrayLike, texts: Sequence[str], utf16: bool = False) -> PacketQueue:
    colour = bytes(4)
    payload = np.array([colour + text.encode("utf-16-le" if utf16 else "cp1252") for text in texts], "S")
    return _packets(ticks, 0xFFFF, int(utf16), payload.view(np.uint8).reshape(len(texts), payload.itemsize))


def recording_packets(ticks: ArrayLike, changes: Sequence[str]) -> PacketQueue:
    """The marks of spec 3.0: each change is ``start``, ``stop``, ``pause`` or ``resume``."""
    reasons = [("start", "stop", "pause", "resume").index(change) for change in changes]
    return _packets(ticks, 0xFFF9, reasons, np.zeros((len(reasons), 0), np.uint8))


def in_time_order(*parts: PacketQueue) -> PacketQueue:
    """Packets of several kinds, interleaved as a recorder writes them."""
    size = max(part.bodies.shape[1] for part in parts)
    bodies = [np.pad(part.bodies, [(0, 0), (0, size - part.bodies.shape[1])]) for part in parts]
    ticks = np.concatenate([part.ticks for part in parts])
    order = np.argsort(ticks, kind="stable")
    ids = np.concatenate([part.ids for part in parts])
    return PacketQueue(ticks[order], ids[order], np.concatenate(bodies)[order])


def write_nev(
    path: Path,
    packets: Iterable[PacketQueue],
    channels: Sequence[InputChannel],
    *,
    started: datetime | None,
    spec: Spec = "2.3",
    clock: int = CLOCK,
    width: int = 48,
) -> Path:
    """Write each group of packets in turn. Ticks that start again are a restart; `width` is in samples."""
    tick = _tick_type(spec)
    record = np.dtype([("tick", tick), ("id", "<u2"), ("body", "u1", (2 + 2 * width,))])
    extended = [header for channel in channels for header in _nev_channel(channel, spec, width)]
    with path.open("wb") as file:
        magic = b"BREVENTS" if spec == "3.0" else b"NEURALEV"
        sizes = _NEV_HEADER.size + 32 * len(extended), record.itemsize
        identity = _system_time(started), b"nwb-motorcode simulation", b"Simulated"
        file.write(
            _NEV_HEADER.pack(magic, *_version(spec), 1, *sizes, clock, CLOCK, *identity, len(extended))
        )
        file.writelines(extended)
        for group in packets:
            records = np.zeros(len(group.ticks), record)
            records["tick"], records["id"] = group.ticks, group.ids
            records["body"][:, : group.bodies.shape[1]] = group.bodies
            file.write(records.data)
    return path


def write_nsx(
    path: Path,
    blocks: Iterable[tuple[int | None, ArrayLike]],
    channels: Sequence[InputChannel],
    *,
    rate: float,
    started: datetime | None,
    spec: Spec = "2.3",
    clock: int = CLOCK,
) -> Path:
    """Write (first tick, rows of counts) blocks.

    A later tick makes a pause and an earlier one a restart. A tick of None continues the block before it,
    so that a long recording can be streamed. Spec 2.1 stores no ticks, date or scale.
    """
    block_header = struct.Struct("<BQI" if spec == "3.0" else "<BII")
    with path.open("wb") as file:
        file.write(_nsx_header(channels, rate, started, spec, clock))
        opened, first, count = file.tell(), 0, 0
        for tick, samples in blocks:
            rows = np.ascontiguousarray(samples, "<i2").reshape(-1, len(channels))
            if spec != "2.1":
                end = file.tell()
                if tick is not None:
                    opened, first, count = end, tick, 0
                count += len(rows)
                file.seek(opened)
                file.write(block_header.pack(1, first, count))
                file.seek(max(end, file.tell()))
            file.write(rows.data)
    return path


def write_ptp_nsx(
    path: Path,
    blocks: Iterable[tuple[ArrayLike, ArrayLike]],
    channels: Sequence[InputChannel],
    *,
    rate: float,
    started: datetime | None,
) -> Path:
    """Write (nanosecond of each sample, rows of counts) blocks, as the PTP variant of spec 3.0."""
    record = np.dtype([("flag", "u1"), ("tick", "<u8"), ("count", "<u4"), ("row", "<i2", (len(channels),))])
    with path.open("wb") as file:
        file.write(_nsx_header(channels, rate, started, "3.0", PTP_CLOCK))
        for ticks, samples in blocks:
            records = np.ones(np.size(ticks), record)
            records["tick"], records["row"] = ticks, samples
            file.write(records.data)
    return path


def write_cmp(path: Path, sites: Iterable[tuple[int, int, int, str]], description: str) -> Path:
    """Write an array map from (channel, row, column, label) sites; row 0 is the bottom."""
    lines = ["// Simulated array map", description, "//col\trow\tbank\telec\tlabel"]
    for channel, row, column, label in sites:
        bank, pin = divmod(channel - 1, 32)
        lines.append(f"{column}\t{row}\t{chr(ord('A') + bank)}\t{pin + 1}\t{label}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\r\n")
    return path


def _tick_type(spec: Spec) -> str:
    return "<u8" if spec == "3.0" else "<u4"


def _version(spec: Spec) -> tuple[int, int]:
    return int(spec[0]), int(spec[2])


def _system_time(time: datetime | None) -> bytes:
    if time is None:
        return bytes(16)
    date = time.year, time.month, time.isoweekday() % 7, time.day
    return struct.pack("<8H", *date, time.hour, time.minute, time.second, time.microsecond // 1000)


def _connector(channel: InputChannel) -> tuple[int, int]:
    bank, pin = divmod(channel.id - 1, 32)
    return (bank + 1) % 256, pin + 1


def _filters(channel: InputChannel) -> bytes:
    high_pass, low_pass = (round(1000 * corner) for corner in channel.band)
    return _FILTERS.pack(
        high_pass, bool(high_pass), bool(high_pass), low_pass, 3 * bool(low_pass), bool(low_pass)
    )


def _nev_channel(channel: InputChannel, spec: Spec, width: int) -> list[bytes]:
    if channel.unit == "mV":
        # As in the vendor's files, an analog input's 152588 nV overflow the field.
        nanovolts = round(1e6 * channel.analog_max / (channel.digital_max + 1)) % 2**16
    else:
        nanovolts = round(1e3 * channel.analog_max / channel.digital_max)
    stated_width = 0 if spec == "2.1" else width
    waveform = _NEV_WAVEFORM.pack(
        b"NEUEVWAV", channel.id, *_connector(channel), nanovolts, 0, 0, 0, 0, 2, stated_width
    )
    if spec == "2.1":
        return [waveform]
    label = _NEV_LABEL.pack(b"NEUEVLBL", channel.id, channel.label.encode("cp1252"))
    return [waveform, label, _NEV_FILTER.pack(b"NEUEVFLT", channel.id, _filters(channel))]


def _nsx_header(
    channels: Sequence[InputChannel], rate: float, started: datetime | None, spec: Spec, clock: int
) -> bytes:
    period, label = round(CLOCK / rate), f"{rate:g} S/s".encode()
    if period * rate != CLOCK:
        raise ValueError(f"An NSx file's rate must divide {CLOCK} Hz, which {rate} Hz does not.")
    if spec == "2.1":
        ids = np.array([channel.id for channel in channels], "<u4")
        return _NSX_21_HEADER.pack(b"NEURALSG", label, period, len(channels)) + ids.tobytes()
    magic = b"BRSMPGRP" if spec == "3.0" else b"NEURALCD"
    size = _NSX_HEADER.size + _NSX_CHANNEL.size * len(channels)
    header = _NSX_HEADER.pack(
        magic, *_version(spec), size, label, b"Simulated", period, clock, _system_time(started), len(channels)
    )
    for channel in channels:
        ranges = -channel.digital_max, channel.digital_max, -channel.analog_max, channel.analog_max
        name, unit = channel.label.encode("cp1252"), channel.unit.encode("cp1252")
        header += _NSX_CHANNEL.pack(
            b"CC", channel.id, name, *_connector(channel), *ranges, unit, _filters(channel)
        )
    return header
