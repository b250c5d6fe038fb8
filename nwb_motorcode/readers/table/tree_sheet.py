"""Selects columns from a tree of variables, by MATLAB's own indexing."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np

from nwb_motorcode.core.errors import FormatError, SettingError, suggestion
from nwb_motorcode.core.id_ranges import id_range
from nwb_motorcode.core.quantities import Unit
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.table.containers.tree import (
    Tree,
    Value,
    described,
    is_cell,
    is_empty,
    leaves,
    loaded,
    outline,
)
from nwb_motorcode.readers.table.selectors import Found, Selector, find
from nwb_motorcode.readers.table.sheet import SampleColumns, Sheet, SheetColumn, Vectors
from nwb_motorcode.readers.text.layout import fold

CLEARLY_LONGER = 20
"""With nothing else to go by, time runs along a dimension that is this many times the other."""


class TreeSheet(Sheet):
    def __init__(self, path: Path, tree: Tree) -> None:
        super().__init__(path)
        self.tree = tree
        self.used: set[str] = set()

    @cached_property
    def leaves(self) -> dict[str, Value]:
        return dict(leaves(self.tree))

    def _find(self, name: str) -> Found | None:
        return find(self.tree, name)

    def value(self, name: str) -> Value:
        if not name or (found := self._find(name)) is None:
            raise SettingError(
                f"{self.name} has no variable `{name}`. "
                + (
                    "Index it like `pos(1:2,:)`, `trials(:,3)` or `unit(2)`."
                    if ":" in name or "," in name
                    else suggestion(name, self.every_column())
                )
            )
        self.used.add(found.path)
        return found.value

    def _matrix(self, name: str) -> Array:
        value = self.value(name)
        if value is None or isinstance(value, dict) or len(value.shape) != 2 or not value.size:
            raise FormatError(
                f"{self.name}: `{name}` is {described(value)}. Choose a matrix or cell of numbers or text."
            )
        matrix: Array = loaded(value)
        return matrix

    def _expanded(self, text: str) -> list[Selector]:
        """A pattern or a range of numbers stands for variables, or for the columns of the only one."""
        selector = Selector.parse(text)
        if not (id_range(text) or "*" in text or "?" in text) or self._find(selector.name):
            return [selector]
        names = self.every_column()
        if numbers := id_range(text):
            if len(names) == 1:
                return [Selector(names[0], f"{numbers[0]}:{numbers[-1]}")]
            matches = (
                names[numbers[0] - 1 : numbers[-1]] if 1 <= numbers[0] <= numbers[-1] <= len(names) else []
            )
        else:
            pattern = fold(selector.name).replace("[", "[[]").replace("/", ".")
            matches = [name for name in names if fnmatchcase(fold(name), pattern)]
        return [selector._replace(name=name) for name in matches] or [selector]

    def _select(self, selector: str, rows: int | None, numeric: bool) -> list[SheetColumn]:
        return [column for one in self._expanded(selector) for column in self._columns(one, rows, numeric)]

    def _columns(self, selector: Selector, rows: int | None, numeric: bool) -> list[SheetColumn]:
        matrix = self._matrix(selector.name)
        if matrix.dtype == object:
            chosen = self._picked_cells(selector, matrix)
            if (scalars := _scalars(chosen)) is None:
                return self._cells(selector.name, chosen)
            matrix, selector = scalars, Selector(selector.name, "1:end" if selector.picks else "")
        if numeric and matrix.dtype == object:
            raise FormatError(
                f"{self.name}: `{selector.name}` is text, but numbers are needed. Choose another variable."
            )
        labels, matrix = self._oriented(selector, matrix, rows)
        return list(map(SheetColumn, labels, matrix.T))

    def _picked_cells(self, selector: Selector, cells: Array) -> Array:
        if not selector.picks:
            return cells
        cells = cells.T if selector.of_rows else cells
        return cells[:, selector.indices(cells.shape[1], self.name)]

    def _oriented(self, selector: Selector, matrix: Array, rows: int | None) -> tuple[list[str], Array]:
        """The labels of the chosen columns, and those columns."""
        if selector.of_rows or (not selector.picks and self._runs_across(selector.name, matrix.shape, rows)):
            matrix = matrix.T
        label, indices = _label(selector.name), selector.indices(matrix.shape[1], self.name)
        labels = [label] if matrix.shape[1] == 1 else [f"{label}_{index + 1}" for index in indices]
        return labels, matrix[:, indices] if selector.picks else matrix

    def _runs_across(self, name: str, shape: tuple[int, ...], rows: int | None) -> bool:
        """Whether time, or the trials, run along the matrix's second dimension."""
        down, across = shape
        if min(shape) == 1 or (down != across and rows is not None):
            return across == rows or (down != rows and across > down)
        if self.time_along:
            return self.time_along == "columns"
        if max(shape) < CLEARLY_LONGER * min(shape):
            raise self._either_way(name, shape)
        return across > down

    def _either_way(self, name: str, shape: tuple[int, ...]) -> SettingError:
        return SettingError(
            f"{self.name}: `{name}` is {shape[0]}x{shape[1]}, so its values could run either way.",
            "Set `time_along: rows` if each row is a sample, or `time_along: columns` if each column is.",
            missing="time_along",
        )

    def _cells(self, name: str, cell: Array) -> list[SheetColumn]:
        """A column for each vector in a cell, in MATLAB's order."""
        items, label = [loaded(item) for item in cell.ravel("F")], _label(name)
        if not all(_is_numbers(item) and item.size in (0, max(item.shape)) for item in items):
            raise FormatError(
                f"{self.name}: the cells of `{name}` are not all numbers, all text or all vectors. "
                "If each is a trial, name it as `per_trial`."
            )
        return [SheetColumn(f"{label}_{k}", item.ravel()) for k, item in enumerate(items, 1)]

    def block(self, selectors: Sequence[str], rows: int | None, unit: Unit) -> SampleColumns:
        one, *others = (one for text in selectors for one in self._expanded(text))
        if not others and (matrix := self._matrix(one.name)).dtype.kind in "biuf":
            labels, samples = self._oriented(one, matrix, rows)
            if len(labels) > 1 and rows in (None, len(samples)):  # It needs no taking apart.
                return SampleColumns(labels, samples)
        return super().block(selectors, rows, unit)

    def vectors(self, selectors: Sequence[str]) -> Vectors:
        one, *others = (one for text in selectors for one in self._expanded(text))
        if others or not is_cell(self.value(one.name)):
            try:
                return super().vectors(selectors)
            except SettingError as error:
                if error.missing != "time_along" or type(self) is not TreeSheet:
                    raise
                raise SettingError(
                    f"{error.cause}\nIf each row is a trial of one unit, set `per_trial: {one.name}`. "
                    "If each row is a unit, set `time_along: columns`; if each column is, `time_along: rows`."
                ) from None
        chosen = self._picked_cells(one, self._matrix(one.name))
        return Vectors(self._cells(one.name, chosen), chosen.shape)

    def contents(self) -> list[str]:
        return list(outline(self.tree))

    def unused(self) -> list[str]:
        return [name for name, value in self.leaves.items() if not (is_empty(value) or self.is_used(name))]

    def is_used(self, name: str) -> bool:
        return any(name == used or used.startswith(f"{name}.") for used in self.used)

    def every_column(self) -> list[str]:
        return list(self.leaves)


