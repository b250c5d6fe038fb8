"""Streams of event words and labels: which events a rule means, and the values that they carry."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np

from nwb_motorcode.conversion.trials.sheet import is_numeric
from nwb_motorcode.conversion.trials.tables import source_named
from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.typing import Array, Bools, Floats, Ints
from nwb_motorcode.readers.base.model import Events, Source
from nwb_motorcode.recipe.trials import Rule, TrialRules, Value

_NUMBER = r"\s*(0[xX][0-9a-fA-F]+|-?\d+(?:\.\d+)?)\s*"
_RANGE = re.compile(f"{_NUMBER}(?:[-\u2013]{_NUMBER})?")
_USUAL = 0.8
"""Spare bits that are alike in this share of a value's words are taken to be fixed."""


def _limits(code: Value) -> tuple[float, float] | None:
    """The lowest and highest number that a code stands for; None for a label."""
    if not isinstance(code, str):
        return code, code
    if code.lower() in ("true", "false"):
        return (code.lower() == "true",) * 2
    if match := _RANGE.fullmatch(code):
        ends = [int(end, 16) if "x" in end.lower() else float(end) for end in match.groups() if end]
        return min(ends), max(ends)
    return None


def among_codes(values: Array, codes: Iterable[Value]) -> Bools:
    """Which numbers or labels are among `codes`."""
    found = np.zeros(len(values), bool)
    for code in codes:
        if not is_numeric(values):
            found |= (
                np.char.lower(values) == str(code).lower() if isinstance(code, bool) else values == str(code)
            )
        elif limits := _limits(code):
            found |= (values >= limits[0]) & (values <= limits[1])
    return found


def _bits(words: Ints, mask: int) -> Ints:
    """The bits under `mask`, packed together."""
    places = [place for place in range(mask.bit_length()) if mask >> place & 1]
    return np.asarray(sum((words >> place & 1) << rank for rank, place in enumerate(places)))


class EventPort:
    """One source's events on one port, with the words that are values told apart from the codes."""

    def __init__(self, name: str, events: Events, mask: int | None, rules: Collection[Rule] = ()) -> None:
        code, label = events.columns.get("code"), events.columns.get("label")
        words = None if code is None else np.asarray(code).astype(np.int64)
        self.value_bits = reduce(or_, (rule.value_mask or 0 for rule in rules), 0)
        kept = np.ones(len(events.times), bool)
        if mask and rules and words is not None:
            # A port that records every change repeats its code whenever a bit that no rule reads changes.
            read = reduce(or_, (rule.mask or 0 for rule in rules), mask | self.value_bits)
            changed = words[1:] ^ words[:-1]
            kept[1:] = (changed == 0) | (changed & read != 0)
        self.echoes = int((~kept).sum())
        self.name, self.mask, self.times = name, mask, np.asarray(events.times, float)[kept]
        self.words = None if words is None else words[kept]
        self.labels = None if label is None else np.char.strip(np.asarray(label).astype(str))[kept]
        self.is_code = np.ones(len(self.times), bool)
        self.cut_short = np.zeros(len(self.times), bool)
        """Codes whose value lacks a word."""

    def _masked(self, mask: int | None) -> Ints:
        assert self.words is not None
        mask = mask or self.mask
        return self.words if mask is None else self.words & mask

    def select(self, codes: tuple[Value, ...], mask: int | None = None) -> Bools:
        """The events that have one of `codes`; with no codes, all."""
        found = np.full(len(self.times), not codes)
        if self.words is not None:
            found |= among_codes(self._masked(mask), codes)
            if mask and mask.bit_count() == 1:  # A line stays set in every word until it falls.
                found[1:] &= np.diff(self._masked(mask)) != 0
        if self.labels is not None:
            found |= among_codes(self.labels, codes)
        return np.asarray(found & self.is_code)

    def set_values_apart(self, rules: Iterable[Rule], word_gap: float) -> None:
        """Marks the words that follow a code as its value, so that none is taken for a code."""
        lengths = np.zeros(len(self.times), int)
        for rule in rules:
            lengths = np.maximum(lengths, self.select(rule.code, rule.mask) * (rule.skip + rule.words))
        bursts_end = np.append(np.flatnonzero(np.diff(self.times) > word_gap), len(self.times) - 1)
        markers = np.flatnonzero(lengths)
        for marker, end in zip(markers, bursts_end[np.searchsorted(bursts_end, markers)], strict=True):
            if self.is_code[marker]:
                self.is_code[marker + 1 : min(marker + lengths[marker], end) + 1] = False
                self.cut_short[marker] = marker + lengths[marker] > end

    def values(self, rule: Rule, rows: Ints, key: str) -> Array:
        """What the events in `rows` carry."""
        by_label = self.words is None or any(_limits(code) is None for code in rule.codes)
        if by_label and self.labels is not None and not (rule.words or rule.value_mask):
            return self.labels[rows]
        if self.words is None:
            raise SettingError(
                f"`{key}` needs a value, but {self.name} has no codes. Name the column `*_time`."
            )
        if not rule.words:
            return (
                _bits(self.words[rows], rule.value_mask) if rule.value_mask else self._masked(rule.mask)[rows]
            )
        words = self._words_after(rule, rows)
        mask = rule.value_mask or self.mask
        width = mask.bit_count() if mask else 0
        shifts = width * np.arange(rule.words)[:: 1 if rule.low_first else -1]
        values = ((_bits(words, mask) if mask else words) << shifts).sum(axis=1)
        if rule.signed:
            values -= (values >> (width * rule.words - 1)) << (width * rule.words)
        return (
            np.where(self.cut_short[rows], np.nan, values)
            if self.cut_short[rows].any()
            else np.asarray(values)
        )

    def _words_after(self, rule: Rule, rows: Ints) -> Ints:
        assert self.words is not None
        places = rows[:, None] + 1 + rule.skip + np.arange(rule.words)
        return self.words.take(places, mode="clip")

    def has_stray_word(self, rule: Rule, rows: Ints) -> Bools:
        """Which values have a word with unusual spare bits, as if a code took a lost one's place."""
        stray = np.zeros(len(rows), bool)
        if rule.value_mask and self.words is not None and len(rows):
            for spare in (self._words_after(rule, rows) & (self.mask or -1) & ~self.value_bits).T:
                usual = spare == np.median(spare)
                stray |= ~usual & (usual.mean() >= _USUAL)
        return stray & ~self.cut_short[rows]

    def census(self, rows: Bools) -> str:
        """The codes or labels of some events with their counts, the commonest first."""
        names = self.labels if self.words is None else self._masked(None)
        if names is None:
            return f"{rows.sum()} with no code"
        codes, counts = np.unique(names[rows], return_counts=True)
        return listed((f"{codes[i]} ({counts[i]}x)" for i in np.argsort(-counts, kind="stable")), 20)


