"""Selects columns from a MATLAB file's variables, by MATLAB's own indexing."""

import re
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import FormatError, SettingError, suggestion
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.table.matlab_file import load_matlab
from nwb_motorcode.readers.table.sheet import Sheet, SheetColumn

# With no time column to go by, time runs along a dimension that is this many times the other.
_CLEARLY_LONGER = 20
_PICKS = r"\[?\s*(\d{1,9}(?:\s*:\s*(?:\d{1,9}|end))?(?:[\s,]+\d{1,9}(?::(?:\d{1,9}|end))?)*)\s*\]?"
_SELECTOR = re.compile(rf"([\w.]+)(?:\(\s*(?::\s*,\s*{_PICKS}|{_PICKS}\s*,\s*:)\s*\))?")


class MatlabSheet(Sheet):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._variables = load_matlab(path)
        self._used: set[str] = set()

    def _select(self, selector: str, rows: int | None, numeric: bool) -> list[SheetColumn]:
        match = _SELECTOR.fullmatch(selector.strip())
        if match is None:
            raise SettingError(
                f"{self.name}: `{selector}` is no variable, nor some of its rows or columns. "
                "Write it like `data.hand`, `pos(1:2,:)` or `trials(:,3)`."
            )
        name, matrix = self._variable(match[1])
        picks = match[2] or match[3]
        if matrix.dtype == object and (scalars := _scalars(matrix)) is not None:
            matrix = scalars
        elif matrix.dtype == object and not picks:
            return self._cells(name, matrix)
        elif matrix.dtype == object:
            matrix = matrix if match[2] else matrix.T
            chosen = matrix[:, self._indices(selector, picks, matrix.shape[1])]
            if (scalars := _scalars(chosen)) is None:
                return self._cells(selector, chosen)
            return self._columns(selector, scalars, list(range(scalars.shape[1])), numeric)
        if match[3] or (not picks and self._runs_across(name, matrix, rows)):
            matrix = matrix.T
        indices = self._indices(selector, picks, matrix.shape[1]) if picks else list(range(matrix.shape[1]))
        return self._columns(name, matrix, indices, numeric)

    def _variable(self, name: str) -> tuple[str, Array]:
        alike = [own for own in self._variables if own.casefold() == name.casefold()]
        if name not in self._variables and len(alike) != 1:
            raise SettingError(f"{self.name} has no variable `{name}`. {suggestion(name, self._variables)}")
        name = name if name in self._variables else alike[0]
        matrix = self._variables[name]
        if matrix is None or matrix.ndim != 2 or not matrix.size:
            raise FormatError(
                f"{self.name}: `{name}` is {_shape(matrix)}. Choose a matrix or cell of numbers or "
                "text; save a MATLAB table with `table2struct(t, 'ToScalar', true)`."
            )
        self._used.add(name)
        return name, matrix

    def _runs_across(self, name: str, matrix: Array, rows: int | None) -> bool:
        """Whether time, or the trials, run along the matrix's second dimension."""
        down, across = matrix.shape
        if down == across > 1:
            raise SettingError(
                f"{self.name}: `{name}` is square, so its samples could run either way. "
                f"Write `{name}(:,1:end)` if they run down, or `{name}(1:end,:)` if across."
            )
        if rows is None and min(down, across) > max(1, max(down, across) / _CLEARLY_LONGER):
            raise SettingError(
                f"{self.name}: `{name}` is {_shape(matrix)}, and no time column shows which way it runs. "
                f"Name its columns, as in `{name}(:,1:end)`, or its rows, as in `{name}(1,:)`."
            )
        return bool(across == rows or (down != rows and across > down))

    def _indices(self, selector: str, picks: str, count: int) -> list[int]:
        indices: list[int] = []
        for span in re.split(r"[\s,]+", re.sub(r"\s*:\s*", ":", picks).replace("end", str(count))):
            first, last = int(span.partition(":")[0]), int(span.rpartition(":")[2])
            if not 1 <= first <= last <= count:
                raise SettingError(f"{self.name}: `{selector}` is out of range. Count from 1 to {count}.")
            indices += range(first - 1, last)
        return indices

    def _columns(self, name: str, matrix: Array, indices: list[int], numeric: bool) -> list[SheetColumn]:
        if numeric and matrix.dtype == object:
            raise FormatError(
                f"{self.name}: `{name}` is text, but numbers are needed. Choose another variable."
            )
        field = name.rpartition(".")[2]
        return [
            SheetColumn(field if matrix.shape[1] == 1 else f"{field}_{k + 1}", matrix[:, k]) for k in indices
        ]

    def _cells(self, name: str, cell: Array) -> list[SheetColumn]:
        """A column for each vector in a cell, in MATLAB's order."""
        items = list(cell.ravel("F"))
        if not all(_is_numbers(item) and item.size in (0, max(item.shape)) for item in items):
            raise FormatError(
                f"{self.name}: the cells of `{name}` are not all numbers, all text or all vectors. "
                "Join them into one matrix in MATLAB."
            )
        return [
            SheetColumn(f"{name.rpartition('.')[2]}_{k}", item.ravel()) for k, item in enumerate(items, 1)
        ]

    def contents(self) -> list[str]:
        return [f"{name} ({_shape(value)})" for name, value in self._variables.items()]

    def unused(self) -> list[str]:
        filled = (name for name, value in self._variables.items() if value is None or value.size)
        return [name for name in filled if name not in self._used]

    def every_column(self) -> list[str]:
        return list(self._variables)


def _is_numbers(item: object) -> bool:
    return isinstance(item, np.ndarray) and item.dtype != object


def _scalars(cell: Array) -> Array | None:
    """A cell of single numbers or of texts as a matrix, with NaN or no text for its empty cells."""
    if not all(
        isinstance(item, str) or (isinstance(item, np.ndarray) and item.size <= 1) for item in cell.flat
    ):
        return None
    items = [item if isinstance(item, str) else item.item() if item.size else None for item in cell.flat]
    if all(isinstance(item, int | float | None) for item in items):
        return np.array(items, float).reshape(cell.shape)
    if all(isinstance(item, str | None) for item in items):
        return np.array([item or "" for item in items], object).reshape(cell.shape)
    return None


def _shape(value: Array | None) -> str:
    if value is None:
        return "of a type that cannot be read"
    if not value.size:
        return "empty"
    kind = "numbers" if value.dtype != object else "text" if isinstance(value.flat[0], str) else "cell"
    return f"{'x'.join(map(str, value.shape))} {kind}"
