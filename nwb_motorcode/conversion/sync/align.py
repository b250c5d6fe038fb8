"""Aligns each source by its `sync` entry, and records how."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from nwb_motorcode.conversion.channels import find_column
from nwb_motorcode.conversion.sync.by_trial import match_trials, trial_clock
from nwb_motorcode.conversion.sync.correlation import shared_moments
from nwb_motorcode.conversion.sync.frames import at_pulses
from nwb_motorcode.conversion.sync.matching import ClockMatch, Matcher
from nwb_motorcode.conversion.sync.moving import move
from nwb_motorcode.conversion.sync.pulses import Pulses, find_pulses, row_period
from nwb_motorcode.conversion.sync.timemap import TimeMap
from nwb_motorcode.core.errors import SettingError, SyncError, suggestion
from nwb_motorcode.core.phrases import warning_in
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.base.successive import SAME_DAY, ptp_offset
from nwb_motorcode.recipe.sync import Sync


@dataclass(frozen=True, eq=False)
class Alignment:
    """How one source was aligned. Times are in seconds."""

    source: str
    reference: str
    method: str
    """One of `Sync.method`, ``ptp_clock`` or ``header_time``."""
    offset: float
    """Reference time minus source time, at the first pair."""
    drift_ppm: float
    """Positive if the source's clock runs slow."""
    source_times: Floats
    reference_times: Floats
    residuals: Floats
    """Reference times minus the mapped source times."""
    segments: Floats
    """Rows of start, stop, offset and drift, as in `TimeMap`."""
    tolerance: float | None
    facts: str
    """The fit in words, with the notes that are no warnings."""
    warnings: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        return " Warning: ".join([self.facts, *self.warnings])

    @property
    def max_residual(self) -> float | None:
        return float(np.abs(self.residuals).max()) if len(self.residuals) else None

    @property
    def notes(self) -> tuple[str, ...]:
        """The summary, with each warning as a note of its own, where it cannot be overlooked."""
        warnings = (f"Warning: in the alignment of `{self.source}`, {text}" for text in self.warnings)
        return (self.facts, *warnings)


def align(
    sources: Mapping[str, Source],
    sync: Mapping[str, Sync],
    reference: str,
    firsts: Mapping[str, str] | None = None,
    done: Mapping[str, TimeMap] | None = None,
) -> tuple[dict[str, Source], tuple[Alignment, ...]]:
    """The sources with all their times on the clock of `reference`, and how each got there.

    `firsts` names, for a recorder's later recording, its first one. `done` has the map by which each source
    was moved that is on that clock already.
    """
    for name, rule in sync.items():
        for key, named in ((f"sync.{name}", name), (f"sync.{name}.to", rule.to or reference)):
            if named not in sources:
                raise SettingError(f"`{key}`: there is no source `{named}`. {suggestion(named, sources)}")
    if reference in sync:
        raise SettingError(
            f"`sync.{reference}`: that source is the `clock`, which stays as it is. Remove one of them."
        )
    for name, source in sources.items():
        if source.untimed and (name not in sync or sync[name].method != "frames"):
            raise SyncError(
                f"The frames of `{name}` have no times. Give it a `sync` entry with the method `frames`, or "
                f"{source.untimed}."
            )
    placed = {name: source for name, source in sources.items() if name == reference or not has_times(source)}
    matches = {name: ClockMatch(TimeMap.shift(0), np.empty(0), np.empty(0)) for name in placed}
    for name, time_map in (done or {}).items():
        placed[name], matches[name] = sources[name], ClockMatch(time_map, np.empty(0), np.empty(0))
    alignments = []
    while waiting := [name for name in sources if name not in placed]:
        targets = {
            name: (sync[name].to if name in sync else (firsts or {}).get(name)) or reference
            for name in waiting
        }
        name = next((name for name in waiting if targets[name] in placed), waiting[0])
        source, target = replace(sources[name], name=name), targets[name]
        if target not in placed:
            raise SettingError(
                f"`sync.{name}.to` never leads to `{reference}`. Align one of these sources to it."
            )
        method: str = sync[name].method if name in sync else "header_time"
        if name not in sync and (offset := ptp_offset(source, placed[target])) is not None:
            method, match = "ptp_clock", _shifted(matches[target], offset)
        elif name not in sync:
            match = _by_header(source, replace(sources[target], name=target))
            match = replace(_shifted(matches[target], match.map.offsets[0]), notes=match.notes)
        elif (rule := sync[name]).method == "frames":
            source, match = at_pulses(source, replace(placed[target], name=target), rule)
        elif rule.method == "offset":
            if not len(matches[target].map.starts):
                raise SettingError(
                    f"`sync.{name}`: `{target}` is timed frame by frame. Use the method `frames`."
                )
            match = _shifted(matches[target], rule.offset or 0.0)
        else:
            match = _by_sync_events(source, replace(placed[target], name=target), rule)
        alignments.append(_record(source, target, method, match))
        source = replace(
            source, started=sources[reference].started, notes=(*source.notes, *alignments[-1].notes)
        )
        placed[name] = (
            source if method == "frames" else move(source, match.map, whole_trials=match.whole_trials)
        )
        matches[name] = match
        _require_every_frame(source, placed[name])
    return {name: placed[name] for name in sources}, tuple(alignments)


