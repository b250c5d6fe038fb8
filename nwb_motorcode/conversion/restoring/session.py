"""A stored file as sources that are on the session's clock already."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import h5py
import numpy as np

from nwb_motorcode.conversion.electrodes import Electrode
from nwb_motorcode.conversion.inventory import KeptTable
from nwb_motorcode.conversion.names import free_name
from nwb_motorcode.conversion.restoring.history import History
from nwb_motorcode.conversion.restoring.owners import Owners
from nwb_motorcode.conversion.restoring.signals import SignalRestorer, StoredSignal
from nwb_motorcode.conversion.restoring.spikes import StoredTrain, stored_trains
from nwb_motorcode.conversion.sync.align import Alignment
from nwb_motorcode.conversion.trials.sheet import ragged
from nwb_motorcode.core.intervals import union
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Channel, Device, Events, Segment, Signal, Source, Table
from nwb_motorcode.readers.utah.array_map import Site
from nwb_motorcode.session.nwb.units import bad_flags
from nwb_motorcode.storage.contents import Item, list_items, load, text
from nwb_motorcode.storage.tables import StoredTable

ELECTRODES = "/general/extracellular_ephys/electrodes"


@dataclass(frozen=True)
class StoredElectrode:
    source: str
    group: str
    electrode: Electrode
    bad: str | None
    """The reason, if it is marked as bad."""

    @property
    def key(self) -> tuple[str, int]:
        return self.source, self.electrode.channel.id


def contact_of(row: int) -> str:
    return f"row {row} of the file"


class RestoredSession:
    def __init__(
        self,
        files: Sequence[h5py.File],
        history: History,
        started: datetime | None,
        is_wanted: Callable[[str], bool],
        check: Callable[[], None],
        *,
        with_spikes: bool,
    ) -> None:
        """`files` are the file and any raw twin. `is_wanted` picks among the streams that others added."""
        self.file, self.history = files[0], history
        self._is_wanted, items = is_wanted, list_items(self.file)
        self.alignments = tuple(_alignment(item.group) for item in items if "ClockAlignment" in item.types)
        self.owners = Owners(self.file, history, {each.source: each.method for each in self.alignments})
        self.clock = self.owners.clock
        self.electrodes = list(self._electrodes())
        channels = [(each.source, each.electrode.channel) for each in self.electrodes]
        items += [item for twin in files[1:] for item in list_items(twin) if item.is_voltage]
        self.signals = list(SignalRestorer(self.owners, channels, check).signals(items, is_wanted))
        self.trains = stored_trains(self.file, self.owners, channels, check, whole=with_spikes)
        self.event_paths: dict[tuple[str, str], str] = {}
        events, tables = list(self._events()), list(self._tables(items))
        self.sources = {
            name: self._source(
                name,
                started if name == self.clock else None,
                [own for source, own in events if source == name],
                [own for source, own in tables if source == name],
            )
            for name in self.owners.sources
        }

    def signal_at(self, source: str, name: str) -> StoredSignal | None:
        return next((own for own in self.signals if (own.source, own.signal.name) == (source, name)), None)

    def absent_voltages(self, source: str) -> list[Signal]:
        """Raw ones that the file lacks, with zeros for samples."""
        channels = {own.id: own for own in self.sources[source].electrodes}
        return [
            Signal(
                name,
                "neural",
                tuple(channels.get(own, Channel(own, "")) for own in ids),
                tuple(
                    Segment(np.broadcast_to(0, (count, len(ids))), start, rate)
                    for count, start, rate in segments
                ),
            )
            for name, (ids, segments) in self.owners.sources[source].voltages.items()
            if self.signal_at(source, name) is None
        ]

    def table_at(self, path: str) -> Table | None:
        """Its columns of numbers and text."""
        if path not in self.file or not len(table := StoredTable(self.file[path])):
            return None
        columns = _columns(table)
        return Table(
            path.rpartition("/")[2], columns, column_descriptions={n: table.description(n) for n in columns}
        )

    def _source(
        self, name: str, started: datetime | None, events: list[Events], tables: list[Table]
    ) -> Source:
        listing = self.owners.sources[name]
        order = {own: place for place, own in enumerate(listing.signals)}
        signals = sorted(
            (own.signal for own in self.signals if own.source == name),
            key=lambda own: order.get(own.name, len(order)),
        )
        trains = [own for own in self.trains if own.source == name]
        observed = (
            np.array(listing.observed, float).reshape(-1, 2)
            if listing.format != "NWB" and self.owners.is_listed
            else _observed(trains, signals)
        )
        for each in trains:
            if each.train.observed is not None and np.array_equal(each.train.observed, observed):
                each.train = replace(each.train, observed=None)
        trials = listing.trials and listing.trials.table()
        order = {own: place for place, own in enumerate(listing.events)}
        return Source(
            name,
            listing.format,
            (),
            Device("", ""),
            started,
            observed,
            tuple(signals),
            tuple(each.train for each in trains),
            tuple(each.electrode.channel for each in self.electrodes if each.source == name),
            tuple(sorted(events, key=lambda own: order.get(own.name, len(order)))),
            trials or self.table_at(f"/intervals/{free_name(name)}_trials"),
            tuple(tables),
        )

    def _electrodes(self) -> Iterator[StoredElectrode]:
        if ELECTRODES not in self.file:
            return
        table = StoredTable(self.file[ELECTRODES])
        columns = {name: values.tolist() for name, values in table.scalars().items()}
        groups = [self.file[reference] for reference in table.column("group")]
        names = {group: group.name.rpartition("/")[2] for group in set(groups)}
        owners = {group: self.owners.of("groups", name, group) for group, name in names.items()}
        choices = (columns.get("channel_id", ()), load(table.group["id"]).tolist(), range(len(table)))
        ids = next(
            own
            for own in choices
            if all(isinstance(id_, int) for id_ in own)
            and len({(owners[g][0], id_) for g, id_ in zip(groups, own, strict=False)}) == len(table)
        )
        bad = bad_flags(table)
        for row, group in enumerate(groups):
            cells = {name: values[row] for name, values in columns.items()}
            (source, name), id_ = owners[group], ids[row]
            x, y, grid_row, grid_column, ohms = (
                _number(cells, own) for own in ("rel_x", "rel_y", "row", "column", "imp")
            )
            position = None if np.isnan([x, y]).any() else (x / 1e6, y / 1e6)
            label = str(cells.get("channel_name", "")).removeprefix(f"{id_} ")
            probe = "" if name in (source, *self.owners.arrays) else name.removeprefix(f"{source}_")
            channel = Channel(id_, label, position=position, group=probe, contact=contact_of(row))
            site = None
            if grid_row >= 0 and grid_column >= 0:
                site = Site(
                    channel=id_,
                    row=int(grid_row),
                    column=int(grid_column),
                    label=str(cells.get("map_label", "")),
                )
            why = str(cells.get("bad_channel_reason", "")) if bad[row] else None
            yield StoredElectrode(source, name, Electrode(channel, site, position, ohms), why)

    def _events(self) -> Iterator[tuple[str, Events]]:
        for stored, group in self.file.get("events", {}).items():
            if "timestamp" in group and (
                not self.owners.is_stranger("events", stored) or self._is_wanted(stored)
            ):
                source, name = self.owners.of("events", stored, group)
                columns = _columns(StoredTable(group))
                self.event_paths[source, name] = f"/events/{stored}"
                columns.pop("timestamp", None)
                times = load(group["timestamp"]).astype(float)
                yield (
                    source,
                    Events(name, times, {_own_name(key): _widened(own) for key, own in columns.items()}),
                )

    def _tables(self, items: Sequence[Item]) -> Iterator[tuple[str, Table]]:
        for item in items:
            if item.folder != "/processing/behavior" or "colnames" not in item.group.attrs:
                continue
            if not self.owners.is_stranger("tables", item.name) or self._is_wanted(item.name):
                source, name = self.owners.of("tables", item.name, item.group)
                kept = next((own for own in self.owners.sources[source].tables if own.name == name), None)
                yield source, _as_it_was(name, _columns(StoredTable(item.group)), kept)


def _number(cells: Mapping[str, Any], name: str) -> float:
    return float(cells[name]) if isinstance(cells.get(name), int | float) else np.nan


def _columns(table: StoredTable) -> dict[str, Array]:
    """As readers give them: text as NumPy's strings."""

    def typed(values: Array) -> Array:
        return values.astype(str) if values.dtype == object else values

    return {
        name: typed(values) if table.is_scalar(name) else ragged(map(typed, values))
        for name, values in table.plain_columns().items()
    }


