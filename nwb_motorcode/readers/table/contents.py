"""What the recipe's mapping takes from one file."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import FormatError, SettingError
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Events, Segment, Signal, SpikeTrain, Table
from nwb_motorcode.readers.table.options import TableOptions
from nwb_motorcode.readers.table.records import read_events, read_table
from nwb_motorcode.readers.table.restarts import check_trials
from nwb_motorcode.readers.table.sheet import Sheet
from nwb_motorcode.readers.table.signals import make_signal, read_rows
from nwb_motorcode.readers.table.spikes import read_spikes, read_waveforms, resolution_of

# A spike or event at a file's last time must still lie inside it.
_LAST_INSTANT = 1e-6


@dataclass(frozen=True, eq=False)
class FileContents:
    path: Path
    signals: list[Signal]
    spikes: list[SpikeTrain]
    events: list[Events]
    trials: Table | None
    tables: list[Table]
    observed: Floats | None = None
    """The spans of its trials or its raster."""
    has_clock: bool = True
    """False if its trials were laid end to end."""

    def span(self) -> tuple[float, float] | None:
        """From the first time to the last, if there are any."""
        edges = [edge for s in self.signals for edge in (s.segments[0].start, s.segments[-1].stop)]
        points = [train.times for train in self.spikes] + [events.times for events in self.events]
        edges += [edge for times in points if len(times) for edge in (times[0], times[-1] + _LAST_INSTANT)]
        if self.trials is not None:
            limits = [self.trials.columns.get(key, np.empty(0)) for key in ("start_time", "stop_time")]
            edges += [edge for times in limits if len(times) for edge in (times.min(), times.max())]
        edges += [] if self.observed is None else [self.observed.min(), self.observed.max()]
        return (float(min(edges)), float(max(edges))) if edges else None

    def moved(self, seconds: float) -> "FileContents":
        if not seconds:
            return self

        def later(times: Floats | None) -> Floats | None:
            return None if times is None else times + seconds

        def segment(old: Segment) -> Segment:
            timestamps = None if old.timestamps is None else old.times() + seconds
            return replace(old, start=old.start + seconds, timestamps=timestamps)

        trials = self.trials and replace(
            self.trials,
            columns={k: v + seconds if k.endswith("_time") else v for k, v in self.trials.columns.items()},
        )
        return replace(
            self,
            signals=[replace(old, segments=tuple(map(segment, old.segments))) for old in self.signals],
            spikes=[
                replace(old, times=old.times + seconds, observed=later(old.observed)) for old in self.spikes
            ],
            observed=later(self.observed),
            events=[replace(old, times=old.times + seconds) for old in self.events],
            trials=trials,
        )


def read_piece(sheet: Sheet, options: TableOptions, notes: list[str]) -> FileContents:
    trials = None
    if options.trials is not None:
        trials = _checked(sheet, read_table(sheet, "trials", options.trials, options))
        if not options.unordered:
            check_trials(sheet, dict(trials.columns), notes)
    signals = [
        make_signal(sheet, name, wanted, read_rows(sheet, name, wanted, options, notes), notes)
        for name, wanted in options.signals.items()
    ]
    trains, observed = [], None
    if options.spikes:
        spikes = read_spikes(sheet, options.spikes, options, notes)
        snippets = list(read_waveforms(sheet, spikes, cells)) if (cells := options.spikes.waveforms) else []
        trains = spikes.trains(options.spikes, resolution_of(options.spikes, options), snippets)
        observed = None if spikes.span is None else np.array([spikes.span])
    events = [read_events(sheet, name, wanted, options) for name, wanted in options.events.items()]
    if sheet.dates.midnight is not None and sheet.dates.other_times:
        raise SettingError(
            f"{sheet.name} is timed by dates, but `{sheet.dates.other_times}` is not, so the two share no "
            "zero. Make them separate sources, and relate them under `sync`."
        )
    tables = [read_table(sheet, name, wanted, options) for name, wanted in options.tables.items()]
    return FileContents(sheet.path, signals, trains, events, trials, tables, observed)


def _checked(sheet: Sheet, trials: Table) -> Table:
    if "start_time" not in trials.columns:
        raise SettingError(
            f"{sheet.name}: the trials have no `start_time`. Say which column it is, as in "
            "`trials: {start_time: COLUMN}`, or read a table with no times under `tables`."
        )
    starts = trials.columns["start_time"]
    stops = trials.columns.get("stop_time", starts)
    if len(faulty := np.flatnonzero(~(np.isfinite(starts + stops) & (stops >= starts)))):
        raise FormatError(
            f"{sheet.place(int(faulty[0]))}: the trial has no start or stop, or stops before it starts. "
            "Correct it, or delete the row."
        )
    return trials
