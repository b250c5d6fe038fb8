"""The headers of NEV and NSx files, checked against the size of the file."""

from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, FormatError, MissingFileError
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.file_rows import read_records
from nwb_motorcode.readers.base.model import Channel, WhyUnscaled
from nwb_motorcode.readers.blackrock import layout

_VOLTS = {"nv": Fraction(1, 10**9), "uv": Fraction(1, 10**6), "mv": Fraction(1, 1000), "v": Fraction(1)}
_OVERFLOWED_NANOVOLTS = {21516: 152588}
"""An analog input's factor does not fit the NEV header's 16 bits."""
_RIPPLE_ANALOG = 10240
"""Ripple numbers its analog inputs after this."""
_ANALOG_RANGE = 0.5
"""Volts. Amplifiers of electrodes span a few millivolts, and analog inputs five volts."""


@dataclass(frozen=True)
class ChannelHeader:
    """A channel as one file describes it."""

    channel: Channel
    analog: bool | None = None
    """Whether its range is that of an analog input; None if the file does not say."""
    sample_bytes: int = 2
    width: int = 0
    """Samples in a snippet; 0 if the file does not say."""


@dataclass(frozen=True)
class Header:
    path: Path
    size: int
    spec: tuple[int, int]
    data_offset: int
    clock: int
    """Ticks per second."""
    rate: Fraction
    """Of an NSx file's samples, or of a NEV file's snippets."""
    channels: tuple[ChannelHeader, ...]
    date: datetime | None = None
    comment: str = ""
    application: str = ""
    packet_bytes: int = 0
    """0 in an NSx file."""
    all_16_bit: bool = True
    notes: tuple[str, ...] = ()
    sample_type: np.dtype[Any] = np.dtype("<i2")  # noqa: RUF009
    """Of an NSx file."""

    @property
    def step(self) -> Fraction:
        """Ticks from one sample to the next."""
        return self.clock / self.rate

    @property
    def row_bytes(self) -> int:
        return self.sample_type.itemsize * len(self.channels)

    @property
    def is_nev(self) -> bool:
        return self.packet_bytes > 0


def read_header(path: Path) -> Header:
    if path.is_dir():
        raise MissingFileError(f"{path.name} holds no Blackrock files. Name the .nev and .ns1 to .ns9 files.")
    with path.open("rb") as file:
        magic = file.read(8)
    if magic in layout.NEV_MAGIC:
        return _nev(path)
    if magic in layout.NSX_MAGIC:
        return _nsx(path)
    if magic == layout.NSX_21_MAGIC:
        return _nsx_21(path)
    found = f"begins with {magic!r}" if magic else "is empty"
    raise FormatError(
        f"{path.name} {found}, so it is not a Blackrock NEV or NSx file. Copy it again from its original."
    )


def _records(path: Path, offset: int, dtype: np.dtype[Any], count: int) -> Array:
    size, end = path.stat().st_size, offset + count * dtype.itemsize
    if end > size:
        raise DamagedFileError(
            f"{path.name} ends at byte {size}, inside headers that claim {end} bytes, so it holds no data "
            "that can be read. Copy it again from its original."
        )
    return read_records(path, offset, dtype, count)


def _require(path: Path, header: np.void, field: str, low: int, high: int) -> int:
    value = int(header[field])
    if not low <= value <= high:
        assert header.dtype.fields is not None
        expected = low if low == high else f"{low} to {high}"
        raise DamagedFileError(
            f"{path.name} has a damaged header: `{field}` at byte {header.dtype.fields[field][1]} is "
            f"{value}, where {expected} is expected. Copy it again from its original."
        )
    return value


def _spec(path: Path, header: np.void) -> tuple[int, int]:
    lowest = 3 if header["magic"].startswith(b"BR") else 2
    return _require(path, header, "major", lowest, 3), int(header["minor"])


