"""Writes what goes with a series of binned counts: their units, and with no gap their `BinnedSpikes`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from hdmf.backends.hdf5 import H5DataIO
from hdmf.common import DynamicTable, DynamicTableRegion
from pynwb import NWBFile

from nwb_motorcode.conversion.channels import Scaled
from nwb_motorcode.conversion.names import clean_text, free_name
from nwb_motorcode.conversion.writer.tables import column, processing_module, with_stated
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Segment, Signal
from nwb_motorcode.readers.base.samples import Joined

_OFF_GRID = 0.01
"""The share of a bin's width by which it may start off the grid, or be wider than its fellows."""
_UNIT_COLUMNS = {
    "channel_id": "The recorder's number for the channel.",
    "sort_code": "The vendor's number for the unit on its channel.",
}


def by_bin_width(signal: Signal) -> Iterator[Signal]:
    """One series has bins of one width."""
    groups: list[list[Segment]] = []
    for segment in signal.segments:
        if alike := [group for group in groups if abs(group[0].rate / segment.rate - 1) < _OFF_GRID]:
            alike[0].append(segment)
        else:
            groups.append([segment])
    return (replace(signal, segments=tuple(group)) for group in groups)


def add_counted_units(
    nwbfile: NWBFile, signal: Signal, name: str, stated: Mapping[str, tuple[str, Array]]
) -> str:
    """All but the series. Returns the name that it must have, by which its units are found."""
    module, count = processing_module(nwbfile, "ecephys"), len(signal.channels)
    taken = {*module.data_interfaces, *nwbfile.acquisition, "LFP", "unsorted_spikes"}
    name = free_name(name, {*taken, *(other.removesuffix("_units") for other in taken)})
    starts = np.concatenate([segment.times() for segment in signal.segments])
    width, unbroken = _width(signal, starts)
    columns = [
        column("label", "The unit's name in the source.", [channel.label for channel in signal.channels]),
        column(
            "bin_width", "Of the bins in which its spikes are counted, in seconds.", np.full(count, width)
        ),
        *(column(key, _UNIT_COLUMNS.get(key, key), values) for key, values in signal.units.items()),
    ]
    if signal.area:
        columns.append(column("area", "The brain area.", np.broadcast_to(signal.area, count)))
    columns = with_stated(columns, stated)
    units = DynamicTable(
        name=f"{name}_units",
        description=clean_text(f"The units whose spikes are counted in {name}."),
        id=[channel.id for channel in signal.channels],
        columns=columns,
    )
    module.add(units)
    if unbroken:
        module.add(_binned_spikes(signal, name, units, float(starts[0]), width))
    return name


def _width(signal: Signal, starts: Floats) -> tuple[float, bool]:
    """And whether the bins all adjoin."""
    first, *others = signal.segments
    if len(starts) == 1 or (first.timestamps is None and not others):
        return 1 / first.rate, True
    even = np.linspace(starts[0], starts[-1], len(starts))
    if max(abs(even[1] - even[0] - 1 / first.rate), np.abs(starts - even).max()) < _OFF_GRID / first.rate:
        return float(f"{np.ptp(starts) / (len(starts) - 1):.12g}"), True
    return 1 / first.rate, False


def _binned_spikes(signal: Signal, name: str, units: DynamicTable, start: float, width: float) -> object:
    from ndx_binned_spikes import BinnedSpikes

    samples = Joined([segment.samples for segment in signal.segments])
    unscaled = all((channel.scale, channel.offset) == (1, 0) for channel in signal.channels)
    binned = BinnedSpikes(
        name=name,
        bin_width_in_ms=float(width * 1e3),
        start_time_in_ms=start * 1e3,
        data=np.ascontiguousarray((samples if unscaled else Scaled(samples, signal.channels))[:].T),
        units_region=DynamicTableRegion(
            name="units_region", data=np.arange(len(units)), description="The unit of each row.", table=units
        ),
    )
    binned.set_data_io("data", H5DataIO, data_io_kwargs={"compression": "gzip", "compression_opts": 1})
    return binned
