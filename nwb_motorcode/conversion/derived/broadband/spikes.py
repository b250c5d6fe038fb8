"""Threshold crossings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import NormalDist

import numpy as np

from nwb_motorcode.conversion.derived.broadband.runs import RunWindow, SampleRun
from nwb_motorcode.conversion.derived.broadband.scratch import Scratch, Spill
from nwb_motorcode.conversion.derived.broadband.voltage import Broadband, BroadbandProduct
from nwb_motorcode.conversion.derived.broadband.zero_phase import true_spans
from nwb_motorcode.core import intervals
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.threads import in_parallel
from nwb_motorcode.core.typing import Array, Bools, Floats, Ints
from nwb_motorcode.readers.base.model import Snippets, Source, SpikeTrain
from nwb_motorcode.recipe.derived import ThresholdCrossings

THRESHOLD = "threshold_in_volts"
"""The property that marks a train as derived."""
PROPERTIES = {
    THRESHOLD: "The threshold of crossings that were derived from the broadband; NaN for other spikes.",
    "noise_rms_in_volts": "The robust RMS that set it: the median absolute voltage divided by 0.6745.",
    "detection": "How the crossings were derived.",
}
_MEDIAN_OF_NOISE = NormalDist().inv_cdf(0.75)
"""The median absolute value of Gaussian noise whose RMS is 1."""
_LEAST_COUNTS, _LEAST_VOLTS = 0.1, 1e-9
"""Less noise than rounding to integers gives, and than any amplifier has."""
_SNIPPET, _BEFORE = 48 / 30000, 10 / 30000
"""Seconds: Blackrock's usual snippet."""
_SAME_SPIKE = 1e-3
"""Seconds between a crossing and a sorter's time for the same spike, at most."""


@dataclass(eq=False)
class _Found:
    """In a window."""

    run: SampleRun
    times: list[Floats] = field(default_factory=list)
    columns: list[Array] = field(default_factory=list)
    whole: list[Bools] = field(default_factory=list)
    """Which crossings have a snippet."""
    snippets: list[Floats] = field(default_factory=list)
    missing: list[tuple[int, Floats]] = field(default_factory=list)
    """A column, and spans of time in which it has no samples."""