def _require_every_frame(before: Source, after: Source) -> None:
    """A video's file cannot leave out those that have no time."""
    had, has = (
        sum(len(part) for own in each.signals if own.kind == "video" for part in own.segments)
        for each in (before, after)
    )
    if has < had:
        raise SyncError(
            f"`sync.{before.name}` fixes no time for {had - has} of its {had} frames. "
            "Give each its own pulse, with the method `frames`."
        )


def by_shift(source: Source, reference: str, method: str, shift: float) -> Alignment:
    """The record of a source that was placed with no pulses."""
    return _record(source, reference, method, ClockMatch(TimeMap.shift(shift), np.empty(0), np.empty(0)))


def has_times(source: Source) -> bool:
    return bool(source.signals or source.spikes or source.events or source.trials)


def _spans(source: Source) -> Floats:
    """The (start, stop) rows of the source's trials, or else of its recording."""
    if source.trials:
        return np.column_stack([source.trials.columns[name] for name in ("start_time", "stop_time")]).astype(
            float
        )
    return _recorded(source)


def _recorded(source: Source) -> Floats:
    if len(source.observed) or not source.signals:
        return source.observed
    return np.array([(segment.start, segment.stop) for segment in source.signals[0].segments])


def _by_header(source: Source, reference: Source) -> ClockMatch:
    one, other = source.started, reference.started
    if (
        source.format != reference.format
        or not (one and other)
        or (one.tzinfo is None) != (other.tzinfo is None)
    ):
        fix = (
            f"If it is a sort of that recording, give it `sorts: {reference.name}` instead."
            if source.spikes and reference.spikes
            else "If the two do share a clock, that entry is `{method: offset, offset: 0 s}`."
        )
        raise SyncError(
            f"`{source.name}` is on another clock than `{reference.name}`, and nothing relates them.\n"
            f"Give it a `sync` entry in a recipe, which `motorcode init` drafts. {fix}"
        )
    if abs((one - other).total_seconds()) > SAME_DAY:
        names = [each.files[0].name if each.files else f"`{each.name}`" for each in (reference, source)]
        raise SyncError(
            f"{names[0]} is dated {other:%Y-%m-%d} and {names[1]} {one:%Y-%m-%d}, over a day apart.\n"
            "Convert each session on its own, or give a recipe whose `sync` relates them."
        )
    note = "Header times can be off by a second or more, and drift is not corrected. `sync` can do better."
    return ClockMatch(TimeMap.shift((one - other).total_seconds()), np.empty(0), np.empty(0), notes=(note,))