def _nev(path: Path) -> Header:
    header = _records(path, 0, layout.NEV_HEADER, 1)[0]
    spec, size = _spec(path, header), path.stat().st_size
    extensions = _records(path, header.nbytes, layout.NEV_EXTENSION, int(header["extensions"]))
    end = header.nbytes + extensions.nbytes

    def tagged(tag: bytes, dtype: np.dtype[Any]) -> dict[int, np.void]:
        return {int(entry["id"]): entry for entry in extensions[extensions["tag"] == tag].view(dtype)}

    labels, filters = tagged(b"NEUEVLBL", layout.NEV_LABEL), tagged(b"NEUEVFLT", layout.NEV_FILTER)
    channels = []
    for id, waveform in sorted(tagged(b"NEUEVWAV", layout.NEV_WAVEFORM).items()):
        stated = int(waveform["nanovolts"])
        scale = _OVERFLOWED_NANOVOLTS.get(stated, stated) / 1e9 or None
        label = layout.field_text(labels[id]["label"]) if id in labels else ""
        filtering = layout.filtering(filters[id]) if id in filters else ""
        channels.append(
            ChannelHeader(
                Channel(id, label or f"chan{id}", scale, filtering=filtering),
                analog=None if scale is None else scale * 2**15 > _ANALOG_RANGE,
                sample_bytes=max(int(waveform["sample_bytes"]), 1),
                width=int(waveform["width"]) if spec >= (2, 3) else 0,
            )
        )
    remarks = extensions[np.isin(extensions["tag"], [b"ECOMMENT", b"CCOMMENT"])]["content"]
    comment = (
        layout.field_text(header["comment"]),
        "".join(layout.field_text(part.tobytes()) for part in remarks),
    )
    packet_bytes = _require(path, header, "packet_bytes", 14 if spec >= (3, 0) else 10, 4096)
    # Other programs than the vendor's can pad the headers, or leave the rate blank.
    whole_packets = (size - int(header["header_bytes"])) % packet_bytes == 0
    offset = _require(path, header, "header_bytes", end, size if whole_packets else end)
    notes = [f"{path.name} has {offset - end:,} unexplained bytes after its headers."] * (offset > end)
    if not (rate := _require(path, header, "waveform_rate", 0, 10**6)):
        notes.append(f"{path.name} states no rate for its snippets. The recorder's 30 kHz is assumed.")
    return Header(
        path,
        size,
        spec,
        data_offset=offset,
        clock=_require(path, header, "clock", 1000, layout.PTP_CLOCK),
        rate=Fraction(rate or layout.SAMPLE_CLOCK),
        channels=tuple(channels),
        date=layout.date(header["date"]),
        comment=" ".join(comment).strip(),
        application=layout.field_text(header["application"]),
        packet_bytes=packet_bytes,
        all_16_bit=bool(header["flags"] & 1),
        notes=tuple(notes),
    )


def _nsx(path: Path) -> Header:
    header = _records(path, 0, layout.NSX_HEADER, 1)[0]
    spec = max(_spec(path, header), (2, 2))
    entries = _records(path, header.nbytes, layout.NSX_CHANNEL, _require(path, header, "channels", 1, 65535))
    end = header.nbytes + entries.nbytes
    _require_distinct(path, entries["id"])
    floats, comment = header["magic"] == layout.NFX_MAGIC, layout.field_text(header["comment"])
    channels = tuple(_nsx_channel(entry, floats) for entry in entries)
    odd = {
        layout.field_text(entry["unit"])
        for entry, declared in zip(entries, channels, strict=True)
        if declared.channel.scale is None
    }
    return Header(
        path,
        path.stat().st_size,
        spec,
        data_offset=_require(path, header, "header_bytes", end, end),
        clock=_require(path, header, "clock", 1000, layout.PTP_CLOCK),
        rate=Fraction(layout.SAMPLE_CLOCK, _require(path, header, "period", 1, layout.SAMPLE_CLOCK * 60)),
        channels=channels,
        date=layout.date(header["date"]),
        comment=comment,
        application="Trellis" if floats or "Trellis" in comment else "",
        sample_type=np.dtype("<f4" if floats else "<i2"),
        notes=tuple(
            WhyUnscaled(f"{path.name} gives no range in volts for its channels in {unit!r}.")
            for unit in sorted(odd)
        ),
    )


def _nsx_channel(entry: np.void, floats: bool) -> ChannelHeader:
    id, filtering = int(entry["id"]), layout.filtering(entry)
    label = layout.field_text(entry["label"]) or f"chan{id}"
    unit = _VOLTS.get(layout.field_text(entry["unit"]).replace("\xb5", "u").lower())
    if floats and unit:  # The samples are in that unit already.
        return ChannelHeader(Channel(id, label, float(unit), filtering=filtering), id > _RIPPLE_ANALOG)
    (lowest, highest), (low, high) = entry["digital"].tolist(), entry["analog"].tolist()
    if unit is None or lowest == highest or low == high:
        analog = True if unit is None else None
        return ChannelHeader(Channel(id, label, None, filtering=filtering), analog)
    scale = unit * (high - low) / (highest - lowest)
    channel = Channel(id, label, float(scale), float(unit * low - scale * lowest), filtering)
    return ChannelHeader(channel, analog=unit * max(abs(low), abs(high)) > _ANALOG_RANGE)


def _nsx_21(path: Path) -> Header:
    header = _records(path, 0, layout.NSX_21_HEADER, 1)[0]
    ids = _records(path, header.nbytes, np.dtype("<u4"), _require(path, header, "channels", 1, 65535))
    _require_distinct(path, ids)
    return Header(
        path,
        path.stat().st_size,
        (2, 1),
        data_offset=header.nbytes + ids.nbytes,
        clock=layout.SAMPLE_CLOCK,
        rate=Fraction(layout.SAMPLE_CLOCK, _require(path, header, "period", 1, layout.SAMPLE_CLOCK * 60)),
        channels=tuple(ChannelHeader(Channel(id, f"chan{id}", None)) for id in ids.tolist()),
    )


def _require_distinct(path: Path, ids: Array) -> None:
    values, counts = np.unique(ids, return_counts=True)
    if counts.max() > 1 or values[-1] > 65535:
        fault = (
            f"{values[counts.argmax()]} twice" if counts.max() > 1 else f"{values[-1]}, which cannot exist"
        )
        raise DamagedFileError(
            f"{path.name} has a damaged header: it lists channel {fault}. Copy it again from its original."
        )