@dataclass(frozen=True, eq=False)
class MatchedEvents:
    """The events that one rule takes."""

    stream: EventPort
    rows: Ints

    @property
    def times(self) -> Floats:
        return self.stream.times[self.rows]


def _events_named(source: Source, name: str | None, rules: TrialRules, key: str) -> Events:
    streams = {events.name: events for events in source.events}
    coded = [events for events in source.events if {"code", "label"} & set(events.columns)]
    if name is None and len(coded) > 1:  # A recorder adds streams of its own, such as comments.
        wanted = [rule for rule in rules.columns.values() if rule.codes and not rule.events]
        readings = {events: EventPort("", events, rules.mask) for events in coded}
        coded = [
            events
            for events, stream in readings.items()
            if any(stream.select(rule.codes, rule.mask).any() for rule in wanted)
        ] or coded
    if name is None and len(coded) != 1:
        raise SettingError(
            f"`{key}` needs events, and `{source.name}` has {len(coded)} streams with codes. "
            f"Set `trials.events`. {suggestion('', streams)}"
        )
    if name is not None and name not in streams:
        raise SettingError(
            f"`{key}`: `{source.name}` has no events called `{name}`. {suggestion(name, streams)}"
        )
    return coded[0] if name is None else streams[name]


def _holder(sources: Mapping[str, Source], main: Source, rule: Rule) -> Source:
    """A stream that only one source has needs no `source`."""
    holders = [source for source in sources.values() if rule.events in [each.name for each in source.events]]
    return holders[0] if len(holders) == 1 else main


def match_events(
    sources: Mapping[str, Source], main: Source, rules: TrialRules
) -> tuple[dict[str, MatchedEvents], list[str]]:
    """The events of each column that comes from events, and notes on the codes that no rule knows."""
    streams: dict[Events, EventPort] = {}
    stream_of: dict[str, EventPort] = {}
    for name, rule in rules.columns.items():
        if rule.reads_events:
            key = f"trials.columns.{name}"
            source = source_named(sources, rule.source, key) if rule.source else _holder(sources, main, rule)
            events = _events_named(
                source, rule.events or (rules.events if source is main else None), rules, key
            )
            mask = rules.mask if source is main and rules.events in (None, events.name) else None
            if events not in streams:
                streams[events] = EventPort(
                    f"`{events.name}` of `{source.name}`", events, mask, rules.columns.values()
                )
            stream_of[name] = streams[events]
            if rule.words > 1 and not (rule.value_mask or mask):
                raise SettingError(
                    f"`{key}` needs a `value_mask`, such as 0xFF, to say how wide its words are."
                )

    matches, notes = {}, []
    for stream in streams.values():
        own = {name: rules.columns[name] for name in stream_of if stream_of[name] is stream}
        stream.set_values_apart((rule for rule in own.values() if rule.words), rules.word_gap)
        unknown = stream.is_code & ~stream.select(rules.ignore) if rules.ignore else stream.is_code.copy()
        for name, rule in own.items():
            matches[name] = MatchedEvents(stream, np.flatnonzero(stream.select(rule.codes, rule.mask)))
            unknown[matches[name].rows] = False
        if stream.echoes:
            notes.append(
                f"{stream.echoes} words in {stream.name} differ from the one before only outside "
                "`trials.mask`, and are not taken as new codes."
            )
        if unknown.any():
            notes.append(
                f"{unknown.sum()} events in {stream.name} have unknown codes: {stream.census(unknown)}. "
                "Give them a column, or list them in `trials.ignore`."
            )
    return matches, notes