def _shifted(target: ClockMatch, offset: float) -> ClockMatch:
    """The map of a clock that reads `offset` less than the target's own did."""
    old = target.map
    time_map = TimeMap(
        old.starts - offset, old.stops - offset, old.offsets + offset * (1 + old.drifts), old.drifts
    )
    return ClockMatch(time_map, np.empty(0), np.empty(0), target.drift, whole_trials=target.whole_trials)


def _by_sync_events(source: Source, reference: Source, sync: Sync) -> ClockMatch:
    key, ours, theirs = f"sync.{source.name}", sync.source, sync.reference
    by_trial = sync.method.startswith("trial")
    assert theirs is not None
    if trial_clock(source) and not by_trial:
        raise SyncError(
            f"`{key}`: the files of `{source.name}` have no clock in common, so each needs its own pulse. "
            "Use the method `trial_starts` or `trial_numbers`."
        )
    if ours and sync.method == "signal":
        assert ours.channel is not None and theirs.channel is not None
        column = find_column(source, ours.channel, ours.signal, f"{key}.source")
        own_times, times, tried = shared_moments(
            column,
            find_column(reference, theirs.channel, theirs.signal, f"{key}.reference"),
            key,
        )
        own = Pulses(own_times, f"of {tried} windows of `{source.name}`", row_period=row_period(column))
        other = Pulses(times - sync.delay, f"places in `{reference.name}` that match them")
        return Matcher(own, other, sync, _recorded(source), key).by_identity(np.indices((len(times), 2))[0])
    other = find_pulses(reference, theirs, f"{key}.reference", numbered=sync.method == "trial_numbers")
    other = replace(other, times=other.times - sync.delay)
    if ours and not by_trial:
        own = find_pulses(source, ours, f"{key}.source")
        return Matcher(own, other, sync, _recorded(source), key).by_pattern().warned_by(own, other)
    spans = _spans(source)
    if not len(spans) or not (np.diff(spans[:, 0]) > 0).all():
        raise SyncError(f"`{key}`: `{source.name}` has no trials in rising order. Use the method `pulses`.")
    return match_trials(source, other, sync, spans, key)


def _unproven_ends(source: Source, match: ClockMatch) -> list[str]:
    """A note on the data that are kept, though no pairs enclose them."""
    recorded = _recorded(source)
    first, last = match.proven or match.source_times[[0, -1]]
    lengths = {
        "first": first - max(recorded.min(initial=np.inf), match.map.starts[0]),
        "last": min(recorded.max(initial=-np.inf), match.map.stops[-1]) - last,
    }
    ends = [f"{end} {length:.1f} s" for end, length in lengths.items() if length >= 0.05]
    return [f"No pulses enclose its {' or '.join(ends)}, where a pause would go unseen."] if ends else []


def _record(source: Source, reference: str, method: str, match: ClockMatch) -> Alignment:
    own = match.source_times
    moved = match.reference_times if method == "frames" else match.map(own)
    residuals = match.reference_times - moved
    offset = float(moved[0] - own[0] if len(own) else match.map.offsets[0])
    how = {"offset": "the stated offset", "ptp_clock": "their PTP clock"}.get(
        method, method.replace("_", " ")
    )
    summary = f"`{source.name}` is aligned to `{reference}` by {how}: offset {offset:.6f} s"
    notes = list(match.notes)
    if len(own):
        summary += f", {len(own)} pairs"
    if len(own) and not match.whole_trials and method != "frames":
        summary += (
            f", drift {match.drift * 1e6:.1f} ppm, largest residual {np.abs(residuals).max() * 1e3:.3f} ms"
        )
        notes += _unproven_ends(source, match)
    return Alignment(
        source=source.name,
        reference=reference,
        method=method,
        offset=offset,
        drift_ppm=match.drift * 1e6,
        source_times=own,
        reference_times=match.reference_times,
        residuals=residuals,
        segments=match.map.table(),
        tolerance=match.tolerance,
        facts=" ".join([f"{summary}.", *(note for note in notes if not warning_in(note))]),
        warnings=tuple(filter(None, map(warning_in, notes))),
    )
