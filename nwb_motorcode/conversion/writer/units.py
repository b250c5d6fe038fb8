"""Writes the sorted units, the unsorted spikes, and the snippets of both."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from hdmf.common import VectorData
from pynwb import NWBFile
from pynwb.misc import Units

from nwb_motorcode.conversion.annotations.electrodes import train_key, with_gaps
from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.derived.broadband.spikes import PROPERTIES
from nwb_motorcode.conversion.electrodes import UNKNOWN_CHANNEL
from nwb_motorcode.conversion.names import free_name
from nwb_motorcode.conversion.writer.bulk import Bulk, Slot
from nwb_motorcode.conversion.writer.electrodes import UNKNOWN_AREA, ElectrodeRows
from nwb_motorcode.conversion.writer.snippet_series import Series, SnippetSeries
from nwb_motorcode.conversion.writer.snippet_table import Member, SnippetPlace, snippet_table
from nwb_motorcode.conversion.writer.snippets import Selected, StorePass, UnitSnippets, chunk_rows
from nwb_motorcode.conversion.writer.tables import (
    column,
    free_columns,
    processing_module,
    with_index,
    with_stated,
)
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Source, SpikeTrain
from nwb_motorcode.readers.base.samples import Joined


def unit_kinds(session: AlignedSession) -> tuple[str, ...]:
    """The kinds of spike train that the units table holds."""
    return ("sorted", "unsorted") if session.recipe.spikes.unsorted == "units" else ("sorted",)


@dataclass(eq=False)
class _Unit:
    source: Source
    train: SpikeTrain
    electrode: int | None
    snippets: UnitSnippets | None = None
    place: SnippetPlace = field(default_factory=SnippetPlace)

    @property
    def channel(self) -> int:
        return UNKNOWN_CHANNEL if self.train.channel is None else self.train.channel

    @property
    def observed(self) -> Floats:
        """A source that does not say when it was recording is taken to span its spikes."""
        if self.train.observed is not None:
            return self.train.observed
        if len(self.source.observed):
            return self.source.observed
        ends = [train.times[[0, -1]] for train in self.source.spikes if len(train.times)]
        return np.array([[np.min(ends), np.max(ends)]]) if ends else np.empty((0, 2))


class SnippetsInFile(NamedTuple):
    """What a file that is being updated has already."""

    places: Mapping[SpikeTrain, SnippetPlace]
    """Of the units whose snippets stay where they are."""
    names: Collection[str]


class UnitsWriter:
    """Adds the tables, and plans the series of snippets."""

    def __init__(
        self,
        nwbfile: NWBFile,
        session: AlignedSession,
        electrodes: ElectrodeRows,
        bulk: Bulk,
        stored: SnippetsInFile | None = None,
    ) -> None:
        self._session, self._electrodes, self._bulk = session, electrodes, bulk
        placed, self._taken = stored or SnippetsInFile({}, ())
        units = [
            _Unit(
                source, train, None if train.channel is None else electrodes.row[source.name, train.channel]
            )
            for source in session.sources.values()
            for train in source.spikes
        ]
        for unit in units:
            if (snippets := unit.train.snippets) and snippets.width and (snippets.rows >= 0).any():
                unit.snippets = UnitSnippets(snippets)
            unit.place = placed.get(unit.train, unit.place)
        self.series = SnippetSeries(nwbfile, electrodes, self._taken, copied=bulk.fills_later)
        settings, fresh = session.recipe.spikes, [unit for unit in units if unit.train not in placed]
        self._add_series([unit for unit in units if unit.train in placed], keep=False)
        if settings.snippets and settings.snippet_layout == "by_channel":
            self._add_tables(nwbfile, fresh)
        else:
            self._add_series(fresh, keep=settings.snippets)

        as_units = unit_kinds(session)
        if main := [unit for unit in units if unit.train.kind in as_units]:
            what = "Sorted units, and unsorted threshold crossings." if len(as_units) > 1 else "Sorted units."
            nwbfile.units = self._table("units", what, main)
        if rest := [unit for unit in units if unit.train.kind not in as_units]:
            what = "Spikes of no unit, by channel and class: unsorted, or invalidated in sorting."
            module = processing_module(nwbfile, "ecephys")
            module.add(self._table(free_name("unsorted_spikes", module.data_interfaces), what, rest))

    def _add_tables(self, nwbfile: NWBFile, units: list[_Unit]) -> None:
        alike: dict[tuple[int, Any], dict[_Unit, Member]] = {}
        for unit in units:
            if own := unit.snippets:
                key = own.snippets.width, own.snippets.store.dtype
                alike.setdefault(key, {})[unit] = Member(unit.train, own, self._site(unit))
        for members in alike.values():
            module = processing_module(nwbfile, "ecephys")
            name = free_name("snippets", {*module.data_interfaces, *self._taken})
            table, places = snippet_table(name, list(members.values()), self._electrodes, self._bulk)
            module.add(table)
            for unit, place in zip(members, places, strict=True):
                unit.place = place

    def _add_series(self, units: list[_Unit], *, keep: bool) -> None:
        found = [(unit, unit.snippets) for unit in units if unit.snippets]
        sharing = Counter(id(own.snippets.store) for _, own in found)
        passes = {id(own.snippets.store): StorePass(own.snippets.store) for _, own in found}
        slots: dict[_Unit, Slot] = {}
        for unit, own in found:
            store, width, count = own.snippets.store, own.snippets.width, len(own.rows)
            step = chunk_rows(count, width * store.dtype.itemsize, sharing[id(store)])
            if keep:  # With an axis for the one electrode: without it PyNWB takes them for transposed.
                slots[unit] = Slot((count, 1, width), store.dtype, (step, 1, width))
            passes[id(store)].wanted.append(Selected(own.rows, [own], step, slots.get(unit)))
        for store_pass in passes.values():
            self._bulk.add(store_pass)
        several = len({unit.source.name for unit in units}) > 1
        for unit, own in found if keep else ():
            train, snippets = unit.train, own.snippets
            assert snippets.scale is not None
            series = Series(
                description=f"The waveform of each {train.kind} spike, sampled at {snippets.rate:g} Hz.",
                data=slots[unit].io,
                timestamps=self._bulk.vector(train.times[own.present]),
                electrode=self._site(unit),
                conversion=float(snippets.scale),
                offset=float(snippets.offset),
            )
            prefix = f"{unit.source.name}_" if several else ""
            name = self.series.add(f"snippets_{prefix}ch{unit.channel}_class{train.sort_code}", series)
            unit.place = SnippetPlace(name)

    def _site(self, unit: _Unit) -> int:
        return self._electrodes.row[unit.source.name, unit.channel]

    def _table(self, name: str, description: str, units: list[_Unit]) -> Units:
        trains = [unit.train for unit in units]
        times = self._bulk.samples(Joined([train.times for train in trains]))
        observed = [unit.observed for unit in units]
        columns = [
            *with_index(
                VectorData(name="spike_times", description="Seconds on the session clock.", data=times),
                [len(train.times) for train in trains],
            ),
            *with_index(
                column("obs_intervals", "When the recorder was running.", np.concatenate(observed)),
                [len(intervals) for intervals in observed],
            ),
        ]
        if rows := [unit.electrode for unit in units if unit.electrode is not None]:
            region = self._electrodes.region(rows, "The electrode on which the spikes were detected.")
            columns += with_index(region, [unit.electrode is not None for unit in units])
        columns += self._plain_columns(units)
        rates = {unit.snippets.snippets.rate for unit in units if unit.snippets}
        if rates:
            columns += self._waveform_columns(units)
        if len(rates) > 1:
            each = [unit.snippets.snippets.rate if unit.snippets else math.nan for unit in units]
            columns.append(column("waveform_sampling_rate", "Of this unit's waveforms, in hertz.", each))
        properties = {key: _property(trains, key) for train in trains for key in train.properties}
        taken = (*(entry.name for entry in columns), *(entry["name"] for entry in Units.__columns__))
        columns += free_columns(properties, PROPERTIES, taken)
        keys = [train_key(unit.source.name, unit.train) for unit in units]
        return Units(
            name=name,
            description=description,
            id=np.arange(len(units)),
            columns=with_stated(columns, self._session.own_columns.of_units(keys)),
            resolution=min((float(train.resolution) for train in trains if train.resolution), default=None),
            waveform_rate=float(rates.pop()) if len(rates) == 1 else None,
        )

    def _plain_columns(self, units: list[_Unit]) -> list[VectorData]:
        trains = [unit.train for unit in units]
        channels = [unit.channel for unit in units]
        columns = [
            column("channel_id", "The recorder's number for the channel; -1 if it is not known.", channels),
            column(
                "sort_code", "The vendor's number for the unit on its channel.", [t.sort_code for t in trains]
            ),
        ]
        names, rows, codes = zip(*(unit.place for unit in units), strict=True)
        if max(rows) >= 0:
            columns.append(column("snippets_row", "Its row in the table of snippets; -1 for none.", rows))
            about = "What marks its spikes in that row: its sort code, unless another unit there has it too."
            columns.append(column("snippets_code", about, codes))
        optional: dict[str, tuple[str, list[str]]] = {
            "label": ("The unit's name in the source.", [train.label for train in trains]),
            "snippets": (
                "The SpikeEventSeries or table in processing/ecephys that has its snippets.",
                list(names),
            ),
        }
        if any(train.kind != "sorted" for train in trains):
            optional["spike_class"] = (
                "`sorted`, `unsorted` or `invalidated`.",
                [train.kind for train in trains],
            )
        if UNKNOWN_CHANNEL in channels and not any("area" in train.properties for train in trains):
            optional["area"] = ("The brain area.", [self._area(unit) for unit in units])
        return columns + [column(name, *entry) for name, entry in optional.items() if any(entry[1])]

    def _area(self, unit: _Unit) -> str:
        areas = {
            (group.array and group.array.area) or UNKNOWN_AREA
            for group in self._session.electrodes.groups
            if group.source == unit.source.name
            and unit.train.channel in (None, *(electrode.channel.id for electrode in group.electrodes))
        }
        return areas.pop() if len(areas) == 1 else ""

    def _waveform_columns(self, units: list[_Unit]) -> list[VectorData]:
        shape = (len(units), max(unit.snippets.snippets.width for unit in units if unit.snippets))

        @cache
        def moments() -> Floats:
            values = np.full((2, *shape), np.nan)
            for row, unit in enumerate(units):
                if unit.snippets:
                    values[:, row, : unit.snippets.snippets.width] = unit.snippets.mean_and_sd()
            return values

        return [
            VectorData(
                name=f"waveform_{name}",
                description=f"The {what} of the snippets in volts; NaN past their end.",
                data=self._bulk.computed(shape, values),
            )
            for name, what, values in (
                ("mean", "mean", lambda: moments()[0]),
                ("sd", "standard deviation", lambda: moments()[1]),
            )
        ]


def _property(trains: list[SpikeTrain], key: str) -> Any:
    known = {row: train.properties[key] for row, train in enumerate(trains) if key in train.properties}
    return with_gaps(known, range(len(trains)))
