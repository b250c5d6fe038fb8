"""Turns the records of each store into a signal, spike trains or events."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.typing import Array, Bools, Ints
from nwb_motorcode.readers.base.file_rows import ScatteredRows
from nwb_motorcode.readers.base.model import (
    Channel,
    Events,
    Segment,
    Signal,
    Snippets,
    SpikeKind,
    SpikeTrain,
    WhyUnscaled,
)
from nwb_motorcode.readers.tdt.chunks import StreamSamples
from nwb_motorcode.readers.tdt.index import OFFSET, ONSET, SCALAR, SEPARATE_FILES, TdtBlock

DTYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "i1", 4: "<f8", 5: "<i8"}
_RECORD_WORDS = 10
_STAMP_ERROR = 2e-6
"""Seconds. A timestamp is a float of Unix time, and so is coarser than a sample at the highest rates."""
_KINDS: dict[int, SpikeKind] = {0: "unsorted", 31: "invalidated"}


def events(name: str, store: str, type: int, records: Array) -> Events:
    records = records[np.argsort(records["timestamp"], kind="stable")]
    # The field that elsewhere holds a byte offset holds a float here.
    values = records["offset"].view("<f8").copy()
    with np.errstate(invalid="ignore"):
        whole = type != SCALAR and ((values == np.round(values)) & (np.abs(values) < 2**53)).all()
    columns: dict[str, Array] = {"code": values.astype(np.int64)} if whole else {"value": values}
    if type == SCALAR:
        columns["channel"] = records["channel"].astype(np.int64)
    what = {ONSET: "Onsets", OFFSET: "Offsets", SCALAR: "Values"}[type]
    return Events(name, records["timestamp"].copy(), columns, f"{what} of the TDT store {store}.")


def signal(block: TdtBlock, name: str, store: str, records: Array, scale: float | None) -> Signal | None:
    form = _form(block, store, records)
    if form is None:
        return None
    dtype, chunk, rate = form
    ids, counts = np.unique(records["channel"], return_counts=True)
    files = _stream_files(block, store, ids.tolist(), bool(records["evtype"][0] & SEPARATE_FILES))
    if not files:
        return None
    if counts.min() < counts.max():
        block.notes.append(
            f"The channels of store {store} have from {counts.min():,} to {counts.max():,} chunks of {chunk} "
            "samples. Those that not every channel has are left out."
        )
    by_channel = np.argsort(records["channel"], kind="stable")
    rows = by_channel[np.cumsum(counts) - counts + np.arange(counts.min())[:, None]]
    times, offsets = records["timestamp"][rows], records["offset"][rows]
    tolerance = max(0.5 / rate, _STAMP_ERROR)
    sound = np.ptp(times, axis=1) <= tolerance
    sound[1:] &= (np.diff(times[:, 0]) > chunk / rate - tolerance) & (np.diff(offsets, axis=0) > 0).all(
        axis=1
    )
    if not sound.all():
        time = times[sound.argmin(), 0]
        fault = f"{block.path.name} has the chunks of store {store} out of step at {time:.3f} s"
        block.damaged(fault, "The store's samples from there on are left out")
    for path, own in zip(files, np.split(offsets, len(files), axis=1), strict=True):
        sound &= _present(block, path, store, own, chunk * dtype.itemsize).all(axis=1)
    count = len(sound) if sound.all() else int(sound.argmin())
    if not count:
        return None
    gaps = np.flatnonzero(np.diff(times[:count, 0]) > chunk / rate + tolerance) + 1
    if gaps.size:
        block.notes.append(f"Store {store} has {gaps.size:,} gap(s). Each starts a new series.")
    segments = tuple(
        Segment(StreamSamples(files, offsets[first:stop], chunk, dtype), float(times[first, 0]), rate)
        for first, stop in pairwise([0, *gaps.tolist(), count])
    )
    channels = tuple(
        Channel(id, f"{name} {id}", volts_per_count(block, store, dtype, scale)) for id in ids.tolist()
    )
    return Signal(name, "analog", channels, segments, description=f"The TDT store {store}.")


def spikes(block: TdtBlock, name: str, store: str, records: Array, scale: float | None) -> list[SpikeTrain]:
    form, path = _form(block, store, records), _tev(block)
    present = np.zeros(len(records), bool)
    if form and path:
        dtype, width, rate = form
        present = _present(block, path, store, records["offset"], width * dtype.itemsize)
        chunks = ScatteredRows(path, records["offset"][present], width, dtype)
    store_rows = np.where(present, np.cumsum(present) - 1, -1)
    keys = records["channel"].astype(np.int64) << 16 | records["sortcode"]
    order = np.lexsort((records["timestamp"], keys))
    trains = []
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        channel, code = divmod(int(keys[rows[0]]), 2**16)
        snippets = None
        if present[rows].any():
            snippets = Snippets(
                chunks, store_rows[rows], width, rate, volts_per_count(block, store, dtype, scale)
            )
        kind = _KINDS.get(code, "sorted")
        resolution = 1 / form[2] if form else None
        trains.append(SpikeTrain(channel, code, kind, records["timestamp"][rows], resolution, name, snippets))
    return trains


def volts_per_count(block: TdtBlock, store: str, dtype: np.dtype[Any], scale: float | None) -> float | None:
    if dtype.kind == "f":
        return 1.0
    given = f"; {scale:g} V is given" if scale else ""
    block.notes.append(WhyUnscaled(f"Store {store} holds integers, and a block states no scale{given}."))
    return scale


def _form(block: TdtBlock, store: str, records: Array) -> tuple[np.dtype[Any], int, float] | None:
    """The type, number and rate of the samples in each of a store's chunks."""
    words, code, rate = records[["size", "dataformat", "frequency"]][0].item()
    same = (records["size"] == words) & (records["dataformat"] == code) & (records["frequency"] == rate)
    if same.all() and code in DTYPES and 1e-3 < rate < 1e8:
        dtype = np.dtype(DTYPES[code])
        if (count := 4 * (words - _RECORD_WORDS) // dtype.itemsize) > 0:
            return dtype, count, rate
    fault = f"{block.path.name} gives store {store} no one possible size, type and rate of samples"
    block.damaged(fault, "Its samples are left out")
    return None


def _tev(block: TdtBlock) -> Path | None:
    name = f"{block.path.stem}.tev"
    found = next((path for path in block.path.parent.iterdir() if path.name.lower() == name.lower()), None)
    if found is None:
        block.damaged(f"{name} is missing", "The samples and snippets that it holds are left out")
    return found


def _stream_files(block: TdtBlock, store: str, channels: list[int], separate: bool) -> list[Path]:
    pattern = re.compile(rf".*_{re.escape(store)}_[cC]h(\d+)\.(?i:sev)")
    matches = [(pattern.fullmatch(path.name), path) for path in sorted(block.path.parent.iterdir())]
    found = [(int(match[1]), path) for match, path in matches if match and not path.name.startswith("._")]
    if not found and not separate:
        return [path] if (path := _tev(block)) else []
    if sorted(channel for channel, _ in found) != channels:
        fault = (
            f"Store {store} of {block.path.name} needs one .sev file for each of {len(channels)} channel(s)"
        )
        block.damaged(f"{fault}, and has {len(found)}", "It is left out")
        return []
    return [path for _, path in sorted(found)]


def _present(block: TdtBlock, path: Path, store: str, offsets: Ints, chunk_bytes: int) -> Bools:
    """Which chunks lie within the file."""
    size = path.stat().st_size
    present = (offsets >= 0) & (offsets <= size - chunk_bytes)
    if not present.all():
        fault = (
            f"{path.name} ends at byte {size}, but store {store} has samples at byte {offsets[~present][0]}"
        )
        block.damaged(fault, "The samples before them were salvaged")
    block.files[path] = None
    return present
