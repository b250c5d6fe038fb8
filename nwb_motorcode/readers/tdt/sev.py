"""Streams whose .sev files are not in the index, as an RS4 writes them. Their headers describe them."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from nwb_motorcode.readers.base.file_rows import FileRows, read_records
from nwb_motorcode.readers.base.model import Channel, Samples, Segment, Signal
from nwb_motorcode.readers.base.samples import Joined, RowRange, SideBySide
from nwb_motorcode.readers.tdt.index import TdtBlock
from nwb_motorcode.readers.tdt.stores import DTYPES, volts_per_count
from nwb_motorcode.readers.text.encodings import read_text

# fmt: off
_HEADER = np.dtype([
    ("size", "<u8"), ("magic", "S3"), ("version", "u1"), ("store", "S4"), ("channel", "<u2"),
    ("channels", "<u2"), ("width", "<u2"), ("unused", "V2"), ("format", "u1"), ("decimation", "u1"),
    ("exponent", "<u2"), ("padding", "V12"),
])
# fmt: on
_BASE_RATE = 25e6 / 2**12
_NAME = re.compile(r"(?:.*_)?(.{4})_ch(\d{1,5})(?:-(\d{1,3})h)?\.sev", re.IGNORECASE)
_START = re.compile(r"recording started at sample: (\d{1,15})")
_GAP = re.compile(r"last saved sample: (\d{1,15}), new saved sample: (\d{1,15})")

Files = dict[int, list[Path]]
"""By channel, an hour after another."""


def unindexed(block: TdtBlock) -> dict[str, Files]:
    """By store."""
    indexed, stores = {store for store, _ in block.stores}, dict[str, Files]()
    names = [(found, path) for path in block.path.parent.iterdir() if (found := _NAME.fullmatch(path.name))]
    for found, path in sorted(names, key=lambda pair: (int(pair[0][2]), int(pair[0][3] or 0))):
        if found[1] not in indexed and path.is_file() and not path.name.startswith("."):
            stores.setdefault(found[1], {}).setdefault(int(found[2]), []).append(path)
    return stores


def sev_signal(block: TdtBlock, name: str, store: str, files: Files, scale: float | None) -> Signal | None:
    paths = [path for own in files.values() for path in own]
    short = any(path.stat().st_size < _HEADER.itemsize for path in paths)
    headers = {} if short else {path: read_records(path, 0, _HEADER, 1)[0] for path in paths}
    forms = {
        (int(one["format"]) & 7, int(one["decimation"]), int(one["exponent"])) for one in headers.values()
    }
    code, decimation, exponent = next(iter(forms), (0, 0, 0))
    sound = all(one["magic"] == b"SEV" and one["version"] for one in headers.values())
    if not (sound and len(forms) == 1 and code in DTYPES and decimation and exponent < 16):
        block.notes.append(
            f"Warning: store {store} is left out, as neither the index nor its .sev files give its rate."
        )
        return None
    dtype, rate = np.dtype(DTYPES[code]), _BASE_RATE * 2**exponent / decimation
    if len(files) < (stated := int(headers[paths[0]]["channels"])):
        block.notes.append(
            f"Warning: store {store} has .sev files for {len(files)} of its {stated} channels."
        )
    for path, header in headers.items():
        if (size := path.stat().st_size) < header["size"]:
            block.damaged(
                f"{path.name} ends at byte {size}, but its header says {header['size']}",
                "The rest was salvaged",
            )
    hours = {tuple(_NAME.findall(path.name)[0][2] for path in own) for own in files.values()}
    if len(hours) > 1 or [int(hour or 0) for hour in min(hours)] != list(range(len(min(hours)))):
        block.damaged(
            f"Store {store} of {block.path.name} lacks one of its hourly .sev files", "It is left out"
        )
        return None
    channels = [Joined([_rows(path, dtype) for path in own]) for own in files.values()]
    if (count := min(lengths := [one.shape[0] for one in channels])) < max(lengths):
        block.notes.append(
            f"The channels of store {store} have {count:,} to {max(lengths):,} samples. The least is read."
        )
    block.files |= dict.fromkeys(paths)
    segments = tuple(
        _segments(block, store, SideBySide([RowRange(one, range(count)) for one in channels]), rate)
    )
    volts = volts_per_count(block, store, dtype, scale)
    labelled = tuple(Channel(id, f"{name} {id}", volts) for id in files)
    return (
        Signal(name, "analog", labelled, segments, description=f"The TDT store {store}.")
        if segments
        else None
    )


def _rows(path: Path, dtype: np.dtype[np.generic]) -> FileRows:
    return FileRows(
        path, _HEADER.itemsize, ((path.stat().st_size - _HEADER.itemsize) // dtype.itemsize, 1), dtype
    )


def _segments(block: TdtBlock, store: str, samples: Samples, rate: float) -> Iterator[Segment]:
    """The streamer's logs number the first sample, from 1, and those on either side of each gap."""
    logs = [path for path in block.path.parent.glob("*_log.txt") if path.name.startswith(store)]
    block.files |= dict.fromkeys(logs)
    text = "\n".join(map(read_text, logs))
    runs = [(0, min(map(int, _START.findall(text)), default=1))]
    for last, resumed in sorted((int(last), int(resumed)) for last, resumed in _GAP.findall(text)):
        row, number = runs[-1]
        if number <= last < resumed:
            runs.append((min(row + last + 1 - number, samples.shape[0]), resumed))
    if len(runs) > 1:
        block.notes.append(
            f"By its log, store {store} has {len(runs) - 1:,} gap(s). Each starts a new series."
        )
    for (row, number), (stop, _) in pairwise([*runs, (samples.shape[0], 0)]):
        if row < stop:
            yield Segment(RowRange(samples, range(row, stop)), max(number - 1, 0) / rate, rate)
