"""Writes .pl2 files in the layout that the reader assumes, so they prove nothing about real ones."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from nwb_motorcode.core.typing import Ints
from nwb_motorcode.readers.plexon import pl2_layout as pl2
from nwb_motorcode.simulation.files.plexon import PlxContinuous, PlxUnit, volts_per_count

_SPIKE_SOURCE, _DIGITAL_SOURCE, _FIRST_ANALOG_SOURCE = 6, 9, 10


def write_pl2(
    path: Path,
    *,
    units: Sequence[PlxUnit] = (),
    strobed: tuple[Ints, Ints] | None = None,
    continuous: Sequence[PlxContinuous] = (),
    started: datetime,
    clock: int = 40000,
    spike_gain: int = 250,
    record_length: int = 1000,
) -> Path:
    """Write a file with a footer. A continuous channel's name ends in its two-digit number, as in WB01."""
    spikes = np.zeros(max((unit.channel for unit in units), default=0), pl2.SPIKE_CHANNEL)
    spikes["tag"], spikes["source"], spikes["channel"] = (
        pl2.SPIKE_TAG,
        _SPIKE_SOURCE,
        np.arange(len(spikes)) + 1,
    )
    spikes["name"] = [f"SPK{number:02}" for number in spikes["channel"]]
    spikes["unit"], spikes["rate"], spikes["scale"] = "Volts", clock, volts_per_count(spike_gain)
    records, last_tick = [], 0
    for unit in units:
        count, row = len(unit.ticks), spikes[unit.channel - 1]
        waveforms = np.empty((count, 0)) if unit.waveforms is None else unit.waveforms
        row["width"] = max(row["width"], waveforms.shape[1])
        row["unit_counts"][unit.unit] += count
        payload = _stamped(unit.ticks, np.full(count, unit.unit)) + waveforms.astype("<i2").tobytes()
        records.append(_record(pl2.SPIKES, _SPIKE_SOURCE, unit.channel, waveforms.shape[1], count, payload))
        last_tick = max(last_tick, int(np.max(unit.ticks, initial=0)))

    analog = np.zeros(len(continuous), pl2.ANALOG_CHANNEL)
    prefixes = list(dict.fromkeys(channel.name[:-2] for channel in continuous))
    for row, channel in zip(analog, continuous, strict=True):
        source, number = _FIRST_ANALOG_SOURCE + prefixes.index(channel.name[:-2]), int(channel.name[-2:])
        row["tag"], row["name"], row["source"], row["channel"] = pl2.ANALOG_TAG, channel.name, source, number
        row["unit"], row["rate"], row["scale"] = "Volts", channel.rate, volts_per_count(channel.gain)
        for tick, samples in channel.fragments:
            for first in range(0, len(samples), record_length):
                part = samples[first : first + record_length].astype("<i2")
                start = tick + round(first * clock / channel.rate)
                records.append(_record(pl2.ANALOG, source, number, len(part), start, part.tobytes()))

    digital = np.zeros(1, pl2.DIGITAL_CHANNEL)
    digital[0] = pl2.DIGITAL_TAG, "Strobed", _DIGITAL_SOURCE, 1
    if strobed is not None:
        records.append(_record(pl2.EVENTS, _DIGITAL_SOURCE, 1, len(strobed[0]), 0, _stamped(*strobed)))

    tables, data = b"".join(table.tobytes() for table in (spikes, analog, digital)), b"".join(records)
    header = np.zeros((), pl2.FILE_HEADER)
    header["mark"], header["magic"], header["program"] = pl2.MARK, pl2.MAGIC, "Simulated"
    header["headers_end"] = header["data_start"] = header.nbytes + len(tables)
    header["footer"], header["duration"], header["clock"] = header["data_start"] + len(data), last_tick, clock
    header["date"] = (
        started.second,
        started.minute,
        started.hour,
        started.day,
        started.month - 1,
        started.year - 1900,
    )
    header["spike_channels"], header["analog_channels"], header["digital_channels"] = (
        len(spikes),
        len(analog),
        1,
    )
    header["channels"] = len(spikes) + len(analog) + 1
    path.write_bytes(header.tobytes() + tables + data + _record(pl2.INDEX_TAGS[0], 0, 0, 0, 0, b""))
    return path


def _stamped(ticks: Ints, values: Ints) -> bytes:
    return np.asarray(ticks, "<u8").tobytes() + np.asarray(values, "<u2").tobytes()


def _record(tag: int, source: int, channel: int, short: int, long: int, payload: bytes) -> bytes:
    head = pl2.RECORD.pack(tag, source, len(payload) // 2 % 2**16, channel, short, long)
    return head + payload + bytes(-len(payload) % pl2.ALIGNMENT)
