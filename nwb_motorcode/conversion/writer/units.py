"""Writes the sorted units, the unsorted spikes, and the snippets of both."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from hdmf.common import VectorData
from pynwb import NWBFile
from pynwb.misc import Units

from nwb_motorcode.conversion.annotations.electrodes import train_key, with_gaps
from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.electrodes import UNKNOWN_CHANNEL
from nwb_motorcode.conversion.writer.bulk import Bulk
from nwb_motorcode.conversion.writer.electrodes import UNKNOWN_AREA, ElectrodeRows
from nwb_motorcode.conversion.writer.names import free_name
from nwb_motorcode.conversion.writer.snippet_series import Series, SnippetSeries
from nwb_motorcode.conversion.writer.snippets import StorePass, UnitSnippets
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


@dataclass(eq=False)
class _Unit:
    source: Source
    train: SpikeTrain
    electrode: int | None
    snippets: UnitSnippets | None = None
    series: str = ""

    @property
    def observed(self) -> Floats:
        """A source that does not say when it was recording is taken to span its spikes."""
        if self.train.observed is not None:
            return self.train.observed
        if len(self.source.observed):
            return self.source.observed
        ends = [train.times[[0, -1]] for train in self.source.spikes if len(train.times)]
        return np.array([[np.min(ends), np.max(ends)]]) if ends else np.empty((0, 2))


class UnitsWriter:
    """Adds the tables, and plans the series of snippets."""

    def __init__(
        self, nwbfile: NWBFile, session: AlignedSession, electrodes: ElectrodeRows, bulk: Bulk
    ) -> None:
        self._session, self._electrodes, self._bulk = session, electrodes, bulk
        units = [
            _Unit(
                source, train, None if train.channel is None else electrodes.row[source.name, train.channel]
            )
            for source in session.sources.values()
            for train in source.spikes
        ]
        self._plan_snippets(units)
        self.series = SnippetSeries(nwbfile, electrodes, copied=bulk.fills_later)
        several = len({unit.source.name for unit in units}) > 1
        for unit in units:
            self._add_snippets(unit, f"{unit.source.name}_" if several else "")

        as_units = ("sorted", "unsorted") if session.recipe.spikes.unsorted == "units" else ("sorted",)
        if main := [unit for unit in units if unit.train.kind in as_units]:
            what = "Sorted units, and unsorted threshold crossings." if len(as_units) > 1 else "Sorted units."
            nwbfile.units = self._table("units", what, main)
        if rest := [unit for unit in units if unit.train.kind not in as_units]:
            what = "Spikes of no unit, by channel and class: unsorted, or invalidated in sorting."
            module = processing_module(nwbfile, "ecephys")
            module.add(self._table(free_name("unsorted_spikes", module.data_interfaces), what, rest))

    def _plan_snippets(self, units: list[_Unit]) -> None:
        found = [(u, s) for u in units if (s := u.train.snippets) and s.width and (s.rows >= 0).any()]
        sharing = Counter(id(snippets.store) for _, snippets in found)
        passes = {id(snippets.store): StorePass(snippets.store, []) for _, snippets in found}
        for unit, snippets in found:
            store = id(snippets.store)
            unit.snippets = UnitSnippets(snippets, sharing[store], keep=self._session.recipe.spikes.snippets)
            passes[store].units.append(unit.snippets)
        for store_pass in passes.values():
            self._bulk.add(store_pass)

    def _add_snippets(self, unit: _Unit, prefix: str) -> None:
        if unit.snippets is None or unit.snippets.slot is None:
            return
        train, snippets = unit.train, unit.snippets.snippets
        assert snippets.scale is not None
        channel = UNKNOWN_CHANNEL if train.channel is None else train.channel
        series = Series(
            description=f"The waveform of each {train.kind} spike, sampled at {snippets.rate:g} Hz.",
            data=unit.snippets.slot.io,
            timestamps=self._bulk.vector(train.times[unit.snippets.present]),
            electrode=self._electrodes.row[unit.source.name, channel],
            conversion=float(snippets.scale),
            offset=float(snippets.offset),
        )
        unit.series = self.series.add(f"snippets_{prefix}ch{channel}_class{train.sort_code}", series)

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
        columns += free_columns(properties, {}, taken)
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
        channels = [UNKNOWN_CHANNEL if train.channel is None else train.channel for train in trains]
        columns = [
            column("channel_id", "The recorder's number for the channel; -1 if it is not known.", channels),
            column(
                "sort_code", "The vendor's number for the unit on its channel.", [t.sort_code for t in trains]
            ),
        ]
        optional: dict[str, tuple[str, list[str]]] = {
            "label": ("The unit's name in the source.", [train.label for train in trains]),
            "snippets": (
                "The name of its SpikeEventSeries in processing/ecephys.",
                [u.series for u in units],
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
