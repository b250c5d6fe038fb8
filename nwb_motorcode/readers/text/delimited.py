"""Text tables as people save them: any delimiter, decimal commas, title rows and blank rows."""

import csv
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, FormatError, SettingError, suggestion
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.text.encodings import read_text
from nwb_motorcode.readers.text.layout import (
    BLANKS,
    Row,
    filled_width,
    find_delimiter,
    find_header,
    fold,
    split,
)
from nwb_motorcode.readers.text.numerals import DecimalMark, is_blank, is_number, proven_marks, to_number

_SAMPLE_ROWS = 200
_BLOCK_ROWS = 20_000
_PLAIN_NUMBERS = re.compile(r"[-+.0-9eE]*")
_GROUPED = re.compile(r"(-?(0|[1-9]\d{0,2}(\.\d{3})*))?")
_EXCEL_DELIMITER = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_COMMENT = re.compile(r"(#(?![A-Z/0!?]{3})|%|//)\s*")

_Body = tuple[Array, Ints, tuple[int, ...]]
"""The cells, each row's line, and the empty lines between rows."""


@dataclass(frozen=True, eq=False)
class Delimited:
    """The cells of a text table. A column is given by its name, in any case, or by its index from 0."""

    file_name: str
    titles: tuple[str, ...]
    """The lines above the header, with single blanks for their delimiters."""
    names: tuple[str, ...]
    """A column with no name is named by its position: ``1``, ``2``, ..."""
    has_header: bool
    cells: Array
    """(rows, columns) of stripped text."""
    lines: Ints
    """Each row's line in the file, from 1."""
    empty_lines: tuple[int, ...]
    """Lines above the last row that held no values. They matter where a row's place is its time."""
    cut: bool
    """Whether the last line was left out, being cut short."""
    decimal: DecimalMark | None
    """As the user stated it."""
    delimiter: str
    units: tuple[str, ...]
    """The row of units below the names, if there is one."""

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, name: str) -> int | None:
        """The index of a column, or None. An exact spelling is preferred."""
        found = [index for index, own in enumerate(self.names) if own == name]
        found = found or [index for index, own in enumerate(self.names) if fold(own) == fold(name)]
        if len(found) > 1:
            raise FormatError(
                f"{self.file_name} has {len(found)} columns named `{name}`. Rename all but one."
            )
        return found[0] if found else None

    def index(self, column: str | int) -> int:
        index = column if isinstance(column, int) else self.find(column)
        if index is None:
            raise SettingError(
                f"{self.file_name} has no column `{column}`. {suggestion(str(column), self.names)}"
            )
        return index

    def text(self, column: str | int) -> list[str]:
        return list(self.cells[:, self.index(column)].tolist())

    def numbers(self, column: str | int) -> Floats:
        """A column as floats, with NaN for its blanks. Refuses words and ambiguous marks."""
        index = self.index(column)
        cells = self.text(index)
        self._refuse_point_thousands(index, cells)
        if (plain := self._plain_numbers(cells)) is not None:
            return plain
        mark = self.decimal or self._mark_of(index, cells)
        numbers = [to_number(cell, mark) for cell in cells]
        if None in numbers:
            row = numbers.index(None)
            raise FormatError(
                f"{self._place(row, index)} is not a number{' with a decimal comma' if mark == ',' else ''}. "
                "Correct it, or leave it empty if it is missing."
            )
        return np.array(numbers, float)

    def values(self, column: str | int) -> Array:
        """A column as integers if all are, as floats if all are numbers or blank, and else as text."""
        cells = self.text(column)
        self._refuse_point_thousands(self.index(column), cells)
        if (numbers := self._plain_numbers(cells)) is None:
            if not all(is_number(cell) or is_blank(cell) for cell in cells):
                return np.array(cells, object)
            numbers = self.numbers(column)
        whole = (np.abs(numbers) < 2**53) & (numbers == np.round(numbers))
        return numbers.astype(np.int64) if whole.all() else numbers

    def _refuse_point_thousands(self, index: int, cells: list[str]) -> None:
        """``1.250`` among ``500`` and ``998`` is how much of Europe writes 1250."""
        if self.decimal or self.delimiter == "," or self.marks or not all(map(_GROUPED.fullmatch, cells)):
            return
        pointed = [row for row, cell in enumerate(cells) if "." in cell]
        # A program that writes 500 bare would write 1.25, too.
        padded = self.delimiter == ";" or any(cells[row].endswith("0") for row in pointed)
        if pointed and padded and any(cell and "." not in cell for cell in cells) and not proven_marks(cells):
            raise FormatError(
                f"{self._place(pointed[0], index)} is ambiguous among whole numbers: its `.` could mark "
                f"decimals "
                'or thousands.\nSet `decimal: ","` if it marks thousands, or `decimal: "."` if not.'
            )

    def _plain_numbers(self, cells: list[str]) -> Floats | None:
        """The quick way, for cells that hold nothing but digits, signs, decimal points and exponents."""
        if _PLAIN_NUMBERS.fullmatch("".join(cells)) and self.decimal != "," and "," not in self.marks:
            with suppress(ValueError):
                return np.array([cell or "nan" for cell in cells], float)
        return None

    @cached_property
    def marks(self) -> set[DecimalMark]:
        """The decimal marks that a sample of the cells proves."""
        return proven_marks(self.cells[:: len(self) // _SAMPLE_ROWS + 1].ravel().tolist())

    def _mark_of(self, index: int, cells: list[str]) -> DecimalMark:
        """The decimal mark that the column proves, or else that the rest of the table agrees with."""
        if proven := proven_marks(cells):
            if len(proven) == 1:
                return proven.pop()
            row = next(row for row, cell in enumerate(cells) if proven_marks([cell]) == {","})
            raise FormatError(
                f"{self._place(row, index)} has a decimal comma, but other rows have points. Use one of them."
            )
        for row, cell in enumerate(cells):
            if is_number(cell) and ("," in cell or "." in cell):
                mark: DecimalMark = "," if "," in cell else "."
                if (self.marks or {"."}) == {mark}:
                    return mark
                raise FormatError(
                    f"{self._place(row, index)} is ambiguous: its `{mark}` could mark decimals or thousands. "
                    "Save the table with decimal points and no thousands separators."
                )
        return "."

    def _place(self, row: int, index: int) -> str:
        cell = self.cells[row, index][:40]
        return f"{self.file_name}, line {self.lines[row]}: {cell!r} in column `{self.names[index]}`"


def read_delimited(
    path: Path,
    *,
    expect: Collection[str] = (),
    header: bool | None = None,
    decimal: DecimalMark | None = None,
    keep_empty_rows: bool = False,
    salvage: bool = False,
) -> Delimited:
    """Read a table whose cells are separated by commas, semicolons, tabs, bars or blanks.

    Parameters
    ----------
    expect
        Names that the header may hold. They tell it from title rows in a table with few numbers.
    header
        Whether the columns have names. By default they do if words stand above the numbers.
    decimal
        The decimal mark. By default it is found from the numbers.
    keep_empty_rows
        Keep the rows that hold only delimiters, as rows of blanks.
    salvage
        Leave out a last line that was cut short, instead of refusing the file.
    """
    return parse_delimited(
        path,
        read_text(path),
        expect=expect,
        header=header,
        decimal=decimal,
        keep_empty_rows=keep_empty_rows,
        salvage=salvage,
    )


def parse_delimited(
    path: Path,
    text: str,
    *,
    expect: Collection[str] = (),
    header: bool | None = None,
    decimal: DecimalMark | None = None,
    keep_empty_rows: bool = False,
    salvage: bool = False,
    delimiter: str | None = None,
) -> Delimited:
    """As `read_delimited`, of some text of the file."""
    lines = text.split("\n")
    del text
    if stated := _EXCEL_DELIMITER.match(lines[0]):
        lines[0] = ""
    sample = list(islice((line for line in lines if line.strip(' \t,;|"')), _SAMPLE_ROWS))
    if not sample:
        raise DamagedFileError(f"{path.name} is empty. Check that it was saved and copied in full.")
    try:
        delimiter = delimiter or (stated[1] if stated else find_delimiter(sample))
        if delimiter == "," and decimal == "," and not any('"' in line for line in sample):
            delimiter = "\t"
        top = list(islice((pair for pair in split(lines, delimiter) if any(pair[1])), _SAMPLE_ROWS))
        titles, names, units, last_line = _heading(top, delimiter, expect, header)
        if delimiter == "," and decimal is None and not names:
            _refuse_lone_decimal_commas(path, titles, [pair for pair in top if pair[0] > last_line])
        width = len(names) or max((filled_width(row) for line, row in top if line > last_line), default=0)
        cut = len(lines) > last_line + 1 and _ends_within_a_row(lines, delimiter, width)
        if cut and not salvage:
            raise DamagedFileError(
                f"{path.name} ends in the middle of line {len(lines)}. Copy it again, or complete that line."
            )
        if cut:
            lines.pop()
        rows = (pair for pair in split(lines, delimiter) if pair[0] > last_line)
        tidy = _tidy_body(lines, last_line, width, delimiter)
        cells, numbers, empty = tidy or _body(path, rows, width, delimiter, keep_empty_rows)
    except csv.Error as error:
        raise FormatError(f"{path.name} is not a table ({error}). Look for an unclosed quote.") from error
    named = tuple(name or str(place) for place, name in enumerate(names or [""] * width, 1))
    return Delimited(
        path.name, titles, named, bool(names), cells, numbers, empty, cut, decimal, delimiter, units
    )


def _heading(
    top: list[tuple[int, Row]], delimiter: str, expect: Collection[str], header: bool | None
) -> tuple[tuple[str, ...], Row, tuple[str, ...], int]:
    """The titles, the columns' names and units, and the last line before the values."""
    rows = [_uncommented(row, delimiter) for _, row in top]
    if not rows:
        return (), [], (), 0
    named, first = find_header(rows, delimiter, expect)
    if header and named is None and first < len(rows):
        named, first = first, first + 1
    elif header is False and named is not None:
        first, named = named, None
    titles = tuple(" ".join(filter(None, row)) for row in rows[: first if named is None else named])
    names = [] if named is None else rows[named][: filled_width(rows[named])]
    units = tuple(rows[first - 1]) if named is not None and first == named + 2 else ()
    return titles, names, units, top[first - 1][0] if first else 0


def _uncommented(row: Row, delimiter: str) -> Row:
    """A row without the ``#`` that NumPy puts before a header."""
    mark = _COMMENT.match(row[0])
    if mark is None or (delimiter != BLANKS and mark.end() == len(row[0])):
        return row
    return [row[0][mark.end() :], *row[1:]] if mark.end() < len(row[0]) else row[1:]


def _refuse_lone_decimal_commas(path: Path, titles: tuple[str, ...], rows: list[tuple[int, Row]]) -> None:
    """``12,5`` is one number or two. Two are meant unless a single name or a leading zero says otherwise."""
    pairs = [(line, row) for line, row in rows if len(row) > 1]
    if not pairs or not all(re.fullmatch(r"-?\d+,\d+", ",".join(row)) for _, row in pairs):
        return
    if titles or len(pairs) < len(rows) or any(re.match(r"0\d", row[1]) for _, row in pairs):
        line, row = pairs[0]
        raise FormatError(
            f"{path.name}, line {line}: `{','.join(row)}` could be two numbers or one with a decimal comma. "
            "Name both columns in a header, or save the file with decimal points."
        )


def _ends_within_a_row(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether the last line has no line ending, and fewer cells than the table or than the row above."""
    (_, above), (_, last) = (next(split([line], delimiter)) for line in lines[-2:])
    return any(last) and not _COMMENT.match(last[0]) and len(last) < max(width, min(len(above), width + 1))


def _tidy_body(lines: list[str], first: int, width: int, delimiter: str) -> _Body | None:
    """As `_body`, several times faster, if every line is a full row with no blanks, quotes or comments."""
    stop = len(lines) - (not lines[-1])
    if delimiter not in (",", ";", "\t") or not width or first >= stop:
        return None
    cell = r"[-+.\w]+" if delimiter == "," else r"[-+.,\w]+"
    full_rows = re.compile(rf"(?:{cell}(?:{delimiter}{cell}){{{width - 1}}}\n)*")
    blocks = []
    for start in range(first, stop, _BLOCK_ROWS):
        block = lines[start : min(start + _BLOCK_ROWS, stop)]
        if not full_rows.fullmatch("\n".join(block) + "\n"):
            return None
        blocks.append(np.array(delimiter.join(block).split(delimiter), np.dtypes.StringDType()))
    return np.concatenate(blocks).reshape(-1, width), np.arange(first, stop, dtype=np.int64) + 1, ()


def _body(path: Path, rows: Iterator[tuple[int, Row]], width: int, delimiter: str, keep_empty: bool) -> _Body:
    blocks, block, empty = [], [], []
    lines: list[int] = []
    padding = 0
    for line, row in rows:
        if not any(row) and not (keep_empty and len(row) >= max(width, 2)):
            # A blank line above the values is only layout, but bare delimiters are a row.
            empty += [line] * bool(lines or len(row) > 1 or width == 1)
            continue
        if len(row) != width:
            if _COMMENT.match(row[0]):
                continue
            # Some spreadsheets leave out a row's empty last cells.
            padding += max(width - len(row), 0)
            short = delimiter == BLANKS or padding > 16 * (len(lines) + width)
            if filled_width(row) > width or (len(row) < width and short):
                raise FormatError(
                    f"{path.name}, line {line} has {filled_width(row)} values, but the table has {width} "
                    "columns. Correct the line or the header; a value that holds the delimiter needs quotes."
                )
            row = list(islice(chain(row, [""] * width), width))
        block.append(row)
        lines.append(line)
        if len(block) == _BLOCK_ROWS:
            blocks.append(np.array(block, np.dtypes.StringDType()))
            block = []
    blocks.append(np.array(block, np.dtypes.StringDType()).reshape(len(block), width))
    between = tuple(line for line in empty if lines and line < lines[-1])
    return np.concatenate(blocks), np.array(lines, np.int64), between
