"""Writes neural voltages, their products and other analog inputs. Recorded integers stay integers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pynwb import NWBFile, TimeSeries
from pynwb.ecephys import LFP, ElectricalSeries, FilteredEphys

from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.names import clean_text, free_name
from nwb_motorcode.conversion.writer.bulk import Bulk
from nwb_motorcode.conversion.writer.electrodes import ElectrodeRows
from nwb_motorcode.conversion.writer.tables import prefixed, processing_module
from nwb_motorcode.readers.base.model import AT_ELECTRODES, Channel, Segment, Signal
from nwb_motorcode.readers.base.samples import ColumnSubset, Times

_CONTAINERS = {"lfp": (LFP, "LFP"), "spike_band_power": (FilteredEphys, "SpikeBandPower")}


def add_signals(nwbfile: NWBFile, session: AlignedSession, electrodes: ElectrodeRows, bulk: Bulk) -> None:
    """One series for each stream and unbroken stretch."""
    taken = set(nwbfile.acquisition)
    for source in session.sources.values():
        for signal in source.signals:
            if signal.kind not in (*AT_ELECTRODES, "spike_band_power", "analog"):
                continue
            stem = prefixed(session, source, signal.name, "signals")
            for suffix, channels, fields in _series(signal, bulk):
                fields["name"] = free_name(stem + suffix, taken)
                fields["description"] = clean_text(signal.description or f"{signal.name} of {source.name}.")
                taken.add(fields["name"])
                if signal.kind == "analog":
                    nwbfile.add_acquisition(_analog(signal, channels, fields))
                    continue
                rows = [electrodes.row[source.name, channel.id] for channel in channels]
                fields["electrodes"] = electrodes.region(rows, "The electrode of each column.")
                add = (
                    nwbfile.add_acquisition
                    if signal.kind == "neural"
                    else _container(nwbfile, *_CONTAINERS[signal.kind]).add_electrical_series
                )
                add(_electrical(channels, fields))


def timing(segment: Segment, bulk: Bulk) -> dict[str, Any]:
    """The arguments that give a series its times."""
    if segment.timestamps is None:
        return {"starting_time": float(segment.start), "rate": float(segment.rate)}
    return {
        "timestamps": bulk.samples(Times(segment.timestamps, lambda times: times.astype(float, copy=False)))
    }


def _series(signal: Signal, bulk: Bulk) -> Iterator[tuple[str, list[Channel], dict[str, Any]]]:
    # NWB has one offset per series, and a scale per channel only at electrodes.
    alike: dict[tuple[float, float | None], list[int]] = {}
    for index, channel in enumerate(signal.channels):
        alike.setdefault((channel.offset, channel.scale if signal.kind == "analog" else None), []).append(
            index
        )
    digits = len(str(len(signal.segments)))
    for columns in alike.values():
        channels = [signal.channels[index] for index in columns]
        for number, segment in enumerate(signal.segments, 1):
            suffix = f"_ch{channels[0].id}" if len(alike) > 1 else ""
            suffix += f"_part{number:0{digits}}" if len(signal.segments) > 1 else ""
            samples = ColumnSubset(segment.samples, tuple(columns)) if len(alike) > 1 else segment.samples
            fields = {"data": bulk.samples(samples), "offset": float(channels[0].offset)}
            yield suffix, channels, fields | timing(segment, bulk)


def _analog(signal: Signal, channels: list[Channel], fields: dict[str, Any]) -> TimeSeries:
    labels = ", ".join(f"{channel.label} (channel {channel.id})".strip() for channel in channels)
    fields["description"] += clean_text(f" Columns: {labels}.")
    if filters := _filtering(channels):
        fields["comments"] = f"Filtering: {filters}"
    return TimeSeries(unit=signal.unit, conversion=float(np.float64(channels[0].scale)), **fields)


def _electrical(channels: list[Channel], fields: dict[str, Any]) -> ElectricalSeries:
    scales = np.array([channel.scale for channel in channels], float)
    # One factor where it is enough: many programs apply `conversion` alone.
    scaling = {"conversion": float(scales[0])} if np.ptp(scales) == 0 else {"channel_conversion": scales}
    return ElectricalSeries(filtering=_filtering(channels) or None, **scaling, **fields)


def _filtering(channels: list[Channel]) -> str:
    by_filter: dict[str, list[str]] = {}
    for channel in channels:
        by_filter.setdefault(clean_text(channel.filtering), []).append(str(channel.id))
    if len(by_filter) == 1:
        return next(iter(by_filter))
    return "; ".join(f"channels {', '.join(ids)}: {text or 'not stated'}" for text, ids in by_filter.items())


def _container(nwbfile: NWBFile, kind: Any, name: str) -> Any:
    module = processing_module(nwbfile, "ecephys")
    if name not in module.data_interfaces:
        module.add(kind(name=name))
    return module[name]
