"""Reads .plx files, versions 100 to 107.

Neo's index of blocks and its reads of samples are wrong on OmniPlex files, so it is not used.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.core.phrases import unused_name
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Channel, Device, Events, Source, SpikeTrain
from nwb_motorcode.readers.base.strays import trusted_span
from nwb_motorcode.readers.plexon import plx_layout as plx
from nwb_motorcode.readers.plexon.continuous import BlockIndex, ContinuousHeader
from nwb_motorcode.readers.plexon.fragments import without_strays
from nwb_motorcode.readers.plexon.plx_blocks import Blocks, walk
from nwb_motorcode.readers.plexon.reading import PlexonFile, header_text
from nwb_motorcode.readers.plexon.scattered import groups
from nwb_motorcode.readers.plexon.spikes import SpikeIndex

VERSIONS = range(100, 108)
_RESERVED_NAMES = {plx.STROBED: "strobed_words", plx.START: "Start", plx.STOP: "Stop"}
_LONGEST_SILENCE = 60.0
"""Seconds by which the header's end may differ from the last block before it is doubted."""


def read_plx(reading: PlexonFile) -> Source:
    header, (spike_headers, event_headers, continuous_headers), data_start = _headers(reading)
    if data_start == reading.size:
        raise reading.no_data()
    clock = reading.clock(header, plx.offset_of(plx.FILE_HEADER, "clock"))
    declared = _continuous_channels(header, continuous_headers)

    spike_index, event_blocks = SpikeIndex(), []
    block_index = BlockIndex(clock, {key: channel.rate for key, channel in declared.items()})
    for blocks in walk(reading, data_start):
        some = blocks.of_type(plx.SPIKE)
        spike_index.add(some.heads["channel"], some.heads["unit"], some.ticks, some.offsets, some.lengths)
        some = blocks.of_type(plx.CONTINUOUS)
        block_index.add(some.heads["channel"], some.ticks, some.offsets, some.lengths)
        event_blocks.append(blocks.of_type(plx.EVENT))

    gains = {int(row["channel"]): int(row["gain"]) for row in spike_headers}
    snippet_rate = float(header["waveform_rate"]) if header["waveform_rate"] > 0 else clock

    def snippet_format(channel: int) -> tuple[float, float | None]:
        stated = _spike_scale(header, gains.get(channel, 0))
        return snippet_rate, reading.scale(stated, f"spike channel {channel}")

    spikes = spike_index.trains(reading, clock, snippet_format)
    signals = block_index.signals(reading, declared, rounded=True)
    events = _events(event_blocks, event_headers, clock)
    if not (spikes or signals or events):
        raise reading.no_data()
    _note_spike_headers(reading, header, spikes)
    stamps = [*(stream.times for stream in events), *(train.times for train in spikes)]
    end = _end(reading, header["last_tick"] / clock, stamps, [signal.segments[-1].stop for signal in signals])
    labels = {int(row["channel"]): header_text(row["name"]) for row in spike_headers if row["channel"] >= 0}
    spikes, observed = without_strays(reading, events, spikes, signals, (0.0, end))
    return Source(
        name=reading.path.stem,
        format="plx",
        files=(reading.path,),
        device=_device(header),
        started=reading.date(*header["date"]),
        observed=observed,
        signals=tuple(signals),
        spikes=tuple(spikes),
        electrodes=tuple(Channel(number, label) for number, label in labels.items()),
        events=tuple(events),
        notes=tuple(reading.notes),
    )


def _headers(reading: PlexonFile) -> tuple[Any, list[Array], int]:
    """The file's header, its three tables of channels, and the byte of the first block."""
    with reading.path.open("rb") as file:
        if file.read(len(plx.MAGIC)) != plx.MAGIC:
            raise reading.refusal(0, "it does not begin with PLEX, as a .plx file does")
    header = reading.headers(0, plx.FILE_HEADER, 1, "its header")[0]
    if VERSIONS[-1] < header["version"] < 1000:
        reading.notes.append(
            f"{reading.path.name} states PLX version {header['version']}, which is not one of Plexon's. Its "
            f"structure checks out, and it is read as version {VERSIONS[-1]}. Check its scales."
        )
    elif int(header["version"]) not in VERSIONS:
        raise FormatError(
            f"{reading.path.name} states PLX version {header['version']} at byte 4, but only 100 to 107 "
            "are known.\nIf it is not damaged, export it again from PlexUtil or Offline Sorter."
        )
    tables, offset = [], plx.FILE_HEADER.itemsize
    layouts = {"spike": plx.SPIKE_CHANNEL, "event": plx.EVENT_CHANNEL, "continuous": plx.CONTINUOUS_CHANNEL}
    for (kind, layout), count in zip(layouts.items(), header["channel_counts"].tolist(), strict=True):
        tables.append(reading.headers(offset, layout, count, f"the headers of its {count} {kind} channels"))
        offset += tables[-1].nbytes
    return header, tables, offset


