"""The jitter tests of every pair, computed from the spikes' probabilities rather than by sampling."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

from nwb_motorcode.analysis.steps.spiking import burst_onsets, is_bursty
from nwb_motorcode.analysis.synchrony.clock import half_width, whole_ticks
from nwb_motorcode.analysis.synchrony.poisson_binomial import upper_tail
from nwb_motorcode.core.intervals import overlap, union
from nwb_motorcode.core.progress import progress
from nwb_motorcode.core.threads import thread_count
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.session.model import Spikes

T = TypeVar("T")
_BATCH = 64
_MOST_THREADS = 4


class JitterScales(NamedTuple):
    """Seconds: how near a coincidence is, how far a spike is jittered either way, and the clock's tick."""

    width: float
    jitter: float
    tick: float


@dataclass(frozen=True, eq=False)
class Windows:
    """The fixed jitter windows that tile the observed segments. A segment's last one may be shorter."""

    segments: Floats
    starts: Floats
    stops: Floats

    @classmethod
    def tiling(cls, segments: Floats, length: float) -> "Windows":
        counts = np.maximum(np.ceil(np.diff(segments)[:, 0] / length - 1e-6), 1).astype(int)
        segment = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[segment]
        starts = segments[segment, 0] + length * place
        return cls(segments, starts, np.minimum(starts + length, segments[segment, 1]))

    def held(self, times: Floats) -> Floats:
        """The times that lie in a window."""
        segment = np.searchsorted(self.segments[:, 0], times, side="right") - 1
        return np.compress((segment >= 0) & (times <= self.segments[segment, 1]), times)


@dataclass(frozen=True, eq=False)
class SharedTrain:
    """A unit's spikes in the time that it shares with another."""

    times: Floats
    windows: Windows
    scales: JitterScales

    @cached_property
    def window(self) -> Ints:
        """The fixed window of each spike."""
        return np.searchsorted(self.windows.starts, self.times, side="right") - 1

    @cached_property
    def bursts(self) -> "SharedTrain | None":
        """Each burst as one event at its first spike, if the unit has bursts that could coincide whole."""
        gap = 2 * half_width(self.scales.width, self.scales.tick)
        return replace(self, times=burst_onsets(self.times, gap)) if is_bursty(self.times, gap) else None

    @cached_property
    def surroundings(self) -> tuple[Floats, Floats]:
        """The ends of a window centred on each spike, kept inside the observed time."""
        segments, reach = self.windows.segments, half_width(self.scales.jitter, self.scales.tick)
        starts, stops = segments[np.searchsorted(segments[:, 0], self.times, side="right") - 1].T
        return np.maximum(self.times - reach, starts), np.minimum(self.times + reach, stops)


class Test(NamedTuple):
    expected: float
    p_value: float


class Reference:
    """The train that stays in place. Another's spike coincides if it falls in the time near this one's."""

    def __init__(self, train: SharedTrain) -> None:
        reach = half_width(train.scales.width, train.scales.tick)
        near = union(train.times[:, None] + [-reach, reach])
        total = np.append(0, np.cumsum(np.diff(near)))
        self.times, self._edges, self._covered = train.times, near.ravel(), np.repeat(total, 2)[1:-1]
        self._window_probabilities = self._share(train.windows.starts, train.windows.stops)
        self._first_near = np.searchsorted(near[:, 1], train.windows.starts)
        self._near_starts, self._near_stops = np.append(near[:, 0], np.inf), np.append(near[:, 1], np.inf)

    def _share(self, starts: Floats, stops: Floats) -> Floats:
        before, after = (np.interp(ends, self._edges, self._covered) for ends in (starts, stops))
        return np.asarray((after - before) / (stops - starts))

    def coincidences(self, other: SharedTrain) -> int:
        """The other's spikes that coincide."""
        # Stepping on from each window's first segment of near time is several times quicker than a search.
        near = self._first_near[other.window]
        late = np.flatnonzero(self._near_stops[near] <= other.times)
        while len(late):
            near[late] += 1
            late = late[self._near_stops[near[late]] <= other.times[late]]
        return int(np.count_nonzero(self._near_starts[near] <= other.times))

    def interval_jitter(self, other: SharedTrain, coincidences: int) -> Test:
        """Each spike is redrawn in its fixed window. The test is exact (Platkiewicz et al. 2017)."""
        probabilities = self._window_probabilities[other.window]
        return Test(probabilities.sum(), upper_tail(probabilities, coincidences))

    def p_value(self, other: SharedTrain) -> float:
        """Of `interval_jitter`, with bursts moved whole. Their spikes would coincide together by chance."""
        events = other.bursts or other
        return self.interval_jitter(events, self.coincidences(events)).p_value

    def rough_p_value(self, other: SharedTrain) -> float:
        """The same by the normal approximation, which is enough to sort pairs into two groups."""
        events = other.bursts or other
        probabilities = self._window_probabilities[events.window]
        spread = max(float(probabilities @ (1 - probabilities)), 1e-12) ** 0.5
        return float(ndtr((probabilities.sum() + 0.5 - self.coincidences(events)) / spread))

    def centered_jitter(self, other: SharedTrain, coincidences: int) -> Test:
        """Each spike is redrawn around itself, as in Hatsopoulos & Amit 2011."""
        probabilities = self._share(*other.surroundings)
        return Test(probabilities.sum(), upper_tail(probabilities, coincidences))


