"""Whether voltages have the sizes that neurons and muscles make, judged from a few samples of each series."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import h5py
import numpy as np

from nwb_motorcode.checks.advice import is_ours
from nwb_motorcode.checks.findings import Fault, NotRun
from nwb_motorcode.checks.streams import spike_tables
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.series import file_scale, file_unit
from nwb_motorcode.session.nwb.spikes import read_waveforms
from nwb_motorcode.storage.contents import Item
from nwb_motorcode.storage.tables import StoredTable

_BLOCKS = 4
_BLOCK_VALUES = 2**19
_BLOCK_ROWS = 30_000
_SNIPPETS = 64
_MOST_UNITS = 200
_SCALE = (
    "If the recipe states `sources.NAME.scale` or a `unit`, correct it. If not, the recording's header gave "
    "the scale: compare its gains with those of the amplifier, and correct them with `sources.NAME.rescale`."
)


class _Kind(NamedTuple):
    measure: str
    least: float
    most: float
    tolerated: float
    """The share that may lie outside, since a unit can be an artefact."""
    advice: str


_NEURAL = _Kind("The SD of the voltage at a typical electrode", 1e-6, 3e-3, 0, _SCALE)
_SPIKES = _Kind("The height of a typical spike", 5e-6, 5e-3, 0.25, _SCALE)
_MUSCLES = _Kind(
    "The SD of a typical muscle's EMG",
    5e-7,
    1e-2,
    0,
    "Set `signals.NAME.gain` to the amplifier's gain, or correct `sources.NAME.signals.NAME.unit`.",
)


def check_voltages(reading: Reading) -> Iterator[Fault]:
    sizes: dict[_Kind, list[tuple[str, float]]] = {_NEURAL: [], _SPIKES: [], _MUSCLES: []}
    unknown = []
    for item in reading.series:
        if (kind := _kind(reading, item)) and item.group["data"].size and item.group["data"].ndim:
            unit = file_unit(item)
            size = _size(item, kind) * unit.factor if unit and unit.si == "volts" else np.nan
            if np.isnan(size):
                unknown.append(item.path)
            else:
                sizes[kind].append((item.path, size))
    by_channel = list(_heights_by_channel(reading))
    sizes[_SPIKES] = sizes[_SPIKES] + by_channel or list(_mean_waveforms(reading).items())
    for kind, found in sizes.items():
        values, paths = np.array([size for _, size in found]), np.array([path for path, _ in found])
        noun = "channels" if kind is _SPIKES and by_channel else "series"
        for wrong, word in ((values < kind.least, "small"), (values > kind.most, "large")):
            if wrong.sum() > kind.tolerated * len(values):
                share = f" in {wrong.sum()} of {len(values)} {noun}" if len(values) > 1 else ""
                yield Fault(
                    f"{kind.measure} is {_volts(float(np.median(values[wrong])))}{share}. That is too "
                    f"{word}: it should lie between {_volts(kind.least)} and {_volts(kind.most)}.",
                    kind.advice,
                    tuple(dict.fromkeys(paths[wrong].tolist())),
                )
    if unknown:
        raise NotRun(f"There are no values in volts in {listed(unknown, 3)}.")
    if not any(sizes.values()):
        raise NotRun("The file has no neural voltages, waveforms or EMG.")


def _kind(reading: Reading, item: Item) -> _Kind | None:
    if "SpikeEventSeries" in item.types:
        return _SPIKES
    # Other labs' files mark EMG by name alone.
    if "EMGSeries" in item.types or ("emg" in item.path.lower() and not is_ours(reading.file)):
        return None if "derived_from" in item.group else _MUSCLES
    return _NEURAL if item.is_voltage else None


def _size(item: Item, kind: _Kind) -> float:
    """In the series' unit. Constant channels, which are unused ones, count only if all are."""
    data, (conversion, _) = item.group["data"], file_scale(item)
    if kind is _SPIKES:
        heights = np.ptp(data[:_SNIPPETS].astype(float), axis=-1) * np.abs(conversion)
        return float(np.nanmedian(heights.reshape(len(heights), -1).max(axis=1)))
    variances = np.nanmean([np.nanvar(block, axis=0) for block in _blocks(data)], axis=0)
    deviations = np.sqrt(variances) * np.abs(conversion)
    return float(np.nanmedian(deviations[deviations > 0] if (deviations > 0).any() else deviations))


def _blocks(data: h5py.Dataset) -> Iterator[Floats]:
    """A few segments from the start to the end, whatever the size of the data."""
    rows = min(len(data), _BLOCK_ROWS, max(2, _BLOCK_VALUES * len(data) // data.size))
    for start in np.linspace(0, len(data) - rows, min(_BLOCKS, len(data) // rows)).astype(int):
        block = data[start : start + rows].astype(float)
        yield block if block.ndim <= 2 else block[:, :, 0]


def _heights_by_channel(reading: Reading) -> Iterator[tuple[str, float]]:
    """In volts, from the first snippets of each row in a table of all channels' snippets."""
    for item in (item for item in reading.items if "samples_index" in item.group and item.is_snippets):
        table, samples = StoredTable(item.group), item.group["samples"]
        rows = list(zip(pairwise(table.bounds("samples")), table.column("conversion"), strict=True))
        for (start, stop), conversion in rows[:: len(rows) // _MOST_UNITS + 1]:
            heights = np.ptp(samples[start : min(start + _SNIPPETS, stop)].astype(float), axis=1)
            if np.isfinite(heights).any():
                yield item.path, float(np.nanmedian(heights) * abs(conversion))


def _mean_waveforms(reading: Reading) -> dict[str, float]:
    sizes = {}
    for table in spike_tables(reading):
        rows = range(0, len(table), len(table) // _MOST_UNITS + 1)
        heights = [np.ptp(shape.mean) for row in rows if (shape := read_waveforms(reading, table, row))]
        if heights:
            sizes[f"{table.path}/waveform_mean"] = float(np.median(heights))
    return sizes


def _volts(value: float) -> str:
    factor, prefix = next(((f, p) for f, p in ((1, ""), (1e-3, "m")) if value >= f), (1e-6, "u"))
    return f"{value / factor:.3g} {prefix}V"