def _volts_per_count(max_mv: int, bits: int, *gains: int) -> float:
    """0 if the header leaves any part of it out."""
    if not 1 <= bits <= 16 or min(gains) <= 0:
        return 0.0
    return int(max_mv) / ((1 << int(bits) - 1) * int(gains[0]) * int(gains[1]) * 1000)


def _spike_scale(header: Any, gain: int) -> float:
    max_mv, bits = (header["spike_max_mv"], header["spike_bits"]) if header["version"] >= 103 else (3000, 12)
    preamp_gain = header["spike_preamp_gain"] if header["version"] >= 105 else 1000
    return _volts_per_count(max_mv, bits, gain, preamp_gain)


def _continuous_channels(header: Any, rows: Array) -> dict[int, ContinuousHeader]:
    version = int(header["version"])
    max_mv, bits = (header["continuous_max_mv"], header["continuous_bits"]) if version >= 103 else (5000, 12)
    declared = {}
    for row in rows[(rows["rate"] > 0) & (rows["channel"] >= 0) & (rows["channel"] < 2**16)]:
        scale = _volts_per_count(max_mv, bits, row["gain"], row["preamp_gain"] if version >= 102 else 1000)
        source = int(row["source"]) if version >= 106 else 0
        electrode = int(row["channel_in_source"]) if source else 0
        if version >= 104 and 0 < row["spike_channel"] < 2**16:
            electrode = int(row["spike_channel"])
        channel = Channel(int(row["channel"]) + 1, header_text(row["name"]), scale)
        declared[int(row["channel"])] = ContinuousHeader(channel, float(row["rate"]), source, electrode)
    return declared


def _events(pages: Sequence[Blocks], headers: Array, clock: float) -> list[Events]:
    if not pages:
        return []
    blocks = Blocks(*map(np.concatenate, zip(*pages, strict=True)))
    ticks, names = blocks.ticks, {int(row["channel"]): header_text(row["name"]) for row in headers}
    order, channels, edges = groups(blocks.heads["channel"])
    events: dict[str, Events] = {}
    for channel, first, stop in zip(channels.tolist(), edges, edges[1:], strict=False):
        rows = order[first:stop][np.argsort(ticks[order[first:stop]], kind="stable")]
        name = _RESERVED_NAMES.get(channel) or unused_name(
            names.get(channel) or f"event{channel}", [*events, *_RESERVED_NAMES.values()]
        )
        stream = Events(name, ticks[rows] / clock, description=f"Plexon event channel {channel}")
        words = blocks.heads["unit"][rows]
        if channel == plx.STROBED or words.any():
            stream = replace(stream, columns={"code": words.astype(np.int64)})
        events[name] = stream
    return list(events.values())


def _note_spike_headers(reading: PlexonFile, header: Any, spikes: Sequence[SpikeTrain]) -> None:
    """A file that was cut between two blocks shows it only in its header's counts."""
    counted = int(header["spike_counts"].clip(min=0).sum(dtype=np.int64))
    found = sum(len(train.times) for train in spikes)
    if found < counted and not reading.salvaged:
        reading.notes.append(
            f"The header of {reading.path.name} counts {counted} spikes, but the file holds {found}. "
            "It may have been cut short, or exported in part."
        )
    if spikes and header["version"] >= 103 and header["data_trodalness"] > 1:
        reading.notes.append(
            f"{reading.path.name} was recorded in groups of {header['data_trodalness']} wires. Each wire's "
            "spikes are kept as they are stored, so one unit may appear on every wire of its group."
        )


def _end(reading: PlexonFile, stated: float, stamps: Sequence[Floats], stops: Sequence[float]) -> float:
    """When recording ended, in seconds."""
    _, latest = trusted_span(stamps, (0.0, max([stated if stated > 0 else 0.0, *stops])))
    last_block = max([*stops, *(float(own[own <= latest].max(initial=0)) for own in stamps)])
    if reading.salvaged or not stated > 0:
        return last_block
    if abs(stated - last_block) > _LONGEST_SILENCE:
        reading.notes.append(
            f"The header of {reading.path.name} puts its end at {stated:.6g} s, but its latest block is at "
            f"{last_block:.6g} s. The blocks are believed; check that the file is whole."
        )
        return last_block
    return max(float(stated), last_block)


def _device(header: Any) -> Device:
    acquired, processed = (
        header_text(header[field]) if header["version"] >= 106 else ""
        for field in ("acquired_by", "processed_by")
    )
    model = (
        "OmniPlex" if acquired.startswith("OmniPlex") else "MAP" if acquired.startswith("SC") else "unknown"
    )
    facts = [f"PLX version {header['version']}"]
    facts += [
        f"{verb} {name}" for verb, name in (("acquired by", acquired), ("processed by", processed)) if name
    ]
    return Device("Plexon", model, ", ".join(facts), resaved=bool(processed))
