"""Invalid times and stimulation, on the session clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nwb_motorcode.conversion.annotations.electrodes import channels_of
from nwb_motorcode.conversion.sync.align import Alignment, has_times
from nwb_motorcode.conversion.sync.timemap import TimeMap
from nwb_motorcode.conversion.trials.rows import EntryRows, RowFinder, joined_columns
from nwb_motorcode.conversion.trials.sheet import ragged
from nwb_motorcode.conversion.trials.tables import source_named
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.intervals import covered
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.quantities import ARBITRARY
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.base.successive import extent
from nwb_motorcode.recipe.annotations import POLARITIES, STIMULUS_KINDS, WAVEFORMS, Period, Stimulation
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.recipe.rows import FromColumn

_PULSE_UNITS = {
    "pulse_width": "seconds",
    "interphase": "seconds",
    "frequency": "hertz",
    "pulses": ARBITRARY,
    "power": "watts",
    "wavelength": "meters",
}


@dataclass(frozen=True, eq=False)
class Clocks:
    """Moves times that were stated on a source's own clock, as its data were moved."""

    recipe: Recipe
    sources: Mapping[str, Source]
    reference: str
    alignments: Sequence[Alignment]

    def on_session_clock(self, times: Floats, name: str, key: str) -> Floats:
        source, rule = source_named(self.sources, name, key), self.recipe.sync.get(name)
        spec = self.recipe.sources.get(name)
        maps = [each.segments for each in self.alignments if each.source == name and len(each.segments)]
        if not (spec and (spec.model_extra or {}).get("start_at_zero")):
            if maps:
                return TimeMap(*maps[0].T)(times)
            if name == self.reference or not (has_times(source) or rule):
                return times
            if rule and rule.offset is not None and rule.method == "offset" and not has_times(source):
                return self.on_session_clock(times + rule.offset, rule.to or self.reference, key)
        raise SettingError(
            f"`{key}`: times on the clock of `{name}` cannot be placed, "
            "as it has no one map to the session's. "
            "Read them as `events` of that source, or name another `clock`."
        )


def _spans(
    entry: Period, rows: EntryRows, clocks: Clocks, notes: list[str]
) -> tuple[EntryRows, Floats, Floats]:
    """The rows that have a start, with their starts and stops. A stop is NaN if the entry gives none."""
    start = entry.start or FromColumn(column="time")
    timed = np.isfinite(rows.numbers(start, "seconds", "start"))
    if entry.table != "trials":  # Not every trial has every event.
        rows.require(timed, "`start` is missing")
    elif not timed.all():
        notes.append(f"`{rows.key}` has no `start` in {counted(len(set(rows.places[~timed])), 'trial')}.")
    rows = rows.keeping(timed)
    starts, stops = rows.numbers(start, "seconds", "start"), rows.numbers(entry.stop, "seconds", "stop")
    if entry.duration is not None:
        stops = starts + rows.numbers(entry.duration, "seconds", "duration")
    if entry.duration is not None or entry.stop is not None:
        rows.require(stops > starts, "the end is missing, or is not after the `start`")
    if clock := entry.clock or rows.owner:
        moved = clocks.on_session_clock(np.array([starts, stops]), clock, f"{rows.key}.clock")
        unplaced = np.isnan(moved) & np.isfinite([starts, stops])
        rows.require(~unplaced.any(axis=0), f"no sync pulse of `{clock}` fixes the time")
        starts, stops = moved
    ends = np.array([extent(source) for source in clocks.sources.values()])
    first, last = np.fmin.reduce(ends, axis=None), np.fmax.reduce(ends, axis=None)
    if (outside := (starts > last) | (np.fmax(starts, stops) < first)).any():
        notes.append(
            f"Warning: {outside.sum()} of the {counted(len(starts), 'period')} of `{rows.key}` lie outside "
            f"the session, which runs from {first:.1f} to {last:.1f} s. Check their unit and their `clock`."
        )
    return rows, starts, stops


def _in_time_order(parts: Sequence[Mapping[str, Array]], needed: tuple[str, ...]) -> dict[str, Array]:
    columns = joined_columns(parts, needed=("start_time", "stop_time", *needed))
    order = np.argsort(columns.get("start_time", np.empty(0)), kind="stable")
    return {name: values[order] for name, values in columns.items()} if len(order) else {}


def invalid_times(clocks: Clocks, finder: RowFinder) -> dict[str, Array]:
    """The columns of NWB's table of that name; none if it would have no rows."""
    parts = []
    for entry, found in finder.each(clocks.recipe.invalid_times, "invalid_times"):
        rows, starts, stops = _spans(entry, found, clocks, finder.notes)
        parts.append({"start_time": starts, "stop_time": stops, "reason": rows.text(entry.reason, "reason")})
    return _in_time_order(parts, ())


def spans_of(periods: Mapping[str, Array]) -> Floats:
    """As sorted, disjoint rows."""
    return covered(np.column_stack([periods.get(name, ()) for name in ("start_time", "stop_time")]))


def stimulation(clocks: Clocks, finder: RowFinder) -> dict[str, Array]:
    """The columns of the schema's table. ``electrodes`` has a source and a channel id for each electrode."""
    parts = []
    for entry, found in finder.each(clocks.recipe.stimulation, "stimulation"):
        rows, starts, stops = _spans(entry, found, clocks, finder.notes)
        pulses = _pulses(entry, rows)
        if entry.stop is None and entry.duration is None:
            stops = starts + _length(pulses)
            rows.require(stops > starts, "`pulse_width`, `pulses` and `frequency` give no length")
        source, channels = channels_of(entry, rows, finder.sources)
        electrodes = ragged(np.fromiter(((source, id_) for id_ in ids), object) for ids in channels)
        parts.append({"start_time": starts, "stop_time": stops, **pulses, "electrodes": electrodes})
    return _in_time_order(parts, ("kind",))


def _pulses(entry: Stimulation, rows: EntryRows) -> dict[str, Array]:
    words = {"kind": STIMULUS_KINDS, "site": (), "waveform": WAVEFORMS, "polarity": POLARITIES}
    return {
        **{name: rows.text(getattr(entry, name), name, known) for name, known in words.items()},
        "amplitude": rows.numbers(entry.amplitude, "amperes", "amplitude"),
        "voltage": rows.numbers(entry.voltage, "volts", "voltage"),
        **{name: rows.sizes(getattr(entry, name), unit, name) for name, unit in _PULSE_UNITS.items()},
    }


def _length(pulses: Mapping[str, Array]) -> Floats:
    """From the start of a train's first pulse to the end of its last."""
    width, count = pulses["pulse_width"], np.nan_to_num(pulses["pulses"], nan=1)
    second_phase = np.where(pulses["waveform"] == "biphasic", np.nan_to_num(pulses["interphase"]) + width, 0)
    rate = np.where(pulses["frequency"] > 0, pulses["frequency"], np.nan)
    return np.asarray(np.where(count == 1, 0, (count - 1) / rate) + width + second_phase)
