"""Selects columns from a text table or a worksheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError
from nwb_motorcode.core.id_ranges import id_range
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Samples
from nwb_motorcode.readers.table.options import TableOptions
from nwb_motorcode.readers.table.sheet import Sheet, SheetColumn
from nwb_motorcode.readers.text.clean import read_clean
from nwb_motorcode.readers.text.delimited import Delimited, parse_delimited, read_delimited
from nwb_motorcode.readers.text.layout import fold
from nwb_motorcode.readers.text.workbook import is_workbook, read_worksheet

_SAMPLE_ROWS = 50


@dataclass(frozen=True, eq=False)
class _AsFloats:
    """Columns side by side, with no copy of them."""

    columns: Sequence[Array]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.columns[0]), len(self.columns)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(float)

    def __getitem__(self, rows: slice, /) -> Floats:
        return np.stack([column[rows] for column in self.columns], axis=1, dtype=float)


class TextSheet(Sheet):
    def __init__(self, path: Path, options: TableOptions) -> None:
        super().__init__(path)
        header, expect = options.header, _expected_names(options)
        self._dialect: dict[str, Any] = {"expect": expect, "header": header, "decimal": options.decimal}
        self._clean = None
        if is_workbook(path):
            text = read_worksheet(path, options.sheet, self.notes)
            self._table = parse_delimited(path, text, **self._dialect, delimiter=",")
        else:
            self._clean = read_clean(path, **self._dialect)
            self._table = self._clean.head if self._clean else self._every_cell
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
        units = [unit.strip("[]()") for unit in self._table.units] + [""] * len(self._table.names)
        return [
            SheetColumn(self._table.names[index], self._values(index, numeric), units[index])
            for index in indices
        ]

    @cached_property
    def _every_cell(self) -> Delimited:
        return read_delimited(self.path, **self._dialect)

    def _values(self, index: int, numeric: bool) -> Array:
        if self._clean is None:
            return self._table.numbers(index) if numeric else self._table.values(index)
        values = self._clean.columns[index]
        if numeric and values.dtype == object:
            return self._every_cell.numbers(index)  # It names the line at fault.
        return values.astype(np.int64) if values.dtype.kind == "i" and not numeric else values

    def _stacked(self, columns: list[SheetColumn]) -> Samples:
        return _AsFloats([column.values for column in columns])

    def contents(self) -> list[str]:
        table = self._table
        rows = len(self._clean.columns[0]) if self._clean else len(table)
        return [
            f"{name} ({rows} rows, first {table.cells[0, k][:20]!r})" for k, name in enumerate(table.names)
        ]

    def unused(self) -> list[str]:
        return [name for index, name in enumerate(self._table.names) if index not in self._used]

    def every_column(self) -> list[str]:
        return list(self._table.names)

    def place(self, row: int) -> str:
        return f"{self.name}, line {self._table.lines[0] + row if self._clean else self._table.lines[row]}"

    def check_no_row_is_skipped(self) -> None:
        if self._table.empty_lines:
            raise FormatError(
                f"{self.name}, line {self._table.empty_lines[0]} is blank; with `rate` it could be a lost "
                "sample or nothing. Write NaN in it if it is a sample, or else delete it."
            )


def _expected_names(options: TableOptions) -> list[str]:
    """They tell a header from title rows."""
    expect = [name for signal in options.signals.values() for name in signal.columns]
    expect += [name for events in options.events.values() for name in (events.time, events.label or "")]
    expect += [c.column for table in (options.trials or {}, *options.tables.values()) for c in table.values()]
    expect += [options.time or "", *(options.spikes.time if options.spikes else ())]
    return list(filter(None, expect))
