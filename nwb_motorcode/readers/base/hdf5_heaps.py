"""Finds the damage that sends the HDF5 library round a loop for ever, where nothing can interrupt it.

Heaps are found by their signatures, in a file with 8-byte addresses and lengths, as is usual.
"""

import re
import struct
from mmap import ACCESS_READ, mmap
from pathlib import Path

from nwb_motorcode.readers.base.byte_reader import DamageError

_LOCAL_HEAP = struct.Struct("<8xQQQ")  # Its data's size, first free block and address.
_FREE_BLOCK = struct.Struct("<QQ")  # The next one, and its own size.
_NO_BLOCK = 1
_GLOBAL_HEAP = struct.Struct("<8xQ")  # Its size.
_OBJECT = struct.Struct("<H6xQ")  # Its number, 0 for free space, and its size.


def check_heaps(path: Path, base: int) -> None:
    """Addresses count from the byte `base`. Other damage is left for the library to report."""
    if not path.stat().st_size:  # It cannot be mapped.
        return
    with path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
        loops = [at for at in _starts(content, b"HEAP\0", _LOCAL_HEAP) if _local_loops(content, at, base)]
        loops += [at for at in _starts(content, b"GCOL\1", _GLOBAL_HEAP) if _global_loops(content, at)]
    if loops:
        raise DamageError(f"it is damaged at byte {min(loops)}")


def _starts(content: mmap, signature: bytes, header: struct.Struct) -> list[int]:
    starts = (found.start() for found in re.finditer(signature, content))
    return [start for start in starts if start + header.size <= len(content)]


def _local_loops(content: mmap, start: int, base: int) -> bool:
    size, block, address = _LOCAL_HEAP.unpack_from(content, start)
    seen = set()
    while block != _NO_BLOCK and base + address + block + _FREE_BLOCK.size <= len(content):
        if block in seen:
            return True
        seen.add(block)
        following, length = _FREE_BLOCK.unpack_from(content, base + address + block)
        if not 0 < length <= size - block:
            break
        block = following
    return False


def _global_loops(content: mmap, start: int) -> bool:
    (size,) = _GLOBAL_HEAP.unpack_from(content, start)
    place = start + _GLOBAL_HEAP.size
    while place + _OBJECT.size <= min(start + size, len(content)):
        number, length = _OBJECT.unpack_from(content, place)
        step = (_OBJECT.size + length + -length % 8) % 2**64 if number else length
        if not step:
            return True
        place += step
    return False
