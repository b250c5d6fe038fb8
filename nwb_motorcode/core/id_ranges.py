"""Reads and writes lists of ids such as ``1-96, 129``."""

import re
from collections.abc import Iterable

_RANGE = re.compile(r"\s*(\d{1,18})\s*(?:-\s*(\d{1,18})\s*)?")


def id_range(text: str) -> range | None:
    """The ids of ``7`` or ``1-96``; empty if they fall. None if the text is neither."""
    match = _RANGE.fullmatch(text)
    return range(int(match[1]), int(match[2] or match[1]) + 1) if match else None


def as_ranges(ids: Iterable[int]) -> str:
    """Ids as a recipe writes them: ``1-96, 129``."""
    present = set(ids)
    firsts = sorted(i for i in present if i - 1 not in present)
    lasts = sorted(i for i in present if i + 1 not in present)
    return ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))
