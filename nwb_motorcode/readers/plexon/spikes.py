"""Spikes in file order, grouped into trains that share one store of snippets."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.base.file_rows import ScatteredRows
from nwb_motorcode.readers.base.model import Snippets, SpikeKind, SpikeTrain
from nwb_motorcode.readers.plexon.reading import PlexonFile
from nwb_motorcode.readers.plexon.scattered import COUNT, groups

# Plexon's -1, as a 16-bit and an 8-bit field hold it. Blackrock's is 255 too.
_INVALIDATED = (-1, 65535, 255)


def unit_kind(unit: int) -> SpikeKind:
    return "invalidated" if unit in _INVALIDATED else "sorted" if unit else "unsorted"


class SpikeIndex:
    """Collects the spikes of a file."""

    def __init__(self) -> None:
        self._columns: dict[str, list[Array]] = {
            name: [] for name in ("channels", "units", "ticks", "offsets", "widths")
        }

    def add(self, channels: Ints, units: Ints, ticks: Ints, offsets: Ints, widths: Ints) -> None:
        """Add the next spikes, with the byte and the length of each one's snippet."""
        if len(ticks):
            for name, column in ("channels", channels), ("units", units), ("widths", widths):
                self._columns[name].append(column.astype(np.uint16))
            for name, column in ("ticks", ticks), ("offsets", offsets):
                self._columns[name].append(column.astype(np.uint32 if column.max() < 2**32 else np.int64))

    def _take(self, name: str) -> Array:
        """A whole column. Its pieces are let go, so that no more than one column is ever held twice."""
        return np.concatenate(self._columns.pop(name))

    def trains(
        self, reading: PlexonFile, clock: float, snippet_format: Callable[[int], tuple[float, float | None]]
    ) -> list[SpikeTrain]:
        """The trains by channel and unit, once. `snippet_format` gives a channel's rate and scale."""
        if not self._columns["ticks"]:
            return []
        channels, units = self._take("channels"), self._take("units")
        per_channel = int(units.max()) + 1
        # NumPy sorts 16-bit keys by radix, several times faster.
        key_type = np.min_scalar_type((int(channels.max()) + 1) * per_channel)
        order, keys, edges = groups(channels.astype(key_type) * per_channel + units)
        ticks, widths, offsets = self._take("ticks"), self._take("widths"), self._take("offsets")
        store = ScatteredRows(reading.path, offsets[widths > 0], int(widths.max()), COUNT, reading.size)
        store_rows = np.cumsum(widths > 0, dtype=np.int32 if len(widths) < 2**31 else np.int64) - 1

        trains, odd = [], 0
        formats: dict[int, tuple[float, float | None]] = {}
        for key, (first, stop) in zip(keys.tolist(), pairwise(edges), strict=True):
            channel, unit = divmod(key, per_channel)
            spikes = order[first:stop]
            own_ticks = ticks[spikes]
            if (own_ticks[1:] < own_ticks[:-1]).any():
                spikes = spikes[np.argsort(own_ticks, kind="stable")]
                own_ticks = ticks[spikes]
            own_widths, snippets = widths[spikes], None
            if own_widths.any():
                width = int(np.bincount(own_widths)[1:].argmax()) + 1
                odd += int(np.count_nonzero(own_widths) - np.count_nonzero(own_widths == width))
                if channel not in formats:
                    formats[channel] = snippet_format(channel)
                rows = np.where(own_widths == width, store_rows[spikes], -1)
                snippets = Snippets(store, rows, width, *formats[channel])
            trains.append(
                SpikeTrain(channel, unit, unit_kind(unit), own_ticks / clock, 1 / clock, snippets=snippets)
            )
        if odd:
            reading.notes.append(
                f"{odd} snippets in {reading.path.name} differ in length from the rest of their unit's. "
                "Those spikes keep their times, but not their snippets."
            )
        return trains
