"""Writes Plexon .plx files. Times are ticks of the file's clock, and samples are 16-bit counts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.plexon import plx_layout as plx

FULL_SCALE_MV = 2500


def volts_per_count(gain: int) -> float:
    """The scale of a channel of this gain, in a file of the default version and depth."""
    return FULL_SCALE_MV / (2**15 * gain * 1000)


@dataclass(frozen=True, eq=False)
class PlxUnit:
    """The spikes of one unit. Channels count from 1, and unit 0 is unsorted."""

    channel: int
    unit: int
    ticks: Ints
    waveforms: Ints | None = None
    """A row per spike."""


@dataclass(frozen=True, eq=False)
class PlxContinuous:
    """One continuous channel. OmniPlex names them WB01, SPKC01, FP01 and AI01."""

    name: str
    rate: float
    """Stated in the header to the nearest hertz, as Plexon does."""
    fragments: Sequence[tuple[int, Ints]]
    """The first tick and the samples of each unbroken run."""
    gain: int = 1


BlockOrder = tuple[Array, Array]
"""Block headers, and a row of samples for each."""


def write_plx(
    path: Path,
    *,
    units: Sequence[PlxUnit] = (),
    strobed: tuple[Ints, Ints] | None = None,
    events: Mapping[int, Ints] | None = None,
    continuous: Sequence[PlxContinuous] = (),
    started: datetime | None = None,
    clock: int = 40000,
    spike_gain: int = 250,
    block_lengths: Sequence[int] = (120, 120, 120, 40),
    version: int = 106,
) -> Path:
    """Write a file with its blocks in time order.

    `strobed` is ticks and words. `events` maps a channel (1 to 255, or 258 and 259 for the start and stop
    of recording) to its ticks. Continuous blocks take their lengths from `block_lengths` in turn.
    """
    events = events or {}
    groups = [_blocks(plx.SPIKE, unit.ticks, unit.channel, unit.unit, unit.waveforms) for unit in units]
    groups += [_blocks(plx.EVENT, ticks, channel) for channel, ticks in events.items()]
    if strobed is not None:
        groups.append(_blocks(plx.EVENT, strobed[0], plx.STROBED, strobed[1]))
    for number, channel in enumerate(continuous):
        groups += _continuous_blocks(number, channel, clock, block_lengths)
    data, last_tick = _interleave(groups)

    spike_channels = np.zeros(max((unit.channel for unit in units), default=0), plx.SPIKE_CHANNEL)
    spike_channels["channel"] = np.arange(len(spike_channels)) + 1
    spike_channels["name"] = [f"SPK{number:02}" for number in spike_channels["channel"]]
    spike_channels["gain"] = spike_gain

    names = {number: f"EVT{number:02}" for number in events}
    names |= {plx.STROBED: "Strobed", plx.START: "Start", plx.STOP: "Stop"}
    event_channels = np.zeros(len(names), plx.EVENT_CHANNEL)
    event_channels["channel"], event_channels["name"] = list(names), list(names.values())

    slow_channels = np.zeros(len(continuous), plx.CONTINUOUS_CHANNEL)
    slow_channels["channel"] = np.arange(len(continuous))
    slow_channels["name"] = [channel.name.encode("cp1252") for channel in continuous]
    slow_channels["rate"] = [round(channel.rate) for channel in continuous]
    slow_channels["gain"] = [channel.gain for channel in continuous]
    slow_channels["enabled"] = slow_channels["preamp_gain"] = 1

    channels = (spike_channels, event_channels, slow_channels)
    header = np.zeros((), plx.FILE_HEADER)
    header["magic"], header["version"], header["comment"] = plx.MAGIC, version, "Simulated"
    header["clock"] = header["waveform_rate"] = clock
    header["channel_counts"] = [len(table) for table in channels]
    header["waveform_length"] = max(
        (u.waveforms.shape[1] for u in units if u.waveforms is not None), default=32
    )
    header["date"] = started.timetuple()[:6] if started else 0
    header["last_tick"] = last_tick
    header["trodalness"] = header["data_trodalness"] = header["spike_preamp_gain"] = 1
    header["spike_bits"] = header["continuous_bits"] = 16
    header["spike_max_mv"] = header["continuous_max_mv"] = FULL_SCALE_MV
    counts = header["spike_counts"]
    for unit in units:
        if unit.channel < counts.shape[0] and 0 <= unit.unit < counts.shape[1]:
            counts[unit.channel, unit.unit] += len(unit.ticks)
    with path.open("wb") as file:
        for part in (header, *channels, data):
            part.tofile(file)
    return path


def _blocks(
    kind: int, ticks: Ints, channel: int, unit: int | Ints = 0, samples: Ints | None = None
) -> BlockOrder:
    ticks = np.asarray(ticks, np.int64)
    rows = np.empty((len(ticks), 0), np.int16) if samples is None else samples
    heads = np.zeros(len(ticks), plx.BLOCK)
    heads["type"], heads["channel"], heads["unit"] = kind, channel, np.asarray(unit).astype(np.uint16)
    heads["upper_tick"], heads["lower_tick"] = np.divmod(ticks, 2**32)
    heads["waveforms"], heads["words"] = samples is not None, rows.shape[1]
    return heads, rows


def _continuous_blocks(
    number: int, channel: PlxContinuous, clock: int, block_lengths: Sequence[int]
) -> Iterator[BlockOrder]:
    for tick, samples in channel.fragments:
        stops = np.cumsum(np.tile(block_lengths, len(samples) // sum(block_lengths) + 1))
        edges = np.concatenate([[0], stops[stops < len(samples)], [len(samples)]])
        lengths = np.diff(edges)
        for length in np.unique(lengths):
            firsts = edges[:-1][lengths == length]
            ticks = tick + np.rint(firsts * (clock / channel.rate)).astype(np.int64)
            yield _blocks(plx.CONTINUOUS, ticks, number, samples=sliding_window_view(samples, length)[firsts])


def _interleave(groups: Sequence[BlockOrder]) -> tuple[Array, int]:
    """The words of all blocks in time order, and the last tick."""
    groups = [group for group in groups if len(group[0])]
    if not groups:
        return np.empty(0, "<i2"), 0
    all_heads = np.concatenate([heads for heads, _ in groups])
    ticks = all_heads["upper_tick"].astype(np.int64) << 32 | all_heads["lower_tick"]
    order = np.argsort(ticks, kind="stable")
    sizes = plx.BLOCK_WORDS + all_heads["words"][order].astype(np.int64)
    starts = np.empty_like(sizes)
    starts[order] = np.cumsum(sizes) - sizes
    data = np.empty(sizes.sum(), "<i2")
    done = 0
    for heads, rows in groups:
        blocks = np.hstack([heads.view("<i2").reshape(len(heads), -1), rows.astype("<i2", copy=False)])
        sliding_window_view(data, blocks.shape[1], writeable=True)[starts[done : done + len(heads)]] = blocks
        done += len(heads)
    return data, int(ticks.max())
