"""Turns a table's columns, cells or raster into spikes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress, zip_longest
from typing import Any, NamedTuple

import numpy as np

from nwb_motorcode.core.errors import FormatError, SettingError
from nwb_motorcode.core.settings import MAX_CHANNEL_ID
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.base.model import KIND_OF_CODE, Snippets, SpikeKind, SpikeTrain
from nwb_motorcode.readers.table.containers.tree import Value, is_cell, loaded
from nwb_motorcode.readers.table.lookups import channels_of, on_arrays, one_each
from nwb_motorcode.readers.table.options import SpikeColumns, TableOptions, WaveformCells, stated_unit
from nwb_motorcode.readers.table.records import integers, timed_rows
from nwb_motorcode.readers.table.restarts import require_one_run
from nwb_motorcode.readers.table.sheet import Sheet, SheetColumn, Vectors
from nwb_motorcode.readers.table.signals import read_rows
from nwb_motorcode.readers.table.times import read_times
from nwb_motorcode.readers.table.tree_sheet import TreeSheet


class UnitName(NamedTuple):
    channel: int | None
    code: int
    """0 for one that has only a label."""
    label: str = ""
    kind: SpikeKind = "sorted"


@dataclass(frozen=True, eq=False)
class FoundSpikes:
    """Those of one file or trial, in its order."""

    times: Floats
    unit: Ints
    """Each spike's place in `units`."""
    units: Sequence[UnitName]
    by_place: bool = False
    """Whether a unit is known only by its place among the others."""
    in_grid: bool = False
    """Whether they are from a cell of channels by units, in which an empty element is no unit."""
    span: tuple[float, float] | None = None
    """Of a raster."""

    def trains(
        self, wanted: SpikeColumns, resolution: float | None, snippets: Sequence[Snippets | None] = ()
    ) -> list[SpikeTrain]:
        narrow = self.unit.astype(
            np.min_scalar_type(len(self.units)), copy=False
        )  # NumPy then sorts by radix.
        order = np.argsort(narrow, kind="stable").astype(np.min_scalar_type(len(narrow)))
        times = self.times[order]
        parts = np.split(
            times,
            np.searchsorted(
                np.sort(narrow, kind="stable"), np.arange(1, len(self.units), dtype=narrow.dtype)
            ),
        )
        properties = {"area": wanted.area} if wanted.area else {}
        trains = []
        for number, (unit, own) in enumerate(zip(self.units, parts, strict=False), 1):
            own.sort()
            code = number if unit.label else unit.code
            trains.append(
                SpikeTrain(unit.channel, code, unit.kind, own, resolution, unit.label, None, properties)
            )
        trains = [replace(train, snippets=own) for train, own in zip_longest(trains, snippets)]
        if self.in_grid or not self.by_place:
            trains.sort(key=lambda train: (train.channel or 0, train.label, train.sort_code))
        return [train for train in trains if len(train.times) or not self.in_grid]


def resolution_of(wanted: SpikeColumns, options: TableOptions) -> float | None:
    rate = (wanted.rate or options.rate) if wanted.raster else None
    return wanted.resolution or (1 / rate if rate else None)


def read_spikes(sheet: Sheet, wanted: SpikeColumns, options: TableOptions, notes: list[str]) -> FoundSpikes:
    if wanted.raster:
        return _from_raster(sheet, wanted, options, notes)
    sheet.time_along = wanted.time_along or options.time_along
    found = sheet.vectors(wanted.time)
    lone_values = found.cell_shape and all(len(column.values) <= 1 for column in found.columns)
    if lone_values and not options.per_trial and min(found.cell_shape or ()) == 1:
        found = Vectors(sheet.select(wanted.time))  # A struct array with an element for each spike.
    key = wanted.unit_id or wanted.channel
    is_list = found.cell_shape is None and len(found.columns) == 1
    if key and is_list and (len(found.columns[0].values) == 1 or len(sheet.lookup(key, False).values) > 1):
        return _from_rows(sheet, key, wanted, options, notes)
    return _from_vectors(sheet, found, wanted, options, notes)


def _from_raster(sheet: Sheet, wanted: SpikeColumns, options: TableOptions, notes: list[str]) -> FoundSpikes:
    rows = read_rows(sheet, "spikes", wanted.as_signal(), options, notes)
    raster, times = rows.samples[:], rows.every_time()
    across = raster.flags.f_contiguous  # Finding the ones is quickest in the order of memory.
    found = np.divmod(np.flatnonzero((raster.T if across else raster) != 0), raster.shape[not across])
    bins, unit = found[::-1] if across else found
    if len(odd := np.flatnonzero(raster[bins, unit] != 1)):
        raise FormatError(
            f"{sheet.name}: the raster has the value {raster[bins[odd[0]], unit[odd[0]]]:g}, which is "
            f"neither 0 "
            "nor 1. Read counts under `signals`, as in `counts: {columns: NAME, unit: counts}`."
        )
    width = 1 / rows.rate if rows.rate else float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    spikes = _named(sheet, FoundSpikes(times[bins], unit, []), rows.labels, None, wanted, notes)
    return replace(spikes, span=(float(times[0]), float(times[-1]) + width))


