"""A SpikeInterface recording or sorting as a source."""

import math
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError
from nwb_motorcode.core.quantities import parse_unit
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.base.descriptions import SorterOutput
from nwb_motorcode.readers.base.model import Device, Segment, Source
from nwb_motorcode.readers.base.sample_clock import SampleClock, before_the_end
from nwb_motorcode.readers.bridge.calls import Fetched, blamed_on, known_faults
from nwb_motorcode.readers.bridge.clusters import sorted_train
from nwb_motorcode.readers.bridge.contacts import contact_of, probe_of
from nwb_motorcode.readers.bridge.options import LibraryOptions
from nwb_motorcode.readers.bridge.streams import Lead, LibraryStream, segment_shifts, signals_of


def from_spikeinterface(extractor: Any, options: LibraryOptions, name: str = "") -> Source:
    if hasattr(extractor, "get_traces"):
        return from_recordings([extractor], options, name)
    with blamed_on(name or type(extractor).__name__):
        return _sorting(extractor, name or type(extractor).__name__, options)


def from_recordings(recordings: list[Any], options: LibraryOptions, name: str = "") -> Source:
    """The streams of one recording, which have the same segments."""
    name = name or type(recordings[0]).__name__
    with blamed_on(name):
        notes = _warnings(recordings[0])
        each = np.array([_spans(recording) for recording in recordings])
        spans = np.column_stack([each[..., 0].min(axis=0), each[..., 1].max(axis=0)])
        shifts = segment_shifts(spans.tolist(), notes)
        streams = [_stream(one, shifts, name, notes, len(recordings) == 1) for one in recordings]
        signals = signals_of(streams, options, notes)
    return replace(_source(recordings[0], notes), observed=spans + np.c_[shifts], signals=tuple(signals))


def _origin(extractor: Any) -> Any:
    """The extractor that read the files, before any preprocessing that kept the channels' ids."""
    while (parent := extractor.get_parent()) is not None:
        if not np.array_equal(
            *(vars(extractor).get(key, ()) for key in ("_channel_ids", "_renamed_channel_ids"))
        ):
            break
        extractor = parent
    return extractor


def _warnings(extractor: Any) -> list[str]:
    reader = getattr(_origin(extractor), "neo_reader", None)
    return known_faults(reader, type(reader).__name__) if reader else []


def _source(extractor: Any, notes: list[str]) -> Source:
    kind = type(extractor).__name__
    model = re.sub("(Recording|Sorting)?(Extractor)?$", "", kind) or kind
    device = Device("unknown", model, f"Read by SpikeInterface's {kind}.")
    return Source(kind, "spikeinterface", (), device, notes=tuple(notes))


def _spans(recording: Any) -> list[tuple[float, float]]:
    period = 1 / recording.get_sampling_frequency()
    parts = range(recording.get_num_segments())
    return [(float(recording.get_start_time(i)), float(recording.get_end_time(i)) + period) for i in parts]


def _stream(
    recording: Any, shifts: list[float], name: str, notes: list[str], alone: bool = True
) -> LibraryStream:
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
    contacts = _contacts(recording, alone)
    leads = [lead._replace(contact=one) for lead, one in zip(_leads(recording, notes), contacts, strict=True)]
    return LibraryStream(
        str(stream_name), leads, segments, gain_may_be_default=from_neo, knows_electrodes=False
    )


def _traces(recording: Any, part: int, first: int, start: int, stop: int) -> Array:
    return np.asarray(recording.get_traces(part, first + start, first + stop))


def _positions(recording: Any, notes: list[str]) -> list[tuple[float, float] | None]:
    """In meters. SpikeInterface gives them in whichever unit each probe has."""
    if recording.has_channel_location():
        units = {probe.si_units for probe in recording.get_probes()} if recording.has_probe() else {"um"}
        if len(units) == 1 and (unit := parse_unit(units.pop())):
            if recording.has_3d_probe():
                notes.append("The electrodes' x and y positions are kept, but not their z.")
            return [(x, y) for x, y in (recording.get_channel_locations(axes="xy") * unit.factor).tolist()]
        notes.append("The probes' positions are in several units, and are left out.")
    return [None] * int(recording.get_num_channels())


def _contacts(recording: Any, alone: bool) -> list[str]:
    """Names that two streams share if they are bands of one probe, or are made from one recording."""
    origin, ids = _origin(recording), [str(id) for id in recording.get_channel_ids()]
    reader, stream = getattr(origin, "neo_reader", None), str(getattr(origin, "stream_name", ""))
    if reader and (probe := probe_of(stream)) != stream:
        return [f"{reader.source_name()}/{probe}/{contact_of(own.rpartition('#')[2])}" for own in ids]
    return [f"object {id(origin)}/{own}" if alone else "" for own in ids]


