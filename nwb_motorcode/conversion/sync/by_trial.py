"""Aligns by one pulse per trial: along one clock, or trial by trial for files that have none."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.sync.faults import better_numbering
from nwb_motorcode.conversion.sync.matching import ClockMatch, Matcher
from nwb_motorcode.conversion.sync.pairing import nearest_pulses, one_to_one
from nwb_motorcode.conversion.sync.pulses import Pulses, find_pulses
from nwb_motorcode.conversion.sync.timemap import ROUNDING, TimeMap
from nwb_motorcode.conversion.trials.sheet import is_numeric
from nwb_motorcode.core.errors import SettingError, SyncError, suggestion
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.base.successive import HEADER_DRIFT
from nwb_motorcode.recipe.sync import Sync

HEADER_DOUBT = 1.25
"""Header times are cut to whole seconds, and stamped a little early or late."""


def trial_clock(source: Source) -> str | None:
    """`header` or `none` for files of one trial each, which have no clock in common."""
    return source.device.trial_clock if len(source.trials or ()) > 1 else None


def _trial_pulses(source: Source, sync: Sync, spans: Floats, key: str) -> tuple[Pulses, Ints]:
    """The pulse of each trial that has one, and those trials."""
    if sync.source is None:
        return Pulses(spans[:, 0], f"trials in `{source.name}`"), np.arange(len(spans))
    seen = find_pulses(source, sync.source, f"{key}.source")
    trial = np.searchsorted(spans[:, 0] - ROUNDING, seen.times) - 1
    inside = (trial >= 0) & (seen.times <= spans[trial, 1] + ROUNDING)
    trials, firsts = np.unique(trial[inside], return_index=True)
    if not len(trials):
        raise SyncError(f"`{key}.source`: none of the {seen} lies in a trial. Choose other pulses.")
    return replace(seen, times=seen.times[inside][firsts], what=f"trials with {seen.what}"), trials


def _numbers(source: Source, sync: Sync, key: str) -> Floats:
    columns = source.trials.columns if source.trials else {}
    name = sync.trial_column or "trial_number"
    if name not in columns or not is_numeric(columns[name]):
        numeric = [column for column, cells in columns.items() if is_numeric(cells)]
        raise SettingError(
            f"`{key}`: the trials of `{source.name}` have no numbers called `{name}`. "
            f"Set `trial_column`. {suggestion(name, numeric)}"
        )
    return np.asarray(columns[name], float)


def _by_number(matcher: Matcher, numbers: Floats) -> Ints:
    """Pairs of equal numbers. A number that either side repeats, or that is out of order, pairs nothing."""
    assert matcher.other.numbers is not None and matcher.sync.reference is not None
    sent, words = matcher.other.numbers.copy(), matcher.sync.reference
    if (mask := words.value_mask or words.mask) and np.nanmax(numbers, initial=0) > np.nanmax(
        sent, initial=0
    ):
        known = np.isfinite(sent)  # A counter of few bits starts again at zero.
        sent[known] = np.unwrap(sent[known], period=2 ** (mask.bit_count() * max(words.words, 1)))
    rows = []
    for values in (numbers, sent):
        _, firsts, counts = np.unique(values, return_index=True, return_counts=True, equal_nan=False)
        rows.append(firsts[counts == 1])
    _, own, other = np.intersect1d(numbers[rows[0]], sent[rows[1]], return_indices=True)
    pairs = np.column_stack([rows[0][own], rows[1][other]])
    pairs = pairs[np.argsort(pairs[:, 0])]
    pairs = pairs[_longest_rise(pairs[:, 1])]
    if len(pairs) < min(len(numbers), len(sent)) / 2:
        raise matcher.refusal(
            f"only {len(pairs)} numbers occur once in each, in the same order "
            f"(the source's are {listed((f'{n:g}' for n in numbers), 5)}; "
            f"the reference's {listed((f'{n:g}' for n in sent), 5)})",
            "Check `trial_column`, and the `words`, `value_mask` and `add` of `reference`",
        )
    return pairs


def _require_steady_numbers(matcher: Matcher, pairs: Ints) -> None:
    """Trials at their own pulses leave no residual, so only the source's clock can show a wrong count."""
    numbers, words = matcher.other.numbers, matcher.sync.reference
    assert numbers is not None and words is not None
    if shift := better_numbering(matcher.own.times, matcher.other.times, pairs, matcher.tolerance):
        rows = pairs[(pairs[:, 1] + shift >= 0) & (pairs[:, 1] + shift < len(numbers)), 1]
        add = words.add + np.nanmedian(numbers[rows] - numbers[rows + shift])
        raise matcher.refusal(
            f"the source's own clock contradicts the numbers: its trials' intervals recur "
            f"{counted(abs(shift), 'pulse')} "
            f"{'later' if shift > 0 else 'earlier'}",
            f"The two do not count from the same trial. Give `reference` the key `add: {add:g}`",
        )


