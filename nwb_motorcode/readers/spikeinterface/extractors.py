"""A SpikeInterface recording or sorting as a source."""

import math
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import Device, Segment, Source
from nwb_motorcode.readers.bridge.calls import Fetched, blamed_on, known_faults
from nwb_motorcode.readers.bridge.options import LibraryOptions
from nwb_motorcode.readers.bridge.phy import sorted_train
from nwb_motorcode.readers.bridge.streams import Lead, LibraryStream, segment_shifts, signals_of


def from_spikeinterface(extractor: Any, options: LibraryOptions, name: str = "") -> Source:
    if hasattr(extractor, "get_traces"):
        return from_recordings([extractor], options, name)
    with blamed_on(name or type(extractor).__name__):
        return _sorting(extractor, name or type(extractor).__name__)


def from_recordings(recordings: list[Any], options: LibraryOptions, name: str = "") -> Source:
    """The streams of one recording, which have the same segments."""
    name = name or type(recordings[0]).__name__
    with blamed_on(name):
        notes = known_faults(getattr(recordings[0], "neo_reader", None))
        each = np.array([_spans(recording) for recording in recordings])
        spans = np.column_stack([each[..., 0].min(axis=0), each[..., 1].max(axis=0)])
        shifts = segment_shifts(spans.tolist(), notes)
        signals = signals_of([_stream(one, shifts, name, notes) for one in recordings], options, notes)
    return replace(_source(recordings[0], notes), observed=spans + np.c_[shifts], signals=tuple(signals))


def _source(extractor: Any, notes: list[str]) -> Source:
    kind = type(extractor).__name__
    model = re.sub("(Recording|Sorting)?(Extractor)?$", "", kind) or kind
    device = Device("unknown", model, f"Read by SpikeInterface's {kind}.")
    return Source(kind, "spikeinterface", (), device, notes=tuple(notes))


def _spans(recording: Any) -> list[tuple[float, float]]:
    period = 1 / recording.get_sampling_frequency()
    parts = range(recording.get_num_segments())
    return [(float(recording.get_start_time(i)), float(recording.get_end_time(i)) + period) for i in parts]


def _stream(recording: Any, shifts: list[float], name: str, notes: list[str]) -> LibraryStream:
    rate, width = float(recording.get_sampling_frequency()), recording.get_num_channels()
    segments = []
    for part, shift in enumerate(shifts):
        size, times = int(recording.get_num_samples(part)), None
        edges = [0, size] if size else []
        if size and recording.has_time_vector(part):
            times = np.asarray(recording.get_times(part), float) + shift
            if not (np.diff(times) > 0).all():
                raise FormatError(
                    f"The times of segment {part} of {name} do not rise. Correct its time vector."
                )
            edges = [0, *(np.flatnonzero(np.diff(times) > 1.5 / rate) + 1).tolist(), size]
        for first, stop in pairwise(edges):
            fetch = partial(_traces, recording, part, first)
            samples = Fetched(
                name, fetch, (stop - first, width), np.dtype(recording.get_dtype()).newbyteorder("=")
            )
            if times is None:
                segments.append(Segment(samples, float(recording.get_start_time(part)) + shift, rate))
            else:
                segment = Segment(samples, float(times[first]), rate)
                regular = np.abs(segment.times() - times[first:stop]).max() < 1e-9
                segments.append(segment if regular else replace(segment, timestamps=times[first:stop]))
    stream_name = getattr(recording, "stream_name", None) or "recording"
    from_neo = recording.get_property("physical_unit") is not None or hasattr(recording, "neo_reader")
    return LibraryStream(str(stream_name), _leads(recording, notes), segments, gain_may_be_default=from_neo)


def _traces(recording: Any, part: int, first: int, start: int, stop: int) -> Array:
    return np.asarray(recording.get_traces(part, first + start, first + stop))


def _leads(recording: Any, notes: list[str]) -> list[Lead]:
    count = recording.get_num_channels()

    def values(key: str, default: object) -> list[Any]:
        found = recording.get_property(key)
        return [default] * count if found is None else list(np.asarray(found).tolist())

    positions: list[tuple[float, float] | None] = [None] * count
    if recording.has_channel_location():
        positions = [(x * 1e-6, y * 1e-6) for x, y in recording.get_channel_locations(axes="xy").tolist()]
        if recording.has_3d_probe():
            notes.append("The electrodes' x and y positions are kept, but not their z.")
    groups = [str(group) for group in values("group", "")]
    labels, gains, offsets = (
        values("channel_name", ""),
        values("gain_to_uV", math.nan),
        values("offset_to_uV", 0),
    )
    units = values("physical_unit", "uV")
    physical = zip(
        values("gain_to_physical_unit", math.nan), values("offset_to_physical_unit", 0), strict=True
    )
    leads = []
    for i, (id, (gain, offset)) in enumerate(zip(recording.get_channel_ids(), physical, strict=True)):
        # For a channel that is not in volts, SpikeInterface copies the gain in its own unit to `gain_to_uV`.
        in_volts = units[i] in ("V", "Volt", "Volts", "mV", "uV") or (not units[i] and gains[i] != gain)
        lead = Lead(str(id), str(labels[i]), units[i], gain, offset, positions[i], groups[i])
        if in_volts and math.isfinite(gains[i]):
            lead = lead._replace(unit="uV", gain=gains[i], offset=offsets[i])
        leads.append(lead if len(set(groups)) > 1 else lead._replace(group=""))
    return leads


def _sorting(sorting: Any, name: str) -> Source:
    notes = known_faults(getattr(sorting, "neo_reader", None))
    segments, units = range(sorting.get_num_segments()), sorting.get_unit_ids()
    times = [
        [
            np.asarray(sorting.get_unit_spike_train(unit, segment_index=i, return_times=True), float)
            for i in segments
        ]
        for unit in units
    ]
    shifts, observed = [0.0] * len(segments), np.empty((0, 2))
    if sorting.has_recording():
        spans = _spans(sorting._recording)
        shifts = segment_shifts(spans, notes)
        observed = np.array(spans) + np.c_[shifts]
    else:
        filled = [part for part in map(np.concatenate, zip(*times, strict=True)) if len(part)]
        if len(segments) > 1 and (
            len({sorting.get_start_time(i) for i in segments}) < len(segments)
            or any(early.max() > late.min() for early, late in pairwise(filled))
        ):
            raise MissingDataError(
                f"{name} has {len(segments)} segments, and does not say when each begins. "
                "In Python, call its `register_recording` with the recording that was sorted."
            )
        notes.append(
            "The sorting does not say when the recorder was running. Its spikes are taken to span that."
        )
    properties = _unit_properties(sorting, notes)
    trains = []
    for index, (unit, parts) in enumerate(zip(units, times, strict=True)):
        own = {key: column[index] for key, column in properties.items()}
        joined = np.sort(np.concatenate([part + shift for part, shift in zip(parts, shifts, strict=True)]))
        trains.append(sorted_train(str(unit), index, joined, float(sorting.get_sampling_frequency()), own))
    return replace(_source(sorting, notes), observed=observed, spikes=tuple(trains))


def _unit_properties(sorting: Any, notes: list[str]) -> dict[str, list[float | str]]:
    properties: dict[str, list[float | str]] = {}
    for key in sorting.get_property_keys():
        values = np.asarray(sorting.get_property(key))
        if values.ndim != 1:
            notes.append(f"The units' property `{key}` has several values per unit, and is left out.")
        else:
            properties[key] = values.tolist() if values.dtype.kind in "biuf" else [str(one) for one in values]
    return properties
