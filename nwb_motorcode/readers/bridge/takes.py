"""Joins the takes of one recorder, each from pressing Record to stopping it, into a source."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import MissingDataError, SettingError
from nwb_motorcode.core.intervals import union, widened
from nwb_motorcode.core.phrases import plain_name
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.merging import merged_events, merged_trains
from nwb_motorcode.readers.base.model import Device, Events, Segment, Source, SpikeTrain
from nwb_motorcode.readers.base.samples import Joined, fingerprints
from nwb_motorcode.readers.base.successive import HEADER_DRIFT, SAME_DAY
from nwb_motorcode.readers.bridge.options import StreamOptions
from nwb_motorcode.readers.bridge.streams import LibraryStream, signals_of

_SAME_ZERO = 3.0
"""Seconds by which two takes' dates, which are cut to seconds, may disagree with one running clock."""


@dataclass(eq=False)
class Take:
    """Times are on the recorder's clock as it then ran."""

    name: str
    files: list[Path]
    streams: list[LibraryStream] = field(default_factory=list)
    events: list[Events] = field(default_factory=list)
    """Those of one name and description are joined with the other takes'."""
    spikes: list[tuple[str, SpikeTrain]] = field(default_factory=list)
    """Each with the name of its contact, or none."""
    zero: datetime | None = None
    """When that clock read zero."""
    restarts: bool = False
    """Whether the files say that the clock was started afresh."""

    @cached_property
    def span(self) -> tuple[float, float] | None:
        """Of its samples, or else of its spikes and events. Ask for it when the take is complete."""
        times = [t for one in self.streams for part in one.segments for t in (part.start, part.stop)]
        stamped = [one.times for one in self.events] + [train.times for _, train in self.spikes]
        times = times or [edge for own in stamped if len(own) for edge in (own.min(), own.max())]
        return (min(times), max(times)) if times else None

    def date_first_sample(self, date: datetime | None) -> None:
        """Recorders date the start of a file, though their clock has run since acquisition began."""
        self.zero = date - timedelta(seconds=self.span[0]) if date and self.span else None

    def add_spikes(self, label: str, contact: str, times: Floats, codes: Ints, rate: float) -> None:
        """An electrode's spikes, with their online sort codes. Code 0 is unsorted."""
        for code in np.unique(codes).tolist():
            own = np.sort(times[codes == code])
            train = SpikeTrain(None, code, "sorted" if code else "unsorted", own, 1 / rate, f"{label}#{code}")
            self.spikes.append((contact, train))


def chosen_block(blocks: Iterable[int], block: int | None, notes: list[str]) -> list[int]:
    """All of a folder's experiments, or the one that the option `block` names."""
    numbers = sorted(set(blocks))
    if block is None:
        return numbers
    if block >= len(numbers):
        raise SettingError(f"There are {len(numbers)} experiment(s). Choose one with `block`, from 0.")
    if len(numbers) > 1:
        notes.append(f"Of {len(numbers)} experiments, only the one that `block` names is read.")
    return [numbers[block]]


def source_of(
    takes: Sequence[Take], format: str, device: Device, options: StreamOptions, notes: list[str]
) -> Source:
    """`takes` are in the order of recording."""
    files = tuple(dict.fromkeys(path for take in takes for path in take.files))
    name = Path(os.path.commonpath([path.resolve() for path in files])).stem
    if not (takes := [take for take in takes if take.span]):
        raise MissingDataError(
            f"{name} holds no samples, spikes or events. Check that it was copied in full."
        )
    placed = list(zip(takes, _shifts(takes, notes), strict=True))
    streams = _streams(placed)
    signals = signals_of(streams, options, notes)
    ids = {channel.contact: channel.id for one in signals for channel in one.channels if channel.contact}
    spikes = _spikes(placed, ids)
    if spikes:
        notes.append("The recorder's spike times are converted, but their waveforms are left out.")
    spans = [(part.start, part.stop) for stream in streams for part in stream.segments]
    spans = spans or [(take.span[0] + shift, take.span[1] + shift) for take, shift in placed if take.span]
    if gaps := [one.name for one in signals if len(one.segments) > 1]:
        notes.append(f"There are pauses or gaps in {', '.join(gaps)}. Each starts a new series.")
    return Source(
        name,
        format,
        files,
        device,
        started=takes[0].zero,
        observed=widened(union(spans), (train.times for train in spikes)),
        signals=tuple(signals),
        spikes=spikes,
        events=_events(placed),
        notes=tuple(dict.fromkeys(notes)),
    )


