"""A Neo raw reader as a source."""

import re
from datetime import datetime
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.phrases import plain_name
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.merging import merged_events
from nwb_motorcode.readers.base.model import KIND_OF_CODE, Device, Events, Segment, Source, SpikeTrain
from nwb_motorcode.readers.bridge.calls import blamed_on, known_faults
from nwb_motorcode.readers.bridge.neo_streams import stream_leads, stream_samples
from nwb_motorcode.readers.bridge.options import NeoOptions
from nwb_motorcode.readers.bridge.streams import LibraryStream, segment_shifts, signals_of

_CHANNEL_AND_CLASS = re.compile(r"ch(\d{1,5})#(\d{1,5})")


def from_neo(reader: Any, options: NeoOptions, name: str = "") -> Source:
    """Everything in one of the reader's blocks."""
    kind = type(reader).__name__
    with blamed_on(name or kind):
        if reader.header is None:
            reader.parse_header()
        block, blocks = options.block or 0, reader.block_count()
        if block >= blocks or (blocks > 1 and options.block is None):
            raise SettingError(
                f"{name or kind} has {blocks} block(s). Choose one with the option `block`, from 0."
            )
        notes = known_faults(reader, kind)
        spans = [_span(reader, block, part) for part in range(reader.segment_count(block))]
        shifts = segment_shifts(spans, notes)
        streams = [
            _stream(reader, block, i, shifts, name or kind) for i in range(reader.signal_streams_count())
        ]
        spikes = _spikes(reader, block, shifts, notes)
        return Source(
            name=kind,
            format="neo",
            files=(),
            device=Device("unknown", re.sub("(Raw)?IO$", "", kind), f"Read by Neo's {kind}."),
            started=_date(reader, block),
            observed=_observed(np.reshape(spans, (-1, 2)) + np.reshape(shifts, (-1, 1)), spikes),
            signals=tuple(signals_of(streams, options, notes)),
            spikes=tuple(spikes),
            events=tuple(_events(reader, block, shifts)),
            notes=tuple(notes),
        )


def _span(reader: Any, block: int, part: int) -> tuple[float, float]:
    starts, stops = [reader.segment_t_start(block, part)], [reader.segment_t_stop(block, part)]
    for stream in range(reader.signal_streams_count()):
        if size := reader.get_signal_size(block, part, stream):
            starts.append(reader.get_signal_t_start(block, part, stream))
            stops.append(starts[-1] + size / reader.get_signal_sampling_rate(stream))
    start = min((float(time) for time in starts if np.isfinite(time)), default=0.0)
    return start, max((float(time) for time in stops if np.isfinite(time)), default=start)


def _observed(spans: Array, spikes: list[SpikeTrain]) -> Array:
    """The segments, each lengthened to hold the spikes that follow it."""
    for times in (train.times for train in spikes):
        spans[0, 0] = min(spans[0, 0], times[0])
        np.maximum.at(spans[:, 1], np.searchsorted(spans[:, 0], times, "right") - 1, times)
    return spans


def _date(reader: Any, block: int) -> datetime | None:
    annotations = reader.raw_annotations["blocks"][block]
    dates = (entry.get("rec_datetime") for entry in (annotations, *annotations["segments"][:1]))
    return next((date for date in dates if isinstance(date, datetime)), None)


def _stream(reader: Any, block: int, index: int, shifts: list[float], name: str) -> LibraryStream:
    segments = []
    for part, shift in enumerate(shifts):
        if (samples := stream_samples(reader, index, name, block, part)) is not None:
            start = float(reader.get_signal_t_start(block, part, index)) + shift
            segments.append(Segment(samples, start, float(reader.get_signal_sampling_rate(index))))
    stream, leads = str(reader.header["signal_streams"][index]["name"]), stream_leads(reader, index)
    return LibraryStream(stream, leads, segments, gain_may_be_default=True, knows_electrodes=False)


def _spikes(reader: Any, block: int, shifts: list[float], notes: list[str]) -> list[SpikeTrain]:
    trains, units = [], reader.header["spike_channels"]
    for index, unit in enumerate(units):
        parts = [
            reader.rescale_spike_timestamp(
                np.array(reader.get_spike_timestamps(block, part, index)), "float64"
            )
            + shift
            for part, shift in enumerate(shifts)
        ]
        times = np.sort(np.concatenate(parts))
        if not len(times):
            continue
        label = str(unit["name"])
        if match := _CHANNEL_AND_CLASS.fullmatch(label):
            code = int(match[2])
            trains.append(
                SpikeTrain(int(match[1]), code, KIND_OF_CODE.get(code, "sorted"), times, None, label)
            )
        else:
            code = int(unit["id"]) if re.fullmatch(r"\d{1,9}", unit["id"]) else index
            trains.append(SpikeTrain(None, code, "sorted", times, None, label))
    if len(trains) < len(units):
        notes.append(f"{len(units) - len(trains)} unit(s) have no spikes, and are left out.")
    if trains and (units["wf_sampling_rate"] > 0).any():
        notes.append("Spike times are converted through Neo, but their waveforms are left out.")
    return trains


def _events(reader: Any, block: int, shifts: list[float]) -> list[Events]:
    events: list[Events] = []
    for index, channel in enumerate(reader.header["event_channels"]):
        times, durations, labels = [], [], []
        for part, shift in enumerate(shifts):
            stamps, lengths, texts = reader.get_event_timestamps(block, part, index)
            if len(stamps):
                times.append(reader.rescale_event_timestamp(np.array(stamps), "float64", index) + shift)
                labels.append(np.asarray(texts).astype(str))
                if lengths is not None:
                    durations.append(reader.rescale_epoch_duration(np.array(lengths), "float64", index))
        if not times:
            continue
        label = np.concatenate(labels)
        whole = all(re.fullmatch(r"0|-?[1-9]\d{0,17}", text) for text in np.unique(label).tolist())
        columns = {"code": label.astype(np.int64)} if whole else {"label": label}
        if len(durations) == len(times):
            columns["duration"] = np.concatenate(durations)
        name = plain_name(str(channel["name"]), (one.name for one in events))
        about = f"The event channel {channel['name']}."
        events.append(merged_events([Events(name, np.concatenate(times), columns, about)]))
    return events