def _pair_row(first: int, second: int, units: int) -> int:
    """The place of a pair in the order of ``np.triu_indices(units, 1)``."""
    return first * (2 * units - first - 1) // 2 + second - first - 1


def measure_pairs(
    measure: Callable[[SharedTrain, Reference], T], spikes: Spikes, periods: Floats, scales: JitterScales
) -> Iterator[tuple[int, T]]:
    """The row and the measure of each pair in which both units fire in their shared time."""
    waiting, units = _pairs(spikes, periods, scales), len(spikes.times)
    with (
        threadpool_limits(1),
        ThreadPoolExecutor(min(thread_count(), _MOST_THREADS)) as pool,
        progress("Testing pairs", units * (units - 1) / 2) as advance,
    ):
        while batch := list(islice(waiting, _BATCH)):
            rows, trains, references = zip(*batch, strict=True)
            yield from zip(rows, pool.map(measure, trains, references), strict=True)
            advance(len(batch))


def _pairs(
    spikes: Spikes, periods: Floats, scales: JitterScales
) -> Iterator[tuple[int, SharedTrain, Reference]]:
    """Each pair's row, its first unit and its second. Units that were observed alike share their windows."""
    groups: dict[bytes, list[int]] = {}
    for unit, observed in enumerate(spikes.observed):
        groups.setdefault(observed.tobytes(), []).append(unit)
    periods, everyone = union(periods), np.sort(np.concatenate(spikes.times))
    for firsts, seconds in product(groups.values(), repeat=2):
        if firsts[0] >= seconds[-1]:
            continue
        both = overlap(union(spikes.observed[firsts[0]]), union(spikes.observed[seconds[0]]))
        shared = overlap(both, periods)
        if not len(shared := _between_ticks(shared, everyone, scales.tick)):
            continue
        windows = Windows.tiling(shared, whole_ticks(2 * scales.jitter, scales.tick))
        trains = {
            unit: SharedTrain(windows.held(spikes.times[unit]), windows, scales)
            for unit in {*firsts, *seconds}
        }
        for second in (unit for unit in seconds if len(trains[unit].times)):
            reference = Reference(trains[second])
            for first in firsts:
                if first < second and len(trains[first].times):
                    yield _pair_row(first, second, len(spikes.times)), trains[first], reference


def _between_ticks(segments: Floats, spikes: Floats, tick: float) -> Floats:
    """The segments with their ends moved to half a tick beyond the first and last ticks in them."""
    if not tick or not len(spikes):
        return segments
    on_tick = spikes[np.searchsorted(spikes, segments[:, 0] - 1e-9).clip(max=len(spikes) - 1)]
    starts = on_tick + tick * (np.ceil((segments[:, 0] - on_tick) / tick - 1e-3) - 0.5)
    on_tick = spikes[(np.searchsorted(spikes, segments[:, 1] + 1e-9) - 1).clip(min=0)]
    stops = on_tick + tick * (np.floor((segments[:, 1] - on_tick) / tick + 1e-3) + 0.5)
    return union(np.column_stack([starts, stops])[stops > starts + tick / 2])


def correlogram(first: Floats, second: Floats, bin_width: float, reach: int) -> Ints:
    """How often the second train fires at each of ``-reach`` to `reach` bins after the first."""
    span = (reach + 0.5) * bin_width
    # A delay on an edge, as a clock's ticks make many, goes to the later bin however it was rounded.
    starts = first - span - 1e-3 * bin_width
    low, high = np.searchsorted(second, starts), np.searchsorted(second, starts + 2 * span)
    counts = high - low
    partners = np.arange(counts.sum()) + np.repeat(high - np.cumsum(counts), counts)
    bins = ((second[partners] - np.repeat(starts, counts)) / bin_width).astype(int)
    return np.bincount(bins, minlength=2 * reach + 1)[: 2 * reach + 1]
