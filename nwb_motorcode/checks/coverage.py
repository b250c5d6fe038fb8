"""Whether spikes, trials and movement lie in the time that was recorded, and cover it."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from nwb_motorcode.checks.findings import Fault, NotRun
from nwb_motorcode.checks.streams import spike_tables
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.intervals import covered, joined_spans, overlapping, union, within
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.nwb.counts import counted_units
from nwb_motorcode.session.nwb.movement import choose_position
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.series import sample_times
from nwb_motorcode.session.nwb.trials import EVENT_NAMES, EVENT_SLACK
from nwb_motorcode.storage.contents import Item, load
from nwb_motorcode.storage.tables import StoredTable

_LONGEST_STEP = 0.5
"""Seconds between the samples of a series that is still being recorded."""
_LONGEST_REST = 30.0
"""Seconds of neural recording with no behaviour that are always let pass."""
_AT_THE_ENDS, _IN_OWN_PARTS = 0.4, 0.2
"""The share that is let pass at the ends, and if it includes whole parts of the recording."""


def check_spikes(reading: Reading) -> Iterator[Fault]:
    """Spike times are read as they are stored, since a session leaves out the stray ones."""
    tables = spike_tables(reading)
    if not tables:
        raise NotRun("The file has no spike times.")
    for table in (table for table in tables if "obs_intervals" in table):
        spikes, stray, first = table.group["spike_times"], {}, np.inf
        rows = zip(load(table.group["id"]), pairwise(table.bounds("spike_times")), strict=True)
        for (unit, (start, stop)), spans in zip(rows, table.cells("obs_intervals"), strict=True):
            times = spikes[start:stop].astype(float)
            if len(outside := times[~within(covered(spans), times)]):
                stray[unit], first = len(outside), np.fmin.reduce(outside, initial=first)
        if stray:
            yield Fault(
                f"{sum(stray.values()):,} of {len(spikes):,} spikes lie outside their units' obs_intervals "
                f"(id {listed(stray, 4)}), the first at {first:.3f} s. Analyses leave them out.",
                "Check that `sources.NAME.sorts` belongs to this recording. For a table, check "
                "`sources.NAME.time_unit` and `sources.NAME.spikes.observed`.",
                (table.path,),
            )
    if unstated := [table.path for table in tables if "obs_intervals" not in table]:
        raise NotRun(f"There are no obs_intervals in {listed(unstated, 3)}.")


def check_trials(reading: Reading) -> Iterator[Fault]:
    if "intervals/trials" not in reading.file or not len(
        table := StoredTable(reading.file["intervals/trials"])
    ):
        raise NotRun("The file has no trials.")
    ids = load(table.group["id"])
    starts, stops = (table.column(name).astype(float) for name in ("start_time", "stop_time"))
    for name in (name for name in EVENT_NAMES if name in table and table.is_scalar(name)):
        times = table.column(name).astype(float)
        if (astray := (times < starts - EVENT_SLACK) | (times > stops + EVENT_SLACK)).any():
            yield Fault(
                f"`{name}` lies more than {EVENT_SLACK:g} s outside its trial in {astray.sum()} of "
                f"{len(ids)} trials (id {listed(ids[astray], 4)}).",
                f"Check the `unit` and `after` of `trials.columns.{name}`.",
                (f"{table.path}/{name}",),
            )
    recordings = {what: found for what, read in _RECORDINGS.items() if len(found := read(reading))}
    if not recordings:
        raise NotRun("The file has no spikes, voltages or hand position to compare the trials with.")
    for what, spans in recordings.items():
        seconds = _time_until(stops, spans) - _time_until(starts, spans)
        if (outside := (seconds <= 0) & ~within(spans, starts) & ~within(spans, stops)).any():
            yield Fault(
                f"{outside.sum()} of {len(ids)} trials (id {listed(ids[outside], 4)}) lie outside the "
                f"recording of {what}, which runs from {spans[0, 0]:.1f} to {spans[-1, 1]:.1f} s"
                f"{' with gaps' if len(spans) > 1 else ''}. The trials run from {np.nanmin(starts):.1f} to "
                f"{np.nanmax(stops):.1f} s.",
                "Check that `sources.NAME.files` lists every file of the session, the offset in `sync.NAME`, "
                "and the unit of `trials.columns.start_time`. A device that was off needs no change.",
                (table.path,),
            )


def check_coverage(reading: Reading) -> Iterator[Fault]:
    """Trials or movement that end long before the neural recording does suggest a file that was left out."""
    neural, group = _neural_spans(reading), reading.file.get("intervals/trials")
    behavior = {"The hand's position": (_hand_spans(reading), reading.inputs.get("position", "/"))}
    if group is not None and len(table := StoredTable(group)):
        times = np.column_stack([table.column(name).astype(float) for name in ("start_time", "stop_time")])
        behavior["The trials"] = union(times[np.isfinite(times).all(axis=1)]), table.path
    behavior = {what: found for what, found in behavior.items() if len(found[0])}
    if not len(neural) or not behavior:
        raise NotRun("The file does not have both neural activity and trials or a hand.")
    lengths = np.diff(neural)[:, 0]
    for what, (spans, path) in behavior.items():
        first, last = spans[0, 0], spans[-1, 1]
        empty = ~overlapping(spans, *neural.T) & (lengths > _LONGEST_REST)
        inside = np.diff(neural.clip(first, last))[:, 0]
        missed = float(np.where(empty, lengths, lengths - inside).sum())
        if missed > max(_LONGEST_REST, lengths.sum() * (_IN_OWN_PARTS if empty.any() else _AT_THE_ENDS)):
            yield Fault(
                f"{what}, from {first:.1f} to {last:.1f} s, leave{'s' * (what != 'The trials')} out "
                f"{missed:.0f} s "
                f"({missed / lengths.sum():.0%}) of the neural recording, which runs from {neural[0, 0]:.1f} "
                f"to {neural[-1, 1]:.1f} s{' with gaps' if len(neural) > 1 else ''}.",
                "Check that `sources.NAME.files` lists every file of the session, that `trials` reads the "
                "events of "
                "all, and the `sources.NAME.time_unit` of a table. A time of rest needs no change.",
                (path,),
            )


def _time_until(times: Floats, spans: Floats) -> Floats:
    """How much had been recorded by each time."""
    totals = np.append(0, np.cumsum(np.diff(spans)))
    return np.asarray(np.interp(times, spans.ravel(), np.repeat(totals, 2)[1:-1]))


def _neural_spans(reading: Reading) -> Floats:
    """When any unit was observed; failing that, when counts or voltages were recorded."""
    tables = spike_tables(reading)
    spans = [_observed(table) for table in tables if table.group["spike_times"].size]
    spans = spans or [_binned(item) for item in reading.items if _is_binned(item)]
    spans = spans or [
        _counted(item, units) for item in reading.series if (units := counted_units(reading.file, item))
    ]
    spans = spans or [
        _sampled(item) for item in reading.series if item.is_voltage or item.is_spike_band_power
    ]
    return covered(np.vstack(spans)) if spans else np.empty((0, 2))


def _observed(table: StoredTable) -> Floats:
    if "obs_intervals" in table:
        return np.asarray(table.column("obs_intervals"), float).reshape(-1, 2)
    spikes = table.column("spike_times")
    return np.array([[np.nanmin(spikes), np.nanmax(spikes)]])


def _is_binned(item: Item) -> bool:
    return "bin_width_in_ms" in item.group.attrs and "event_timestamps" not in item.group


def _binned(item: Item) -> Floats:
    start, width = item.group.attrs.get("start_time_in_ms", 0.0), item.group.attrs["bin_width_in_ms"]
    return np.array([[start / 1000, (start + width * item.group["data"].shape[-1]) / 1000]])


def _counted(item: Item, units: StoredTable) -> Floats:
    if "timestamps" not in item.group:
        return _sampled(item)
    starts = load(item.group["timestamps"])
    return union(np.column_stack([starts, starts + (width := units.column("bin_width")[0])]), width / 2)


def _sampled(item: Item) -> Floats:
    if "timestamps" in item.group:
        times = item.group["timestamps"]
        return np.array([[times[0], times[-1]]]) if len(times) else np.empty((0, 2))
    start = item.group["starting_time"]
    return np.asarray(start[()] + np.array([[0, len(item.group["data"])]]) / start.attrs["rate"])


def _hand_spans(reading: Reading) -> Floats:
    """From its times alone, since its samples can be as large as the session."""
    try:
        movement, _ = choose_position(reading)
        item = movement.items[0]
        reading.inputs["position"] = ", ".join(item.path for item in movement.items)
        if "timestamps" not in item.group:
            return covered(_sampled(item))
        time, _ = sample_times(reading, item, len(item.group["data"]))
    except InputError:  # The checks of targets and speeds say why.
        return np.empty((0, 2))
    gaps = np.diff(time) > _LONGEST_STEP
    return covered(joined_spans(time, time, ~gaps)) if len(time) else np.empty((0, 2))


_RECORDINGS = {"neural activity": _neural_spans, "the hand": _hand_spans}
