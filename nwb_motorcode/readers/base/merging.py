"""Merges the parts of a unit or of a stream of events that are on one clock, and takes parts of a unit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.core.intervals import union
from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.base.model import Events, Samples, Snippets, SpikeTrain
from nwb_motorcode.readers.base.samples import Joined


def merged_events(parts: Sequence[Events]) -> Events:
    """They have the same columns."""
    times = np.concatenate([part.times for part in parts])
    order = np.argsort(times, kind="stable")
    columns = {key: np.concatenate([part.columns[key] for part in parts])[order] for key in parts[0].columns}
    return replace(parts[0], times=times[order], columns=columns)


def channel_order(train: SpikeTrain) -> tuple[bool, int, int]:
    """A sort key: by channel and sort code, with those of no channel last."""
    return train.channel is None, train.channel or 0, train.sort_code


def some_spikes(train: SpikeTrain, rows: Array | slice) -> SpikeTrain:
    """These rows of a train, each with its snippet."""
    snippets = train.snippets and replace(train.snippets, rows=train.snippets.rows[rows])
    return replace(train, times=train.times[rows], snippets=snippets)


def places_in(stored: Array, spikes: Array) -> Ints:
    """Where each of some ascending times is among the `stored`, or -1. A repeat takes the next place."""
    order = np.argsort(stored, kind="stable")
    repeats = np.arange(len(spikes)) - np.searchsorted(spikes, spikes)
    places = np.searchsorted(stored[order], spikes) + repeats
    found = places < len(order)
    found[found] = stored[order[places[found]]] == spikes[found]
    return np.append(order, -1)[np.where(found, places, -1)]


def snippet_form(train: SpikeTrain) -> object:
    """Equal for trains whose snippets can be stored together."""
    own = train.snippets
    return own and (own.store.shape[1], own.store.dtype, own.width, own.rate, own.scale, own.offset)


def merged_trains(units: Sequence[Sequence[SpikeTrain]]) -> list[SpikeTrain]:
    """A train from the parts of each unit. Parts whose snippets differ in form cannot be merged."""
    if all(len(parts) == 1 for parts in units):
        return [parts[0] for parts in units]
    stores = _joined_stores([own.snippets.store for parts in units for own in parts if own.snippets])
    trains = []
    for parts in units:
        times = np.concatenate([part.times for part in parts])
        order = np.argsort(times, kind="stable")
        spans = [part.observed for part in parts if part.observed is not None]
        observed = union(np.concatenate(spans)) if len(spans) == len(parts) else None
        snippets = _merged_snippets(parts, order, stores)
        trains.append(replace(parts[0], times=times[order], snippets=snippets, observed=observed))
    return trains


def _joined_stores(stores: Sequence[Samples]) -> dict[int, tuple[Samples, int]]:
    """By a store's id, a joined store and its first row there. One pass then reads them all."""
    alike: dict[object, dict[int, Samples]] = {}
    for store in stores:
        alike.setdefault((store.shape[1], store.dtype), {})[id(store)] = store
    places: dict[int, tuple[Samples, int]] = {}
    for own in alike.values():
        joined, firsts = (
            Joined(list(own.values())),
            np.cumsum([0, *(store.shape[0] for store in own.values())]),
        )
        places |= {key: (joined, first) for key, first in zip(own, firsts.tolist(), strict=False)}
    return places


def _merged_snippets(
    parts: Sequence[SpikeTrain], order: Ints, stores: dict[int, tuple[Samples, int]]
) -> Snippets | None:
    present = [part.snippets for part in parts if part.snippets]
    if not present:
        return None
    if len({snippet_form(part) for part in parts if part.snippets}) > 1:
        raise FormatError(
            f"The waveforms of unit {parts[0].sort_code} on channel {parts[0].channel} differ in length or "
            "type between the files. Make the files separate sources."
        )
    rows = [
        np.where(own.rows < 0, -1, own.rows.astype(np.int64) + stores[id(own.store)][1])
        if (own := part.snippets)
        else np.full(len(part.times), -1)
        for part in parts
    ]
    return replace(present[0], store=stores[id(present[0].store)][0], rows=np.concatenate(rows)[order])
