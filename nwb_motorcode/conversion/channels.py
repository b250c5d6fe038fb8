"""Finds a source's channels by label or id, and reads them in SI units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import AT_ELECTRODES, Channel, Samples, Segment, Signal, Source
from nwb_motorcode.readers.base.samples import ColumnSubset

_BLOCK_ROWS = 1 << 16


@dataclass(frozen=True, eq=False)
class Scaled:
    """Samples as ``sample * scale + offset``, in floats wide enough to tell all of their values apart."""

    raw: Samples
    channels: Sequence[Channel]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.raw.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.promote_types(self.raw.dtype, np.float32)

    def __getitem__(self, rows: slice, /) -> Floats:
        return np.asarray(self._exact(rows), self.dtype)

    def _exact(self, rows: slice) -> Floats:
        scales = np.array([channel.scale for channel in self.channels], float)
        offsets = np.array([channel.offset for channel in self.channels], float)
        return np.asarray(self.raw[rows] * scales + offsets)


@dataclass(frozen=True, eq=False)
class Weighted(Scaled):
    """Sums of the scaled channels, with a row of weights for each."""

    weights: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.raw.shape[0], len(self.weights)

    def __getitem__(self, rows: slice, /) -> Floats:
        # A matrix product would round a row differently in blocks of different sizes.
        return np.asarray(np.einsum("sc,oc->so", self._exact(rows), self.weights), self.dtype)


@dataclass(frozen=True, eq=False)
class SignalColumn:
    """One channel of a signal."""

    signal: Signal
    index: int

    @property
    def channel(self) -> Channel:
        return self.signal.channels[self.index]

    def blocks(self, segment: Segment) -> Iterator[tuple[Floats, Floats]]:
        """Times and values, a bounded block at a time."""
        samples = Scaled(ColumnSubset(segment.samples, (self.index,)), (self.channel,))
        for first in range(0, len(segment), _BLOCK_ROWS):
            rows = slice(first, min(first + _BLOCK_ROWS, len(segment)))
            yield times_of(segment, rows), samples[rows][:, 0]


def times_of(segment: Segment, rows: slice) -> Floats:
    """The times of some rows, without making all the others."""
    if segment.timestamps is not None:
        return segment.timestamps[rows]
    return segment.start + np.arange(*rows.indices(len(segment))) / segment.rate


def columns_called(source: Source, name: int | str, signal: str | None = None) -> list[SignalColumn]:
    """The channels with that id, or that label in any letter case."""
    found = [
        SignalColumn(entry, index)
        for entry in source.signals
        for index, channel in enumerate(entry.channels)
        if signal in (None, entry.name)
        and (channel.id == name if isinstance(name, int) else channel.label.casefold() == name.casefold())
    ]
    # Only a recorder's inputs have ids of their own; other columns are merely numbered.
    inputs = [column for column in found if column.signal.kind in ("analog", "emg", *AT_ELECTRODES)]
    exact = [column for column in found if column.channel.label == name]
    return (inputs if isinstance(name, int) else exact) or found


def find_column(source: Source, name: int | str, signal: str | None, key: str) -> SignalColumn:
    """The one channel that the recipe's `key` names."""
    names = [entry.name for entry in source.signals]
    if signal is not None and signal not in names:
        raise SettingError(f"`{key}`: `{source.name}` has no signal `{signal}`. {suggestion(signal, names)}")
    found = columns_called(source, name, signal)
    if not found:
        inputs_first = sorted(source.signals, key=lambda entry: entry.kind in AT_ELECTRODES)
        labels = [channel.label for entry in inputs_first for channel in entry.channels]
        raise SettingError(
            f"`{key}`: `{source.name}` has no channel `{name}`. {suggestion(str(name), labels)}"
        )
    if len(found) > 1:
        homes = sorted({column.signal.name for column in found})
        fix = f"Add `signal:` with one of {', '.join(homes[:20])}" if len(homes) > 1 else "Give its id"
        raise SettingError(f"`{key}`: `{source.name}` has {len(found)} channels `{name}`. {fix}.")
    if found[0].channel.scale is None:
        raise SettingError(
            f"`{key}`: the files do not give the scale of `{name}`. Set `sources.{source.name}.scale`."
        )
    return found[0]


def columns_labelled(signal: Signal, labels: Sequence[str], key: str) -> list[int]:
    """The column of each of the labels that the recipe's `key` lists."""
    known = [channel.label for channel in signal.channels]
    for label in labels:
        if label not in known:
            raise SettingError(f"`{key}`: `{signal.name}` has no `{label}`. {suggestion(label, known)}")
    return [known.index(label) for label in labels]


def some_columns(signal: Signal, columns: Sequence[int]) -> Signal:
    return replace(
        signal,
        channels=tuple(signal.channels[index] for index in columns),
        segments=tuple(
            replace(part, samples=ColumnSubset(part.samples, tuple(columns))) for part in signal.segments
        ),
    )


def in_memory(signal: Signal, segments: Sequence[Segment] | None = None) -> Sampled:
    """A signal, or some of its segments, in its unit."""
    segments = signal.segments if segments is None else segments
    return Sampled(
        np.concatenate([segment.times() for segment in segments]),
        np.concatenate([Scaled(segment.samples, signal.channels)[:] for segment in segments]),
        tuple(channel.label for channel in signal.channels),
        signal.unit,
    )
