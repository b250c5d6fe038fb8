"""Steps through bytes that hold fields of varying length."""

import struct
from typing import Any

import numpy as np

from nwb_motorcode.core.typing import Array


class DamageError(ValueError):
    """Bytes that break their layout. The message is a clause; whoever knows the file's name completes it."""


class ByteReader:
    """A place in some bytes. No count in them can make it read or allocate past their end."""

    def __init__(self, data: bytes, place: int = 0) -> None:
        self.data = data
        self.place = place

    @property
    def at_end(self) -> bool:
        return self.place >= len(self.data)

    def _advance(self, size: int) -> int:
        start = self.place
        if size < 0 or start < 0 or start + size > len(self.data):
            raise DamageError("it ends before its contents do")
        self.place += size
        return start

    def take(self, size: int) -> bytes:
        return self.data[self._advance(size) : self.place]

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack_from(self.data, self._advance(layout.size))

    def array(self, dtype: np.dtype[Any] | str, count: int) -> Array:
        """A read-only view."""
        return np.frombuffer(self.data, dtype, count, self._advance(count * np.dtype(dtype).itemsize))