def _shifts(takes: Sequence[Take], notes: list[str]) -> list[float]:
    """What puts each take on the first one's clock."""
    shifts = [0.0]
    for number, (before, take) in enumerate(pairwise(takes), 1):
        assert before.span and take.span
        start, end = take.span[0], before.span[1]
        apart = (take.zero - before.zero).total_seconds() if take.zero and before.zero else None
        one_zero = (
            apart is not None and abs(apart) < _SAME_ZERO + HEADER_DRIFT * abs(start) and not take.restarts
        )
        # Slow streams begin and end up to a sample or two from the fast ones.
        slack = 2 / min((part.rate for one in take.streams for part in one.segments), default=np.inf)
        runs_on = start >= end - slack
        twin = next((other for other in takes[:number] if _same_samples(other, take)), None)
        if twin or (one_zero and not runs_on and start > 0):
            raise SettingError(
                f"{(twin or before).name} and {take.name} hold the same stretch of one recording, which "
                "would be stored twice. Name only one of them."
            )
        if apart is not None and abs(apart) > SAME_DAY:
            raise SettingError(
                f"{before.name} and {take.name} are dated over a day apart. Convert each session on its own."
            )
        if runs_on and not take.restarts and (one_zero or apart is None):
            shifts.append(shifts[-1])
            continue
        dated = apart is not None and apart + start >= end
        shifts.append(shifts[-1] + (apart if dated and apart is not None else end - start))
        how = (
            "by its date, which can be off by a second or two" if dated else "with no break, as none is known"
        )
        notes.append(
            f"The clock restarts in {take.name}. It is placed from {start + shifts[-1]:.6f} s on, {how}."
        )
    return shifts


def _same_samples(one: Take, other: Take) -> bool:
    if one.span != other.span or not (one.streams and other.streams):
        return False
    first, second = one.streams[0].segments, other.streams[0].segments
    return bool(first and second) and fingerprints(first) == fingerprints(second)


def _streams(placed: Sequence[tuple[Take, float]]) -> list[LibraryStream]:
    """A stream whose channels, gains or rate change between takes becomes a new one."""
    joined: dict[object, tuple[LibraryStream, list[Segment]]] = {}
    for take, shift in placed:
        for stream in (stream for stream in take.streams if stream.segments):
            key = stream.name, repr(stream.leads), round(stream.segments[0].rate)
            segments = joined.setdefault(key, (stream, []))[1]
            for part in (replace(part, start=part.start + shift) for part in stream.segments):
                last = segments[-1] if segments else None
                if last and last.rate == part.rate and abs(part.start - last.stop) * part.rate < 0.01:
                    earlier = last.samples.parts if isinstance(last.samples, Joined) else [last.samples]
                    segments[-1] = replace(last, samples=Joined([*earlier, part.samples]))
                else:
                    segments.append(part)
    return [replace(stream, segments=segments) for stream, segments in joined.values()]


def _spikes(placed: Sequence[tuple[Take, float]], ids: dict[str, int]) -> tuple[SpikeTrain, ...]:
    parts: dict[tuple[str, str], list[SpikeTrain]] = {}
    for take, shift in placed:
        for contact, train in take.spikes:
            moved = replace(train, channel=ids.get(contact), times=train.times + shift)
            parts.setdefault((contact, train.label), []).append(moved)
    return tuple(merged_trains(list(parts.values())))


def _events(placed: Sequence[tuple[Take, float]]) -> tuple[Events, ...]:
    parts: dict[tuple[str, ...], list[Events]] = {}
    for take, shift in placed:
        for stream in (stream for stream in take.events if len(stream.times)):
            key = stream.name, stream.description, *stream.columns
            parts.setdefault(key, []).append(replace(stream, times=stream.times + shift))
    events: list[Events] = []
    for own in parts.values():
        events.append(replace(merged_events(own), name=plain_name(own[0].name, (one.name for one in events))))
    return tuple(events)
