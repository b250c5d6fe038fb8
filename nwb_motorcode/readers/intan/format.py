"""Reads Intan's recordings through Neo, with the file's own sample numbers for their times."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import MissingFileError
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.folders import claimed_in
from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.base.model import Device, Samples, Segment, Source
from nwb_motorcode.readers.base.sample_clock import unbroken_runs
from nwb_motorcode.readers.base.samples import RowRange
from nwb_motorcode.readers.bridge.calls import Fetched, blamed_on
from nwb_motorcode.readers.bridge.neo_streams import stream_leads, stream_samples
from nwb_motorcode.readers.bridge.options import StreamOptions
from nwb_motorcode.readers.bridge.streams import Lead, LibraryStream
from nwb_motorcode.readers.bridge.takes import Take, source_of

_AMPLIFIERS, _TEMPERATURE = "0", 20
_DATE = re.compile(r"_(\d{6}_\d{6})(?!\d)")


def _claims(path: Path) -> bool:
    return path.suffix in (".rhd", ".rhs") and path.is_file() and not path.name.startswith(".")


def read_intan(paths: Sequence[Path], options: StreamOptions) -> list[Source]:
    """One source. Intan's software starts a new file every few minutes, and numbers the samples on."""
    if not (headers := claimed_in(paths, _claims)):
        raise MissingFileError(f"{paths[0].name} holds no .rhd or .rhs file. Copy the whole recording.")
    notes: list[str] = []
    takes = []
    for path in sorted(headers, key=lambda path: _date(path) or datetime.min):
        with blamed_on(path.name):
            takes.append(_take(path, str(headers[0].resolve()), notes))
    if takes[0].span and takes[0].span[0]:
        notes.append(
            f"The first sample of {takes[0].name} is at {takes[0].span[0]:g} s of the recorder's clock."
        )
    device = Device("Intan Technologies", headers[0].suffix[1:].upper())
    return [source_of(takes, "intan", device, options, notes)]


def _name(path: Path) -> str:
    return path.resolve().parent.name if path.stem == "info" else path.name


def _date(path: Path) -> datetime | None:
    """Only the name of the file, or of its folder, has one."""
    with suppress(ValueError, IndexError):
        return datetime.strptime(_DATE.findall(_name(path))[-1], "%y%m%d_%H%M%S")
    return None


@cache
def _reader_class() -> Any:
    from neo.rawio import IntanRawIO

    class WithTemperature(IntanRawIO):  # type: ignore[misc]
        """Neo leaves a temperature sensor's description incomplete, and its step ten times too small."""

        def __setattr__(self, key: str, value: Any) -> None:
            for channel in value if key == "_ordered_channel_info" else ():
                if channel["signal_type"] == _TEMPERATURE:
                    channel.update(
                        custom_channel_name=channel["native_channel_name"], native_order=0, gain=0.01
                    )
            super().__setattr__(key, value)

    return WithTemperature


def _take(path: Path, home: str, notes: list[str]) -> Take:
    reader = _reader_class()(path, ignore_integrity_checks=True)
    reader.parse_header()
    take = Take(_name(path), [path, *_data_files(reader)])
    rate = float(reader._global_info["sampling_rate"])
    numbers = reader.get_intan_timestamps()
    runs = unbroken_runs(numbers, take.name)
    for index, stream in enumerate(reader.header["signal_streams"]):
        name, leads = str(stream["name"]) or "temperature", stream_leads(reader, index)
        if (samples := stream_samples(reader, index, path.name)) is None:
            continue
        if "digital" in name and reader.file_format != "one-file-per-channel":
            leads, samples = _digital_lines(reader, name, leads, path.name)
        if stream["id"] == _AMPLIFIERS:
            leads = [lead._replace(contact=f"{home}/{lead.id}") for lead in leads]
        every = round(rate / reader.get_signal_sampling_rate(index))
        # In files of their own, the slow signals repeat each value for every sample of the amplifiers.
        every = 1 if samples.shape[0] * every > len(numbers) + every else every
        if samples.shape[0] * every != len(numbers):
            notes.append(
                f"Warning: {take.name} numbers {len(numbers) // every:,} samples of `{name}`, but holds "
                f"{samples.shape[0]:,}. It may have been cut short. Those that have a number are converted."
            )
        take.streams.append(LibraryStream(name, leads, list(_segments(samples, runs, every, rate))))
    take.date_first_sample(_date(path))
    return take


def _digital_lines(reader: Any, stream: str, leads: list[Lead], name: str) -> tuple[list[Lead], Samples]:
    """A column for each enabled line, and for any other that was ever high: the word holds all sixteen."""
    blocks = reader._raw_data[stream]
    lines = [int(reader.native_channel_order[lead.id]) for lead in leads]
    high = int(np.bitwise_or.reduce(blocks, axis=None))
    others = [line for line in range(16) if high >> line & 1 and line not in lines]
    leads = [*leads, *(Lead(f"{stream} bit {line}", f"bit {line}", "a.u.", 1.0, 0.0) for line in others)]

    def fetch(start: int, stop: int) -> Array:
        first, skipped = divmod(start, blocks.shape[1])
        words = blocks[first : -(-stop // blocks.shape[1])].ravel()[skipped:][: stop - start]
        return np.asarray(words[:, None] >> np.array([*lines, *others], np.uint16) & 1)

    return leads, Fetched(name, fetch, (blocks.size, len(leads)), np.dtype(np.uint16))


def _segments(samples: Samples, runs: list[tuple[range, int]], every: int, rate: float) -> Iterator[Segment]:
    for rows, number in runs:
        own = range(-(-rows.start // every), min(-(-rows.stop // every), samples.shape[0]))
        if own:
            yield Segment(
                RowRange(samples, own), (number + own.start * every - rows.start) / rate, rate / every
            )


def _data_files(reader: Any) -> list[Path]:
    """Those beside an info file."""
    held = reader._raw_data.values() if isinstance(reader._raw_data, dict) else ()
    return [Path(one.filename) for maps in held for one in (maps if isinstance(maps, list) else [maps])]


FORMAT = Format(
    "intan", "Intan (.rhd, .rhs, or their folder)", _claims, read_intan, StreamOptions, nested=True
)
