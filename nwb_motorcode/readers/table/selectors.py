"""Finds what a name such as ``data.unit(2).pos(1:2,:)`` stands for in a tree of variables."""

import re
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.readers.table.containers.tree import (
    EMPTY,
    Value,
    field,
    field_names,
    is_cell,
    is_empty,
    loaded,
)
from nwb_motorcode.readers.text.layout import fold

_PICKS = r"\[?\s*(\d{1,9}(?:\s*:\s*(?:\d{1,9}|end))?(?:[\s,]+\d{1,9}(?::(?:\d{1,9}|end))?)*)\s*\]?"
_SELECTOR = re.compile(rf"(.*?)(?:\(\s*(?::\s*,\s*{_PICKS}|{_PICKS}\s*,\s*:)\s*\))?", re.DOTALL)
_INDEX = r"\s*([1-9]\d{0,8}|end)\s*"
_ELEMENT = re.compile(rf"[({{]{_INDEX}(?:,{_INDEX})?[)}}]")
_BREAKS = re.compile(r"[./({]|$")


class Selector(NamedTuple):
    name: str
    picks: str = ""
    """Which rows or columns, as MATLAB writes them."""
    of_rows: bool = False

    @classmethod
    def parse(cls, text: str) -> "Selector":
        match = _SELECTOR.fullmatch(text.strip())
        assert match is not None
        return cls(match[1], match[2] or match[3] or "", bool(match[3]))

    def indices(self, count: int, file_name: str) -> list[int]:
        indices: list[int] = []
        for span in re.split(
            r"[\s,]+", re.sub(r"\s*:\s*", ":", self.picks or "1:end").replace("end", str(count))
        ):
            first, last = int(span.partition(":")[0]), int(span.rpartition(":")[2])
            if not 1 <= first <= last <= count:
                raise SettingError(
                    f"{file_name}: `{self.picks}` of `{self.name}` is out of range. Count from 1 to {count}."
                )
            indices += range(first - 1, last)
        return indices


class Found(NamedTuple):
    path: str
    """Its fields' own names, with dots between them."""
    value: Value


def find(value: Value, name: str, path: str = "") -> Found | None:
    """Slashes count as dots, and a field's own name may hold either. Case matters only between twins."""
    if not (name := name.lstrip("./")):
        return Found(path, value)
    if element := _ELEMENT.match(name):
        return find(_element(value, *filter(None, element.groups())), name[element.end() :], path)
    if path and is_empty(value):
        return Found(path, EMPTY)
    keys = field_names(value)
    for end in reversed([place.start() for place in _BREAKS.finditer(name)]):
        alike = [name[:end]] if name[:end] in keys else [key for key in keys if fold(key) == fold(name[:end])]
        if len(alike) == 1:
            return find(field(value, alike[0]), name[end:], f"{path}.{alike[0]}" if path else alike[0])
    return None


def _element(value: Value, *numbers: str) -> Value:
    """By its row and column, or counted down the columns, as in MATLAB. One past the end is empty."""
    if not isinstance(value := loaded(value), np.ndarray):
        return value if {*numbers} <= {"1", "end"} else EMPTY
    shape = (value.size,) if len(numbers) == 1 else (len(value), value.size // max(len(value), 1))
    place = [size - 1 if at == "end" else int(at) - 1 for at, size in zip(numbers, shape, strict=True)]
    if not all(0 <= at < size for at, size in zip(place, shape, strict=True)):
        return EMPTY
    items, index = value.ravel("F"), int(np.ravel_multi_index(place, shape, order="F"))
    return items[index] if is_cell(value) else items[index : index + 1, None]
