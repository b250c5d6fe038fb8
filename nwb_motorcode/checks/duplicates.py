"""Whether one neuron's spikes are stored twice."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nwb_motorcode.checks.findings import Fault, NotRun
from nwb_motorcode.checks.streams import spike_tables, trains_of
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.core.shifts import nearest, thinned
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.storage.contents import load
from nwb_motorcode.storage.tables import StoredTable

_FEWEST, _SAMPLE = 30, 32
_REFRACTORY = 1e-3
"""Seconds. Two stamps that are closer, time after time, are of one spike."""
_WINDOW = 0.25e-3
"""By how much the lag between them varies."""
_SHARED = 0.7
"""Of the smaller unit's spikes that chance does not explain. Synchronous neurons share a few percent."""
_ADVICE = (
    "If one is from a sort of the other's recording, give it `sources.NAME.sorts`. If the sorter found one "
    "neuron twice, correct the sort or leave one unit out of the analyses."
)


class _Unit(NamedTuple):
    name: str
    times: Floats
    channel: int
    """-1 if it is not known."""
    table: str


def check_duplicates(reading: Reading) -> Iterator[Fault]:
    # Other tables of units can be other sorts of the same spikes, by design.
    groups: dict[str, list[_Unit]] = {}
    for table in spike_tables(reading):
        key = "/units" if table.path.endswith("/unsorted_spikes") else table.path
        groups.setdefault(key, []).extend(unit for unit in _units(table) if len(unit.times) >= _FEWEST)
    if all(len(units) < 2 for units in groups.values()):
        raise NotRun(f"The file has no two units with {_FEWEST} spikes each.")
    for units in (sorted(own, key=lambda unit: len(unit.times)) for own in groups.values() if own):
        if twins := dict(_twins(units)) | dict.fromkeys(_copies(units), 1.0):
            pairs = listed(
                (f"{units[a].name} and {units[b].name} ({share:.0%})" for (a, b), share in twins.items()), 4
            )
            places = tuple(sorted({units[index].table for pair in twins for index in pair}))
            yield Fault(
                f"Most spikes are stored twice in {counted(len(twins), 'pair')} of units: {pairs}.",
                _ADVICE,
                places,
            )


def _units(table: StoredTable) -> Iterator[_Unit]:
    channels = np.full(len(table), -1)
    if (
        "channel_id" in table
        and table.is_scalar("channel_id")
        and table.group["channel_id"].dtype.kind in "iu"
    ):
        channels = table.column("channel_id")
    elif "electrodes" in table:
        channels = np.array([cell[0] if len(cell) == 1 else -1 for cell in table.cells("electrodes")])
    kind = "unsorted" if table.path.endswith("/unsorted_spikes") else "id"
    for id, times, channel in zip(load(table.group["id"]), trains_of(table), channels, strict=True):
        yield _Unit(f"{kind} {id}", times, int(channel), table.path)


def _copies(units: list[_Unit]) -> Iterator[tuple[int, int]]:
    """Trains with the same uneven intervals, on whatever electrodes and at whatever shift."""
    for other in range(1, len(units)):
        one = other - 1
        while one >= 0 and len(units[one].times) == len(units[other].times):
            lags = units[other].times - units[one].times
            if (
                np.ptp(lags[:_FEWEST]) < 1e-6
                and np.ptp(lags) < 1e-6
                and np.ptp(np.diff(units[one].times)) > 1e-4
            ):
                yield one, other
            one -= 1


def _twins(units: list[_Unit]) -> Iterator[tuple[tuple[int, int], float]]:
    """Units that can be on one electrode. Between two, shared spikes are cross-talk in the recording.

    The units are in order of size. A few spikes of each show which pairs are worth a full comparison.
    """
    samples = [thinned(unit.times, _SAMPLE) for unit in units]
    sizes, channels = np.array(list(map(len, samples))), np.array([unit.channel for unit in units])
    order = np.argsort(pooled := np.concatenate(samples))
    pooled, owners = pooled[order], np.repeat(np.arange(len(units)), sizes)[order]
    for other, unit in enumerate(units):
        near = (channels == unit.channel) | (channels < 0) | (unit.channel < 0)
        tried = (owners < other) & near[owners]
        hits = np.bincount(owners[tried], nearest(pooled[tried], unit.times)[1] <= _REFRACTORY, len(units))
        for one in np.flatnonzero(hits > 0.6 * _SHARED * sizes).tolist():
            if share := _shared(units[one].times, unit.times):
                yield (one, other), share


def _shared(small: Floats, large: Floats) -> float:
    """The share of spikes that meet at one lag, if that is beyond doubt; else 0."""
    # Spikes that were binned meet wherever both units fire in a bin, as they do in the next bins too.
    intervals = np.append(np.diff(small), np.diff(large))
    step, small = max(3 * _REFRACTORY, float(intervals[intervals > 0].min(initial=1.0))), thinned(small, 2000)
    lags = large[nearest(small, large)[0]] - small
    lag = np.median(close) if len(close := lags[np.abs(lags) <= _REFRACTORY]) else 0.0
    share = float(np.mean(np.abs(lags - lag) <= _WINDOW))
    chance = max(float(np.mean(nearest(small + lag + k * step, large)[1] <= _WINDOW)) for k in (-2, -1, 1, 2))
    return share if share - chance > _SHARED * (1 - chance) and chance < 0.5 else 0.0
