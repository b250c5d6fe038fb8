"""Finds the delimiter and the header of a text table from its first lines."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from statistics import median_high

from nwb_motorcode.core.quantities import parse_unit
from nwb_motorcode.readers.text.numerals import is_blank, is_number

BLANKS = " "
"""As a delimiter: any run of spaces and tabs."""

_DELIMITERS = ("\t", ";", "|", ",")
_WORD = re.compile(r'"([^"]*)"|(\S+)')

Row = list[str]


def fold(name: str) -> str:
    """A name without the differences that people do not mean: case, and blanks or ``_`` between words."""
    return re.sub(r"[\s_]+", " ", name).strip().casefold()


def split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, Row]]:
    """Each row's cells, after the number of the line on which the row ends."""
    if delimiter == BLANKS:
        for number, line in enumerate(lines, 1):
            yield number, [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, [cell.strip() for cell in row]


def filled_width(row: Row) -> int:
    """How many cells a row has, up to its last that is not empty."""
    return next((index for index in range(len(row), 0, -1) if row[index - 1]), 0)


def find_delimiter(lines: Sequence[str]) -> str:
    """Of the delimiters that most lines have, the one that leaves the most text as numbers."""
    shares = {}
    for delimiter in (*_DELIMITERS, BLANKS):
        rows = [row for _, row in split(lines, delimiter)]
        if median_high(map(len, rows)) > 1:
            cells = [cell for row in rows[len(rows) // 2 :] for cell in row]
            numeric = sum(len(cell) for cell in cells if is_number(cell) or is_blank(cell))
            shares[delimiter] = round(numeric / max(sum(map(len, cells)), 1), 1)
    # Blanks also stand between words, so they count only between numbers or under as many names.
    if shares.get(BLANKS, 1) < 1:
        widths = [len(row) for _, row in split(lines, BLANKS)]
        if len(shares) > 1 or widths.count(median_high(widths)) < 0.8 * len(widths):
            del shares[BLANKS]
    return max(shares, key=shares.__getitem__, default="\t")


def find_header(rows: Sequence[Row], delimiter: str, expect: Collection[str]) -> tuple[int | None, int]:
    """The index of the row of names, if there is one, and of the first row of values."""
    body = rows[len(rows) // 2 :]
    width = median_high(map(filled_width, body))
    numeric = [
        column
        for column in range(width)
        if (cells := [row[column] for row in body if column < len(row) and not is_blank(row[column])])
        and sum(map(is_number, cells)) > len(cells) / 2
    ]
    first = next((i for i, row in enumerate(rows) if _holds_values(row, numeric, width)), len(rows))
    wanted = {fold(name) for name in expect if not is_number(name)}
    matches = [len(wanted.intersection(map(fold, row))) for row in rows[: first + 1]]
    if any(matches):
        header = matches.index(max(matches))
        return header, header + 1 + (first == header + 2 and _holds_units(rows[header + 1]))
    named = [
        index
        for index, row in enumerate(rows[:first])
        if (len(row) == width if delimiter == BLANKS else sum(map(bool, row)) > width / 2 or _is_indexed(row))
    ]
    if not named:
        return None, first if numeric else 0
    if not numeric:
        header = next((index for index in named if filled_width(rows[index]) >= width), named[0])
        return header, header + 1
    # Words alone, such as a failed first trial, are values if they leave the columns of numbers blank.
    named = [i for i in named if not all(is_blank(cell) for cell in _cells(rows[i], numeric))] or named
    if len(named) > 1 and _holds_units(rows[named[-1]]):
        return named[-2], named[-1] + 1
    return named[-1], named[-1] + 1


def _cells(row: Row, columns: Sequence[int]) -> Row:
    return [row[column] for column in columns if column < len(row)]


def _is_indexed(row: Row) -> bool:
    """Whether a row is the header that pandas writes above an index and one column."""
    return len(row) == 2 and not row[0]


def _holds_values(row: Row, numeric: Sequence[int], width: int) -> bool:
    cells = _cells(row, numeric)
    numbers = [cell for cell in cells if is_number(cell)]
    words = [cell for cell in cells if not is_number(cell) and not is_blank(cell)]
    if not words:
        return any(cells) and (len(row) > width / 2 or all(map(is_number, row)))
    # Names can be numbers, as in `time, 1, 2, 3`. Any other mixture is a row of values with a slip in it.
    counting = (
        not is_number(row[0]) and all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(numbers)
    )
    return len(numbers) >= len(words) and filled_width(row) == width and not counting


def _holds_units(row: Row) -> bool:
    cells = [cell.strip("[]()") for cell in row if cell.strip("[]()-")]
    return sum(parse_unit(cell) is not None for cell in cells) > len(cells) / 2
