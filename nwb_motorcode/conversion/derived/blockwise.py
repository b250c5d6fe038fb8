"""A filtered signal that is computed when it is read, and never across a gap or invalid times."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nwb_motorcode.conversion.channels import Scaled, times_of
from nwb_motorcode.core.sampled import GAP_PERIODS, Sampled
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.descriptions import Derivation
from nwb_motorcode.readers.base.model import Channel, Segment, Signal
from nwb_motorcode.readers.base.samples import Joined, RowRange

CYCLES_PER_ORDER = 2.5
"""After this many cycles of its cutoff per order, a filter's memory is below float32's precision."""
BOTH_WAYS = "Butterworth filters of order {}, run forward and backward within each unbroken stretch."


@dataclass(frozen=True, eq=False)
class _Computed:
    """A function of adjoining segments, computed for the rows that are read and a margin around them."""

    signal: Signal
    segments: Sequence[Segment]
    compute: Callable[[Sampled], Sampled]
    margin: float
    """Seconds."""
    width: int
    invalid: Floats

    @cached_property
    def edges(self) -> Ints:
        return np.cumsum([0, *map(len, self.segments)])

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.edges[-1]), self.width

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32)

    def __getitem__(self, rows: slice, /) -> Floats:
        start, stop, _ = rows.indices(self.shape[0])
        margin = int(self.margin * self.segments[0].rate) + 32
        first, last = max(start - margin, 0), min(stop + margin, self.shape[0])
        time = [
            times_of(segment, slice(max(first - edge, 0), max(last - edge, 0)))
            for segment, edge in zip(self.segments, self.edges, strict=False)
        ]
        values = Scaled(Joined([segment.samples for segment in self.segments]), self.signal.channels)
        block = Sampled(np.concatenate(time), values[first:last], (), self.signal.unit)
        return (
            self.compute(block.without(self.invalid)).values[start - first : stop - first].astype(np.float32)
        )


def adjoining(segments: Sequence[Segment], apart: bool) -> Iterator[list[Segment]]:
    """The groups of segments that have no pause between them."""
    group = [segments[0]]
    for segment in segments[1:]:
        if apart or (segment.start - group[-1].stop) * segment.rate > GAP_PERIODS - 1:
            yield group
            group = []
        group.append(segment)
    yield group


@dataclass(frozen=True)
class Product:
    """One signal to derive."""

    suffix: str
    compute: Callable[[Sampled], Sampled]
    margin: float
    unit: str
    derivation: Derivation

    def of(self, signal: Signal, apart: bool, invalid: Floats) -> Signal:
        labels = ["speed"] if self.suffix == "speed" else [channel.label for channel in signal.channels]
        segments = []
        for group in adjoining(signal.segments, apart):
            whole = _Computed(signal, group, self.compute, self.margin, len(labels), invalid)
            for segment, edge in zip(group, whole.edges.tolist(), strict=False):
                segments.append(replace(segment, samples=RowRange(whole, range(edge, edge + len(segment)))))
        # Settings that do not suit the signal fail now, not while writing.
        max(segments, key=len).samples[:1]
        return Signal(
            f"{signal.name}_{self.suffix}",
            "emg" if signal.kind == "emg" else "behavior",
            tuple(Channel(number, label) for number, label in enumerate(labels, 1)),
            tuple(segments),
            self.unit,
            f"The {self.suffix.replace('rms', 'root mean square')} of {signal.name}.",
            derivation=self.derivation,
        )
