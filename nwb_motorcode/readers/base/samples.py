"""Ready-made `Samples`: parts and combinations of other samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.base.model import Samples, Segment

_COMPARED_ROWS = 1000
_FLOAT = np.dtype(float)


@dataclass(frozen=True, eq=False)
class _View:
    """Other samples, seen in another way."""

    whole: Samples

    @property
    def shape(self) -> tuple[int, ...]:
        return self.whole.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.whole.dtype


@dataclass(frozen=True)
class ColumnSubset(_View):
    """Some columns of other samples."""

    columns: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return self.whole.shape[0], len(self.columns)

    def __getitem__(self, rows: slice, /) -> Array:
        first, count = self.columns[0], len(self.columns)
        if self.columns == tuple(range(first, first + count)):
            return self.whole[rows][:, first : first + count]
        return self.whole[rows].take(self.columns, axis=1)


@dataclass(frozen=True, eq=False)
class Joined:
    """Samples with the same columns, end to end."""

    parts: Sequence[Samples]

    @cached_property
    def _edges(self) -> Ints:
        return np.cumsum([0, *(part.shape[0] for part in self.parts)])

    @property
    def shape(self) -> tuple[int, ...]:
        return int(self._edges[-1]), *self.parts[0].shape[1:]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.parts[0].dtype

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        if stop <= start:
            return np.empty((0, *self.shape[1:]), self.dtype)
        edges = self._edges
        touched = range(int(np.searchsorted(edges, start, "right")) - 1, int(np.searchsorted(edges, stop)))
        blocks = [self.parts[i][max(start - int(edges[i]), 0) : stop - int(edges[i])] for i in touched]
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


@dataclass(frozen=True, eq=False)
class RowRange(_View):
    """A range of the rows of other samples."""

    rows: range

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.rows), *self.whole.shape[1:]

    def __getitem__(self, rows: slice, /) -> Array:
        wanted = self.rows[rows]
        return self.whole[wanted.start : max(wanted.stop, wanted.start)]


@dataclass(frozen=True, eq=False)
class Field(_View):
    """One field of samples that are records."""

    name: str

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.whole.dtype[self.name]

    def __getitem__(self, rows: slice, /) -> Array:
        return self.whole[rows][self.name]


@dataclass(frozen=True, eq=False)
class Reordered(_View):
    """Other samples, with each of some ascending `rows` taken from its row in `origins`, which is near."""

    rows: Ints
    origins: Ints

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        moved = slice(*np.searchsorted(self.rows, [start, stop]))
        if not len(self.rows[moved]):
            return self.whole[rows]
        order = np.arange(start, stop)
        order[self.rows[moved] - start] = self.origins[moved]
        return np.asarray(self.whole[int(order.min()) : int(order.max()) + 1][order - order.min()])


@dataclass(frozen=True, eq=False)
class SideBySide:
    """The columns of several samples of equal length."""

    parts: Sequence[Samples]

    @property
    def shape(self) -> tuple[int, int]:
        return self.parts[0].shape[0], sum(part.shape[1] for part in self.parts)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(*(part.dtype for part in self.parts))

    def __getitem__(self, rows: slice, /) -> Array:
        return np.hstack([part[rows] for part in self.parts])


@dataclass(frozen=True, eq=False)
class Times:
    """Timestamps, or other values of one dimension, that are computed from samples a block at a time."""

    raw: Samples
    seconds: Callable[[Array], Array]
    dtype: np.dtype[Any] = _FLOAT

    @property
    def shape(self) -> tuple[int]:
        return (self.raw.shape[0],)

    def __getitem__(self, rows: slice, /) -> Floats:
        return self.seconds(self.raw[rows])


def fingerprints(segments: Sequence[Segment]) -> set[bytes]:
    """Each channel's counts at the start, the middle and the end of the longest segment."""
    segment = max(segments, key=len)
    starts = 0, len(segment) // 2, max(len(segment) - _COMPARED_ROWS, 0)
    rows = np.concatenate([segment.samples[start : start + _COMPARED_ROWS] for start in starts])
    return {column.astype(float).tobytes() for column in rows.T}
