"""Open Ephys's binary format. Neo reads the samples; all that is timed goes by the sample numbers."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nwb_motorcode.core.errors import DamagedFileError, FormatError, MissingFileError
from nwb_motorcode.readers.base.folders import claimed_in
from nwb_motorcode.readers.base.model import Segment, Source
from nwb_motorcode.readers.base.sample_clock import unbroken_runs
from nwb_motorcode.readers.base.samples import RowRange
from nwb_motorcode.readers.bridge.calls import blamed_on, overheard
from nwb_motorcode.readers.bridge.contacts import contact_of, probe_of, probe_positions
from nwb_motorcode.readers.bridge.neo_streams import stream_leads, stream_samples
from nwb_motorcode.readers.bridge.options import ExperimentOptions
from nwb_motorcode.readers.bridge.streams import LibraryStream
from nwb_motorcode.readers.bridge.takes import Take, chosen_block, source_of
from nwb_motorcode.readers.openephys.clocks import (
    StreamClock,
    numbers_file,
    settings_date,
    settings_file,
    stream_clocks,
)
from nwb_motorcode.readers.openephys.events import add_events, add_spikes
from nwb_motorcode.readers.openephys.leads import DEVICE, by_role
from nwb_motorcode.readers.openephys.npy import npy_rows

INDEX = "structure.oebin"
_PLACE = re.compile(r"experiment(\d{1,6})/recording(\d{1,6})")


def claims(path: Path) -> bool:
    return path.name == INDEX and path.is_file()


def read_binary(paths: Sequence[Path], options: ExperimentOptions) -> list[Source]:
    """One source for each session's folder, with all of its record nodes, experiments and recordings."""
    sessions: dict[Path, dict[tuple[int, int], list[Path]]] = {}
    for folder in (path.resolve().parent for path in claimed_in(paths, claims)):
        if not (place := _PLACE.fullmatch(f"{folder.parent.name}/{folder.name}")):
            raise FormatError(
                f"{folder.name} is not inside folders named as Open Ephys names them, such as "
                "experiment1/recording1. Restore those names."
            )
        node = folder.parents[1]
        session = sessions.setdefault(node.parent if node.name.startswith("Record") else node, {})
        session.setdefault((int(place[1]), int(place[2])), []).append(folder)
    if not sessions:
        raise MissingFileError(f"{paths[0].name} holds no {INDEX}. Name the folder that Open Ephys wrote.")
    return [_source(home, recordings, options) for home, recordings in sessions.items()]


def _source(home: Path, recordings: dict[tuple[int, int], list[Path]], options: ExperimentOptions) -> Source:
    notes: list[str] = []
    takes: list[Take] = []
    for experiment in chosen_block((number for number, _ in recordings), options.block, notes):
        first = len(takes)
        for (_, number), folders in sorted(item for item in recordings.items() if item[0][0] == experiment):
            with blamed_on(home.name), overheard(notes, home):
                takes.append(take := _take(folders, str(home), notes))
            take.zero, take.restarts = takes[first].zero, len(takes) == first + 1
            if number == 1 and (settings := _settings(folders[0])).is_file():
                take.files.append(settings)
                take.date_first_sample(settings_date(settings))
    return source_of(takes, "openephys", DEVICE, options, notes)


def _settings(recording: Path) -> Path:
    return settings_file(recording.parents[1], int(recording.parent.name.removeprefix("experiment")))


def _take(folders: list[Path], home: str, notes: list[str]) -> Take:
    """One recording, of all the record nodes."""
    indexes = {folder: json.loads((folder / INDEX).read_bytes()) for folder in folders}
    take = Take(f"{folders[0].parent.name}/{folders[0].name}", [folder / INDEX for folder in folders])
    entries = {
        place: entry
        for folder, index in indexes.items()
        for entry in index["continuous"]
        if (place := folder / "continuous" / entry["folder_name"]).is_dir()
    }
    probes = _probes(entries)
    clocks = stream_clocks({key: (float(entries[key]["sample_rate"]), probes[key]) for key in entries}, notes)
    for place, entry in entries.items():
        _require_whole_rows(place / "continuous.dat", len(entry["channels"]))
        take.files += [place / "continuous.dat", *place.glob("timestamps.npy"), numbers_file(place)]
    for folder, index in indexes.items():
        own = {key: entry for key, entry in entries.items() if key.is_relative_to(folder)}
        take.streams += _streams(folder, clocks, probes, home, notes) if own else ()
        clock_of = partial(_clock_of, own, clocks)
        for entry in sorted(index.get("events", ()), key=lambda entry: entry["folder_name"]):
            add_events(take, folder / "events" / entry["folder_name"], entry, clock_of(entry), notes)
        for entry in index.get("spikes", ()):
            place = folder / "spikes" / entry.get("folder", entry.get("folder_name"))
            add_spikes(take, place, entry, clock_of(entry), _wires(entry, own, probes, home), notes)
    return take


