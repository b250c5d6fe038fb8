"""Writes a TDT block: its index (.tsq), samples (.tev or .sev) and list of stores (.Tbk)."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from nwb_motorcode.core.typing import Array

BASE_RATE = 24414.0625
"""The processor's rate, which every stream's divides."""
ONSET, OFFSET, SCALAR = 0x0101, 0x0102, 0x0201

_STREAM, _SNIP, _MARK, _SEPARATE = 0x8101, 0x8201, 0x8801, 0x10
_FORMATS = {"float32": 0, "int32": 1, "int16": 2, "int8": 3, "float64": 4}
_WITH_DATA = struct.Struct("<ii4sHHdqif")
_WITH_VALUE = struct.Struct("<ii4sHHddif")
_SEV_HEADER = struct.Struct("<Q3sB4sHHHHBBH12x")


@dataclass(frozen=True, eq=False)
class StreamStore:
    name: str
    """Four characters."""
    samples: Array
    """A column per channel; float32 is volts. Only whole chunks are written, as by the recorder."""
    rate: float = BASE_RATE / 8
    start: float = 0.0
    chunk: int = 256
    separate: bool = False
    """Whether each channel goes to a .sev file of its own."""


@dataclass(frozen=True, eq=False)
class Strobes:
    name: str
    times: ArrayLike
    values: ArrayLike = 1.0
    type: int = ONSET
    channels: ArrayLike = 0


@dataclass(frozen=True, eq=False)
class Snips:
    name: str
    times: ArrayLike
    channels: ArrayLike
    sort_codes: ArrayLike
    waveforms: Array
    rate: float = BASE_RATE


def write_tdt(
    folder: Path, stores: Sequence[StreamStore | Strobes | Snips], *, started: datetime, tank: str = "tank"
) -> Path:
    """Write a block into a new folder, and return its .tsq. Two streams of one name make one with a gap."""
    folder.mkdir(parents=True, exist_ok=True)
    stem, zero = f"{tank}_{folder.name}", started.timestamp()
    entries = sorted((entry for store in stores for entry in _entries(store)), key=lambda entry: entry.time)
    files = {f"{stem}.tev": bytearray(80)}
    records = [_WITH_DATA.pack(20, _MARK, b"\x01", 0, 0, zero, 40, 0, 0)]
    for entry in entries:
        store = entry.store
        fields = _type(store), store.name.encode("ascii"), entry.channel, entry.sort_code, zero + entry.time
        if isinstance(store, Strobes):
            records.append(_WITH_VALUE.pack(10, *fields, entry.data, _FORMATS["float64"], 0))
            continue
        name = f"{stem}_{store.name}_Ch{entry.channel}.sev" if _type(store) & _SEPARATE else f"{stem}.tev"
        file = files.setdefault(name, bytearray(_SEV_HEADER.size))
        words = 10 + entry.data.nbytes // 4
        records.append(
            _WITH_DATA.pack(words, *fields, len(file), _FORMATS[entry.data.dtype.name], store.rate)
        )
        file += entry.data.tobytes()
        if name.endswith(".sev"):
            identity = b"SEV", 3, fields[1], entry.channel, _channel_count(store)
            form = entry.data.itemsize, 0, _FORMATS[entry.data.dtype.name], round(BASE_RATE / store.rate), 2
            _SEV_HEADER.pack_into(file, 0, len(file), *identity, *form)
    ends = [
        store.start + len(store.samples) / store.rate for store in stores if isinstance(store, StreamStore)
    ]
    stop = zero + max([0.0, *ends, *(entry.time for entry in entries[-1:])])
    records.append(_WITH_DATA.pack(20, _MARK, b"\x02", 0, 0, stop, len(files[f"{stem}.tev"]), 0, 0))
    size = _WITH_DATA.size * (len(records) + 1)
    files[f"{stem}.tsq"] = bytearray(_WITH_DATA.pack(size, 0, b"", 0, 0, 0, 0, 0, 0) + b"".join(records))
    listed = "".join(map(_description, {store.name: store for store in stores}.values()))
    files[f"{stem}.Tbk"] = bytearray(f"Simulated[USERNOTEDELIMITER]{listed}[USERNOTEDELIMITER]", "ascii")
    files[f"{stem}.Tdx"] = bytearray()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder / f"{stem}.tsq"


@dataclass(frozen=True, eq=False)
class _Entry:
    store: StreamStore | Strobes | Snips
    time: float
    channel: int
    sort_code: int
    data: Array


def _entries(store: StreamStore | Strobes | Snips) -> list[_Entry]:
    if isinstance(store, StreamStore):
        return [
            _Entry(store, store.start + first / store.rate, channel, 0, column[first : first + store.chunk])
            for first in range(0, len(store.samples) - store.chunk + 1, store.chunk)
            for channel, column in enumerate(store.samples.T, 1)
        ]
    sort_codes = store.sort_codes if isinstance(store, Snips) else 0
    times, channels, codes = np.broadcast_arrays(store.times, store.channels, sort_codes)
    data = store.waveforms if isinstance(store, Snips) else np.broadcast_to(store.values, times.shape)
    return [_Entry(store, *fields) for fields in zip(times, channels, codes, data, strict=True)]


def _type(store: StreamStore | Strobes | Snips) -> int:
    if isinstance(store, StreamStore):
        return _STREAM | (_SEPARATE if store.separate else 0)
    return _SNIP if isinstance(store, Snips) else store.type


def _channel_count(store: StreamStore | Strobes | Snips) -> int:
    return int(store.samples.shape[1] if isinstance(store, StreamStore) else np.max(store.channels))


def _description(store: StreamStore | Strobes | Snips) -> str:
    points, dtype, rate = 0, "float64", 0.0
    if isinstance(store, StreamStore):
        points, dtype, rate = store.chunk, store.samples.dtype.name, store.rate
    elif isinstance(store, Snips):
        points, dtype, rate = store.waveforms.shape[1], store.waveforms.dtype.name, store.rate
    texts = {"StoreName": store.name, "HeadName": store.name}
    numbers = {"Enabled": 1, "CircType": 0, "NumChan": _channel_count(store), "StrobeMode": 0}
    numbers |= {"TankEvType": _type(store), "NumPoints": points, "DataFormat": _FORMATS[dtype]}
    lines = [f"NAME={key};TYPE=T;VALUE={value};\r\n" for key, value in texts.items()]
    lines += [
        f"NAME={key};TYPE=L;VALUE={value};\r\n" for key, value in {**numbers, "SampleFreq": rate}.items()
    ]
    return "".join(lines) + "[STOREHDRITEM]"
