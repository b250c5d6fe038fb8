"""What an Optotrak file holds, and of which recording. Only its name says so."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Content = Literal["positions", "volts", "counts", "sensors", "poses", "settings", "unknown"]

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".xls")
BY_SUFFIX: dict[str, Content] = {
    ".n3d": "positions",
    ".c3d": "positions",
    ".nov": "volts",
    ".nrw": "sensors",
    ".nor": "sensors",
    ".n6d": "poses",
    ".ndo": "settings",
}
_BY_PREFIX: dict[str, Content] = {"c": "positions", "r": "sensors", "v": "volts", "o": "counts"}
# Web forms and archives replace the `#`.
_PREFIXED = re.compile(r"(?:([cr])([#_-]?)|([vo])([1-4])([#_-]))([0-9]{1,9})")
_COLLECTION = re.compile(r"(.*?)([0-9]{1,9})?(?:_(3d|6d|odau_?([1-4])))?", re.DOTALL)


@dataclass(frozen=True)
class FileName:
    path: Path
    content: Content
    odau: int
    """Which analog unit, from 1."""
    series: str
    """What the names of one session's files share."""
    number: int | None
    """The trial's number."""

    @property
    def recording(self) -> tuple[str, int | None]:
        """Files of one recording began together."""
        return self.series, self.number

    @property
    def is_text(self) -> bool:
        return self.path.suffix.lower() in TEXT_SUFFIXES

    @property
    def is_c3d(self) -> bool:
        return self.path.suffix.lower() == ".c3d"


def parse_name(path: Path) -> FileName:
    stem, suffix = path.stem.lower(), path.suffix.lower()
    prefixed = _PREFIXED.fullmatch(stem)
    if prefixed and ("#" in stem or suffix not in (*BY_SUFFIX, *TEXT_SUFFIXES)):
        content = _BY_PREFIX[prefixed[1] or prefixed[3]]
        return FileName(path, content, int(prefixed[4] or 1), f"{path.parent}/#{suffix}", int(prefixed[6]))
    match = _COLLECTION.fullmatch(stem)
    assert match is not None  # Every part of the pattern is optional.
    series, number, export, odau = match.groups()
    content = BY_SUFFIX.get(suffix, "positions" if suffix in TEXT_SUFFIXES else "unknown")
    if suffix in TEXT_SUFFIXES and export and export != "3d":
        content = "volts" if odau else "poses"
    return FileName(path, content, int(odau or 1), f"{path.parent}/{series}", int(number) if number else None)