def _widened(values: Array) -> Array:
    """A column of zeros and ones was stored in single bytes."""
    return values.astype(np.int64) if values.dtype == np.int8 else values


def _own_name(stored: str) -> str:
    return (
        stored.removeprefix("source_")
        if stored in ("source_id", "source_name", "source_description")
        else stored
    )


def _as_it_was(name: str, columns: Mapping[str, Array], kept: KeptTable | None) -> Table:
    """Some names of columns had to be changed for NWB."""
    names = [*(kept.columns if kept and len(kept.columns) <= len(columns) else ())]
    names += map(_own_name, list(columns)[len(names) :])
    values = dict(zip(names, map(_widened, columns.values()), strict=True))
    return Table(name, values, column_units=kept.units if kept else {})


def _observed(trains: Sequence[StoredTrain], signals: Sequence[Signal]) -> Floats:
    spans = [own.train.observed for own in trains if own.train.observed is not None]
    if not spans and (ends := [own.train.times[[0, -1]] for own in trains if len(own.train.times)]):
        return np.array([[np.min(ends), np.max(ends)]])
    spans = spans or [np.array([(part.start, part.stop) for part in own.segments]) for own in signals]
    return union(np.concatenate([np.empty((0, 2)), *spans]))


def _alignment(group: h5py.Group) -> Alignment:
    source, reference, method = (text(group.attrs.get(name)) for name in ("source", "reference", "method"))
    offset, none = float(group.attrs.get("offset", 0)), np.empty(0)
    segments = load(group["segments"]).reshape(-1, 4) if "segments" in group else np.empty((0, 4))
    return Alignment(source, reference, method, offset, 0.0, none, none, none, segments, None, "")
