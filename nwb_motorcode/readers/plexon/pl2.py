"""Reads .pl2 files. Experimental: the layout is tested on one real file, so any mismatch is refused."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nwb_motorcode.core.errors import FormatError, InputError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.phrases import unused_name
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import Channel, Device, Events, Source, SpikeTrain
from nwb_motorcode.readers.plexon import pl2_layout as pl2
from nwb_motorcode.readers.plexon.continuous import BlockIndex, ContinuousHeader
from nwb_motorcode.readers.plexon.fragments import without_strays
from nwb_motorcode.readers.plexon.plx_layout import offset_of
from nwb_motorcode.readers.plexon.reading import PlexonFile, header_text
from nwb_motorcode.readers.plexon.spikes import SpikeIndex

_PAGE_BYTES = 2**22
_MAX_TICK = 2**48
_EXPORT = "Export it as .plx with Plexon's PlexUtil, and convert that."

Pl2Channels = dict[tuple[int, int], tuple[int, Any]]
"""Each header and its place among those of its kind, by source and channel."""


class _Record(NamedTuple):
    tag: int
    place: int
    """Of its channel's header."""
    samples_byte: int
    length: int
    """Samples in an analog record, or in each snippet."""
    ticks: Array
    values: Array
    """Units or event words."""


def read_pl2(reading: PlexonFile) -> Source:
    header, tables = _headers(reading)
    clock = reading.clock(header, offset_of(pl2.FILE_HEADER, "clock"))
    spike_rows, analog_rows, digital_rows = ([row for _, row in table.values()] for table in tables.values())
    declared = {
        place: ContinuousHeader(
            Channel(place + 1, header_text(row["name"]), float(row["scale"])),
            float(row["rate"]),
            int(row["source"]),
            int(row["channel"]),
        )
        for place, row in enumerate(analog_rows)
        if _is_sampled(row)
    }
    spike_index, block_index = SpikeIndex(), BlockIndex(clock, {k: d.rate for k, d in declared.items()})
    event_records: dict[int, list[_Record]] = defaultdict(list)
    spike_headers: dict[int, Any] = {}
    page: list[tuple[int, int, int, int]] = []
    for record in _records(reading, header, tables):
        if record.tag == pl2.ANALOG:
            if page and record.samples_byte - page[0][2] > _PAGE_BYTES:
                block_index.add(*np.array(page).T)
                page = []
            page.append((record.place, int(record.ticks[0]), record.samples_byte, record.length))
        elif record.tag == pl2.EVENTS:
            event_records[record.place].append(record)
        else:
            row, count = spike_rows[record.place], len(record.ticks)
            if spike_headers.setdefault(int(row["channel"]), row)["source"] != row["source"]:
                raise _mismatch(
                    reading, record.samples_byte, f"two devices have a spike channel {row['channel']}"
                )
            offsets = record.samples_byte + 2 * record.length * np.arange(count)
            channels, widths = np.full(count, row["channel"]), np.full(count, record.length)
            spike_index.add(channels, record.values, record.ticks, offsets, widths)
    if page:
        block_index.add(*np.array(page).T)

    def snippet_format(channel: int) -> tuple[float, float | None]:
        row = spike_headers[channel]
        return float(row["rate"]), reading.scale(row["scale"], f"spike channel {channel}")

    spikes = spike_index.trains(reading, clock, snippet_format)
    if header["footer"] and not reading.salvaged:
        _check_counts(reading, spike_rows, spikes)
    signals = block_index.signals(reading, declared, rounded=False)
    events = _events(event_records, digital_rows, clock)
    if not (spikes or signals or events):
        raise reading.no_data()
    second, minute, hour, day, month, year = header["date"].tolist()
    duration = 0.0 if reading.salvaged or header["duration"] > _MAX_TICK else int(header["duration"]) / clock
    program = f"{header_text(header['program'])} {header_text(header['program_version'])}".strip()
    warning = (
        f"PL2 support is experimental: it has never been compared with Plexon's own reader. Check the "
        f"results from {reading.path.name} against a .plx export. Its marks of pauses are not read."
    )
    spikes, observed = without_strays(reading, events, spikes, signals, (0.0, duration))
    return Source(
        name=reading.path.stem,
        format="pl2",
        files=(reading.path,),
        device=Device("Plexon", "OmniPlex" if "OmniPlex" in program else "unknown", program),
        started=reading.date(year + 1900, month + 1, day, hour, minute, second),
        observed=observed,
        signals=tuple(signals),
        spikes=tuple(spikes),
        electrodes=tuple(
            Channel(number, header_text(row["name"])) for number, row in sorted(spike_headers.items())
        ),
        events=tuple(events),
        notes=(warning, *reading.notes),
    )


def _mismatch(reading: PlexonFile, byte: int, cause: str) -> InputError:
    return FormatError(
        f"{reading.path.name} does not fit the experimental PL2 reader at byte {byte}: {cause}.\n{_EXPORT}"
    )


def _is_sampled(row: Any) -> bool:
    return bool(1e-3 < row["rate"] < 1e9) and header_text(row["unit"]).lower() in ("volts", "v")