def _label(name: str) -> str:
    return name.replace("/", ".").rpartition(".")[2]


def _is_numbers(item: object) -> bool:
    return isinstance(item, np.ndarray) and item.dtype != object


def _scalars(cell: Array) -> Array | None:
    """A cell of single numbers, dates or texts as a matrix, with NaN or no text for its empty cells."""
    if not all(
        isinstance(item, str) or (isinstance(item, np.ndarray) and item.size <= 1) for item in cell.flat
    ):
        return None
    filled = [item for item in cell.flat if not is_empty(item)]
    if kinds := {item.dtype.kind if _is_numbers(item) else "O" for item in filled} & set("Mm"):
        if not all(_is_numbers(item) and item.dtype.kind == filled[0].dtype.kind for item in filled):
            return None
        times: Array = np.array(
            [item.flat[0] if item.size else "NaT" for item in cell.flat], f"{kinds.pop()}8[ns]"
        )
        return cast(Array, times.reshape(cell.shape).view(type(filled[0])))
    items = [item if isinstance(item, str) else item.item() if item.size else None for item in cell.flat]
    if all(isinstance(item, int | float | None) for item in items):
        return np.array(items, float).reshape(cell.shape)
    if all(isinstance(item, str | None) for item in items):
        return np.array([item or "" for item in items], object).reshape(cell.shape)
    return None
