"""Reads SpikeGLX's files with Neo's parser of .meta files.

Neo's own reader times events from the first sample but signals from the run's start, finds events only in the
last file and its first eight lines, and scales digital words as volts.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.dates import parse_instant
from nwb_motorcode.core.errors import DamagedFileError, MissingFileError, SettingError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.file_rows import FileRows
from nwb_motorcode.readers.base.folders import claimed_in
from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.base.model import Device, Events, Segment, Source
from nwb_motorcode.readers.base.sample_clock import SampleClock
from nwb_motorcode.readers.bridge.calls import blamed_on
from nwb_motorcode.readers.bridge.contacts import Position, contact_of, probe_of, probe_positions
from nwb_motorcode.readers.bridge.options import StreamOptions
from nwb_motorcode.readers.bridge.streams import Lead, LibraryStream
from nwb_motorcode.readers.bridge.takes import Take, source_of

_WORDS = ("XD", "SY")
_BANDS = ("AP", "LF")
_BLOCK_ROWS = 2**18


def _claims(path: Path) -> bool:
    named = re.search(r"\.(ap|lf|nidq|obx)\.(bin|meta)$", path.name) and not path.name.startswith(".")
    return bool(named) and path.with_suffix(".bin").is_file() and path.with_suffix(".meta").is_file()


def read_spikeglx(paths: Sequence[Path], options: StreamOptions) -> list[Source]:
    """One source, with a take for each gate and trigger."""
    metas = list(dict.fromkeys(path.with_suffix(".meta") for path in claimed_in(paths, _claims)))
    if not metas:
        raise MissingFileError(f"{paths[0].name} holds no .bin file with its .meta. Copy the whole run.")
    notes: list[str] = []
    runs: dict[str, dict[str, tuple[Path, Any]]] = {}
    for path in metas:
        with blamed_on(path.name):
            info = _description(path)
        run = runs.setdefault(re.split(r"\.(?:imec|nidq|obx)", info["fname"].rpartition("\\")[2])[0], {})
        if (other := run.setdefault(info["stream_name"], (path, info))[0]) != path:
            raise SettingError(f"{other} and {path} are the same stream of one run. Name only one of them.")
    _refuse_catgt_beside_its_input(runs)
    home = re.sub(r"_g\d+_t\w+$", "", next(iter(runs)))
    takes = [_take(name, list(files.values()), home, notes) for name, files in runs.items()]
    if all(take.zero for take in takes):
        takes.sort(key=lambda take: (_first_date(runs[take.name].values()), take.span or (0, 0)))
    if len(devices := {probe_of(stream) for run in runs.values() for stream in run}) > 1:
        notes.append(
            f"Warning: {listed(sorted(devices))} each have their own clock, and are timed by their stated "
            "rates and first samples. They can be milliseconds apart. To align them by their sync pulses, "
            "make each a source, with its own files and a `sync` entry."
        )
    return [source_of(takes, "spikeglx", Device("unknown", "SpikeGLX"), options, notes)]


def _refuse_catgt_beside_its_input(runs: dict[str, dict[str, tuple[Path, Any]]]) -> None:
    """Its output is dated when it ran, and filtered, so neither dates nor samples would show the copy."""
    for joined in (name for name in runs if name.endswith("_tcat")):
        for name in runs:
            if (
                re.fullmatch(rf"{re.escape(joined[:-3])}\d+", name)
                and runs[name].keys() & runs[joined].keys()
            ):
                raise SettingError(f"{joined} is CatGT's copy of {name}. Name the files of only one of them.")


def _description(path: Path) -> Any:
    from neo.rawio.spikeglxrawio import extract_stream_info, read_meta_file

    meta = read_meta_file(path)
    # A name that was cut short would make a digital word pass for a voltage.
    names = [entry.partition(";")[0] for entry in meta["snsChanMap"] if ";" in entry]
    width = int(meta["nSavedChans"])
    if len(names) != width:
        raise DamagedFileError(
            f"{path.name} counts {width} channels but names {len(names)}. Copy it again from its original."
        )
    shown = dict(meta)
    if sites := [int(name[2:]) for name in names if name.startswith(_BANDS)]:
        # Neo takes the gains of the probe's first channels, whichever were saved, and none for the last.
        shown["nSavedChans"] = len(sites) + 1
        if max(sites) < len(meta["imroTbl"]):
            shown["imroTbl"] = [meta["imroTbl"][site] for site in sites]
    info = extract_stream_info(path, shown)
    if not 0 < info["sampling_rate"] < np.inf:
        raise DamagedFileError(f"{path.name} states an impossible rate. Copy it again from its original.")
    return info | {"meta": meta, "first": int(meta.get("firstSample", 0))}


def _first_date(files: Iterable[tuple[Path, Any]]) -> datetime | None:
    dates = []
    for _, info in files:
        with suppress(KeyError, ValueError):
            dates.append(parse_instant(info["meta"]["fileCreateTime"]))
    return min(dates, default=None)


def _take(name: str, files: list[tuple[Path, Any]], home: str, notes: list[str]) -> Take:
    take = Take(name, [path.with_suffix(suffix) for path, _ in files for suffix in (".bin", ".meta")])
    words = []
    for path, info in sorted(files, key=lambda file: (-round(file[1]["sampling_rate"], -2), file[0].name)):
        stream, labels = _stream(path, info, home, notes), info["channel_names"]
        digital = [column for column, label in enumerate(labels) if label.startswith(_WORDS)]
        if voltages := [column for column in range(len(labels)) if column not in digital]:
            take.streams.append(stream.part(stream.name, voltages))
        unsigned = [
            replace(
                one, samples=FileRows(path.with_suffix(".bin"), 0, (len(one), len(labels)), np.dtype("<u2"))
            )
            for one in stream.segments
        ]
        for kind, suffix in (("XD", "_digital" if voltages else ""), ("SY", "-SYNC")):
            if columns := [column for column in digital if labels[column].startswith(kind)]:
                words.append(replace(stream, segments=unsigned).part(stream.name + suffix, columns))
                # A probe's sync word lies among all of its samples, which would take long to read here.
                take.events += _edges(words[-1], stream.name) if kind == "XD" and unsigned else ()
    take.streams += words
    take.date_first_sample(_first_date(files))
    return take


def _stream(path: Path, info: Any, home: str, notes: list[str]) -> LibraryStream:
    name, labels, binary = info["stream_name"], info["channel_names"], path.with_suffix(".bin")
    size, stated = binary.stat().st_size, info["meta"].get("fileSizeBytes", "")
    count, extra = divmod(size, 2 * len(labels))
    if extra or stated != str(size):
        says = f"says {stated}" if stated else "states no size, as after a crash"
        notes.append(
            f"Warning: {binary.name} has {size} bytes, but its .meta {says}. It may have been cut short. "
            f"Its {count:,} whole samples are converted."
        )
    if "firstSample" not in info["meta"]:
        notes.append(f"Warning: {path.name} has no `firstSample`, so it is taken to begin with its run.")
    sites = sum(label.startswith(_BANDS) for label in labels)
    positions: list[Position | None] = [None] * sites
    if name.endswith(".ap"):
        from probeinterface import read_spikeglx

        positions = probe_positions(lambda: read_spikeglx(path), sites, probe_of(name), notes)
    leads = []
    for column, label in enumerate(labels):
        lead = Lead(f"{name}#{label}", label, "a.u.", 1.0, 0.0)
        if not label.startswith(_WORDS):
            lead = lead._replace(unit=info["units"], gain=float(info["channel_gains"][column]))
        if label.startswith(_BANDS):
            serial = info["meta"].get("imDatPrb_sn", "")
            contact = f"{home}/{probe_of(name)}/{serial}/{contact_of(label)}"
            lead = lead._replace(position=positions[column], group=probe_of(name), contact=contact)
        leads.append(lead)
    rows, rate = FileRows(binary, 0, (count, len(labels)), np.dtype("<i2")), info["sampling_rate"]
    return LibraryStream(name, leads, [Segment(rows, info["first"] / rate, rate)] if count else [])


def _edges(words: LibraryStream, stream: str) -> Iterator[Events]:
    """The rises and falls of each digital line."""
    (segment,) = words.segments
    rows, values = [np.zeros(1, np.int64)], [segment.samples[:1]]
    for first in range(0, len(segment) - 1, _BLOCK_ROWS):
        block = segment.samples[first : first + _BLOCK_ROWS + 1]
        changed = np.flatnonzero((block[1:] != block[:-1]).any(axis=1)) + 1
        rows.append(first + changed)
        values.append(block[changed])
    times, states = SampleClock([segment]).seconds(np.concatenate(rows))[1:], np.concatenate(values)
    for line in range(16 * states.shape[1]):
        steps = np.diff((states[:, line // 16] >> line % 16 & 1).astype(np.int8))
        labels = np.where(steps[steps != 0] > 0, f"XD{line} ON", f"XD{line} OFF")
        name = f"XD{line}" if stream == "nidq" else f"{stream}_XD{line}"
        yield Events(name, times[steps != 0], {"label": labels}, f"The edges of line {line} of {stream}.")


FORMAT = Format(
    "spikeglx", "SpikeGLX (a run's folder, or .bin files)", _claims, read_spikeglx, StreamOptions, nested=True
)
