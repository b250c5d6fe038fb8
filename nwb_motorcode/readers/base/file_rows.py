"""`Samples` that stay in a file until their rows are asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.lib.stride_tricks import sliding_window_view

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.core.typing import Array, Ints

_READ_BYTES = 2**22


def read_records(path: Path, offset: int, dtype: np.dtype[Any], count: int) -> Array:
    """Exactly `count` records from a byte offset. A plain read: mapped pages would count as memory."""
    raw = np.empty(count * dtype.itemsize, np.uint8)
    with path.open("rb") as file:
        file.seek(offset)
        size = file.readinto(raw.data)
    if size < raw.size:
        raise DamagedFileError(
            f"{path.name} ends early, at byte {offset + size}. Copy it again from its original."
        )
    return np.ndarray((count,), dtype, raw)


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and type that an .npy file states. It is left at its first value."""
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


@dataclass(frozen=True)
class FileRows:
    """Rows at a fixed pitch in a file, each perhaps inside a larger record."""

    path: Path
    offset: int
    """Of the first record."""
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    record_bytes: int | None = None
    """Default: a record is just the row."""
    lead_bytes: int = 0
    """What precedes the row in its record."""

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        pitch = self.record_bytes or self.shape[1] * self.dtype.itemsize
        row = (self.dtype, (self.shape[1],))
        record = np.dtype(
            {"names": ["row"], "formats": [row], "offsets": [self.lead_bytes], "itemsize": pitch}
        )
        return read_records(self.path, self.offset + start * pitch, record, max(stop - start, 0))["row"]


@dataclass(frozen=True, eq=False)
class ScatteredRows:
    """A row at each of some byte offsets, in any order. Rows that lie near each other are read together."""

    path: Path
    offsets: Ints
    width: int
    dtype: np.dtype[Any]
    end: int | None = None
    """The file's size, if some rows are shorter than `width`. They end in what follows them, or in zeros."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.offsets), self.width

    def __getitem__(self, rows: slice, /) -> Array:
        offsets, size = self.offsets[rows].astype(np.int64), self.width * self.dtype.itemsize
        order = np.argsort(offsets, kind="stable") if (offsets[1:] < offsets[:-1]).any() else None
        offsets = offsets if order is None else offsets[order]
        found, done = np.empty((len(offsets), size), np.uint8), 0
        while done < len(offsets):
            first = int(offsets[done])
            near = slice(done, int(np.searchsorted(offsets, first + _READ_BYTES)))
            starts = offsets[near] - first
            wanted = int(starts[-1]) + size
            raw = read_records(
                self.path, first, found.dtype, wanted if self.end is None else min(wanted, self.end - first)
            )
            raw = raw if len(raw) == wanted else np.pad(raw, (0, wanted - len(raw)))
            found[near if order is None else order[near]] = sliding_window_view(raw, size)[starts]
            done = near.stop
        return found.view(self.dtype)
