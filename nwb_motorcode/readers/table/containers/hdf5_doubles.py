"""Reads a plain HDF5 dataset of doubles straight from its bytes.

The library takes 0.1 ms to open one, and a file with a vector for each trial and unit can hold a million.
Anything that is not laid out in the one way that is known here is left to the library.
"""

import math
import struct
from mmap import mmap

import numpy as np

from nwb_motorcode.core.typing import Floats

_HEADER = struct.Struct("<B7xI4x")  # Of version 1: that version, and the size of its messages.
_MESSAGE = struct.Struct("<HHB3x")  # Its type, size and flags.
_DATASPACE, _DATATYPE, _EXTERNAL, _LAYOUT, _FILTERS = 1, 3, 7, 8, 11
_SHARED = 2
_MATRIX = struct.Struct("<BB6xQQ")  # Its version, rank and sizes.
_DOUBLE = bytes.fromhex("11203f00 08000000 00004000 340b0034 ff030000")
_COMPACT, _CONTIGUOUS = b"\3\0", b"\3\1"


def plain_doubles(content: mmap, base: int, address: int) -> Floats | None:
    """The matrix whose object header is at an address, which counts from the byte `base`."""
    try:
        places = _messages(content, base + address)
        if places.keys() & {_EXTERNAL, _FILTERS}:
            return None
        version, rank, *shape = _MATRIX.unpack_from(content, places[_DATASPACE])
        kind, layout = content[places[_DATATYPE] : places[_DATATYPE] + len(_DOUBLE)], places[_LAYOUT]
        if content[layout : layout + 2] == _COMPACT:
            start, (size,) = layout + 4, struct.unpack_from("<H", content, layout + 2)
        elif content[layout : layout + 2] == _CONTIGUOUS:
            start, size = struct.unpack_from("<QQ", content, layout + 2)
            start += base
        else:
            return None
    except (KeyError, struct.error, OverflowError):
        return None
    if (version, rank, kind) != (1, 2, _DOUBLE) or not 0 < size == 8 * math.prod(shape) <= len(
        content
    ) - start:
        return None
    return np.frombuffer(content[start : start + size], "<f8").reshape(shape)


def _messages(content: mmap, place: int) -> dict[int, int]:
    """Where each type of message begins, in the header's first block."""
    version, size = _HEADER.unpack_from(content, place)
    places, place = {}, place + _HEADER.size
    end = place + min(size, 1024) if version == 1 else place
    while place < end:
        kind, size, flags = _MESSAGE.unpack_from(content, place)
        if not flags & _SHARED:
            places[kind] = place + _MESSAGE.size
        place += _MESSAGE.size + size
    return places
