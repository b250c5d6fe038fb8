"""Reads Alpha Omega's .mpx files from Neo's index of their blocks.

Neo's own reader inverts the scale, merges the sort codes, closes up gaps, gives all streams one start, and
drops channels whose names it does not know.
"""

import mmap
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, MissingFileError
from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.base.file_rows import ScatteredRows
from nwb_motorcode.readers.base.folders import claimed_in
from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.base.model import Device, Events, Segment, Source
from nwb_motorcode.readers.base.samples import SideBySide
from nwb_motorcode.readers.bridge.calls import blamed_on
from nwb_motorcode.readers.bridge.options import StreamOptions
from nwb_motorcode.readers.bridge.streams import Lead, LibraryStream
from nwb_motorcode.readers.bridge.takes import Take, source_of

_AT_ELECTRODE = re.compile(r"C?(?:RAW|SPK|LFP|SEG)[ _]*(\d{1,4})")
_LENGTH = struct.Struct("<H")
_END, _SHORTEST_BLOCK = 0xFFFF, 4
_CODE_BEFORE_SAMPLES = 3
"""Bytes from a spike's sort code to its waveform."""


@dataclass(frozen=True, eq=False)
class _Blocks:
    """One channel's samples, in blocks of any length."""

    path: Path
    offsets: Ints
    edges: Ints
    dtype: np.dtype[Any]

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.edges[-1]), 1

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        first, last = np.searchsorted(self.edges, start, "right") - 1, np.searchsorted(self.edges, stop)
        parts = []
        with self.path.open("rb", buffering=0) as file:
            for block in range(first, last):
                file.seek(self.offsets[block])
                parts.append(file.read(2 * int(self.edges[block + 1] - self.edges[block])))
        skipped = start - self.edges[first]
        return np.frombuffer(b"".join(parts), self.dtype)[skipped:][: max(stop - start, 0), None]


def _claims(path: Path) -> bool:
    return path.suffix.lower() == ".mpx" and path.is_file() and not path.name.startswith(".")


def read_alpha_omega(paths: Sequence[Path], options: StreamOptions) -> list[Source]:
    if not (files := claimed_in(paths, _claims)):
        raise MissingFileError(f"{paths[0].name} holds no .mpx file. Name the folder of the recording.")
    notes = [
        "The voltages follow the headers' resolutions and gains. "
        "They have not been compared with the vendor's."
    ]
    dated = []
    for path in files:
        _check_chain(path)
        with blamed_on(path.name):
            dated.append(_take(path, str(files[0].resolve().parent), notes))
    takes = [take for _, take in sorted(dated, key=lambda pair: (pair[0], pair[1].span or (0, 0)))]
    return [source_of(takes, "alphaomega", Device("Alpha Omega", "unknown"), options, notes)]


def _check_chain(path: Path) -> None:
    """Neo never leaves a block that claims no length."""
    offset, size = 0, path.stat().st_size
    if size >= _LENGTH.size:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            while offset + _LENGTH.size <= size:
                (length,) = _LENGTH.unpack_from(content, offset)
                if length == _END:
                    return
                if length < _SHORTEST_BLOCK:
                    break
                offset += length
    raise DamagedFileError(
        f"{path.name} breaks off at byte {min(offset, size)}, before its end mark. "
        f"Copy it again from its original."
    )


def _take(path: Path, home: str, notes: list[str]) -> tuple[datetime, Take]:
    from neo.rawio import AlphaOmegaRawIO

    class OneFile(AlphaOmegaRawIO):  # type: ignore[misc]
        def _explore_folder(self) -> None:
            """The files have been chosen."""

    reader = OneFile(path.parent)
    names = {prefix: name for name, prefix, _ in reader.STREAM_CHANNELS}
    header, continuous, spiking, lines, _, _, ports, messages, _ = reader._read_file_datablocks(path)
    take = Take(path.name, [path], list(_streams(path, continuous, names, home)))
    for channel in spiking.values():
        stamps, offsets, _ = np.array(channel["positions"][path]).T
        codes = ScatteredRows(path, offsets - _CODE_BEFORE_SAMPLES, 1, np.dtype("u1"))[:][:, 0]
        rate = channel["sample_rate"]
        take.add_spikes(channel["name"], _contact(channel["name"], home), stamps / rate, codes, rate)
    for channel in (*lines.values(), *ports.values()):
        stamps, values = np.array(channel["samples"]).T
        description = f"The event channel {channel['name']}."
        take.events.append(
            Events(channel["name"], stamps / channel["sample_rate"], {"code": values}, description)
        )
    if messages:
        notes.append(f"{path.name} has {len(messages):,} messages of the recorder's own, which are left out.")
    take.date_first_sample(header["record_date"])
    return header["record_date"], take


def _contact(name: str, home: str) -> str:
    return f"{home}/{int(found[1])}" if (found := _AT_ELECTRODE.match(name)) else ""


def _streams(
    path: Path, channels: dict[int, Any], names: dict[str, str], home: str
) -> Iterator[LibraryStream]:
    """Channels of one kind form a stream if they were sampled at the same times."""
    alike: dict[tuple[Any, ...], list[tuple[Lead, list[Segment]]]] = {}
    for id, channel in sorted(channels.items(), key=lambda item: item[1]["name"]):
        label, segments = channel["name"], _segments(path, channel)
        gain = channel["bit_resolution"] / channel["gain"] if channel["gain"] else np.nan
        contact = _contact(label, home)
        lead = Lead(contact.rpartition("/")[2] or str(id), label, "uV", gain, 0.0, contact=contact)
        kind = next((name for prefix, name in names.items() if label.startswith(prefix)), None)
        timing = tuple((one.start, one.rate, len(one)) for one in segments)
        key = kind or re.split(r"[ _]*\d", label)[0], bool(contact), timing
        alike.setdefault(key, []).append((lead, segments))
    for (name, *_), members in alike.items():
        segments = [
            Segment(SideBySide([one.samples for one in parts]), parts[0].start, parts[0].rate)
            for parts in zip(*(own for _, own in members), strict=True)
        ]
        yield LibraryStream(name, [lead for lead, _ in members], segments)


def _segments(path: Path, channel: Any) -> list[Segment]:
    blocks, rate = np.array(channel["positions"][path]), channel["sample_rate"]
    stamps, offsets, lengths = blocks[blocks[:, 2] > 0].T
    skipped = np.diff(stamps) - lengths[:-1]
    if (skipped < 0).any():
        raise DamagedFileError(
            f"The samples of {channel['name']} in {path.name} go back in time at byte "
            f"{offsets[1:][skipped < 0][0]}. Copy it again from its original."
        )
    return [
        Segment(
            _Blocks(path, offsets[first:stop], np.append(0, np.cumsum(lengths[first:stop])), np.dtype("<i2")),
            stamps[first] / rate,
            rate,
        )
        for first, stop in pairwise([0, *(np.flatnonzero(skipped) + 1).tolist(), len(stamps)])
        if stop > first
    ]


FORMAT = Format(
    "alphaomega", "Alpha Omega (.mpx, or their folder)", _claims, read_alpha_omega, StreamOptions, nested=True
)
