"""The times of the sync pulses that a device recorded: events, or TTL edges in an analog channel."""

import re
from dataclasses import dataclass

import numpy as np

from nwb_motorcode.conversion.channels import SignalColumn, find_column
from nwb_motorcode.conversion.crossings import crossings, levels_of
from nwb_motorcode.conversion.trials.words import EventPort
from nwb_motorcode.core.errors import SettingError, SyncError, suggestion
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Events, Source
from nwb_motorcode.recipe.sync import SyncEvents
from nwb_motorcode.recipe.trials import Rule, TrialRules

_RESTING = 0.6
"""A line that is in one state for more than this share of the time rests in it."""


@dataclass(frozen=True, eq=False)
class Pulses:
    """One device's pulses."""

    times: Floats
    what: str
    """For messages, as in "412 events in `digital` of `cerebus`"."""
    doubt: float = 0.0
    """How far sampling can have moved a pulse, in seconds."""
    numbers: Floats | None = None
    row_period: float | None = None
    """Set if they are timed by counting the rows of a signal, so that a lost row would move them."""
    warning: str = ""
    """What suggests that these are the wrong edges."""

    def __str__(self) -> str:
        if len(self.times) == 1:
            return "1 " + re.sub(r"^(\w+ )?(edge|event|frame|trial)s\b", r"\1\2", self.what)
        return f"{len(self.times)} {self.what}"


def find_pulses(source: Source, wanted: SyncEvents, key: str, *, numbered: bool = False) -> Pulses:
    """The pulses that the recipe's `key` describes, with the number that each carries if `numbered`."""
    if wanted.channel is not None:
        return _edges(find_column(source, wanted.channel, wanted.signal, key), wanted, source.name, key)
    stream = EventPort(
        f"`{(events := _events(source, wanted, key)).name}` of `{source.name}`", events, wanted.mask
    )
    words = wanted.model_dump(include={"code", "mask", "value_mask", "words", "skip", "low_first"})
    rule = Rule(events=events.name, **words)
    if rule.words:
        stream.set_values_apart([rule], TrialRules().word_gap)
    rows = np.flatnonzero(stream.select(wanted.code))
    what = f"events{' with code ' if wanted.code else ''}{', '.join(map(str, wanted.code))} in {stream.name}"
    if not len(rows):
        census = stream.census(stream.is_code) if len(events.times) else "none"
        raise SyncError(f"`{key}`: there are no {what}. Its events are: {census}.")
    if not numbered:
        return Pulses(np.unique(stream.times[rows]), what)
    if stream.words is None:
        raise SettingError(
            f"`{key}`: {stream.name} has no codes to hold trial numbers. Choose other `events`."
        )
    return Pulses(stream.times[rows], what, numbers=stream.values(rule, rows, key).astype(float) + wanted.add)


def _events(source: Source, wanted: SyncEvents, key: str) -> Events:
    streams = {events.name: events for events in source.events}
    if wanted.events is not None:
        if wanted.events not in streams:
            hint = suggestion(wanted.events, streams)
            raise SettingError(f"`{key}`: `{source.name}` has no events `{wanted.events}`. {hint}")
        return streams[wanted.events]
    holders = [
        events for events in source.events if EventPort("", events, wanted.mask).select(wanted.code).any()
    ]
    candidates = holders or source.events
    if len(candidates) != 1:
        raise SettingError(
            f"`{key}`: {len(holders)} of the streams of `{source.name}` hold such events. "
            f"Set `events`, or `channel` for an analog input. {suggestion('', streams)}"
        )
    return candidates[0]


def _edges(column: SignalColumn, wanted: SyncEvents, source: str, key: str) -> Pulses:
    segments, unit = column.signal.segments, column.signal.unit
    levels = levels_of(column, wanted.threshold, key)
    level, low, high = levels
    kinds = {"rising": [1], "falling": [-1], "both": [1, -1]}[wanted.edge]
    times = crossings(column, levels, kinds)
    what = (
        f"{'' if wanted.edge == 'both' else wanted.edge + ' '}edges in `{column.channel.label}` of `{source}`"
    )
    if not len(times):
        raise SyncError(
            f"`{key}`: there are no {what}, which runs from {low:.3g} to {high:.3g} {unit}. "
            "Check `channel` and `threshold`."
        )
    period = 1 / min(segment.rate for segment in segments)
    warning = "" if wanted.edge == "both" else _polarity(column, level, times, wanted, key)
    return Pulses(times, what, period / 2, row_period=row_period(column), warning=warning)


def row_period(column: SignalColumn) -> float | None:
    """None if its rows have times of their own."""
    segments = column.signal.segments
    return 1 / segments[0].rate if all(segment.timestamps is None for segment in segments) else None


def _polarity(column: SignalColumn, level: float, times: Floats, wanted: SyncEvents, key: str) -> str:
    """A pulse is the shorter of a line's states. The wrong edges have the same pattern, but are late."""
    high = total = 0
    for segment in column.signal.segments:
        for time, values in column.blocks(segment):
            inside = np.isfinite(values) & (time >= times[0]) & (time < times[-1])
            high, total = high + int((values[inside] > level).sum()), total + int(inside.sum())
    state, other = ("high", "falling") if wanted.edge == "rising" else ("low", "rising")
    share = (high if wanted.edge == "rising" else total - high) / max(total, 1)
    if share < _RESTING:
        return ""
    width = (1 - share) * (times[-1] - times[0]) / (len(times) - 1)
    return (
        f"`{column.channel.label}` is {state} {share:.0%} of the time, so its {wanted.edge} edges may end "
        f"its pulses, about {1000 * width:.0f} ms after they begin. If so, set `{key}.edge` to `{other}`."
    )
