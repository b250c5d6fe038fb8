"""What all kinds of table have in common: columns that a recipe can select."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.errors import FormatError, SettingError
from nwb_motorcode.core.quantities import Unit, parse_unit
from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.base.model import Samples
from nwb_motorcode.readers.table.options import TimeAlong

_UNIT_IN_LABEL = re.compile(r"[(\[]([^()\[\]]+)[)\]]$|(?<=\w)_(ms|us|sec|cm|mm|uV|mV|deg|rad)$")


class SheetColumn(NamedTuple):
    label: str
    values: Array
    """Numbers, dates, durations, or an object array of text."""
    unit: str = ""
    """From a row of units below the names."""

    def in_si(self, unit: Unit) -> Array:
        # Dividing by 1000 rounds correctly where multiplying by 0.001 does not.
        inverse = round(1 / unit.factor) if 1e-12 < unit.factor < 1 else 0
        values: Array = self.values.astype(float, copy=False)
        if unit.factor == 1:
            return values
        return values / inverse if inverse and 1 / inverse == unit.factor else values * unit.factor


class SampleColumns(NamedTuple):
    """Columns that were sampled together."""

    labels: list[str]
    samples: Samples


class Vectors(NamedTuple):
    """Columns of any lengths."""

    columns: list[SheetColumn]
    cell_shape: tuple[int, ...] | None = None
    """Set if they are the elements of a cell or a struct array, in MATLAB's order."""


@dataclass
class DateOrigin:
    """What the dates in a source's files are counted from."""

    midnight: np.datetime64 | None = None
    in_utc: bool = False
    other_times: str = ""
    """A column of times that are no dates."""


class Sheet(ABC):
    """One file's columns."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.name
        self.notes: list[str] = []
        self.dates = DateOrigin()
        self.time_along: TimeAlong | None = None
        """Of the matrix that is being read."""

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

    def block(self, selectors: Sequence[str], rows: int | None, unit: Unit) -> SampleColumns:
        """With no `rows`, as many as the first selector has."""
        columns = self.select(selectors, len(self.select(selectors[:1])[0].values) if rows is None else rows)
        for column in columns:
            self.check_unit(column, unit)
            if column.values.dtype.kind in "Mm":
                raise SettingError(f"{self.name}: `{column.label}` holds times. Name it as a `time`.")
        return SampleColumns([column.label for column in columns], self._stacked(columns))

    def _stacked(self, columns: list[SheetColumn]) -> Samples:
        return np.column_stack([column.values for column in columns])

    def vectors(self, selectors: Sequence[str]) -> Vectors:
        return Vectors(self.select(selectors))

    def lookup(self, selector: str, numeric: bool = True) -> SheetColumn:
        """A column with a value for each unit or channel."""
        return self.one(selector, numeric=numeric)

    def one(self, selector: str, rows: int | None = None, numeric: bool = True) -> SheetColumn:
        columns = self.select([selector], rows, numeric)
        if len(columns) != 1:
            raise SettingError(f"{self.name}: `{selector}` is {len(columns)} columns. Name just one of them.")
        return columns[0]

    def whole_numbers(self, column: SheetColumn) -> Ints:
        values = column.values
        if (
            values.dtype.kind in "iub"
            and max(int(values.max(initial=0)), -int(values.min(initial=0))) < 2**53
        ):
            return values.astype(np.int64, copy=False)
        values = values.astype(float, copy=False)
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
            own = parse_unit(stated, rare=True)
            if own and own.si == unit.si and not np.isclose(own.factor, abs(unit.factor), atol=0):
                raise SettingError(
                    f"{self.name}: the column `{column.label}` names another unit than the recipe does, "
                    f"`{stated}`. Correct whichever is wrong."
                )
