"""Dates as people type them and as recorders write them. Day and month are never told apart by guessing."""

import re
from datetime import datetime

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DAYS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]{3,9})\.?[- ](?P<year>\d{4})",
    r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
# ISO 8601 would read 10.30 as a fraction of an hour, and Python as one of a second. People mean neither.
_CLOCK = (
    r"(?P<hour>\d\d?)(?:(?P<mark>[:.]?)(?P<minute>\d\d)"
    r"(?:(?P=mark)(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|[-+]\d\d(?::?\d\d){0,2})?"
)


def parse_instant(text: str) -> datetime:
    """``2024-03-05T09:30:00-06:00``, ``2024/03/05 9:30`` or ``5 Mar 2024 9.30 am``; else a `ValueError`."""
    plain = " ".join(text.split())
    for day in _DAYS:
        if found := re.fullmatch(rf"{day}(?:(?:,? |[t_]){_CLOCK})?", plain, re.IGNORECASE):
            break
    else:
        raise ValueError(text)
    month = int(found["month"]) if found["month"].isdigit() else _MONTHS.index(found["month"][:3].lower()) + 1
    hour = int(found["hour"] or 0)
    if found["half"] and not 1 <= hour <= 12:
        raise ValueError(text)
    hour = hour % 12 + 12 * (found["half"].lower() == "pm") if found["half"] else hour
    zone = (found["zone"] or "").upper().replace("UTC", "Z")
    return datetime.fromisoformat(
        f"{found['year']}-{month:02}-{int(found['day']):02}T{hour:02}:{found['minute'] or '00'}:"
        f"{found['second'] or '00'}.{found['fraction'] or 0}{zone}"
    )
