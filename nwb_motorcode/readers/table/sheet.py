"""What text tables and MATLAB files have in common: columns that a recipe can select."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError, SettingError
from nwb_motorcode.core.id_ranges import id_range
from nwb_motorcode.core.quantities import Unit, parse_unit
from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.text.delimited import read_delimited
from nwb_motorcode.readers.text.layout import fold
from nwb_motorcode.readers.text.numerals import DecimalMark

_SAMPLE_ROWS = 50
_UNIT_IN_LABEL = re.compile(r"[(\[]([^()\[\]]+)[)\]]$|(?<=\w)_(ms|us|sec|cm|mm|uV|mV|deg|rad)$")


class SheetColumn(NamedTuple):
    label: str
    values: Array
    """Numbers, or an object array of text."""
    unit: str = ""
    """From a row of units below the names."""

    def in_si(self, unit: Unit) -> Array:
        # Dividing by 1000 rounds correctly where multiplying by 0.001 does not.
        inverse = round(1 / unit.factor) if 1e-12 < unit.factor < 1 else 0
        values: Array = self.values.astype(float)
        return values / inverse if inverse and 1 / inverse == unit.factor else values * unit.factor


class Sheet(ABC):
    """One file's columns."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.name
        self.notes: list[str] = []

    @abstractmethod
    def _select(self, selector: str, rows: int | None, numeric: bool) -> list[SheetColumn]: ...

    @abstractmethod
    def contents(self) -> list[str]:
        """A phrase for each column or variable."""

    @abstractmethod
    def unused(self) -> list[str]:
        """The columns or variables that nothing has selected."""

    @abstractmethod
    def every_column(self) -> list[str]: ...

    def place(self, row: int) -> str:
        return f"{self.name}, row {row + 1}"

    def check_no_row_is_skipped(self) -> None:
        """Refuse a file whose rows cannot be timed by their places."""
        return

    def select(
        self, selectors: Sequence[str], rows: int | None = None, numeric: bool = True
    ) -> list[SheetColumn]:
        """The columns that the selectors name. Given `rows`, each has that many."""
        columns = [column for selector in selectors for column in self._select(selector, rows, numeric)]
        for column in columns:
            if rows is not None and len(column.values) != rows:
                raise FormatError(
                    f"{self.name}: `{column.label}` has {len(column.values)} values, but its companions have "
                    f"{rows}. Choose columns of one length; a signal can have its own `time`."
                )
        return columns

    def one(self, selector: str, rows: int | None = None, numeric: bool = True) -> SheetColumn:
        columns = self.select([selector], rows, numeric)
        if len(columns) != 1:
            raise SettingError(f"{self.name}: `{selector}` is {len(columns)} columns. Name just one of them.")
        return columns[0]

    def whole_numbers(self, column: SheetColumn) -> Ints:
        values = column.values.astype(float)
        broken = np.flatnonzero(~(np.abs(values) < 2**53) | (values != np.round(values)))
        if len(broken):
            raise FormatError(
                f"{self.place(int(broken[0]))}: `{column.label}` is {values[broken[0]]:g}, no integer. "
                "Correct it, or check that the recipe names the right column."
            )
        return values.astype(np.int64)

    def check_unit(self, column: SheetColumn, unit: Unit) -> None:
        """Refuse a unit that the column's own name, such as ``x (cm)``, or a row of units contradicts."""
        named = _UNIT_IN_LABEL.search(column.label)
        for stated in (named[1] or named[2] if named else "", column.unit):
            own = parse_unit(stated)
            if own and own.si == unit.si and not np.isclose(own.factor, abs(unit.factor), atol=0):
                raise SettingError(
                    f"{self.name}: the column `{column.label}` names another unit than the recipe does, "
                    f"`{stated}`. Correct whichever is wrong."
                )


class TextSheet(Sheet):
    def __init__(
        self, path: Path, expect: Sequence[str], header: bool | None, decimal: DecimalMark | None
    ) -> None:
        super().__init__(path)
        self._table = read_delimited(path, expect=expect, header=header, decimal=decimal)
        self._used: set[int] = set()
        if not len(self._table):
            raise MissingDataError(f"{path.name} has no rows of values. Check that it was saved in full.")
        if header is None and not self._table.has_header:
            self._doubt_numbered_columns()

    def _doubt_numbered_columns(self) -> None:
        """pandas names columns 0, 1, 2, and other programs 1, 2, 3. Those would pass for values."""
        first, *rest = self._table.cells[:_SAMPLE_ROWS].tolist()
        first = first if first[0] else first[1:]  # Above an index.
        start = int(first[0] == "1") if first else 0
        if not (first and rest) or first != [str(start + k) for k in range(len(first))]:
            return
        fractions = [any(re.search("[.,]", row[-k]) for row in rest) for k in range(1, len(first) + 1)]
        doubt = (
            f"{self.place(0)}: `{', '.join(first[:4])}` could be the columns' names, or values. "
            "Set `header: true` if they are names, or `header: false` if not."
        )
        if len(first) > 2 and all(fractions):
            raise FormatError(doubt)
        if not start and (len(first) > 1 or all(fractions)):
            self.notes.append(f"Warning: {doubt} They are read as values.")

    def _indices(self, selector: str) -> list[int]:
        table = self._table
        if (index := table.find(selector)) is not None:
            return [index]
        if numbers := id_range(selector):
            if all(str(number) in table.names for number in numbers):
                return [table.index(str(number)) for number in numbers]
            if numbers[0] >= 1 and numbers[-1] <= len(table.names):
                return [number - 1 for number in numbers]
        pattern = fold(selector).replace("[", "[[]")
        matches = [index for index, name in enumerate(table.names) if fnmatchcase(fold(name), pattern)]
        return matches or [table.index(selector)]

    def _select(self, selector: str, rows: int | None, numeric: bool) -> list[SheetColumn]:
        indices = self._indices(selector)
        self._used.update(indices)
        read = self._table.numbers if numeric else self._table.values
        units = [unit.strip("[]()") for unit in self._table.units] + [""] * len(self._table.names)
        return [SheetColumn(self._table.names[index], read(index), units[index]) for index in indices]

    def contents(self) -> list[str]:
        table = self._table
        return [
            f"{name} ({len(table)} rows, first {table.cells[0, k][:20]!r})"
            for k, name in enumerate(table.names)
        ]

    def unused(self) -> list[str]:
        return [name for index, name in enumerate(self._table.names) if index not in self._used]

    def every_column(self) -> list[str]:
        return list(self._table.names)

    def place(self, row: int) -> str:
        return f"{self.name}, line {self._table.lines[row]}"

    def check_no_row_is_skipped(self) -> None:
        if self._table.empty_lines:
            raise FormatError(
                f"{self.name}, line {self._table.empty_lines[0]} is blank; with `rate` it could be a lost "
                "sample or nothing. Write NaN in it if it is a sample, or else delete it."
            )
