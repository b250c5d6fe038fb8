"""Open Ephys's older format, with Neo's layouts of its records.

Neo's own reader loses the spikes, fills pauses with zeros, and gives both edges of a TTL one label.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.dates import parse_instant
from nwb_motorcode.core.errors import DamagedFileError, MissingFileError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.file_rows import FileRows
from nwb_motorcode.readers.base.folders import claimed_in
from nwb_motorcode.readers.base.model import Events, Segment, Source
from nwb_motorcode.readers.base.sample_clock import unbroken_runs
from nwb_motorcode.readers.base.samples import RowRange, SideBySide
from nwb_motorcode.readers.bridge.calls import blamed_on
from nwb_motorcode.readers.bridge.options import ExperimentOptions
from nwb_motorcode.readers.bridge.streams import Lead, LibraryStream
from nwb_motorcode.readers.bridge.takes import Take, chosen_block, source_of
from nwb_motorcode.readers.openephys.clocks import settings_date, settings_file
from nwb_motorcode.readers.openephys.leads import DEVICE, by_role

_HEADER_BYTES = _RECORD_SAMPLES = 1024
_MARKER = [0, 1, 2, 3, 4, 5, 6, 7, 8, 255]
_TTL = 3
_MESSAGE = re.compile(r"^(\d{1,15}),? (?!Software [Tt]ime|Start Time|Processor:)(.*?)[\r\0]*$", re.MULTILINE)
_READ_RECORDS = 4096


@dataclass(frozen=True, eq=False)
class _Unrolled:
    """The samples in a channel's records."""

    records: FileRows

    @property
    def shape(self) -> tuple[int, int]:
        return self.records.shape[0] * _RECORD_SAMPLES, 1

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.int16)

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        first, skipped = divmod(start, _RECORD_SAMPLES)
        samples = self.records[first : -(-stop // _RECORD_SAMPLES)]["samples"].astype(np.int16)
        return samples.reshape(-1, 1)[skipped:][: max(stop - start, 0)]


def claims(path: Path) -> bool:
    if path.suffix not in (".continuous", ".spikes", ".events") or path.name.startswith("."):
        return False
    with suppress(OSError), path.open("rb") as file:
        return path.suffix == ".continuous" or path.stem.startswith("messages") or file.read(7) == b"header."
    return False


def read_legacy(paths: Sequence[Path], options: ExperimentOptions) -> list[Source]:
    """One source for each folder."""
    folders: dict[Path, list[Path]] = {}
    for path in claimed_in(paths, claims):
        folders.setdefault(path.resolve().parent, []).append(path)
    if not folders:
        raise MissingFileError(
            f"{paths[0].name} holds no .continuous file. Name the folder that Open Ephys wrote."
        )
    sources = []
    for home, files in folders.items():
        notes: list[str] = []
        numbers = {path: _experiment(path) for path in files}
        takes = [
            _take(home, number, [path for path in files if numbers[path] == number], options.salvage, notes)
            for number in chosen_block(numbers.values(), options.block, notes)
        ]
        sources.append(source_of(takes, "openephys_legacy", DEVICE, options, notes))
    return sources


def _experiment(path: Path) -> int:
    """Later experiments add their number to each name. Some versions name a channel by a bare number too."""
    if not (found := re.fullmatch(r"(.+)_(\d{1,3})", path.stem)) or int(found[2]) < 2:
        return 1
    if path.suffix == ".continuous":
        return int(found[2]) if re.search(r"_.*\d$", found[1]) else 1
    earlier = path.with_stem(found[1]).exists() or any(path.parent.glob(f"*_*_{found[2]}.continuous"))
    return int(found[2]) if earlier else 1


def _take(home: Path, number: int, files: list[Path], salvage: bool, notes: list[str]) -> Take:
    from neo.rawio import openephysrawio as neo

    take = Take(f"experiment {number} of {home.name}", files, restarts=True)
    headers: dict[Path, Any] = {}
    for path in (path for path in files if not path.stem.startswith("messages")):
        with blamed_on(path.name):
            headers[path] = neo.read_file_header(path)
    rate = next(
        (header["sampleRate"] for header in headers.values() if header.get("sampleRate", 0) > 0), None
    )
    if rate is None:
        raise DamagedFileError(f"No file of {take.name} states a sampling rate. Copy the whole folder again.")
    channels: dict[tuple[Any, ...], list[tuple[Lead, FileRows]]] = {}
    for path in files:
        with blamed_on(path.name):
            own = headers.get(path, {}).get("sampleRate", rate)
            name = path.stem.removesuffix(f"_{number}") if number > 1 else path.stem
            if path.suffix == ".continuous":
                records = _records(path, neo.continuous_dtype, salvage, notes)
                stamps = _stamps(records)
                label, processor = headers[path]["channel"].strip("'"), name.rpartition("_")[0]
                digits = re.search(r"\d{1,4}$", name)
                lead = Lead(
                    str(int(digits[0])) if digits else label, label, "uV", headers[path]["bitVolts"], 0.0
                )
                runs = tuple(unbroken_runs(stamps, path.name, _RECORD_SAMPLES))
                kind = next((kind for kind in ("ADC", "AUX") if kind in label), "CH")
                channels.setdefault((processor, kind, own, runs), []).append((lead, records))
            elif path.suffix == ".spikes":
                records = _records(path, neo.make_spikes_dtype(path), salvage, notes)
                stamps, codes = _fields(records, "timestamp", "sorted_id")
                take.add_spikes(name, "", stamps / own, codes, own)
            elif path in headers:
                take.events.append(
                    _edges(name, _records(path, neo.events_dtype, salvage, notes)[:][:, 0], own)
                )
            else:
                take.events.append(_messages(path, rate, notes))
    take.streams += _streams(channels, str(home), notes)
    settings = settings_file(home, number)
    if (date := _date(list(headers.values()))) is None and settings.is_file():
        date = settings_date(settings)
        take.files = [*files, settings]
    take.date_first_sample(date)
    return take


def _date(headers: list[Any]) -> datetime | None:
    """Some versions write 09:05:03 as 953, which could be other times too."""
    with suppress(KeyError, ValueError):
        text = headers[0]["date_created"].strip("'")
        return parse_instant(text) if re.search(r" (\d{6}|\d\d?:\d\d:\d\d)$", text) else None
    return None


def _records(path: Path, layout: Any, salvage: bool, notes: list[str]) -> FileRows:
    dtype, size = np.dtype(layout), path.stat().st_size - _HEADER_BYTES
    count, extra = divmod(max(size, 0), dtype.itemsize)
    if extra or size < 0:
        place = "a record" if extra else "its header"
        fault = f"{path.name} ends in the middle of {place}, after {count:,} whole records."
        if not salvage:
            raise DamagedFileError(f"{fault}\nCopy it again, or convert those with {switch('salvage')}.")
        notes.append(f"{fault} Those were salvaged.")
    return FileRows(path, _HEADER_BYTES, (count, 1), dtype)


def _fields(records: FileRows, *names: str) -> list[Array]:
    """Some fields of all records, with only a few whole records in memory at a time."""
    parts: list[list[Array]] = [[] for _ in names]
    for first in range(0, max(records.shape[0], 1), _READ_RECORDS):
        block = records[first : first + _READ_RECORDS][:, 0]
        for own, name in zip(parts, names, strict=True):
            own.append(block[name].copy())
    return [np.concatenate(own) for own in parts]


def _stamps(records: FileRows) -> Array:
    stamps, markers = _fields(records, "timestamp", "markers")
    if (wrong := (markers != _MARKER).any(axis=1)).any():
        raise DamagedFileError(
            f"{records.path.name} has no record marker at the end of record {wrong.argmax() + 1:,}, so it is "
            "damaged. Copy it again from its original."
        )
    return stamps


def _streams(
    channels: dict[tuple[Any, ...], list[tuple[Lead, FileRows]]], home: str, notes: list[str]
) -> list[LibraryStream]:
    """Channels form a stream if their records have the same times. Every processor sees the same contacts."""
    streams: list[LibraryStream] = []
    seen = set()
    for (processor, kind, rate, runs), members in sorted(
        channels.items(), key=lambda item: item[0][1] != "CH"
    ):
        if (processor, kind) in seen:
            labels = listed(lead.label for lead, _ in members)
            notes.append(
                f"Warning: {labels} have records at other times than the other channels, and are kept apart."
            )
        seen.add((processor, kind))
        samples = SideBySide([_Unrolled(records) for _, records in members])
        segments = [
            Segment(
                RowRange(samples, range(rows.start * _RECORD_SAMPLES, rows.stop * _RECORD_SAMPLES)),
                n / rate,
                rate,
            )
            for rows, n in runs
        ]
        device = processor.partition("_")[2]  # From version 0.6 on, the name has the stream's too.
        streams += by_role(
            LibraryStream(f"Signals {kind}", [lead for lead, _ in members], segments), home, device
        )
    return streams


def _edges(name: str, records: Array, rate: float) -> Events:
    kinds = records[["event_type", "processor_id", "chan_id"]].tolist()
    lines = (records["chan_id"].astype(np.int64) + 1) * (records["event_type"] == _TTL)
    columns = {
        "code": np.where(records["event_id"] > 0, lines, -lines),
        "label": np.array(["#".join(map(str, kind)) for kind in kinds], str),
    }
    description = "TTL edges. `code` is the line, from 1, where it rises, and its negative where it falls."
    return Events(name, records["timestamp"] / rate, columns, description)


def _messages(path: Path, rate: float, notes: list[str]) -> Events:
    """Without the lines in which the recorder notes its own start."""
    text = path.read_text("utf-8", "replace")
    if text.rpartition("\n")[2].strip("\0"):
        notes.append(f"Warning: {path.name} ends in the middle of a line, so it may have been cut short.")
    found = _MESSAGE.findall(text)
    times, labels = (
        np.array([int(stamp) for stamp, _ in found]) / rate,
        np.array([label for _, label in found], str),
    )
    return Events("messages", times, {"label": labels}, "Messages sent to the recorder.")
