"""Reads Offline Sorter's text export of a row per spike: channel, unit and timestamp."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import FormatError, InputError, MissingDataError, SettingError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.settings import Frequency
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.format import ReadOptions
from nwb_motorcode.readers.base.model import Device, Source, SpikeTrain
from nwb_motorcode.readers.plexon.scattered import groups
from nwb_motorcode.readers.plexon.spikes import unit_kind
from nwb_motorcode.readers.text.delimited import Delimited, read_delimited
from nwb_motorcode.readers.text.encodings import peek_text

_SUFFIXES = (".txt", ".csv", ".tsv")
_SPELLINGS = {
    "Channel": re.compile(r"chan(nel)?( ?(number|\(raw\)))?"),
    "Unit": re.compile(r"unit( ?number)?"),
    "Timestamp": re.compile(r"time ?(stamps?)?( ?\((s|sec|seconds|ticks)\))?"),
}
_BARE_ROW = re.compile(r"\s*[0-9]{1,4}([,;\t ]) *(-1|[0-9]{1,3})\1 *[0-9]+[.,][0-9]+(\1.*)?\s*")


class SpikeTextOptions(ReadOptions):
    tick_rate: Frequency | None = None
    """The clock's rate, as in `40 kHz`, if the timestamps are ticks and not seconds."""


def _column(names: Sequence[str], wanted: str) -> int | None:
    plain = [" ".join(name.strip('"#% ').lower().replace("_", " ").split()) for name in names]
    found = [index for index, name in enumerate(plain) if _SPELLINGS[wanted].fullmatch(name)]
    return min(found, key=lambda index: plain[index] != wanted.lower(), default=None)


def claims(path: Path) -> bool:
    """Whether a header names the three columns, or a .txt file with none has only rows of their form."""
    if path.suffix.lower() not in _SUFFIXES:
        return False
    lines = [line for line in peek_text(path).split("\n") if line.strip()]
    for line in lines[:10]:
        for names in re.split(r"[,;\t|]", line), line.split():
            if all(_column(names, wanted) is not None for wanted in _SPELLINGS):
                return True
    whole = lines[:-1] or lines
    return path.suffix.lower() == ".txt" and bool(whole) and all(map(_BARE_ROW.fullmatch, whole))


def read_spike_text(paths: Sequence[Path], options: SpikeTextOptions) -> list[Source]:
    """Offline Sorter can write a file per channel, so files with no channel in common are one source."""
    notes: list[list[str]] = [[] for _ in paths]
    trains = [_trains(path, options, own) for path, own in zip(paths, notes, strict=True)]
    channels = [channel for own in trains for channel in {train.channel for train in own}]
    everything = range(len(paths))
    together = [list(everything)] if len(set(channels)) == len(channels) else [[i] for i in everything]
    sources = []
    for members in together:
        spikes = tuple(train for i in members for train in trains[i])
        first, last = min(train.times[0] for train in spikes), max(train.times[-1] for train in spikes)
        sources.append(
            Source(
                name=paths[members[0]].stem,
                format="offline_sorter",
                files=tuple(paths[i] for i in members),
                device=Device("unknown", "unknown", "Read from a text export of Plexon Offline Sorter"),
                observed=np.array([[min(first, 0.0), last]]),
                spikes=spikes,
                notes=tuple(note for i in members for note in notes[i]),
            )
        )
    return sources


def _trains(path: Path, options: SpikeTextOptions, notes: list[str]) -> list[SpikeTrain]:
    table = read_delimited(path, expect=_SPELLINGS)
    if not len(table):
        raise MissingDataError(f"{path.name} holds no spikes. Export it again from Offline Sorter.")
    columns = _columns(table, notes)
    channels = _whole_numbers(table, columns[0], 0, "a channel number")
    units = _whole_numbers(table, columns[1], -1, "a unit number")
    times, resolution = _seconds(table, columns[2], options.tick_rate)
    order, keys, edges = groups(channels * 2**17 + units + 1)
    trains = []
    for key, (first, stop) in zip(keys.tolist(), pairwise(edges), strict=True):
        channel, unit = key // 2**17, key % 2**17 - 1
        trains.append(
            SpikeTrain(channel, unit, unit_kind(unit), np.sort(times[order[first:stop]]), resolution)
        )
    return trains


def _columns(table: Delimited, notes: list[str]) -> list[int]:
    """The places of the channel, the unit and the timestamp."""
    if table.has_header:
        found = {wanted: _column(table.names, wanted) for wanted in _SPELLINGS}
    else:
        found = {
            wanted: place if place < len(table.names) else None for place, wanted in enumerate(_SPELLINGS)
        }
        notes.append(
            f"{table.file_name} has no header. Its columns are taken as channel, unit and timestamp."
        )
    if missing := [wanted for wanted, place in found.items() if place is None]:
        raise FormatError(
            f"{table.file_name} has no column {' or '.join(missing)}.\n"
            "Export the per-waveform data again, with Channel, Unit, Timestamp and a header row."
        )
    columns = [place for place in found.values() if place is not None]
    if others := [name for place, name in enumerate(table.names) if place not in columns]:
        notes.append(f"{len(others)} further columns of {table.file_name} are left out: {listed(others)}.")
    return columns


def _refuse(table: Delimited, column: int, row: int, what: str) -> InputError:
    return FormatError(
        f"{table.file_name}, line {table.lines[row]}: {table.cells[row, column][:40]!r} is not {what}.\n"
        "Correct the line, or export the file again."
    )


def _whole_numbers(table: Delimited, column: int, least: int, what: str) -> Ints:
    numbers = table.numbers(column)
    valid = (numbers >= least) & (numbers < 2**16) & (numbers == np.round(numbers))
    if not valid.all():
        raise _refuse(table, column, int(valid.argmin()), what)
    return numbers.astype(np.int64)


def _seconds(table: Delimited, column: int, tick_rate: float | None) -> tuple[Floats, float | None]:
    """The times, and their resolution if it is known: that of the clock, or of a few printed decimals."""
    numbers = table.numbers(column)
    valid = np.abs(numbers) < 2**53
    if not valid.all():
        raise _refuse(table, column, int(valid.argmin()), "a timestamp")
    whole = bool((numbers == np.round(numbers)).all())
    if tick_rate is not None:
        if not whole or tick_rate <= 0:
            raise SettingError(
                f"The timestamps of {table.file_name} are not whole ticks of a {tick_rate:g} Hz clock.\n"
                "If they are seconds, leave out the option `tick_rate`."
            )
        return numbers / tick_rate, 1 / tick_rate
    if whole and not any("." in cell or "," in cell for cell in table.text(column)):
        raise SettingError(
            f"The timestamps of {table.file_name} are whole numbers, so they are ticks and not seconds.\n"
            "Give their clock's rate with the option `tick_rate`, as in `40 kHz`."
        )
    coarse = [10.0**-places for places in (3, 4) if np.array_equal(np.round(numbers, places), numbers)]
    return numbers, coarse[0] if coarse and len(numbers) >= 10 else None
