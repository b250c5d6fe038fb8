"""Continuous channels: an index of their blocks, and the signals that they form."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.phrases import unused_name
from nwb_motorcode.core.typing import Ints
from nwb_motorcode.readers.base.model import Channel, Samples, Segment, Signal, SignalKind
from nwb_motorcode.readers.base.samples import RowRange
from nwb_motorcode.readers.plexon.fragments import SampleTiming, find_timing, in_order, whole_period
from nwb_motorcode.readers.plexon.reading import PlexonFile
from nwb_motorcode.readers.plexon.scattered import BlockColumns, Page, groups

_AT_ELECTRODES: dict[str, tuple[SignalKind, str]] = {
    "WB": ("neural", "Wideband voltage"),
    "SPKC": ("neural", "Spike-band voltage"),
    "FP": ("lfp", "Field potentials"),
}
_NUMBERED = re.compile(r"(.*?)[ _-]*([0-9]{0,5})")


class ContinuousHeader(NamedTuple):
    """What a header says of a continuous channel."""

    channel: Channel
    """With the vendor's number among all continuous channels as its id."""
    rate: float
    source: int = 0
    """Which of OmniPlex's devices it came from; 0 if unknown."""
    electrode: int = 0
    """The number that it has if it is at an electrode; 0 to take that from its name."""

    @property
    def prefix(self) -> str:
        return _name_parts(self.channel.label)[0]


def _name_parts(label: str) -> tuple[str, int]:
    match = _NUMBERED.fullmatch(label)
    assert match is not None
    return match[1], int(match[2] or 0)


class BlockIndex:
    """Collects the continuous blocks of a file, in six bytes each. Channels have 16-bit keys."""

    def __init__(self, clock: float, rates: Mapping[int, float]) -> None:
        self.clock, self.pages = clock, list[Page]()
        self.totals = np.zeros(2**16, np.int64)
        self._periods = np.zeros(2**16, np.int64)
        for key, rate in rates.items():
            self._periods[key] = whole_period(clock, rate)
        self._anchors: list[tuple[Ints, Ints, Ints]] = []

    def add(self, keys: Ints, ticks: Ints, offsets: Ints, lengths: Ints) -> None:
        """Add the next few megabytes' blocks, in file order."""
        if not lengths.all():
            keys, ticks, offsets, lengths = (
                column[lengths > 0] for column in (keys, ticks, offsets, lengths)
            )
        if not len(keys):
            return
        order, channels, edges = groups(keys)
        base = int(offsets[0])
        keys, ticks, lengths = keys[order], ticks[order], lengths[order].astype(np.int64)
        starts = ((offsets[order] - base) >> 1).astype(np.uint32)
        narrow = lengths.astype(np.min_scalar_type(lengths.max()))
        self.pages.append(Page(base, starts, narrow, channels, edges, self.totals[channels]))

        firsts = np.cumsum(lengths) - lengths
        firsts += np.repeat(self.totals[channels] - firsts[edges[:-1]], np.diff(edges))
        self.totals[channels] += np.add.reduceat(lengths, edges[:-1])
        # The tick of a block that lies exactly between its neighbours tells nothing, and is not kept.
        exact = (np.diff(ticks) == (lengths * self._periods[keys])[:-1]) & (keys[1:] == keys[:-1])
        exact &= self._periods[keys[1:]] > 0
        kept = np.flatnonzero(~(np.append(False, exact) & np.append(exact, False)))
        self._anchors.append((keys[kept], ticks[kept], firsts[kept]))

    def first_byte(self, key: int) -> int:
        page = next(page for page in self.pages if key in page.channels)
        return page.offset + 2 * int(page.starts[page.edges[np.searchsorted(page.channels, key)]])

    def anchors(self) -> Iterator[tuple[int, Ints, Ints]]:
        """Each channel's key, with the ticks and first samples of the blocks that fix its timing."""
        if self._anchors:
            keys, ticks, firsts = map(np.concatenate, zip(*self._anchors, strict=True))
            order, channels, edges = groups(keys)
            for key, blocks in zip(channels.tolist(), np.split(order, edges[1:-1]), strict=True):
                yield key, ticks[blocks], firsts[blocks]

    def signals(
        self, reading: PlexonFile, declared: Mapping[int, ContinuousHeader], *, rounded: bool
    ) -> list[Signal]:
        timings = {}
        for key, ticks, firsts in self.anchors():
            byte = self.first_byte(key)
            if key not in declared:
                cause = (
                    f"the samples there are of continuous channel {key + 1}, for which no header has a rate"
                )
                reading.damaged(byte, cause, f"its {self.totals[key]} samples")
                continue
            header, total = declared[key], int(self.totals[key])
            timing = find_timing(ticks, firsts, total, self.clock, header.rate, rounded=rounded)
            timings[key] = in_order(reading, timing, self.clock, header.channel.label, byte)

        def columns(keys: Sequence[int]) -> Samples:
            return BlockColumns.of(reading.path, self.pages, np.array(keys))

        return form_signals(reading, declared, timings, self.clock, columns)


