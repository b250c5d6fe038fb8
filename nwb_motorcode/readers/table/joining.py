"""Joins what a source's files hold, and places them on one clock."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError, SettingError
from nwb_motorcode.core.intervals import union, within
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.merging import merged_events, merged_trains
from nwb_motorcode.readers.base.model import Device, Events, Signal, Source, SpikeTrain, Table
from nwb_motorcode.readers.base.trial_files import (
    PAUSE,
    end_to_end,
    numbers_in_names,
    trial_table,
)
from nwb_motorcode.readers.table.contents import FileContents
from nwb_motorcode.readers.table.options import BetweenCodes, TableOptions
from nwb_motorcode.readers.table.restarts import require_apart
from nwb_motorcode.readers.table.sheet import DateOrigin

_MAX_COMPARED = 40
DEVICE = Device("unknown", "unknown", "Whatever recorded the lab's own tables.")


def join_files(
    pieces: list[FileContents], options: TableOptions, dates: DateOrigin, notes: list[str]
) -> Source:
    files = tuple(piece.path for piece in pieces)
    tables = tuple(_stacked(parts, files) for parts in zip(*(piece.tables for piece in pieces), strict=True))
    source = Source(files[0].stem, "table", files, DEVICE, tables=tables)
    untimed = [piece for piece in pieces if piece.span() is None]
    if untimed and (options.spikes or options.events) and (options.trial_per_file or untimed == pieces):
        raise MissingDataError(
            f"{untimed[0].path.name} has no row that the recipe selects. Check `only` and `exclude`."
        )
    if untimed == pieces:
        return source
    place = _placed_runs if options.per_trial else _placed
    pieces, has_clock = place([piece for piece in pieces if piece not in untimed], options, notes)
    started = None
    if has_clock and (options.start_at_zero or dates.midnight is not None):
        zero = float(_spans(pieces).min())
        pieces, started = [piece.moved(-zero) for piece in pieces], _date_at(zero, dates, files[0])
        if zero or started:
            first = started.isoformat() if started else f"{zero!r} s"
            notes.append(f"The first time in the files, {first}, was subtracted from all times.")
    spans = _spans(pieces)
    trials = None
    if options.trial_per_file:
        trials = trial_table(spans[:, 0], spans[:, 1], numbers_in_names([piece.path for piece in pieces]))
    elif options.trials is not None or options.per_trial:
        stacked = _stacked([piece.trials for piece in pieces if piece.trials is not None], files)
        trials = _in_run_order(stacked, float(spans.max()), notes)
    spikes = _merged_spikes(pieces)
    if twice := sum(int((own.times[1:] == own.times[:-1]).sum()) for own in spikes if not own.resolution):
        notes.append(
            f"Warning: in {counted(twice, 'case')}, a unit has two spikes at one time. "
            f"If the times were rounded, "
            "state `spikes.resolution`, as DANDI will otherwise refuse them."
        )
    if options.per_trial:
        spans = np.concatenate([piece.observed for piece in pieces if piece.observed is not None])
    elif trials is not None and options.spikes and options.spikes.observed == "trials":
        spans = np.column_stack([trials.columns["start_time"], trials.columns["stop_time"]])
    events = tuple(map(merged_events, zip(*(piece.events for piece in pieces), strict=True)))
    if options.spikes and isinstance(options.spikes.observed, BetweenCodes):
        spans = _between(options.spikes.observed, events, files[0])
    return replace(
        source,
        device=DEVICE if has_clock else replace(DEVICE, trial_clock="none"),
        started=started,
        observed=_observed(spans, spikes, files[0]),
        signals=tuple(_chained(parts, pieces) for parts in zip(*(p.signals for p in pieces), strict=True)),
        spikes=spikes,
        events=events,
        trials=trials,
    )


def _spans(pieces: Sequence[FileContents]) -> Floats:
    return np.array([piece.span() for piece in pieces])


def _placed(
    pieces: list[FileContents], options: TableOptions, notes: list[str]
) -> tuple[list[FileContents], bool]:
    """The pieces in time order, and whether they share a real clock."""
    spans = _spans(pieces)
    order = np.argsort(spans[:, 0], kind="stable")
    slack = 0.5 / max((signal.segments[0].rate for signal in pieces[0].signals), default=np.inf)
    overlaps = [(pieces[a], pieces[b]) for a, b in pairwise(order) if spans[b, 0] < spans[a, 1] - slack]
    if overlaps and options.trial_per_file:
        notes.append(
            f"The files share no clock, so their trials were laid end to end, {PAUSE:g} s apart. "
            "Times between trials mean nothing unless `sync` places them."
        )
        shifts = end_to_end((spans[:, 1] - spans[:, 0]).tolist()) - spans[:, 0]
        return [piece.moved(shift) for piece, shift in zip(pieces, shifts.tolist(), strict=True)], False
    if overlaps and options.signals:
        raise SettingError(
            f"The times of {overlaps[0][0].path.name} and {overlaps[0][1].path.name} overlap. "
            "Set `trial_per_file: true` if each is a trial, or else make them separate sources."
        )
    if overlaps and not options.unordered:
        _require_other_records(pieces)
    if overlaps:
        notes.append("The files' times overlap. They were merged as records on one clock.")
    return [pieces[index] for index in order], True


def _placed_runs(
    pieces: list[FileContents], options: TableOptions, notes: list[str]
) -> tuple[list[FileContents], bool]:
    """As `_placed`, for files of many trials."""
    spans = _spans(pieces)
    order = np.argsort(spans[:, 0], kind="stable")
    if len(pieces) == 1 or (pieces[0].has_clock and (spans[order[1:], 0] >= spans[order[:-1], 1]).all()):
        return [pieces[index] for index in order], pieces[0].has_clock
    if pieces[0].has_clock:
        for one, other in combinations(pieces, 2):
            assert one.trials and other.trials
            if len(one.trials) > 1 and np.array_equal(
                one.trials.columns["start_time"], other.trials.columns["start_time"]
            ):
                raise SettingError(
                    f"{one.path.name} and {other.path.name} hold the same trials. Make them separate sources."
                )
        notes.append(
            f"The clock starts again in each file, so the files were laid end to end, {PAUSE:g} s apart, in "
            "the order of their names. Times between files mean nothing unless `sync` places their trials."
        )
    shifts = spans[0, 0] + end_to_end((spans[:, 1] - spans[:, 0]).tolist()) - spans[:, 0]
    return [piece.moved(shift) for piece, shift in zip(pieces, shifts.tolist(), strict=True)], False


def _date_at(seconds: float, dates: DateOrigin, path: Path) -> datetime | None:
    if dates.midnight is None:
        return None
    try:
        midnight = datetime.fromisoformat(str(dates.midnight))
        return midnight.replace(tzinfo=UTC if dates.in_utc else None) + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        raise FormatError(f"{path.name} has an impossible date. Check its columns of times.") from None


def _require_other_records(pieces: Sequence[FileContents]) -> None:
    """Files may overlap in time if each has its own units or codes."""
    records: dict[str, list[tuple[str, Floats]]] = {}
    for piece in pieces:
        own = {
            f"unit {t.label or t.sort_code} of channel {t.channel}".removesuffix(" of channel None"): t.times
            for t in piece.spikes
        }
        for events in piece.events:
            keys = next(iter(events.columns.values()), np.full(len(events.times), events.name))
            own |= {
                f"the event `{key}`": events.times[keys == key] for key in np.unique(keys)[:_MAX_COMPARED]
            }
        if piece.trials is not None:
            own["trials"] = np.sort(piece.trials.columns["start_time"])
        for what, times in own.items():
            records.setdefault(what, []).append((piece.path.name, times))
    for what, parts in records.items():
        require_apart([name for name, _ in parts], [times for _, times in parts], what)


def _chained(parts: Sequence[Signal], pieces: Sequence[FileContents]) -> Signal:
    labels = [[channel.label.casefold() for channel in part.channels] for part in parts]
    units = [{key: own.tolist() for key, own in part.units.items()} for part in parts]
    for own, piece in zip(zip(labels, units, strict=True), pieces, strict=True):
        if own != (labels[0], units[0]):
            raise FormatError(
                f"`{parts[0].name}` has other columns in {piece.path.name} than in {pieces[0].path.name}. "
                "List its `columns` by name."
            )
    segments = [segment for part in parts for segment in part.segments]
    dtype = np.result_type(*{segment.samples.dtype for segment in segments})
    alike = (
        own if own.samples.dtype == dtype else replace(own, samples=own.samples[:].astype(dtype))
        for own in segments
    )
    return replace(parts[0], segments=tuple(alike))


def _merged_spikes(pieces: Sequence[FileContents]) -> tuple[SpikeTrain, ...]:
    units: dict[tuple[int | None, str | int], list[SpikeTrain]] = {}
    for train in (train for piece in pieces for train in piece.spikes):
        units.setdefault((train.channel, train.label or train.sort_code), []).append(train)
    trains = merged_trains(list(units.values()))
    return tuple(
        replace(train, sort_code=number) if train.label else train for number, train in enumerate(trains, 1)
    )


def _stacked(parts: Sequence[Table], files: Sequence[Path]) -> Table:
    if (
        len(
            {
                frozenset(
                    (key, v.dtype == object, np.ndim(v[0]) if len(v) else 0)
                    for key, v in part.columns.items()
                )
                for part in parts
            }
        )
        > 1
    ):
        raise FormatError(
            f"The columns of `{parts[0].name}` differ in name or type between {files[0].name} and others. "
            "Make them alike, or make the files separate sources."
        )
    columns = {key: np.concatenate([part.columns[key] for part in parts]) for key in parts[0].columns}
    return replace(parts[0], columns=columns)


def _in_run_order(trials: Table, end: float, notes: list[str]) -> Table:
    order = np.argsort(trials.columns["start_time"], kind="stable")
    columns = {key: values[order] for key, values in trials.columns.items()}
    if "stop_time" not in columns:
        columns["stop_time"] = np.append(columns["start_time"][1:], end)
        notes.append("The trials have no `stop_time`, so each lasts until the next starts or the table ends.")
    return replace(trials, columns=columns)


def _between(codes: BetweenCodes, events: Sequence[Events], path: Path) -> Floats:
    coded = [stream for stream in events if "code" in stream.columns]
    starts, stops = (
        np.sort([time for stream in coded for time in stream.times[stream.columns["code"] == code]])
        for code in (codes.start, codes.stop)
    )
    if not 0 < len(starts) == len(stops) or (stops < starts).any() or (starts[1:] < stops[:-1]).any():
        raise FormatError(
            f"{path.name} has {len(starts)} events with code {codes.start} and {len(stops)} with code "
            f"{codes.stop}, which do not alternate. Check `observed`, and that `events` holds both codes."
        )
    return np.column_stack([starts, stops])


def _observed(spans: Floats, spikes: Sequence[SpikeTrain], path: Path) -> Floats:
    """The spans, joined where they touch."""
    observed = union(spans, slack=0)
    for train in spikes:
        if len(outside := train.times[~within(observed, train.times)]):
            raise SettingError(
                f"{path.name} has a spike at {outside[0]:g} s, outside `observed`. Correct that key."
            )
    return observed
