"""Joins the signals, spikes, events and values that a file holds trial by trial."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError
from nwb_motorcode.core.intervals import union
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.base.model import Events, Signal, SpikeTrain
from nwb_motorcode.readers.table.contents import FileContents
from nwb_motorcode.readers.table.options import EventColumns, SignalColumns, SpikeColumns, TableOptions
from nwb_motorcode.readers.table.records import read_events, read_table, table_of
from nwb_motorcode.readers.table.signals import BIN_LEADS, MAX_BIN_JITTER, Rows, make_signal, read_rows
from nwb_motorcode.readers.table.spikes import FoundSpikes, UnitName, read_spikes, resolution_of
from nwb_motorcode.readers.table.trial_clock import TrialClock, TrialTimes, trial_clock
from nwb_motorcode.readers.table.trial_sheets import FileOfTrials, OneTrial
from nwb_motorcode.readers.table.trial_values import trial_column, wanted_columns

_SAME_TIME = 1e-6
_NO_TIMES = np.empty(0)
_OVERLAP_FIX = (
    "Check `trial_start`, its unit and the `rate`. With no `trial_start`, trials are laid end to end."
)


def read_trials(file: FileOfTrials, options: TableOptions, notes: list[str]) -> FileContents:
    whole, wanted = file.whole, wanted_columns(file, options)
    signals = [_TrialSignal(file, name, own, options, notes) for name, own in options.signals.items()]
    spikes = [_TrialSpikes(file, options.spikes, options, notes)] if options.spikes else []
    events = [_TrialEvents(file, name, own, options) for name, own in options.events.items()]
    columns = {
        key: trial_column(file, choice, key.endswith("_time"), options) for key, choice in wanted.items()
    }
    starts = trial_column(file, options.trial_start, True, options) if options.trial_start else None
    timed = {}
    for key, choice in wanted.items():
        if key.endswith("_time"):
            run_on = _run_on(choice.times_run_on, choice.unit, options)
            if options.trial_start and choice.column == options.trial_start.column:
                columns[key], run_on = np.asarray(starts), True
            timed[key] = TrialTimes(
                key, "column", run_on, [own[np.isfinite(own)] for own in columns[key][:, None]]
            )
    recorded = [each.times for group in (signals, spikes, events) for each in group]
    clock = trial_clock(whole.name, len(file.trials), starts, [*recorded, *timed.values()], notes)

    columns |= {key: columns[key] + clock.shifts(part) for key, part in timed.items()}
    columns |= _bounds(clock, columns, recorded, list(timed.values()), notes)
    bounds = np.column_stack([columns["start_time"], columns["stop_time"]])
    trials = table_of("trials", wanted, {key: values[clock.order] for key, values in columns.items()})
    return FileContents(
        whole.path,
        [signal.joined(clock, notes) for signal in signals],
        [train for each in spikes for train in each.joined(clock, bounds, notes)],
        [stream.joined(clock, notes) for stream in events],
        trials,
        [read_table(whole, name, own, options) for name, own in options.tables.items()],
        union(_widened(bounds, clock.extent(recorded))),
        clock.is_real,
    )


def _run_on(own: bool | None, unit: str | None, options: TableOptions) -> bool | None:
    if unit == "row":  # It is a time of the source's rows.
        return options.times_run_on if options.time else False
    return options.times_run_on if own is None else own


def _widened(bounds: Floats, extent: Floats) -> Floats:
    return np.column_stack([np.fmin(bounds[:, 0], extent[:, 0]), np.fmax(bounds[:, 1], extent[:, 1])])


def _bounds(
    clock: TrialClock,
    columns: dict[str, Array],
    recorded: list[TrialTimes],
    timed: list[TrialTimes],
    notes: list[str],
) -> dict[str, Floats]:
    """Unless the recipe names them, a trial lasts from its zero until its data end."""
    sampled = any(part.kind == "samples" for part in recorded)
    starts = np.where(np.isnan(stated := columns.get("start_time", clock.zeros)), clock.zeros, stated)
    ends = np.fmax(clock.extent(recorded if sampled else [*recorded, *timed])[:, 1], starts)
    if "stop_time" not in columns and not sampled:
        notes.append(
            "The trials have no samples and no `stop_time`, so each ends with its last spike or event. "
            "Rates near that end are too high."
        )
    return {
        "start_time": starts,
        "stop_time": np.where(np.isnan(stated := columns.get("stop_time", ends)), ends, stated),
    }


def _filled(file: FileOfTrials, name: str, selectors: Sequence[str]) -> list[OneTrial]:
    if not (filled := [trial for trial in file.trials if not trial.lacks(selectors)]):
        raise MissingDataError(
            f"{file.whole.name}: `{name}` is empty in every trial. Remove it from the recipe."
        )
    return filled


def _note_empty(file: FileOfTrials, name: str, filled: Sequence[int], notes: list[str]) -> None:
    if len(empty := np.setdiff1d(np.arange(len(file.trials)), filled)):
        notes.append(
            f"`{name}` is empty, and so unobserved, in these trials of {file.whole.name}: "
            f"{listed(empty + 1)}."
        )


class _TrialSignal:
    def __init__(
        self, file: FileOfTrials, name: str, wanted: SignalColumns, options: TableOptions, notes: list[str]
    ) -> None:
        self.file, self.name, self.wanted = file, name, wanted
        filled = _filled(file, name, wanted.columns)
        self.rows = {trial.index: read_rows(trial, name, wanted, options, notes) for trial in filled}
        _note_empty(file, name, list(self.rows), notes)
        self.first = filled[0]
        _require_alike(filled, name, [self._identity(trial) for trial in filled])
        times = [
            self.rows[index].every_time() if index in self.rows else _NO_TIMES
            for index in range(len(file.trials))
        ]
        steps = np.concatenate([np.diff(own) for own in times])
        self.period = (
            1 / rate
            if (rate := self.rows[self.first.index].rate)
            else float(np.median(steps))
            if len(steps)
            else 0.0
        )
        lead = self.period * BIN_LEADS[wanted.time_marks] if wanted.kind_for(name) == "counts" else 0.0
        spans = np.array([(own[0], own[-1] + self.period) if len(own) else (np.nan, np.nan) for own in times])
        run_on = _run_on(wanted.times_run_on, None, options) if options.time_of(wanted) else False
        self.times = TrialTimes(name, "samples", run_on, times, spans - lead)

    def _identity(self, trial: OneTrial) -> object:
        """What must not change from trial to trial."""
        named = (self.wanted.channel, self.wanted.unit_id, self.wanted.array, self.wanted.names)
        lookups = [trial.lookup(key, numeric=False).values.tolist() for key in named if isinstance(key, str)]
        return len(self.rows[trial.index].labels), repr(lookups)

    def joined(self, clock: TrialClock, notes: list[str]) -> Signal:
        order, shifts = (
            [trial for trial in clock.order.tolist() if trial in self.rows],
            clock.shifts(self.times),
        )
        times = {trial: self.times.times[trial] + shifts[trial] for trial in order}
        samples = {trial: self.rows[trial].samples[:] for trial in order}
        repeated, kept = 0, order[:1]
        for trial in order[1:]:
            earlier = kept[-1]
            # Bins must not overlap, whereas samples need only be in order.
            margin = self.period * (
                1 - MAX_BIN_JITTER if self.wanted.kind_for(self.name) == "counts" else 0.5
            )
            shared = int(np.searchsorted(times[trial], times[earlier][-1] + margin))
            if shared > 1 and not self._repeats(times, samples, kept, trial, shared):
                raise FormatError(
                    f"{self.file.whole.name}: trials {earlier + 1} and {trial + 1} overlap by {shared} "
                    f"samples of `{self.name}`, whose values differ.\n{_OVERLAP_FIX}"
                )
            times[trial], samples[trial], repeated = (
                times[trial][shared:],
                samples[trial][shared:],
                repeated + shared,
            )
            kept += [trial] * bool(len(times[trial]))
        if repeated:
            notes.append(
                f"Where trials overlap, `{self.name}` is stored once: {counted(repeated, 'sample')} are left "
                f"out."
            )
        every_time, rows = np.concatenate([times[trial] for trial in kept]), self.rows[self.first.index]
        rows = Rows(
            rows.labels,
            np.concatenate([samples[trial] for trial in kept]),
            every_time,
            float(every_time[0]),
            rows.rate,
        )
        firsts = np.cumsum([0, *(len(times[trial]) for trial in kept[:-1])]).tolist()
        return make_signal(self.first, self.name, self.wanted, rows, notes, firsts)

    def _repeats(
        self, times: dict[int, Floats], samples: dict[int, Array], kept: list[int], trial: int, shared: int
    ) -> bool:
        """Whether a trial's first samples are those that earlier trials have at the same times."""
        recent = [own for own in kept[-8:] if times[own][-1] > times[trial][0] - self.period]
        first = int(
            np.searchsorted(np.concatenate([times[own] for own in recent]), times[trial][0] - self.period / 2)
        )
        earlier = np.concatenate([samples[own] for own in recent])[first : first + shared]
        return len(earlier) >= shared - 1 and np.allclose(
            earlier, samples[trial][: len(earlier)], equal_nan=True, atol=0
        )


