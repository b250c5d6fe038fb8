"""Keeps people out of the output.

The reader copies only fields that it names, and none of them is personal. But people also type names
into protocols, tables and file names, so whatever text is copied is searched for the exam's personal fields.
"""

import re
from datetime import datetime

from nwb_motorcode.readers.base.c3d import C3DParameters

WITHHELD = "withheld"

_NAMES = ("SUBJECT", "OPERATOR", "SUBJECT_PHYSICIAN")
_PHRASES = ("SUBJECT_ID", "SUBJECT_UID", "SUBJECT_DOB", "LOCATION", "NOTES", "SUBJECT_NOTES")
_SHORTEST = 3
_LETTER = r"[^\W\d_]"
# A word also ends where its case changes, as in `reachSmithV2`; `Ward` is not found in `REWARD`.
_WORD_EDGE = rf"(?:(?<!{_LETTER})|(?!{_LETTER})|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]))"
_EDGE = rf"{_WORD_EDGE}(?!(?<=\d)\d)"


class Censor:
    """Replaces an exam's personal details wherever they stand in text, and counts the texts it changed."""

    def __init__(self, common: C3DParameters) -> None:
        names = [common.text(f"EXPERIMENT:{field}") for field in _NAMES]
        words = [re.findall(r"[^\W_]+", name) for name in names]
        details = {
            *(word for name in words for word in name),
            *("".join(order) for name in words for order in (name, name[::-1])),
            *(common.text(f"EXPERIMENT:{field}").strip() for field in _PHRASES),
            *_birth_dates(common.text("EXPERIMENT:SUBJECT_DOB")),
        }
        longest_first = sorted(
            (text for text in details if len(text) >= _SHORTEST), key=lambda t: (-len(t), t)
        )
        choices = "|".join(map(re.escape, longest_first))
        self.pattern = re.compile(f"{_EDGE}(?i:{choices}){_EDGE}") if choices else None
        self.changed = 0

    def __call__(self, text: str) -> str:
        censored = self.pattern.sub(WITHHELD, text) if self.pattern else text
        self.changed += censored != text
        return censored


def _birth_dates(stated: str) -> list[str]:
    """The usual spellings of a date that is stored as ``1971-02-03`` or ``Wed Feb 03 00:00:00 EST 1971``."""
    months = "JanFebMarAprMayJunJulAugSepOctNovDec"
    long = re.fullmatch(r"\w+ (\w{3}) (\d\d) .* (\d{4})", stated)
    try:
        born = datetime.fromisoformat(
            f"{long[3]}-{months.index(long[1]) // 3 + 1:02}-{long[2]}" if long else stated
        )
    except ValueError:
        return []
    year, month, day = f"{born.year:04}", f"{born.month:02}", f"{born.day:02}"
    orders = ((year, month, day), (day, month, year), (month, day, year))
    return [mark.join(order) for order in orders for mark in ("", "-", "/", ".", "_")]