def form_signals(
    reading: PlexonFile,
    declared: Mapping[int, ContinuousHeader],
    timings: Mapping[int, SampleTiming],
    clock: float,
    columns: Callable[[Sequence[int]], Samples],
) -> list[Signal]:
    """One signal of the channels that share a name's prefix, a source and their timing.

    `declared` has channels without data too. `columns` gives the samples of some ascending keys.
    """
    # OmniPlex 1.4 goes on from FP08 to FP09 for its auxiliary inputs: only their source tells them apart.
    first_source = {header.prefix: header.source for header in reversed(list(declared.values()))}
    families: dict[tuple[str, int], dict[SampleTiming, list[int]]] = defaultdict(lambda: defaultdict(list))
    for key, timing in sorted(timings.items()):
        header = declared[key]
        is_second = header.prefix.upper() in _AT_ELECTRODES and header.source != first_source[header.prefix]
        families[header.prefix, header.source if is_second else -1][timing].append(key)

    signals: dict[str, Signal] = {}
    for (prefix, source), family in families.items():
        stem = f"{prefix}_auxiliary" if source >= 0 else prefix or "analog"
        one_rate = len({round(timing.rate) for timing in family}) == 1
        names = []
        for timing, keys in family.items():
            name = unused_name(stem if one_rate else f"{stem}_{round(timing.rate)}Hz", signals)
            whole, headers = columns(keys), [declared[key] for key in keys]
            segments = tuple(
                Segment(RowRange(whole, range(first, stop)), tick / clock, timing.rate)
                for tick, first, stop in timing.fragments
            )
            signals[name] = _signal(reading, name, stem, headers, segments)
            names.append(name)
        if len(names) > 1:
            reading.notes.append(
                f"The {stem} channels of {reading.path.name} differ in rate or timing, "
                f"so they form the signals {', '.join(names)}."
            )
        if source >= 0:
            reading.notes.append(
                f"{reading.path.name} has {prefix} channels from a second device. They are taken as analog "
                f"inputs, not as electrodes, and named {stem}."
            )
    return list(signals.values())


def _signal(
    reading: PlexonFile,
    name: str,
    stem: str,
    headers: Sequence[ContinuousHeader],
    segments: tuple[Segment, ...],
) -> Signal:
    kind, description = _AT_ELECTRODES.get(stem.upper(), ("analog", "Continuous inputs"))
    ids = [header.electrode or _name_parts(header.channel.label)[1] for header in headers]
    if kind != "analog" and (0 in ids or len(set(ids)) < len(ids)):
        reading.notes.append(
            f"The channels of {name} in {reading.path.name} do not each name one electrode, "
            "so they are taken as analog inputs."
        )
        kind = "analog"
    if kind == "analog":
        ids = [header.channel.id for header in headers]
    channels: dict[str, Channel] = {}
    for number, header in zip(ids, headers, strict=True):
        label = unused_name(header.channel.label or f"channel{header.channel.id}", channels)
        scale = reading.scale(header.channel.scale or 0.0, label)
        channels[label] = replace(header.channel, id=number, label=label, scale=scale)
    if segments[0].rate != headers[0].rate:
        reading.notes.append(
            f"{reading.path.name} states {headers[0].rate:g} Hz for {name}. "
            f"Its timestamps give {segments[0].rate:.4f} Hz, which is used."
        )
    return Signal(name, kind, tuple(channels.values()), segments, description=description)