def _require_alike(trials: Sequence[OneTrial], name: str, identities: Sequence[object]) -> None:
    for (one, own), (other, theirs) in pairwise(zip(trials, identities, strict=True)):
        if own != theirs:
            raise FormatError(
                f"{other.name} has other columns or units in `{name}` than trial {one.index + 1}. "
                "If they come and go, identify each by `unit_id`, or choose those that all trials have."
            )


def _once_each(
    file: FileOfTrials, name: str, times: Floats, keys: Ints, ranks: Ints, notes: list[str]
) -> Ints:
    """The rows to keep, as trials that overlap hold the same spikes or events. `ranks` are the trials'."""
    order = np.lexsort((ranks, times, keys))
    alike = (np.diff(keys[order]) == 0) & (np.diff(ranks[order]) != 0)
    twins = np.flatnonzero(alike & (np.diff(times[order]) < _SAME_TIME))
    later = np.where(ranks[order[twins]] > ranks[order[twins + 1]], twins, twins + 1)
    order = np.delete(order, later)
    if len(mixed := np.flatnonzero((np.diff(keys[order]) == 0) & (np.diff(ranks[order]) < 0))):
        raise FormatError(
            f"{file.whole.name}: two trials overlap at {times[order[mixed[0]]]:.4f} s, and their `{name}` "
            f"differ.\n{_OVERLAP_FIX}"
        )
    if len(twins):
        notes.append(f"Where trials overlap, `{name}` are stored once: {len(twins):,} repeats are left out.")
    return order