class CrossingsProduct(BroadbandProduct[_Found]):
    key = "threshold_crossings"

    def __init__(self, voltage: Broadband, settings: ThresholdCrossings, units: Mapping[int, Floats]) -> None:
        """`units` has the columns to search, each with the ascending times of its sorted spikes."""
        super().__init__(voltage, settings, *settings.band)
        self._settings, self._units = settings, units
        self._width = max(round(_SNIPPET * voltage.rate), 1) if settings.snippets else 0
        self._before = round(_BEFORE * voltage.rate) if settings.snippets else 0
        self.reach = self.filter.reach + self._width + 1
        self._noise = np.zeros(len(voltage.bad))
        """In the voltage's unit; NaN for a column that is not searched."""
        self._store: Spill | None = None
        self._times: list[Floats] = [np.empty(0)]
        self._columns: list[Array] = [np.empty(0, np.uint16)]
        self._whole: list[Bools] = [np.empty(0, bool)]
        self._missing: dict[int, list[Floats]] = {}

    def start(self, scratch: Scratch, sample: Sequence[RunWindow]) -> None:
        voltage = self.voltage
        self._store = scratch.rows((self._width,), np.float32) if self._width else None
        with_sizes = scratch.rows((), np.float32)
        places = [
            with_sizes.append(each) for each in in_parallel(partial(self._sizes, own) for own in sample)
        ]
        jobs = (partial(self._median, with_sizes, places, column) for column in range(len(voltage.bad)))
        noise = np.array(list(in_parallel(jobs))) / _MEDIAN_OF_NOISE
        with_sizes.close()
        counts = voltage.signal.segments[0].samples.dtype.kind in "iu"
        least = np.maximum(_LEAST_COUNTS * counts * np.abs(voltage.scales), _LEAST_VOLTS) / voltage.unit
        wanted, alive = np.isin(np.arange(len(noise)), list(self._units)), noise >= least
        voltage.flat = voltage.flat | (noise == 0)
        self._noise = np.where(wanted & alive, noise, np.nan)
        if (wanted & ~alive).any():
            voltage.notes.append(
                f"Channels {voltage.ids(wanted & ~alive)} of `{voltage.signal.name}` have no noise to set a "
                "threshold by, being flat or invalid where it was measured. They get no threshold crossings."
            )

    def _sizes(self, window: RunWindow) -> Floats:
        """Absolute values, one column after another. They are NaN where a channel stands still."""
        parts = [np.empty((len(self._noise), 0), np.float32)]
        for values, held in window.stretches():
            rows = range(max(window.rows.start, held.start), min(window.rows.stop, held.stop))
            if rows:
                parts.append(np.abs(self.band(values, held, rows), dtype=np.float32).T)
                own = values[rows.start - held.start : rows.stop - held.start]
                parts[-1][(own == own[0]).all(axis=0)] = np.nan
        return np.concatenate(parts, axis=1).ravel()

    def _median(self, sizes: Spill, places: Sequence[range], column: int) -> float:
        cuts = [(place.start, len(place) // len(self._noise)) for place in places]
        own = [sizes[first + column * count : first + (column + 1) * count] for first, count in cuts]
        values = np.concatenate([np.empty(0, np.float32), *own])
        values.sort()  # Vectorised, and so faster than NumPy's median. NaN goes last.
        count = int(np.searchsorted(values, np.float32(np.nan)))
        return float(values[(count - 1) // 2 : count // 2 + 1].mean()) if count else 0.0

    def compute(self, window: RunWindow) -> _Found:
        found, levels = _Found(window.run), (self._settings.threshold * self._noise).astype(np.float32)
        beyond, short = (
            (np.less, np.greater_equal) if self._settings.threshold < 0 else (np.greater, np.less_equal)
        )
        for values, held in window.stretches():
            own = range(max(window.rows.start, held.start), min(window.rows.stop, held.stop))
            if not own:
                continue
            first, stop = (
                max(own.start - self._before - 1, held.start),
                min(own.stop + self._width, held.stop),
            )
            band = self.band(values, held, range(first, stop))
            lowest = max(own.start - first, 1)
            rows, columns = np.divmod(
                np.flatnonzero(beyond(band[lowest : own.stop - first], levels)), len(levels)
            )
            crossed = short(band[rows + lowest - 1, columns], levels[columns])
            rows, columns = rows[crossed] + lowest, columns[crossed]
            found.times.append(window.run.clock.seconds(rows + first))
            found.columns.append(columns.astype(np.uint16))
            if self._width:
                places = rows[:, None] + np.arange(self._width) - self._before
                snippets = band[places.clip(0, len(band) - 1), columns[:, None]] * self.voltage.unit
                found.whole.append(
                    (places[:, 0] >= 0) & (places[:, -1] < len(band)) & ~np.isnan(snippets).any(1)
                )
                found.snippets.append(snippets.astype(np.float32))
            if values.dtype.kind == "f":
                absent = np.isnan(band[own.start - first : own.stop - first])
                for column in np.flatnonzero(absent.any(axis=0)).tolist():
                    found.missing.append(
                        (column, window.run.spans(own.start + true_spans(absent[:, column])))
                    )
        return found

    def keep(self, part: _Found) -> None:
        self._times += part.times
        self._columns += part.columns
        self._whole += part.whole
        for column, spans in part.missing:
            self._missing.setdefault(column, []).append(spans)
        for snippets in part.snippets:
            assert self._store is not None
            self._store.append(snippets)

    def added_to(self, source: Source) -> Source:
        voltage, settings = self.voltage, self._settings
        times, columns = np.concatenate(self._times), np.concatenate(self._columns)
        whole = np.concatenate(self._whole)
        self._times, self._columns, self._whole = [], [], []
        order = np.argsort(columns, kind="stable")
        by_column = np.split(order, np.cumsum(np.bincount(columns, minlength=len(self._noise))))
        spans = [np.empty((0, 2)), *(run.spans(run.stretches) for run in voltage.runs)]
        observed = intervals.union(np.concatenate(spans))
        text = self.described(
            f"thresholded at {settings.threshold:g} times the robust RMS",
            f"with a dead time of {1e3 * settings.dead_time:g} ms",
        )
        dead_time = (round(settings.dead_time * voltage.rate) - 0.5) / voltage.rate
        trains, claimed = [], 0
        for column, sorted_times in self._units.items():
            if np.isnan(noise := float(self._noise[column]) * voltage.unit):
                continue
            rows = by_column[column]
            rows = rows[_after_dead_time(times[rows], dead_time)]
            twins = claimed_by(times[rows], sorted_times)
            rows, claimed = np.delete(rows, twins), claimed + len(twins)
            holes = np.concatenate([np.empty((0, 2)), *self._missing.get(column, ())])
            snippets = None
            if self._store is not None and whole[rows].any():
                snippets = Snippets(
                    self._store, np.where(whole[rows], rows, -1), self._width, voltage.rate, 1.0
                )
            train = SpikeTrain(
                voltage.signal.channels[column].id,
                0,
                "unsorted",
                times[rows],
                1 / voltage.rate,
                snippets=snippets,
                properties={
                    THRESHOLD: settings.threshold * noise,
                    "noise_rms_in_volts": noise,
                    "detection": text,
                },
                observed=intervals.without(observed, intervals.union(holes, 0.5 / voltage.rate)),
            )
            trains.append(train)
        if claimed:
            voltage.notes.append(
                f"Of the threshold crossings of `{voltage.signal.name}`, those that coincide with a sorted "
                f"spike on their channel are stored only as that: {counted(claimed, 'spike')}."
            )
        return replace(source, spikes=(*source.spikes, *trains))


def _after_dead_time(times: Floats, dead_time: float) -> Bools:
    """Which come no sooner than that after the last one that is kept."""
    kept, last = np.ones(len(times), bool), -np.inf
    for index in (np.flatnonzero(np.diff(times) < dead_time) + 1).tolist():
        if kept[index - 1]:
            last = times[index - 1]
        kept[index] = times[index] - last >= dead_time
    return kept


def claimed_by(crossings: Floats, spikes: Floats) -> Ints:
    """The crossings that are the same events as some `spikes`."""
    if not len(crossings):
        return np.empty(0, int)
    nearest = np.searchsorted((crossings[:-1] + crossings[1:]) / 2, spikes)
    return np.unique(nearest[np.abs(crossings[nearest] - spikes) <= _SAME_SPIKE])