def _probes(entries: dict[Path, Any]) -> dict[Path, str]:
    """The device of each stream. Before version 0.6, a probe's LFP is just the stream after its AP."""
    probes: dict[Path, str] = {}
    for place, entry in entries.items():
        name = place.name
        if "source_processor_sub_idx" in entry and "source_processor_id" in entry:
            source = entry.get("source_processor_name", "")
            name = f"{source}-{entry['source_processor_id']}.{entry['source_processor_sub_idx']}"
        is_lfp = entry["channels"] and entry["channels"][0]["channel_name"].startswith("LFP")
        follows = is_lfp and probes and probe_of(name) == name
        probes[place] = next(reversed(probes.values())) if follows else probe_of(name)
    return probes


def _require_whole_rows(path: Path, width: int) -> None:
    if width and (size := path.stat().st_size) % (2 * width):
        raise DamagedFileError(
            f"{path.parent.name}/{path.name} has {size} bytes, which are no whole samples of {width} "
            "channels. Copy it again from its original."
        )


def _clock_of(entries: dict[Path, Any], clocks: dict[Path, StreamClock], entry: Any) -> StreamClock:
    """Of the stream whose samples an event or a spike counts."""
    folder = entry.get("folder_name", entry.get("folder", "")).split("/")[0]
    named = [key for key in entries if key.name == folder] or [
        key for key, own in entries.items() if own.get("stream_name", 0) == entry.get("stream_name")
    ]
    return clocks[named[0]] if len(named) == 1 else StreamClock(float(entry["sample_rate"]))


def _wires(entry: Any, entries: dict[Path, Any], probes: dict[Path, str], home: str) -> list[tuple[str, str]]:
    """The name of each electrode in a folder of spikes, and the contact of its first wire, if known."""
    known: dict[tuple[object, ...], str] = {}
    for place, stream in entries.items():
        for channel in stream["channels"]:
            contact = f"{home}/{probes[place]}/{contact_of(channel['channel_name'])}"
            origin = stream.get("source_processor_id"), stream.get("source_processor_sub_idx")
            known[stream.get("stream_name"), channel["channel_name"]] = contact
            known[*origin, channel.get("source_processor_index", -1)] = contact
    if "channels" not in entry:
        wire = (entry.get("source_channels") or [{}])[0]
        return [(entry["name"], known.get((entry.get("stream_name"), wire.get("name")), ""))]
    keys = [f"source_processor_{key}" for key in ("id", "sub_idx", "channel")]
    wires = [(one["channel_name"], (one.get("source_channel_info") or [{}])[0]) for one in entry["channels"]]
    return [(name, known.get(tuple(map(wire.get, keys)), "")) for name, wire in wires]


def _streams(
    folder: Path, clocks: dict[Path, StreamClock], probes: dict[Path, str], home: str, notes: list[str]
) -> Iterator[LibraryStream]:
    from neo.rawio import OpenEphysBinaryRawIO

    reader = OpenEphysBinaryRawIO(folder)
    reader.parse_header()
    runs = {}
    for index, header in enumerate(reader.header["signal_streams"]):
        place = Path(
            reader.get_analogsignal_buffer_description(0, 0, header["buffer_id"])["file_path"]
        ).parent
        samples = stream_samples(reader, index, place.name)
        if place not in runs:
            runs[place] = _runs(place, 0 if samples is None else samples.shape[0], notes)
        if samples is None:
            continue
        clock, name, leads = clocks[place], str(header["name"]), stream_leads(reader, index)
        segments = [
            Segment(RowRange(samples, rows), clock.zero + n / clock.rate, clock.rate)
            for rows, n in runs[place]
        ]
        for stream in by_role(LibraryStream(name, leads, segments), home, probes[place]):
            is_probe = "Neuropix" in name and stream.leads[0].contact and not name.endswith("LFP")
            yield _with_positions(stream, _settings(folder), notes) if is_probe else stream


def _runs(place: Path, count: int, notes: list[str]) -> list[tuple[range, int]]:
    """Neo takes only the first sample number, and so closes up the gaps."""
    numbers = npy_rows(numbers_file(place), notes)
    if numbers.shape[0] != count:
        notes.append(
            f"Warning: {place.name} has {count:,} samples but {numbers.shape[0]:,} sample numbers, so one of "
            "its files was cut short. Samples with no number are taken to follow on."
        )
    numbered = RowRange(numbers, range(min(count, numbers.shape[0])))
    *runs, (rows, first) = unbroken_runs(numbered, place.name) or [(range(0), 0)]
    return [*runs, (range(rows.start, count), first)]


def _with_positions(stream: LibraryStream, settings: Path, notes: list[str]) -> LibraryStream:
    from probeinterface import read_openephys_neuropixels

    read = partial(read_openephys_neuropixels, settings, stream_name=stream.name)
    positions = probe_positions(read, len(stream.leads), stream.leads[0].group, notes)
    return replace(
        stream, leads=[lead._replace(position=at) for lead, at in zip(stream.leads, positions, strict=True)]
    )
