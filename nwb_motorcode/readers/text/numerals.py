"""Numbers as spreadsheets spell them: decimal points or commas, grouped thousands, and blanks."""

import re
from collections.abc import Iterable
from typing import Literal

DecimalMark = Literal[".", ","]
MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null"})

_SPACES = " \xa0\u202f'\u2019"


def _numeral(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}{_SPACES}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return re.compile(rf"[-+\u2212]?(?:{digits}(?:e[-+\u2212]?[0-9]+)?|inf)", re.IGNORECASE)


_NUMERALS: dict[DecimalMark, re.Pattern[str]] = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_TO_PLAIN = {
    mark: str.maketrans({"\u2212": "-", mark: "."} | dict.fromkeys(grouping + _SPACES, ""))
    for mark, grouping in (".,", ",.")
}


def is_blank(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(numeral.fullmatch(cell) for numeral in _NUMERALS.values())


def to_number(cell: str, mark: DecimalMark) -> float | None:
    """A cell's value, NaN if it is blank, or None if it is no number under this decimal mark."""
    if _NUMERALS[mark].fullmatch(cell):
        return float(cell.translate(_TO_PLAIN[mark]))
    return float("nan") if is_blank(cell) else None


def proven_marks(cells: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that some cell cannot be read without: ``0,5`` proves one, ``1,500`` neither."""
    proven: set[DecimalMark] = set()
    for cell in cells:
        if "," in cell or "." in cell:
            fitting = [mark for mark, numeral in _NUMERALS.items() if numeral.fullmatch(cell)]
            proven.update(fitting if len(fitting) == 1 else ())
    return proven
