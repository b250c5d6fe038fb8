"""Writes the snippets of all channels as one table, which PyNWB opens as quickly as one series.

They lie by channel and time, as they were recorded, so a later sort changes only their sort codes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from hdmf.common import DynamicTable, VectorData

from nwb_motorcode.conversion.writer.bulk import Bulk, Slot
from nwb_motorcode.conversion.writer.electrodes import ElectrodeRows
from nwb_motorcode.conversion.writer.snippets import Selected, StorePass, UnitSnippets, chunk_rows
from nwb_motorcode.conversion.writer.tables import column, with_index
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.base.model import Samples, SpikeTrain
from nwb_motorcode.readers.base.samples import ColumnSubset, Joined, Times

_ABOUT = (
    "The waveform of each spike, by channel and time. Volts are `samples` times `conversion`, plus `offset`. "
    "A unit has those of the row in its column `snippets_row` whose sort code is its `snippets_code`."
)


class SnippetPlace(NamedTuple):
    """Where a unit's snippets are: in a series, or in a row of a table under some code."""

    name: str = ""
    row: int = -1
    code: int = -1


class Member(NamedTuple):
    """A unit whose snippets go into a table."""

    train: SpikeTrain
    snippets: UnitSnippets
    electrode: int

    @property
    def times(self) -> Floats:
        return self.train.times[self.snippets.present]

    @property
    def setting(self) -> tuple[Any, ...]:
        """What the units of one row have in common."""
        own = self.snippets.snippets
        return self.electrode, own.scale, own.offset, own.rate


@dataclass(frozen=True, eq=False)
class _MergedTimes:
    """Sorted whenever they are read, so that no second copy of all spike times is held."""

    members: Sequence[Member]

    @property
    def shape(self) -> tuple[int]:
        return (sum(len(each.snippets.rows) for each in self.members),)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(float)

    def __getitem__(self, rows: slice, /) -> Floats:
        return np.sort(np.concatenate([each.times for each in self.members]))[rows]


def snippet_table(
    name: str, members: Sequence[Member], electrodes: ElectrodeRows, bulk: Bulk
) -> tuple[DynamicTable, list[SnippetPlace]]:
    """For snippets of one width and type. Returns each member's place too."""
    alike: dict[tuple[Any, ...], list[int]] = {}
    for place, member in enumerate(members):
        alike.setdefault(member.setting, []).append(place)
    channels = [alike[setting] for setting in sorted(alike)]
    places = {
        place: SnippetPlace(name, number, code)
        for number, row in enumerate(channels)
        for place, code in zip(row, distinct_codes([members[place].train for place in row]), strict=True)
    }
    store, selected = _in_order(members, channels)
    bulk.add(StorePass(store, [selected]))
    assert selected.slot is not None
    assert selected.owners is not None
    times = [_MergedTimes([members[place] for place in row]) for row in channels]
    codes = narrowest(np.array([places[place].code for place in range(len(members))]))
    ragged = {
        "samples": ("Each spike's waveform, as it was recorded.", selected.slot.io),
        "timestamps": ("Each spike's time, in seconds on the session clock.", bulk.samples(Joined(times))),
        "sort_codes": (
            "Each spike's sort code.",
            bulk.samples(Times(selected.owners, codes.take, codes.dtype)),
        ),
    }
    sites, scales, offsets, rates = zip(*(members[row[0]].setting for row in channels), strict=True)
    columns = [
        electrodes.region(sites, "The electrode of the spikes."),
        column("conversion", "Volts for each count of `samples`.", np.array(scales, float)),
        column("offset", "The volts of a count of zero.", np.array(offsets, float)),
        column("sampling_rate", "Of the waveforms, in hertz.", np.array(rates, float)),
    ]
    for key, (about, data) in ragged.items():
        columns += with_index(VectorData(name=key, description=about, data=data), [t.shape[0] for t in times])
    table = DynamicTable(name=name, description=_ABOUT, id=np.arange(len(channels)), columns=columns)
    return table, [places[place] for place in range(len(members))]


def distinct_codes(trains: Sequence[SpikeTrain], taken: Sequence[int] = ()) -> list[int]:
    """For units of one row: their sort codes, or a further number where one repeats or is `taken`."""
    codes = [*taken, *(int(train.sort_code) for train in trains)]
    spare = count(max(codes, default=0) + 1)
    return [next(spare) if code in codes[:at] else code for at, code in enumerate(codes) if at >= len(taken)]


def narrowest(codes: Ints) -> Ints:
    return codes.astype(np.result_type(*map(np.min_scalar_type, (codes.min(), codes.max()))))


def _in_order(members: Sequence[Member], channels: list[list[int]]) -> tuple[Samples, Selected]:
    """All their stores as one, and its rows by channel and time."""
    units = [each.snippets for each in members]
    width = units[0].snippets.width
    stores = {id(unit.snippets.store): unit.snippets.store for unit in units}
    edges = np.cumsum([0, *(each.shape[0] for each in stores.values())])
    starts = dict(zip(stores, edges.tolist(), strict=False))
    store: Samples = units[0].snippets.store
    if len(stores) > 1:
        store = Joined([ColumnSubset(each, tuple(range(width))) for each in stores.values()])

    total = sum(len(unit.rows) for unit in units)
    rows: Array = np.empty(total, np.int32 if edges[-1] < 2**31 else np.int64)
    owners, at = np.empty(total, np.min_scalar_type(len(units))), 0
    for places in channels:
        own = [
            units[place].rows.astype(np.int64) + starts[id(units[place].snippets.store)] for place in places
        ]
        joined = np.concatenate(own)
        order = np.argsort(joined, kind="stable")
        order = order[np.argsort(np.concatenate([members[p].times for p in places])[order], kind="stable")]
        rows[at : at + len(order)] = joined[order]
        owners[at : at + len(order)] = np.repeat(places, [len(each) for each in own])[order]
        at += len(order)
    # A chunk that spans two channels stays open beside the current one of each.
    step = chunk_rows(total, width * store.dtype.itemsize, 2 * len(channels))
    return store, Selected(rows, units, step, Slot((total, width), store.dtype, (step, width)), owners)
