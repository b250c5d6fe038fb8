"""The values of any file of named arrays, in MATLAB's terms.

A value is a dict (a struct), a matrix of numbers or dates, a matrix of objects (lines of text, a cell, or a
struct array), a `Deferred` matrix, or None where its type cannot be read.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.byte_reader import DamageError

Value = Any
Tree = dict[str, Value]

EMPTY = np.empty((0, 0))
_FEW_SETTINGS = 10
_NUMBERED = re.compile(r"(.*?)(\d{1,15})")
_MAX_EXPANSION = 1032
"""Deflate cannot shrink data further, so a file that claims more is damaged."""


class UtcDates(np.ndarray[Any, Any]):
    """Dates whose time zone was stated."""


@dataclass(frozen=True)
class Deferred:
    """A matrix of numbers that takes memory only once a recipe names it."""

    shape: tuple[int, ...]
    load: Callable[[], Array]

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class Budget:
    """How many values a file of some size may yet unpack to."""

    def __init__(self, file_size: int, least: int = 0) -> None:
        self.left = least + _MAX_EXPANSION * file_size

    def spend(self, count: int) -> None:
        self.left -= count
        if self.left < 0:
            raise DamageError("it claims more data than it can hold")


def loaded(value: Value) -> Value:
    return value.load() if isinstance(value, Deferred) else value


def cell(values: Sequence[Value], shape: tuple[int, ...] | None = None) -> Array:
    """One column, unless a shape is given."""
    return np.fromiter(values, object, len(values)).reshape(shape or (len(values), 1))


def is_cell(value: Value) -> bool:
    """Whether it is a cell or a struct array."""
    return (isinstance(value, np.ndarray) and value.dtype == object and value.size > 0) and not isinstance(
        value.flat[0], str
    )


def is_empty(value: Value) -> bool:
    return isinstance(value, np.ndarray | Deferred) and not value.size


def is_struct_array(value: Value) -> bool:
    if not (is_cell(value) and any(isinstance(item, dict) for item in value.flat)):
        return False
    return all(isinstance(item, dict) or is_empty(item) for item in value.flat)


def field_names(value: Value) -> list[str]:
    """Of a struct, or of any element of a struct array."""
    structs = [value] if isinstance(value, dict) else value.flat if is_struct_array(value) else ()
    return list(dict.fromkeys(key for item in structs if isinstance(item, dict) for key in item))


def field(value: Value, name: str) -> Value:
    """That of a struct array is a cell, with a value for each element."""
    if isinstance(value, dict):
        return value[name]
    return cell(
        [item.get(name, EMPTY) if isinstance(item, dict) else EMPTY for item in value.flat], value.shape
    )


def numbered_structs(parent: Value) -> dict[str, list[str]]:
    """Names such as ``Trial1`` and ``Trial2`` in the order of their numbers, by what they begin with."""
    stems: dict[str, list[tuple[int, str]]] = {}
    for key, value in parent.items() if isinstance(parent, dict) else ():
        if isinstance(value, dict) and (match := _NUMBERED.fullmatch(key)):
            stems.setdefault(match[1], []).append((int(match[2]), key))
    return {stem: [key for _, key in sorted(keys)] for stem, keys in stems.items()}


def leaves(value: Value, name: str = "") -> Iterator[tuple[str, Value]]:
    """Everything but structs, by dotted name."""
    if not (isinstance(value, dict) or is_struct_array(value)):
        yield name, value
    for key in field_names(value):
        yield from leaves(field(value, key), f"{name}.{key}" if name else key)


def outline(value: Value, name: str = "") -> Iterator[str]:
    """A phrase for each variable. Of a struct array, or of numbered structs, the first stands for all."""
    if is_struct_array(value):
        yield f"{name} ({described(value)})"
        value, name = next(item for item in value.flat if isinstance(item, dict)), f"{name}(1)"
    if isinstance(value, dict):
        later = {
            key: keys[0] for keys in numbered_structs(value).values() if len(keys) > 2 for key in keys[1:]
        }
        for key, inner in value.items():
            own = f"{name}.{key}" if name else key
            if key in ("attrs", "MLConfig") and isinstance(inner, dict) and len(inner) > _FEW_SETTINGS:
                yield f"{own} ({len(inner)} settings)"
            elif isinstance(inner, dict) and all(map(is_empty, inner.values())):
                yield f"{own} (empty)"
            elif key not in later:
                yield from outline(inner, own)
        for first, count in Counter(later.values()).items():
            yield f"{count} more structs are numbered like {first}"
    else:
        yield f"{name} ({described(value)})"


def described(value: Value) -> str:
    if value is None:
        return "of a type that cannot be read"
    if isinstance(value, dict):
        return "a struct"
    if not value.size:
        return "empty"
    kinds = {"O": "text", "M": "dates", "m": "durations"}
    kind = "numbers" if isinstance(value, Deferred) else kinds.get(value.dtype.kind, "numbers")
    if is_cell(value):
        kind = "struct array" if is_struct_array(value) else "cell"
    return f"{'x'.join(map(str, value.shape))} {kind}"


def matrix_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A vector is a column, and dimensions of size 1 go while there are more than two."""
    sizes = [*shape, 1, 1][: max(len(shape), 2)]
    while len(sizes) > 2 and 1 in sizes[1:]:
        del sizes[sizes.index(1, 1)]
    return tuple(sizes)


def from_numpy(array: Array) -> Value:
    """An array with a row for each record or sample."""
    if array.dtype.names:
        return {name: from_numpy(array[name]) for name in array.dtype.names}
    array = array.reshape(matrix_shape(array.shape))
    if array.dtype.kind in "Mm" and np.datetime_data(array.dtype)[0] in "YM":
        array = array.astype(f"{array.dtype.kind}8[s]")
    if array.dtype.kind in "biufMm":
        return array.astype(array.dtype.newbyteorder("="), copy=False)
    if array.dtype.kind not in "SUTO":
        return None
    items: list[Any] = [
        item.decode("utf-8", "replace") if isinstance(item, bytes) else item
        for item in array.ravel().tolist()
    ]
    if all(isinstance(item, str) for item in items):
        return cell(items, array.shape)
    if all(isinstance(item, np.ndarray) for item in items):
        return cell([from_numpy(item) for item in items], array.shape)
    return None