def _from_vectors(
    sheet: Sheet, found: Vectors, wanted: SpikeColumns, options: TableOptions, notes: list[str]
) -> FoundSpikes:
    columns = found.columns
    if found.cell_shape is None:
        times = np.concatenate([read_times(sheet, column, options, wanted.time_unit) for column in columns])
    else:
        values = np.concatenate([column.values for column in columns if len(column.values)] or [np.empty(0)])
        times = read_times(
            sheet, SheetColumn(wanted.time[0].rpartition(".")[2], values), options, wanted.time_unit
        )
    lengths = [len(column.values) for column in columns]
    unit = np.repeat(np.arange(len(columns)), lengths)
    if (zeros := np.bincount(unit[times == 0], minlength=1)).max() > 1:
        raise FormatError(
            f"{sheet.name}: `{columns[zeros.argmax()].label}` has several spikes at time 0, which look like "
            "padding. Pad with NaN or blanks."
        )
    for own in () if options.unordered or options.per_trial else np.split(times, np.cumsum(lengths)[:-1]):
        require_one_run(sheet, own, np.flatnonzero(np.isfinite(own)))
    spikes = FoundSpikes(times[kept := np.isfinite(times)], unit[kept], [])
    return _named(sheet, spikes, [column.label for column in columns], found.cell_shape, wanted, notes)


def _named(
    sheet: Sheet,
    spikes: FoundSpikes,
    labels: list[str],
    shape: tuple[int, ...] | None,
    wanted: SpikeColumns,
    notes: list[str],
) -> FoundSpikes:
    """Gives the units, which are in the order of `labels`, their channels and numbers."""
    in_grid = _is_grid(sheet, shape, wanted, notes)
    channels: Ints | None
    if in_grid and shape:
        across, down = np.divmod(np.arange(len(labels)), shape[0])
        place, count = (across, shape[1]) if wanted.cells == "units_by_channels" else (down, shape[0])
        channels = place + 1 if (stated := channels_of(sheet, wanted, count)) is None else stated[place]
    else:
        channels = channels_of(sheet, wanted, len(labels))
    if wanted.unit_id:
        ids = one_each(sheet, wanted.unit_id, len(labels), numeric=False)
        return _by_ids(sheet, spikes, channels, ids, wanted, notes)
    unsorted = wanted.unsorted or ("first" if in_grid else "none")
    if channels is None:
        if unsorted == "first":
            raise SettingError(f"{sheet.name}: `unsorted: first` needs the units' channels. Add `channel`.")
        kind: SpikeKind = "unsorted" if unsorted == "all" else "sorted"
        return replace(spikes, units=[UnitName(None, 0, label, kind) for label in labels], by_place=True)
    units, seen = [], Counter[int]()
    for channel in channels.tolist():
        code = seen[channel] + (unsorted == "none")
        seen[channel] += 1
        units.append(UnitName(channel, code, "", "unsorted" if unsorted == "all" or not code else "sorted"))
    return replace(spikes, units=units, by_place=True, in_grid=in_grid)


def _is_grid(sheet: Sheet, shape: tuple[int, ...] | None, wanted: SpikeColumns, notes: list[str]) -> bool:
    if wanted.cells not in (None, "units") and shape is None:
        raise SettingError(f"{sheet.name}: `cells` is for a cell, which the spikes are not. Remove it.")
    if wanted.cells or shape is None or min(shape) == 1:
        return wanted.cells not in (None, "units")
    name = f"`{wanted.time[0]}` is a {shape[0]}x{shape[1]} cell"
    if shape[0] <= shape[1]:
        raise SettingError(
            f"{sheet.name}: {name}. Set `cells` to `channels_by_units`, `units_by_channels` or `units`; "
            "if its rows are trials, name it as `per_trial`."
        )
    first = "" if wanted.unsorted else ", with each channel's unsorted spikes in the first column"
    notes.append(
        f"{name}, and is taken as channels by units{first}. `cells` and `unsorted` can say otherwise."
    )
    return True