def _longest_rise(values: Ints) -> Ints:
    """The rows of the longest rising subsequence."""
    tails: list[int] = []
    previous = np.full(len(values), -1)
    for row, value in enumerate(values):
        length = bisect_left(tails, value, key=values.__getitem__)
        previous[row] = tails[length - 1] if length else -1
        tails[length : length + 1] = [row]
    rows = tails[-1:]
    while rows and previous[rows[-1]] >= 0:
        rows.append(int(previous[rows[-1]]))
    return np.array(rows[::-1], int)


def _header_doubt(times: Floats) -> float:
    return HEADER_DOUBT + HEADER_DRIFT * float(np.ptp(times)) / 2


def _headers_disagree(matcher: Matcher, pairs: Ints) -> bool:
    offsets = matcher.other.times[pairs[:, 1]] - matcher.own.times[pairs[:, 0]]
    return bool(np.abs(offsets - np.median(offsets)).max() > _header_doubt(matcher.own.times))


def _by_header_time(matcher: Matcher) -> Ints:
    """The shift of the files' rough times that fits far better than any other, or that an anchor names."""
    own, other, sync = matcher.own.times, matcher.other.times, matcher.sync
    doubt = _header_doubt(own)
    if sync.anchor:
        end = 0 if sync.anchor == "first" else -1
        shifts = np.array([other[end] - own[end]])
    elif sync.offset is not None:
        shifts = np.array([sync.offset])
    else:
        shifts = np.concatenate([other - own[row] for row in {0, len(own) // 2, len(own) - 1}])

    def misses(shift: float) -> int:
        hits = np.count_nonzero(np.abs(nearest_pulses(other, own + shift)[1]) <= doubt)
        return int(len(own) - hits)

    def centred(shift: float) -> float:
        errors = nearest_pulses(other, own + shift)[1]
        close = errors[np.abs(errors) <= doubt]
        return shift + float(np.median(close)) if len(close) else shift

    shifts = np.array([centred(shift) for shift in shifts])
    missed = np.array([misses(shift) for shift in shifts])
    best = shifts[missed.argmin()]
    partners, errors = nearest_pulses(other, own + best)
    crowded = np.searchsorted(other, own + best + doubt) - np.searchsorted(other, own + best - doubt) > 1
    hits = one_to_one(partners, errors, (np.abs(errors) <= doubt) & ~crowded)
    rival = missed[np.abs(shifts - best) > doubt].min(initial=4 * len(own) + 16)
    if hits.mean() < 0.8 or rival - missed.min() < 3 * np.sqrt(rival + missed.min()) or rival == 0:
        raise matcher.refusal(
            "the files' header times do not settle which trial is which",
            "Add `anchor: first` if the first file has the first pulse, use `trial_numbers`, "
            "or list only the files that have a pulse",
        )
    return np.column_stack([np.flatnonzero(hits), partners[hits]])


def _in_order(matcher: Matcher, clock: str) -> tuple[Ints, tuple[str, ...]]:
    count = len(matcher.own.times)
    pairs = np.column_stack([np.arange(count)] * 2)
    if count == len(matcher.other.times):
        if clock != "header":
            return pairs, ("Its trials were paired with the pulses by their order alone.",)
        if not _headers_disagree(matcher, pairs):
            return pairs, ()
    if clock == "header":
        return _by_header_time(matcher), ()
    raise matcher.refusal(
        "trials with no clock can be paired only by their order, which needs equal counts",
        "Use `trial_numbers`, or list only the files that have a pulse",
    )


def _beginnings(spans: Floats, observed: Floats) -> Floats:
    """Where each trial's data begin. That can be before its start, if they follow a gap."""
    held = np.append(observed[:, 0], np.inf)[np.searchsorted(observed[:, 0], spans[:, 0], "right") - 1]
    return np.where((held <= spans[:, 0]) & (held > np.append(-np.inf, spans[:-1, 1])), held, spans[:, 0])


def _each_trial(source: Source, spans: Floats, trials: Ints, match: ClockMatch, steady: bool) -> ClockMatch:
    """Gives each of `trials` a piece through its own pair. The others follow a `steady` clock's map."""
    starts = spans[:, 0]
    offsets = match.map(starts) - starts * (1 + match.drift) if steady else np.full(len(spans), np.nan)
    offsets[trials] = match.reference_times - match.source_times * (1 + match.drift)
    borders = np.concatenate([[-np.inf], _beginnings(spans, source.observed)[1:] - ROUNDING, [np.inf]])
    placed = np.isfinite(offsets)
    time_map = TimeMap(
        borders[:-1][placed], borders[1:][placed], offsets[placed], np.full(placed.sum(), match.drift)
    )
    notes = [*match.notes, "Each trial is placed at its own pulse."]
    if not placed.all():
        notes.append(f"These trials, counted from 1, have none: {listed(np.flatnonzero(~placed) + 1)}.")
    return replace(match, map=time_map, notes=tuple(notes), whole_trials=True)


def match_trials(source: Source, other: Pulses, sync: Sync, spans: Floats, key: str) -> ClockMatch:
    """Aligns a source whose trials run over `spans`."""
    own, trials = _trial_pulses(source, sync, spans, key)
    return _matched(source, Matcher(own, other, sync, spans, key), trials).warned_by(own, other)


def _matched(source: Source, matcher: Matcher, trials: Ints) -> ClockMatch:
    own, other, sync, spans, key = matcher.own, matcher.other, matcher.sync, matcher.recorded, matcher.key
    clock = trial_clock(source)
    notes: tuple[str, ...] = ()
    if sync.method == "trial_numbers":
        pairs = _by_number(matcher, _numbers(source, sync, key)[trials])
        if clock is None:
            _require_steady_numbers(matcher, pairs)
        if clock is None and not sync.each_trial:
            return matcher.by_identity(pairs)
        if clock == "header" and _headers_disagree(matcher, pairs):
            raise matcher.refusal(
                "the files' header times contradict the pairing by number",
                "Check that both count from the same trial; `reference.add` corrects that",
            )
    elif clock is None:
        match = matcher.by_pattern()
        paired = trials[np.searchsorted(own.times, match.source_times)]
        return _each_trial(source, spans, paired, match, steady=True) if sync.each_trial else match
    else:
        pairs, notes = _in_order(matcher, clock)
    if spare := len(other.times) - len(pairs):
        notes += (f"{spare} of the reference's pulses have no trial.",)
    match = ClockMatch(TimeMap.shift(0), own.times[pairs[:, 0]], other.times[pairs[:, 1]], notes=notes)
    return _each_trial(source, spans, trials[pairs[:, 0]], match, steady=False)