def _leads(recording: Any, notes: list[str]) -> list[Lead]:
    count = recording.get_num_channels()

    def values(key: str, default: object) -> list[Any]:
        found = recording.get_property(key)
        return [default] * count if found is None else list(np.asarray(found).tolist())

    positions = _positions(recording, notes)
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
        leads.append(lead)
    return leads


def _sorting(sorting: Any, name: str, options: LibraryOptions) -> Source:
    notes, rate = _warnings(sorting), float(sorting.get_sampling_frequency())
    recording = sorting._recording if sorting.has_recording() else None
    properties = _unit_properties(sorting, notes)
    names = [str(one) for one in properties["main_channel_id"]] if "main_channel_id" in properties else None
    count = sorting.get_num_units()
    sorter = SorterOutput(rate, None, (None,) * count, tuple(names or [None] * count))
    observed: Floats = np.empty((0, 2))
    if recording is None:
        times = _stated_times(sorting, name)
        counts_samples = sorting.get_num_segments() == 1 and not sorting.get_start_time(0)
        if counts_samples and not hasattr(_origin(sorting), "neo_reader"):
            sorter = replace(sorter, samples=tuple(_frames(sorting, 0)))
    else:
        shifts = segment_shifts(spans := _spans(recording), notes)
        clock, observed = (
            SampleClock(_stream(recording, shifts, name, []).segments),
            np.array(spans) + np.c_[shifts],
        )
        samples = _numbered_through(sorting, recording, name, notes)
        times, ids = list(map(clock.seconds, samples)), [str(id) for id in recording.get_channel_ids()]
        columns = tuple(ids.index(one) if one in ids else None for one in sorter.channel_names)
        sorter = replace(sorter, samples=tuple(samples), columns=columns, width=len(ids), length=len(clock))
        sorter = replace(sorter, origin=str(getattr(_origin(recording), "stream_name", "")))
    trains = tuple(
        sorted_train(str(unit), i, times[i], rate, {key: column[i] for key, column in properties.items()})
        for i, unit in enumerate(sorting.get_unit_ids())
    )
    sorter = replace(sorter, samples=None) if options.zero_filled else sorter
    return replace(_source(sorting, notes), observed=observed, spikes=trains, sorter=sorter)


def _frames(sorting: Any, part: int) -> list[Ints]:
    trains = (sorting.get_unit_spike_train(unit, segment_index=part) for unit in sorting.get_unit_ids())
    return [np.sort(np.asarray(train, np.int64)) for train in trains]


def _numbered_through(sorting: Any, recording: Any, name: str, notes: list[str]) -> list[Ints]:
    """Each unit's samples, counted through all the segments."""
    parts, first = [], 0
    for part in range(sorting.get_num_segments()):
        length, rate = int(recording.get_num_samples(part)), sorting.get_sampling_frequency()
        parts.append(
            [first + own for own in before_the_end(_frames(sorting, part), length, rate, name, notes)]
        )
        first += length
    return [np.concatenate(own) for own in zip(*parts, strict=True)]


def _stated_times(sorting: Any, name: str) -> list[Floats]:
    segments = range(sorting.get_num_segments())
    times = [
        [
            np.asarray(sorting.get_unit_spike_train(unit, segment_index=i, return_times=True), float)
            for i in segments
        ]
        for unit in sorting.get_unit_ids()
    ]
    filled = [part for part in map(np.concatenate, zip(*times, strict=True)) if len(part)]
    if len(segments) > 1 and (
        len({sorting.get_start_time(i) for i in segments}) < len(segments)
        or any(early.max() > late.min() for early, late in pairwise(filled))
    ):
        raise MissingDataError(
            f"{name} has {len(segments)} segments, and does not say when each begins. "
            "In Python, call its `register_recording` with the recording that was sorted."
        )
    return [np.sort(np.concatenate(parts)) for parts in times]


def _unit_properties(sorting: Any, notes: list[str]) -> dict[str, list[float | str]]:
    properties: dict[str, list[float | str]] = {}
    for key in sorting.get_property_keys():
        values = np.asarray(sorting.get_property(key))
        if values.ndim != 1:
            notes.append(f"The units' property `{key}` has several values per unit, and is left out.")
        else:
            properties[key] = values.tolist() if values.dtype.kind in "biuf" else [str(one) for one in values]
    return properties