def _by_ids(
    sheet: Sheet,
    spikes: FoundSpikes,
    channels: Ints | None,
    ids: Array,
    wanted: SpikeColumns,
    notes: list[str],
) -> FoundSpikes:
    numbers = [None] * len(ids) if channels is None else channels.tolist()
    units = [_unit(channel, id, wanted, notes) for channel, id in zip(numbers, ids.tolist(), strict=True)]
    if len(set(units)) < len(units) and np.bincount(spikes.unit, minlength=1).max() > 1:
        raise FormatError(
            f"{sheet.name}: two units have the same channel and `unit_id`. Name their `channel`, or their "
            "`array` if there are several."
        )
    taken = [(not wanted.only or id in wanted.only) and id not in wanted.exclude for id in ids.tolist()]
    index = {unit: place for place, unit in enumerate(dict.fromkeys(compress(units, taken)))}
    unit = np.array([index.get(unit, -1) for unit in units], int)[spikes.unit]
    return FoundSpikes(spikes.times[unit >= 0], unit[unit >= 0], list(index))


def _unit(channel: int | None, id: int | str, wanted: SpikeColumns, notes: list[str]) -> UnitName:
    code, label = (0, id) if isinstance(id, str) else (id, "")
    if wanted.unsorted == "all":
        return UnitName(channel, code, label, "unsorted")
    if label or channel is None or code not in KIND_OF_CODE or wanted.unsorted == "none":
        return UnitName(channel, code, label)
    kind = KIND_OF_CODE[code]
    if wanted.unit_id:
        notes.append(f"Unit {code} of each electrode was taken as its {kind} spikes, as recorders mean it.")
    return UnitName(channel, code, label, kind)


def _from_rows(
    sheet: Sheet, key: str, wanted: SpikeColumns, options: TableOptions, notes: list[str]
) -> FoundSpikes:
    """A row for each spike. With a channel and no unit, they are threshold crossings."""
    times, rows = timed_rows(sheet, wanted.time[0], key, wanted, options)
    taken = slice(None) if rows.all() else rows

    def read(selector: str, numeric: bool = True) -> Array:
        column = sheet.one(selector, len(times), numeric=numeric)
        return (column.values if column.values.dtype == object else integers(sheet, column, rows))[taken]

    names, unit = (
        _coded(read(wanted.unit_id, False)) if wanted.unit_id else ([int(wanted.unsorted == "none")], None)
    )
    units = [(channel, name) for channel in (wanted.channels or [None])[:1] for name in names]
    if wanted.channels and len(wanted.channels) > 1:
        raise SettingError(f"{sheet.name}: with a row for each spike, name their `channel`, not `channels`.")
    if wanted.channel:
        channels = read(wanted.channel)
        numbers, place = _coded(
            on_arrays(sheet, wanted, channels, read(wanted.array)) if wanted.array else channels
        )
        pairs, unit = _coded(place if unit is None else place.astype(np.int64) * len(names) + unit)
        units = [(numbers[pair // len(names)], names[pair % len(names)]) for pair in pairs]
    assert unit is not None
    if not (options.unordered or options.per_trial) and (times[taken][1:] < times[taken][:-1]).any():
        keys = np.zeros(len(times), unit.dtype)
        keys[taken] = unit
        require_one_run(sheet, times, np.flatnonzero(rows), keys)
    return FoundSpikes(times[taken], unit, [_unit(channel, name, wanted, notes) for channel, name in units])


def _coded(values: Array) -> tuple[list[Any], Ints]:
    """The distinct values in order, and the place of each among them."""
    if values.dtype != object and len(values) and 0 <= values.min() <= values.max() <= MAX_CHANNEL_ID:
        present = np.bincount(values) > 0  # Much quicker than sorting.
        places = (np.cumsum(present) - 1).clip(0).astype(np.min_scalar_type(present.sum()))
        return np.flatnonzero(present).tolist(), places[values]
    distinct = np.array(sorted(set(values.tolist())), object) if values.dtype == object else np.unique(values)
    return distinct.tolist(), np.searchsorted(distinct, values).astype(np.min_scalar_type(len(distinct)))


def read_waveforms(sheet: Sheet, spikes: FoundSpikes, wanted: WaveformCells) -> Iterator[Snippets | None]:
    """For each unit of a cell, the matrix that is at its place in another cell."""
    cells: Value = sheet.value(wanted.columns) if isinstance(sheet, TreeSheet) else None
    if not (spikes.by_place and is_cell(cells) and cells.size == len(spikes.units)):
        raise SettingError(
            f"{sheet.name}: `waveforms` needs a cell with an element for each unit, and spikes with no "
            f"`unit_id`."
        )
    for index, matrix in enumerate(map(loaded, cells.ravel("F"))):
        times = spikes.times[spikes.unit == index]
        if not len(times):
            yield None
        elif (
            isinstance(matrix, np.ndarray) and matrix.dtype.kind in "iuf" and matrix.shape[:-1] == times.shape
        ):
            rows, scale = np.argsort(times, kind="stable"), stated_unit(wanted.unit).factor
            yield Snippets(matrix, rows, matrix.shape[1], wanted.rate, scale)
        else:
            raise FormatError(
                f"{sheet.name}: element {index + 1} of `{wanted.columns}` has no row for each of its "
                f"{len(times)} spikes. Check `waveforms`, or leave it out."
            )
