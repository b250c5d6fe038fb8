"""Writes binned spike counts, as ndx-binned-spikes defines them."""

from collections.abc import Iterator

import numpy as np
from hdmf.backends.hdf5 import H5DataIO
from hdmf.common import DynamicTable, DynamicTableRegion
from pynwb import NWBFile

from nwb_motorcode.conversion.channels import Scaled
from nwb_motorcode.conversion.writer.names import clean_text, free_name
from nwb_motorcode.conversion.writer.tables import column, processing_module
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import Signal

_OFF_GRID = 0.01
"""A bin that starts further than this share of its width from its place on the grid begins a new series."""


def _even_runs(signal: Signal) -> Iterator[tuple[float, float, Array]]:
    """The start, bin width and (bins, units) counts of each run of adjoining bins."""
    unscaled = all((channel.scale, channel.offset) == (1, 0) for channel in signal.channels)
    for segment in signal.segments:
        counts = (segment.samples if unscaled else Scaled(segment.samples, signal.channels))[:]
        times = segment.times()
        breaks = np.flatnonzero(np.abs(np.diff(times) * segment.rate - 1) > _OFF_GRID) + 1
        for starts, run in zip(np.split(times, breaks), np.split(counts, breaks), strict=True):
            measured = segment.timestamps is not None and len(starts) > 1
            yield starts[0], float(np.ptp(starts)) / (len(starts) - 1) if measured else 1 / segment.rate, run


def add_counts(nwbfile: NWBFile, signal: Signal, name: str) -> None:
    from ndx_binned_spikes import BinnedSpikes

    module, count = processing_module(nwbfile, "ecephys"), len(signal.channels)
    columns = [
        column("label", "The unit's name in the source.", [channel.label for channel in signal.channels])
    ]
    if signal.area:
        columns.append(column("area", "The brain area.", np.broadcast_to(signal.area, count)))
    units = DynamicTable(
        name=free_name(f"{name}_units", module.data_interfaces),
        description=clean_text(f"The units whose spikes are counted in {name}."),
        id=[channel.id for channel in signal.channels],
        columns=columns,
    )
    module.add(units)
    for start, width, counts in _even_runs(signal):
        region = DynamicTableRegion(
            name="units_region", data=np.arange(count), description="The unit of each row.", table=units
        )
        binned = BinnedSpikes(
            name=free_name(name, module.data_interfaces),
            bin_width_in_ms=float(width * 1e3),
            start_time_in_ms=float(start * 1e3),
            data=np.ascontiguousarray(counts.T),
            units_region=region,
        )
        binned.set_data_io("data", H5DataIO, data_io_kwargs={"compression": "gzip", "compression_opts": 1})
        module.add(binned)
