"""Reads a file's units back as spike trains, with their snippets on disk."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, cast

import h5py
import numpy as np

from nwb_motorcode.conversion.derived.broadband.spikes import PROPERTIES
from nwb_motorcode.conversion.electrodes import UNKNOWN_CHANNEL
from nwb_motorcode.conversion.restoring.owners import Owners
from nwb_motorcode.conversion.restoring.samples import StoredSamples
from nwb_motorcode.conversion.writer.snippet_table import SnippetPlace
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.descriptions import SortOrigin
from nwb_motorcode.readers.base.merging import places_in
from nwb_motorcode.readers.base.model import Channel, Snippets, SpikeKind, SpikeTrain
from nwb_motorcode.readers.base.samples import Joined
from nwb_motorcode.session.nwb.series import file_scale
from nwb_motorcode.storage.contents import Item, load, text
from nwb_motorcode.storage.table_merge import TableRow
from nwb_motorcode.storage.tables import StoredTable

ECEPHYS = "/processing/ecephys"
SPIKE_TABLES = ("/units", f"{ECEPHYS}/unsorted_spikes")


@dataclass(eq=False)
class StoredTrain:
    source: str
    train: SpikeTrain
    row: TableRow
    place: SnippetPlace


def stored_trains(
    file: h5py.File,
    owners: Owners,
    electrodes: Sequence[tuple[str, Channel]],
    check: Callable[[], None],
    *,
    whole: bool,
) -> list[StoredTrain]:
    """Unless they are to be `whole`, they have no spikes."""
    tables = [StoredTable(file[path]) for path in SPIKE_TABLES if f"{path}/spike_times" in file]
    found = [each for table in tables for each in _rows(table, owners.clock, electrodes, whole=whole)]
    _give_to_sources(found, owners)
    if whole:
        _add_snippets(file, found, check)
    _mark_sorts(found, owners)
    return found


def _rows(
    table: StoredTable, clock: str, electrodes: Sequence[tuple[str, Channel]], *, whole: bool
) -> Iterator[StoredTrain]:
    count = len(table)

    def column(name: str, default: Any) -> list[Any]:
        return table.column(name).tolist() if name in table and table.is_scalar(name) else [default] * count

    times = table.cells("spike_times") if whole else [np.empty(0) for _ in range(count)]
    observed = table.cells("obs_intervals") if "obs_intervals" in table else [None] * count
    sites = table.cells("electrodes") if "electrodes" in table else [np.empty(0)] * count
    resolution = table.group["spike_times"].attrs.get("resolution")
    codes = column("sort_code", 0) if "sort_code" in table else load(table.group["id"]).tolist()
    ids, kinds, labels = column("channel_id", None), column("spike_class", "sorted"), column("label", "")
    places = map(
        SnippetPlace, column("snippets", ""), column("snippets_row", -1), column("snippets_code", -1)
    )
    properties = {name: column(name, None) for name in PROPERTIES}
    for row, place in enumerate(places):
        source, site = electrodes[sites[row][0]] if len(sites[row]) else (clock, None)
        channel = ids[row] if isinstance(ids[row], int) and "sort_code" in table else site and site.id
        own = {name: cells[row] for name, cells in properties.items()}
        train = SpikeTrain(
            None if channel == UNKNOWN_CHANNEL else channel,
            int(codes[row]),
            cast(SpikeKind, kinds[row] or "sorted"),
            times[row].astype(float, copy=False),
            float(resolution) if resolution else None,
            text(labels[row]),
            properties=own if all(value and value == value for value in own.values()) else {},
            observed=observed[row],
        )
        yield StoredTrain(source, train, (table.path, row), place)


def _give_to_sources(found: Sequence[StoredTrain], owners: Owners) -> None:
    """Trains of one kind are stored source by source. That also places those with no electrode."""
    for kind in {each.train.kind for each in found}:
        alike = [each for each in found if each.train.kind == kind]
        sources = [name for name, own in owners.sources.items() for _ in range(own.spikes.get(kind, 0))]
        for each, source in zip(alike, sources, strict=True) if len(alike) == len(sources) else ():
            each.source = source


def _mark_sorts(found: Sequence[StoredTrain], owners: Owners) -> None:
    listed = {
        (source, channel, code): SortOrigin(name, added)
        for source, own in owners.sources.items()
        for channel, code, name, added in own.sorted
    }
    sorts = [] if owners.is_listed else owners.sorts()
    for each in found:
        train = each.train
        origin = listed.get((each.source, train.channel, train.sort_code))
        if train.kind != "sorted" and any(
            other.train.kind == "sorted"
            and (other.source, other.train.channel, other.train.sort_code)
            == (each.source, train.channel, train.sort_code)
            for other in (found if origin else ())
        ):
            origin = None
        own = [key for key in sorts if owners.spec(key).get("sorts", each.source) == each.source]
        if train.kind == "sorted" and own:  # An older file says only that there was a sort.
            detected = owners.spec(own[0]).get("format") in ("phy", "spikeinterface")
            alone = all(other.train.kind == "sorted" for other in found if other.source == each.source)
            added = (
                int((train.snippets.rows < 0).sum())
                if train.snippets
                else len(train.times)
                if alone
                else None
            )
            origin = SortOrigin(own[0], added if detected else 0)
        each.train = replace(train, sorted_by=origin)


def _add_snippets(file: h5py.File, found: Sequence[StoredTrain], check: Callable[[], None]) -> None:
    module = file.get(ECEPHYS, {})
    groups: dict[Any, list[StoredTrain]] = {}
    for each in (each for each in found if each.place.name and each.place.name in module):
        in_table = each.place.row >= 0
        data = module[each.place.name]["samples" if in_table else "data"]
        key = each.place[:2] if in_table else (each.source, each.train.channel, data.shape[1:], data.dtype)
        groups.setdefault((in_table, key), []).append(each)
    stores: dict[str, StoredSamples] = {}
    for (in_table, _), members in groups.items():
        if in_table:
            group = module[name := members[0].place.name]
            _from_table(group, stores.setdefault(name, StoredSamples(group["samples"], check)), members)
        else:
            _from_series([module[each.place.name] for each in members], members, check)


def _from_table(group: h5py.Group, store: StoredSamples, members: Sequence[StoredTrain]) -> None:
    row = members[0].place.row
    start, stop = StoredTable(group).bounds("samples")[row : row + 2]
    codes, times = group["sort_codes"][start:stop], group["timestamps"][start:stop]
    scale, offset, rate = (float(group[name][row]) for name in ("conversion", "offset", "sampling_rate"))
    for each in members:
        own = np.flatnonzero(codes == each.place.code)
        rows = _rows_of(each.train.times, times[own], own + start)
        each.train = replace(each.train, snippets=Snippets(store, rows, store.shape[1], rate, scale, offset))


def _from_series(
    groups: Sequence[h5py.Group], members: Sequence[StoredTrain], check: Callable[[], None]
) -> None:
    """A channel's series become one store, in which a sort can find any of its spikes."""
    store = Joined([StoredSamples(group["data"], check) for group in groups])
    edges = np.cumsum([0, *(part.shape[0] for part in store.parts)])
    for group, each, span in zip(groups, members, pairwise(edges), strict=True):
        scale, offset = file_scale(Item(group.name, group, frozenset()))
        table = group.file[each.row[0]]
        rates = table.get("waveform_sampling_rate")
        rate = float(table["waveform_mean"].attrs["sampling_rate"] if rates is None else rates[each.row[1]])
        rows = _rows_of(each.train.times, load(group["timestamps"]), np.arange(*span))
        each.train = replace(
            each.train, snippets=Snippets(store, rows, store.shape[1], rate, float(scale), offset)
        )


def _rows_of(spikes: Floats, times: Floats, rows: Ints) -> Ints:
    """For each spike, the row of the snippet that has its time, or -1."""
    return np.append(rows, -1)[places_in(times, spikes)]