def _headers(reading: PlexonFile) -> tuple[Any, dict[int, Pl2Channels]]:
    """The file's header, and its channels by the tag of their records."""
    header = reading.headers(0, pl2.FILE_HEADER, 1, "its header")[0]
    if header["mark"] != pl2.MARK or header["magic"] != pl2.MAGIC:
        raise reading.refusal(0, "it does not begin as a .pl2 file does")
    offset, tables = pl2.FILE_HEADER.itemsize, {}
    for kind, layout, tag, record_tag in (
        ("spike", pl2.SPIKE_CHANNEL, pl2.SPIKE_TAG, pl2.SPIKES),
        ("analog", pl2.ANALOG_CHANNEL, pl2.ANALOG_TAG, pl2.ANALOG),
        ("digital", pl2.DIGITAL_CHANNEL, pl2.DIGITAL_TAG, pl2.EVENTS),
    ):
        count = int(header[f"{kind}_channels"])
        rows = reading.headers(offset, layout, count, f"the headers of its {count} {kind} channels")
        channels: Pl2Channels = {}
        for place, row in enumerate(rows):
            key = int(row["source"]), int(row["channel"])
            if row["tag"] != tag or key in channels or max(place, key[1]) >= 2**16:
                raise _mismatch(
                    reading, offset + place * layout.itemsize, f"no new {kind} channel is declared"
                )
            channels[key] = place, row
        tables[record_tag] = channels
        offset += rows.nbytes
    if header["channels"] != sum(map(len, tables.values())):
        raise _mismatch(
            reading, offset_of(pl2.FILE_HEADER, "channels"), "the counts of channels do not add up"
        )
    if (
        header["data_start"] < offset
        or header["data_start"] % 2
        or 0 < header["footer"] < header["data_start"]
    ):
        raise _mismatch(reading, offset_of(pl2.FILE_HEADER, "data_start"), "the data are out of place")
    return header, tables


def _records(reading: PlexonFile, header: Any, tables: dict[int, Pl2Channels]) -> Iterator[_Record]:
    """The records with data. The walk must end exactly on the footer, or on the end of a file with none."""
    offset, end = int(header["data_start"]), int(header["footer"]) or reading.size
    nothing, unknown = np.empty(0, np.uint16), set()
    with reading.path.open("rb") as file:
        while offset != end:
            file.seek(min(offset, reading.size))
            head = file.read(pl2.RECORD.size)
            tag, source, words, channel, short, long = pl2.RECORD.unpack(head.ljust(pl2.RECORD.size, b"\0"))
            count = {pl2.SPIKES: long & 0xFFFFFFFF, pl2.EVENTS: short}.get(tag, 0)
            size = 2 * {pl2.SPIKES: count * (5 + short), pl2.EVENTS: count * 5}.get(tag, words)
            payload = offset + pl2.RECORD.size
            following = payload + size + -size % pl2.ALIGNMENT
            if following > reading.size or not tag:
                cause = "the file ends early" if following > reading.size else "no record begins there"
                reading.damaged(min(offset, reading.size), cause, "everything from there on")
                break
            if following > end:
                raise _mismatch(reading, offset, "a record runs into the footer")
            if tag in tables:
                if (source, channel) not in tables[tag]:
                    raise _mismatch(
                        reading, offset, f"no header declares channel {channel} of source {source}"
                    )
                place, row = tables[tag][source, channel]
                if tag != pl2.EVENTS and not _is_sampled(row):
                    raise _mismatch(
                        reading, offset, f"{header_text(row['name'])} has no rate, or is not in volts"
                    )
                if (tag == pl2.ANALOG and words != short) or (
                    tag == pl2.SPIKES and short not in (0, row["width"])
                ):
                    raise _mismatch(reading, offset, "a record's lengths disagree")
                if tag == pl2.ANALOG:
                    ticks, values = np.array([long], np.uint64), nothing
                else:
                    ticks = np.frombuffer(file.read(8 * count), "<u8")
                    values = np.frombuffer(file.read(2 * count), "<u2")
                if ticks.max(initial=0) > _MAX_TICK or (tag == pl2.SPIKES and values.max(initial=0) > 255):
                    raise _mismatch(reading, offset, "a record holds an impossible time or unit")
                if len(ticks):
                    yield _Record(tag, place, payload + 10 * count, short, ticks.astype(np.int64), values)
            elif tag not in (pl2.START_STOP, *pl2.INDEX_TAGS):
                unknown.add(offset)
            offset = following
    if unknown:
        cause = f"it has {len(unknown)} records of unknown kinds, which may hold data"
        if not reading.options.salvage:
            raise FormatError(
                f"{_mismatch(reading, min(unknown), cause)} Or skip them with {switch('salvage')}."
            )
        reading.damaged(min(unknown), cause, "those records")


def _check_counts(reading: PlexonFile, rows: list[Any], spikes: list[SpikeTrain]) -> None:
    """The headers count each unit's spikes, though not reliably in files that were written offline."""
    found: dict[int | None, dict[int, int]] = defaultdict(dict)
    for train in spikes:
        found[train.channel][train.sort_code] = len(train.times)
    for place, row in enumerate(rows):
        stated = {unit: count for unit, count in enumerate(row["unit_counts"].tolist()) if count}
        if stated and stated != found[int(row["channel"])]:
            byte = pl2.FILE_HEADER.itemsize + place * pl2.SPIKE_CHANNEL.itemsize
            raise _mismatch(
                reading, byte, f"{header_text(row['name'])} has other numbers of spikes than its header says"
            )


def _events(records: dict[int, list[_Record]], rows: list[Any], clock: float) -> list[Events]:
    events: dict[str, Events] = {}
    for place, own in sorted(records.items()):
        ticks = np.concatenate([record.ticks for record in own])
        order = np.argsort(ticks, kind="stable")
        words = np.concatenate([record.values for record in own])[order].astype(np.int64)
        label = header_text(rows[place]["name"]) or f"event{place + 1}"
        name = unused_name("strobed_words" if label == "Strobed" else label, events)
        columns = {"code": words} if label == "Strobed" or words.any() else {}
        events[name] = Events(name, ticks[order] / clock, columns, f"Plexon event channel {label}")
    return list(events.values())
