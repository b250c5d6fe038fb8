"""Loads MonkeyLogic's .bhv2, which is a run of MATLAB variables."""

import math
import re
import struct
from pathlib import Path

import numpy as np

from nwb_motorcode.readers.base.byte_reader import ByteReader, DamageError
from nwb_motorcode.readers.table.containers.tree import EMPTY, Tree, Value, cell

_COUNT = struct.Struct("<Q")
_TYPES = {
    **{f"{sign}int{8 * size}": f"<{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
    **{"double": "<f8", "single": "<f4", "logical": "u1", "char": "u1"},
}
_MOST_DIMENSIONS = 32
_SMALLEST_VARIABLE = 3 * _COUNT.size
_PATH = re.compile(r"[A-Za-z]:[\\/]|\\\\|^/")


def load_bhv2(path: Path) -> Tree:
    """Paths, which hold the names of accounts, and the investigator's name are withheld."""
    cursor, variables = ByteReader(path.read_bytes()), {}
    while not cursor.at_end:
        start = cursor.place
        try:
            name, variables[name] = _variable(cursor)
        except DamageError as error:
            raise DamageError(f"{error}, in the variable at byte {start}") from None
    return variables


def _count(cursor: ByteReader) -> int:
    return int(cursor.unpack(_COUNT)[0])


def _variable(cursor: ByteReader) -> tuple[str, Value]:
    name, kind = (cursor.take(_count(cursor)).decode("latin-1") for _ in range(2))
    if not 2 <= (dimensions := _count(cursor)) <= _MOST_DIMENSIONS:
        raise DamageError("it is damaged")
    shape = tuple(cursor.array("<u8", dimensions).tolist())
    value = _values(cursor, kind, shape)
    return name, EMPTY if name == "Investigator" else value


def _values(cursor: ByteReader, kind: str, shape: tuple[int, ...]) -> Value:
    count = math.prod(shape)
    if kind in _TYPES:
        if not count:
            return EMPTY
        values = cursor.array(_TYPES[kind], count).reshape(shape, order="F")
        if kind != "char":
            return values
        lines = [row.tobytes().decode("cp1252", "replace").rstrip() for row in values]
        return cell(["" if _PATH.search(line) else line for line in lines])
    if kind not in ("struct", "cell"):
        raise DamageError("it has a value of an unknown type")
    fields = _count(cursor) if kind == "struct" else 1
    if count * fields * _SMALLEST_VARIABLE > len(cursor.data) - cursor.place:
        raise DamageError("it ends before its contents do")
    if not count * fields:
        return EMPTY
    if kind == "cell":
        items = [_variable(cursor)[1] for _ in range(count)]
    else:
        items = [dict(_variable(cursor) for _ in range(fields)) for _ in range(count)]
    return items[0] if kind == "struct" and count == 1 else np.transpose(cell(items, shape[::-1]))
