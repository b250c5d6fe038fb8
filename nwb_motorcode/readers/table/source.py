"""Joins what a lab's tables hold into one source."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError, SettingError
from nwb_motorcode.core.intervals import union, within
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Device, Events, Signal, Source, SpikeTrain, Table
from nwb_motorcode.readers.base.trial_files import (
    PAUSE,
    end_to_end,
    natural_order,
    numbers_in_names,
    trial_table,
)
from nwb_motorcode.readers.table.contents import FileContents, read_piece
from nwb_motorcode.readers.table.matlab_sheet import MatlabSheet
from nwb_motorcode.readers.table.options import BetweenCodes, TableOptions
from nwb_motorcode.readers.table.restarts import require_apart
from nwb_motorcode.readers.table.sheet import Sheet, TextSheet

_DEVICE = Device("unknown", "unknown", "Whatever recorded the lab's own tables.")
_MAX_LISTED = 40


def read_tables(paths: Sequence[Path], options: TableOptions) -> list[Source]:
    """One source from files with the same columns. With no mapping, a description of each file."""
    if not paths or paths[0].is_dir():
        raise SettingError("Tables are not read from a whole folder. Name the files, as in `folder/*.csv`.")
    if not options.maps_anything:
        return [_described(_open(path, options)) for path in paths]
    notes = _copies(paths, options)
    pieces = []
    # Values that are not finite pass through the arithmetic as they are.
    with np.errstate(all="ignore"):
        for path in sorted(paths, key=natural_order):
            sheet = _open(path, options)
            pieces.append(read_piece(sheet, options, notes))
            notes += sheet.notes
            if unused := sheet.unused():
                notes.append(f"Not converted, as the recipe does not name them: {_listed(unused)}.")
    source = _joined(pieces, options, notes)
    return [replace(source, notes=tuple(dict.fromkeys(notes)))]


def _copies(paths: Sequence[Path], options: TableOptions) -> list[str]:
    by_size = sorted(paths, key=lambda path: path.stat().st_size)
    for _, alike in groupby(by_size, key=lambda path: path.stat().st_size):
        own, digests = list(alike), dict[int, Path]()
        for path in own if len(own) > 1 else ():
            if (other := digests.setdefault(hash(path.read_bytes()), path)) != path:
                fault = f"{other.name} and {path.name} are identical"
                if not options.trial_per_file:
                    raise SettingError(
                        f"{fault}, so their rows would be stored twice. Name only one of them."
                    )
                return [f"Warning: {fault}, and are stored as two trials. If one is a copy, leave it out."]
    return []


def _open(path: Path, options: TableOptions) -> Sheet:
    if path.suffix.lower() == ".mat":
        return MatlabSheet(path)
    expect = [name for signal in options.signals.values() for name in signal.columns]
    expect += [name for events in options.events.values() for name in (events.time, events.label or "")]
    expect += [c.column for table in (options.trials or {}, *options.tables.values()) for c in table.values()]
    expect += [options.time or "", *(options.spikes.time if options.spikes else ())]
    return TextSheet(path, list(filter(None, expect)), options.header, options.decimal)


def _listed(names: list[str]) -> str:
    more = len(names) - _MAX_LISTED
    return ", ".join(names[:_MAX_LISTED]) + (f" and {more} more" if more > 0 else "")


def _described(sheet: Sheet) -> Source:
    notes = (
        f"{sheet.name} holds: {_listed(sheet.contents()) or 'nothing'}.",
        "A table needs a recipe that says what its columns mean: `signals`, `spikes`, `events` or `trials`, "
        "as in `time: t, time_unit: s, signals: {hand: {columns: [x, y], unit: cm}}`.",
    )
    return Source(sheet.path.stem, "table", (sheet.path,), _DEVICE, notes=notes)


def _joined(pieces: list[FileContents], options: TableOptions, notes: list[str]) -> Source:
    files = tuple(piece.path for piece in pieces)
    tables = tuple(_stacked(parts, files) for parts in zip(*(piece.tables for piece in pieces), strict=True))
    source = Source(files[0].stem, "table", files, _DEVICE, tables=tables)
    untimed = [piece for piece in pieces if piece.span() is None]
    if untimed and (options.spikes or options.events) and (options.trial_per_file or untimed == pieces):
        raise MissingDataError(
            f"{untimed[0].path.name} has no row that the recipe selects. Check `only` and `exclude`."
        )
    if untimed == pieces:
        return source
    pieces, has_clock = _placed([piece for piece in pieces if piece not in untimed], options, notes)
    spans = _spans(pieces)
    trials = None
    if options.trial_per_file:
        trials = trial_table(spans[:, 0], spans[:, 1], numbers_in_names([piece.path for piece in pieces]))
    elif options.trials is not None:
        stacked = _stacked([piece.trials for piece in pieces if piece.trials is not None], files)
        trials = _in_run_order(stacked, float(spans.max()), notes)
    spikes = _merged_spikes(pieces)
    if trials is not None and options.spikes and options.spikes.observed == "trials":
        spans = np.column_stack([trials.columns["start_time"], trials.columns["stop_time"]])
    events = tuple(map(_merged_events, zip(*(piece.events for piece in pieces), strict=True)))
    if options.spikes and isinstance(options.spikes.observed, BetweenCodes):
        spans = _between(options.spikes.observed, events, files[0])
    return replace(
        source,
        device=_DEVICE if has_clock else replace(_DEVICE, trial_clock="none"),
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
    zero = float(spans.min()) if options.start_at_zero else 0.0
    if zero:
        notes.append(f"The first time in the files, {zero!r} s, was subtracted from all times.")
    return [pieces[index].moved(-zero) for index in order], True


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
            own |= {f"the event `{key}`": events.times[keys == key] for key in np.unique(keys)[:_MAX_LISTED]}
        if piece.trials is not None:
            own["trials"] = np.sort(piece.trials.columns["start_time"])
        for what, times in own.items():
            records.setdefault(what, []).append((piece.path.name, times))
    for what, parts in records.items():
        require_apart([name for name, _ in parts], [times for _, times in parts], what)


def _chained(parts: Sequence[Signal], pieces: Sequence[FileContents]) -> Signal:
    labels = [[channel.label.casefold() for channel in part.channels] for part in parts]
    for own, piece in zip(labels, pieces, strict=True):
        if own != labels[0]:
            raise FormatError(
                f"`{parts[0].name}` has other columns in {piece.path.name} than in {pieces[0].path.name}. "
                "List its `columns` by name."
            )
    segments = [segment for part in parts for segment in part.segments]
    dtype = np.result_type(*{segment.samples.dtype for segment in segments})
    alike = (replace(segment, samples=segment.samples[:].astype(dtype, copy=False)) for segment in segments)
    return replace(parts[0], segments=tuple(alike))


def _merged_spikes(pieces: Sequence[FileContents]) -> tuple[SpikeTrain, ...]:
    units: dict[tuple[int | None, str | int], list[SpikeTrain]] = {}
    for train in (train for piece in pieces for train in piece.spikes):
        units.setdefault((train.channel, train.label or train.sort_code), []).append(train)
    return tuple(
        replace(
            parts[0],
            sort_code=number if parts[0].label else parts[0].sort_code,
            times=np.sort(np.concatenate([part.times for part in parts])),
        )
        for number, parts in enumerate(units.values(), 1)
    )


def _merged_events(parts: Sequence[Events]) -> Events:
    times = np.concatenate([part.times for part in parts])
    order = np.argsort(times, kind="stable")
    columns = {key: np.concatenate([part.columns[key] for part in parts])[order] for key in parts[0].columns}
    return replace(parts[0], times=times[order], columns=columns)


def _stacked(parts: Sequence[Table], files: Sequence[Path]) -> Table:
    if len({frozenset((key, v.dtype == object) for key, v in part.columns.items()) for part in parts}) > 1:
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