def _on_the_clock(clock: TrialClock, part: TrialTimes) -> tuple[Floats, Ints]:
    """Every time, in the file's order, and the rank of its trial."""
    lengths = [len(own) for own in part.times]
    return np.concatenate(part.times) + np.repeat(clock.shifts(part), lengths), np.repeat(
        np.argsort(clock.order), lengths
    )


class _TrialSpikes:
    def __init__(
        self, file: FileOfTrials, wanted: SpikeColumns, options: TableOptions, notes: list[str]
    ) -> None:
        self.file, self.wanted, self.resolution = file, wanted, resolution_of(wanted, options)
        filled, own_notes = _filled(file, "spikes", wanted.time or wanted.raster), list[str]()
        self.found = {trial.index: read_spikes(trial, wanted, options, own_notes) for trial in filled}
        notes += dict.fromkeys(own_notes)
        each = list(self.found.values())
        if each[0].by_place and not each[0].in_grid:
            _require_alike(filled, "spikes", [[unit[:2] for unit in own.units] for own in each])
        times = [
            self.found[index].times if index in self.found else _NO_TIMES for index in range(len(file.trials))
        ]
        spans = [
            self.found[index].span if index in self.found else (np.nan, np.nan) for index in range(len(times))
        ]
        run_on = _run_on(wanted.times_run_on, wanted.time_unit, options)
        if wanted.raster:
            run_on = run_on if options.time_of(wanted.as_signal()) else False
            self.times = TrialTimes("spikes", "samples", run_on, times, np.array(spans))
        else:
            self.times = TrialTimes("spikes", "points", run_on, times)

    def joined(self, clock: TrialClock, bounds: Floats, notes: list[str]) -> list[SpikeTrain]:
        places: dict[UnitName, int] = {}
        each = list(self.found.values())
        unit = np.concatenate(
            [
                np.array([places.setdefault(name, len(places)) for name in own.units], int)[own.unit]
                for own in each
            ]
        )
        times, ranks = _on_the_clock(clock, self.times)
        extent = clock.extent([self.times])
        spans = extent[np.isfinite(extent[:, 0])]
        overlaps = len(union(spans, _SAME_TIME)) < len(spans)
        rows = _once_each(self.file, "spikes", times, unit, ranks, notes) if overlaps else slice(None)
        spikes = FoundSpikes(times[rows], unit[rows], list(places), each[0].by_place, each[0].in_grid)
        trains = spikes.trains(self.wanted, self.resolution)
        if not isinstance(self.wanted.observed, str):
            return trains
        # An empty list of spikes is silence, but an empty list of units is no recording.
        held = (
            list(self.found)
            if self.wanted.raster or (each[0].by_place and len(places) > 1)
            else list(range(len(bounds)))
        )
        _note_empty(self.file, "spikes", held, notes)
        observed = extent if self.wanted.raster else _widened(bounds, extent)
        if not self.wanted.raster and (beyond := np.abs(observed - bounds).max(axis=1) > _SAME_TIME).any():
            notes.append(
                f"In {counted(int(beyond.sum()), 'trial')}, spikes lie up to "
                f"{np.abs(observed - bounds).max():.3g} s "
                "outside the trial. They are kept, and count as observed."
            )
        observed = union(observed[held])
        return [replace(train, observed=observed) for train in trains]


class _TrialEvents:
    def __init__(self, file: FileOfTrials, name: str, wanted: EventColumns, options: TableOptions) -> None:
        self.file, self.name = file, name
        found = {
            trial.index: read_events(trial, name, wanted, options)
            for trial in _filled(file, name, [wanted.time])
        }
        self.streams = list(found.values())
        times = [found[index].times if index in found else _NO_TIMES for index in range(len(file.trials))]
        self.times = TrialTimes(
            name, "points", _run_on(wanted.times_run_on, wanted.time_unit, options), times
        )

    def joined(self, clock: TrialClock, notes: list[str]) -> Events:
        times, ranks = _on_the_clock(clock, self.times)
        columns = {
            key: np.concatenate([own.columns[key] for own in self.streams]) for key in self.streams[0].columns
        }
        keys = np.unique(next(iter(columns.values()), np.zeros(len(times))), return_inverse=True)[1]
        rows = np.sort(_once_each(self.file, self.name, times, keys, ranks, notes))
        rows = rows[np.lexsort((ranks[rows], times[rows]))]
        return replace(
            self.streams[0], times=times[rows], columns={key: own[rows] for key, own in columns.items()}
        )
