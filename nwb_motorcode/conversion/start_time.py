"""When the session began, from the recipe or from the header of the recording."""

from datetime import datetime

from nwb_motorcode.core.errors import FormatError, MissingDataError, SettingError, SyncError
from nwb_motorcode.core.interface import option, spelled
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.recipe.metadata import SessionInfo, zone_named

_RECORDED_YEARS = range(1970, 2100)
_STATED_YEARS = range(1000, 9000)
"""Wider, since labs hide a date behind one that is plainly false."""
_ZONE_STEP, _MOST_ZONES, _ROUNDED = 900, 26 * 3600, 1
"""In seconds. Programs differ in the zone that they give a header's time, and in keeping its fraction."""


def session_start(session: SessionInfo, reference: Source) -> tuple[datetime, list[str]]:
    """The instant, with its zone, at which the reference clock read zero; and what was assumed."""
    name = reference.files[0].name if reference.files else f"The source `{reference.name}`"
    start = session.start or reference.started
    if start is None:
        instant = "2024-03-05T10:30:00-06:00"
        example = spelled(f"--session-start {instant}", f"`session_start={instant!r}`")
        raise MissingDataError(
            f"{name} holds no date. Give the instant at which its clock read zero, as in "
            f"{example}, or as `session.start` in a recipe."
        )
    if start.year not in (_STATED_YEARS if session.start else _RECORDED_YEARS):
        raise FormatError(f"{name} is dated {start}, which cannot be right. Give {option('session_start')}.")
    zone = zone_named(session.timezone) if session.timezone else None
    if start.tzinfo is not None:
        return (start.astimezone(zone) if zone else start), []

    try:
        first, second = (
            start.replace(tzinfo=zone, fold=fold) if zone else start.replace(fold=fold).astimezone()
            for fold in (0, 1)
        )
    except (OverflowError, OSError, ValueError):
        raise FormatError(
            f"{name} is dated {start}, which cannot be right. Give {option('session_start')}."
        ) from None
    if first.utcoffset() != second.utcoffset():
        raise SettingError(
            f"{name} starts at {start}, an hour that the change of clocks skips or repeats. "
            f"Give {option('session_start')} with its offset from UTC."
        )
    if zone:
        return first, []
    return first, [
        f"Warning: the start time {start:%Y-%m-%d %H:%M:%S} states no time zone, so it was taken in this "
        f"computer's (UTC{first:%z}). If the lab's was another, give {option('timezone')}."
    ]


def same_start(session: SessionInfo, reference: Source, zero: datetime) -> datetime:
    """The `zero` of an existing file's times, unless the reference clock plainly counts from another."""
    if (start := session.start or reference.started) is None:
        return zero
    apart = abs((start.replace(tzinfo=None) - zero.replace(tzinfo=None)).total_seconds())
    if apart > _MOST_ZONES or min(apart % _ZONE_STEP, -apart % _ZONE_STEP) > _ROUNDED:
        raise SyncError(
            f"The file's times count from {zero}, but those of `{reference.name}` from {start}.\n"
            "Align it to the file's recorder, with `clock` and `sync`. If the two do share a zero, give the "
            "file's as `session.start`."
        )
    return zero
