"""Blackrock's ``.cmp`` map: which channel each electrode of an array is wired to."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.readers.text.encodings import read_text

PINS_PER_BANK = 32
_SEPARATORS = " \t,;\xa0"
_GAP = f"[{_SEPARATORS}]+"
_SITE = re.compile(rf"(\d{{1,4}}){_GAP}(\d{{1,4}}){_GAP}([A-Za-z]){_GAP}(\d{{1,4}})(?:{_GAP}(.*))?")
_STARTS_AS_SITE = re.compile(rf"[-\d.]+{_GAP}[-\d.]+{_GAP}")
_COLUMN_NAMES = re.compile(rf"c(ol(umn)?)?{_GAP}r(ow)?{_GAP}b(ank)?{_GAP}", re.IGNORECASE)


class Site(NamedTuple):
    """One electrode. Row 0 is the bottom and column 0 the left."""

    channel: int
    """From the bank and pin. The number in a label such as ``elec96`` is another one."""
    row: int
    column: int
    label: str
    """Empty if the map gives none."""


@dataclass(frozen=True)
class ArrayMap:
    description: str
    sites: tuple[Site, ...]
    """In the file's order."""


def read_array_map(path: Path) -> ArrayMap:
    """Read a description, then lines of column, row, bank, pin and perhaps a label."""
    description = ""
    sites: list[Site] = []
    first_lines: dict[str, int] = {}
    for number, raw in enumerate(read_text(path).splitlines(), 1):
        line = raw.replace('"', "").strip(_SEPARATORS)
        if not line or line.startswith("//") or _COLUMN_NAMES.match(line):
            continue
        if not sites and not description and not _STARTS_AS_SITE.match(line):
            description = " ".join(line.split())
            continue
        site = _site(line, f"{path.name}, line {number}")
        for what in (f"channel {site.channel}", f"column {site.column}, row {site.row}"):
            if first_lines.setdefault(what, number) != number:
                raise FormatError(
                    f"{path.name} has {what} on both line {first_lines[what]} and line {number}. "
                    "Correct one of them; each array needs a map of its own."
                )
        sites.append(site)
    if not sites:
        raise FormatError(f"{path.name} lists no electrodes. Give the `.cmp` map that came with the array.")
    return ArrayMap(description, tuple(sites))


def _site(line: str, place: str) -> Site:
    match = _SITE.fullmatch(line.split("//")[0].rstrip(_SEPARATORS))
    if match is None or not 1 <= int(match[4]) <= PINS_PER_BANK:
        raise FormatError(
            f"{place}: {line[:60]!r} is not a column, a row, a bank's letter and a pin from 1 to "
            f"{PINS_PER_BANK}, as in `0 9 A 3 elec91`. Correct it, or start it with `//` if it is a comment."
        )
    bank = ord(match[3].upper()) - ord("A")
    return Site(PINS_PER_BANK * bank + int(match[4]), int(match[2]), int(match[1]), match[5] or "")
