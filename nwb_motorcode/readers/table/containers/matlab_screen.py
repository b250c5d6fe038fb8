"""Checks the elements of a MATLAB v5 file, since SciPy trusts them and crashes on some wrong ones."""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice

from nwb_motorcode.readers.base.byte_reader import DamageError

_OBJECTS_AT = 116
_BYTES, _MATRIX, _COMPRESSED = 2, 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, FUNCTION, OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800
_TAGS_END = 48
"""In a matrix of two dimensions with no name, only its values lie beyond this byte."""
_TAGS = {order: struct.Struct(f"{order}II") for order in "<>"}


def screen(content: bytes, order: str) -> dict[str, set[int]]:
    """Of all that follows the header. Returns, for each variable, which of FUNCTION and OPAQUE it holds."""
    variables, sound = {}, set[tuple[bytes, int]]()
    for kind, packed in _elements(memoryview(content), order):
        # MATLAB compresses once; each further time would multiply.
        inner = (
            _elements(memoryview(zlib.decompress(packed)), order) if kind == _COMPRESSED else [(kind, packed)]
        )
        for tag, matrix in inner:
            if tag != _MATRIX:
                raise DamageError("it is damaged")
            _check_matrix(matrix, order, special := set[int](), sound)
            if parts := list(islice(_elements(matrix, order), 3)):
                is_object = struct.unpack_from(f"{order}I", parts[0][1])[0] & 0xFF == OPAQUE
                variables[bytes(parts[1 if is_object else 2][1]).decode("latin-1")] = special
    return variables


def has_sound_objects(content: bytes, order: str) -> bool:
    """Of a whole file. Its objects' values are a file within it, in a matrix that its header locates."""
    try:
        (start,) = struct.unpack_from(f"{order}Q", content, _OBJECTS_AT)
        kind, packed = next(_elements(memoryview(content)[start:], order))
        if kind == _COMPRESSED:
            kind, packed = next(_elements(memoryview(zlib.decompress(packed)), order))
        _check_matrix(packed, order, set(), set())
        _, _, _, (tag, inner) = _elements(packed, order)
        screen(bytes(inner[8:]), "<" if bytes(inner[2:4]) == b"IM" else ">")
    except (ValueError, StopIteration, IndexError, struct.error, zlib.error):
        return False
    return (kind, tag) == (_MATRIX, _BYTES)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    place, end, unpack = 0, len(content), _TAGS[order].unpack_from
    while place < end:
        kind, size = unpack(content, place) if place + 8 <= end else (0, end)
        if small_size := kind >> 16:
            yield kind & 0xFFFF, content[place + 4 : place + 8][:small_size]
            place += 8
        elif place + 8 + size > end:
            raise DamageError("it ends before its contents do")
        else:
            yield kind, content[place + 8 : place + 8 + size]
            place += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_matrix(content: memoryview, order: str, special: set[int], known: set[tuple[bytes, int]]) -> None:
    """`known` has the beginnings and sizes of plain matrices that passed, as most recur many times."""
    parts = list(_elements(content, order))
    if not parts:
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind = flags & 0xFF
    matrices = [data for tag, data in parts if tag == _MATRIX]
    plain = len([tag for tag, _ in parts if tag in _DATA_TYPES])
    sound = plain + len(matrices) == len(parts) and len(parts[0][1]) == 8
    if kind not in (FUNCTION, OPAQUE):
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
        sound &= len(shape) >= 2 and min(shape) >= 0
        if kind in (_CELL, _STRUCT, _OBJECT):
            sound &= math.prod(shape) <= max(len(matrices), 1)
        else:
            sound &= not matrices and plain == (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX_FLAG)
            sound &= kind != _CHAR or math.prod(shape) <= len(content)
    if not sound:
        raise DamageError("it is damaged")
    if kind in (FUNCTION, OPAQUE):
        special.add(kind)
    elif [len(data) for _, data in parts[:3]] == [8, 8, 0] and len(parts) == 4 and not matrices:
        known.add((bytes(content[:_TAGS_END]), len(content)))
    for matrix in matrices:
        if (bytes(matrix[:_TAGS_END]), len(matrix)) not in known:
            _check_matrix(matrix, order, set() if kind == FUNCTION else special, known)
