"""A sort laid against its recording, and the check that the two share a clock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nwb_motorcode.conversion.sorting import coincidence
from nwb_motorcode.core.errors import SyncError
from nwb_motorcode.core.shifts import Shift, find_shift
from nwb_motorcode.core.typing import Array, Bools, Floats, Ints
from nwb_motorcode.readers.base.model import Source, SpikeTrain

_ENOUGH = 20
_SLACK = 1.0
"""Seconds by which the files of one recording may begin and end apart."""


def file_names(source: Source) -> str:
    if source.sorter and source.files:  # Every such folder has the same files.
        return source.files[0].parent.resolve().name
    return " + ".join(path.name for path in source.files[:3]) or f"`{source.name}`"


@dataclass(frozen=True, eq=False)
class ChannelSpikes:
    """The trains of one channel, together."""

    trains: Sequence[SpikeTrain]

    @property
    def unordered(self) -> Floats:
        """A new array each time, which is cheaper than keeping every spike of the session once more."""
        return np.concatenate([np.empty(0), *(train.times for train in self.trains)])

    @cached_property
    def order(self) -> Ints:
        times = self.unordered
        return np.argsort(times, kind="stable").astype(coincidence.place_type(times))

    @cached_property
    def times(self) -> Floats:
        return self.unordered[self.order]

    def split(self, values: Array) -> list[Array]:
        """Values in the order of `unordered`, by train."""
        return np.split(values, np.cumsum([len(train.times) for train in self.trains])[:-1])


def pools(placed: Iterable[tuple[int | None, SpikeTrain]]) -> dict[int | None, ChannelSpikes]:
    trains: dict[int | None, list[SpikeTrain]] = {}
    for channel, train in placed:
        trains.setdefault(channel, []).append(train)
    return {channel: ChannelSpikes(own) for channel, own in trains.items()}


class SortMatch:
    """A sort laid against a recording, spike by spike."""

    def __init__(self, sort: Source, recording: Source) -> None:
        self.sort, self.recording = sort, recording
        self.recorded = pools((t.channel, t) for t in recording.spikes if t.channel is not None)
        self.lag = 0.0
        """From a recorded spike to its twin, for a sorter that detects spikes afresh."""
        if sort.sorter and recording.spikes:
            recorded = ChannelSpikes(recording.spikes).unordered
            recorded.sort()
            self.lag = coincidence.usual_lag(ChannelSpikes(sort.spikes).unordered, recorded)
            del recorded
        numbered = pools((t.channel, t) for t in sort.spikes if t.channel is not None)
        groups = [*numbered.items(), *((None, ChannelSpikes([t])) for t in sort.spikes if t.channel is None)]
        found = coincidence.find_channels(
            ((number, pool.unordered - self.lag) for number, pool in groups),
            {channel: pool.times for channel, pool in self.recorded.items() if channel is not None},
        )
        if sort.sorter:  # Its small units never crossed the recorder's threshold.
            found = [old if new is None else new for (old, _), new in zip(groups, found, strict=True)]
        self.renumbered = {old: new for (old, _), new in zip(groups, found, strict=True) if old is not None}
        self.channels = pools(
            (new, t) for (_, pool), new in zip(groups, found, strict=True) for t in pool.trains
        )
        self.twins = {
            channel: coincidence.pair(pool.unordered - self.lag, self.originals(channel).times)
            for channel, pool in self.channels.items()
        }
        """For each sorted spike, its place in the recorded channel's `times`, or -1."""
        self.total = sum(map(len, self.twins.values()))
        self.paired = sum(int((twins >= 0).sum()) for twins in self.twins.values())
        self.tick = max(*(train.resolution or 0.0 for train in (*sort.spikes, *recording.spikes)), 1e-5)

    def originals(self, channel: int | None) -> ChannelSpikes:
        return self.recorded.get(channel) or ChannelSpikes([])

    def exact(self, channel: int | None) -> Bools:
        """Which of a channel's sorted spikes are at their twins' times, but for rounding."""
        twins, times = self.twins[channel], self.channels[channel].unordered
        exact = twins >= 0
        exact[exact] = np.abs(self.originals(channel).times[twins[exact]] - times[exact]) <= self.tick
        return exact

    @property
    def _testable(self) -> list[int | None]:
        return [channel for channel in self.channels if channel in self.recorded]

    @cached_property
    def chance(self) -> float:
        """The share of unrelated spikes that would find a twin."""
        probabilities = [coincidence.chance(self.recorded[channel].times) for channel in self._testable]
        sizes = [len(self.twins[channel]) for channel in self._testable]
        return float(np.dot(probabilities, sizes)) / max(sum(sizes), 1)

    @cached_property
    def offset(self) -> Shift | None:
        """A shift that explains the spikes with no twin, as a pause or a restart would."""
        left = []
        for channel, twins in self.twins.items():
            recorded = np.delete(self.originals(channel).times, twins[twins >= 0])
            if len(recorded):
                left.append((self.channels[channel].unordered[twins < 0], recorded))
        found = find_shift(left, self.tick)
        # Units reach their troughs at different lags.
        return None if found and self.sort.sorter and abs(found.seconds) < coincidence.LONGEST_LAG else found

    @cached_property
    def related(self) -> bool:
        """Whether the spikes meet beyond chance. If they were detected afresh, one channel's will do."""
        tested = [(self.twins[channel], self.recorded[channel].times) for channel in self._testable]
        if coincidence.beyond_chance(self.paired, sum(len(twins) for twins, _ in tested), self.chance):
            return True
        return self.sort.sorter is not None and any(
            len(twins) >= _ENOUGH
            and coincidence.beyond_chance((twins >= 0).sum(), len(twins), coincidence.chance(times))
            for twins, times in tested
        )

    def check_clock(self) -> None:
        if fault := self._clock_fault():
            fix = "If that paused or restarted, save the sort in the recorder's own format."
            if self.sort.sorter:
                fix = "If so, name the continuous file that was sorted among the recording's files."
            raise SyncError(
                f"{file_names(self.sort)} and {file_names(self.recording)} do not share a clock: {fault}.\n"
                f"Check that the sort was made from this recording. {fix}"
            )

    def _clock_fault(self) -> str | None:
        if self.offset:
            which = "the sort's spikes are" if self.paired < 0.2 * self.total else "part of the sort is"
            return (
                f"{which} {abs(self.offset.seconds):.4f} s {'early' if self.offset.seconds > 0 else 'late'}"
            )
        if self.recorded:
            testable = self._testable
            if not self.related:
                return f"only {self.paired} of the sort's {self.total} spikes meet one of the recording's"
            paired = np.concatenate([self.twins[channel] >= 0 for channel in testable])
            trains = [train for channel in testable for train in self.channels[channel].trains]
            if (
                not paired.all()
                and (lapse := coincidence.first_lapse(ChannelSpikes(trains).unordered, paired, self.chance))
                is not None
            ):
                return f"their spikes coincide at other times, but not from about {lapse:.1f} s"
        spans = self.recording.observed
        for train in self.sort.spikes if len(spans) else ():
            span = (np.searchsorted(spans[:, 0] - _SLACK, train.times, "right") - 1).clip(min=0)
            outside = (train.times < spans[span, 0] - _SLACK) | (train.times > spans[span, 1] + _SLACK)
            if outside.any():
                return f"the sort has a spike at {train.times[outside][0]:.3f} s, when nothing was recorded"
        return None
