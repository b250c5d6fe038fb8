"""Where each trial starts and stops, and which trial each event belongs to."""

from collections.abc import Mapping

import numpy as np

from nwb_motorcode.conversion.trials.sheet import TrialSheet
from nwb_motorcode.conversion.trials.words import EventPort, MatchedEvents
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.model import Source

NO_TRIAL = -1
ROUNDING = 1e-7  # Seconds. Moving times to another clock may part an event from the bound that it lay on.


def trial_at(times: Floats, sheet: TrialSheet) -> Ints:
    """The trial that holds each time. Where one trial ends as the next starts, the later one has it."""
    trial = np.searchsorted(sheet.columns["start_time"] - ROUNDING, times, side="right") - 1
    inside = (trial >= 0) & (times <= sheet.columns["stop_time"][trial] + ROUNDING)
    return np.where(inside, trial, NO_TRIAL)


def _split(is_start: list[bool], is_stop: list[bool]) -> list[tuple[int, int]]:
    """The first and last event of each trial. A start or end code bounds one even if the other is lost."""
    spans, first, started = [], 0, False
    for event, (starts, stops) in enumerate(zip(is_start, is_stop, strict=True)):
        if stops and (started or (first < event and not starts)):
            spans.append((first, event))
        elif starts and started:
            spans.append((first, event - 1))
        if starts or stops:
            first, started = event + (not starts), starts
    return [*spans, (first, len(is_start) - 1)] if started else spans


def delimit(matches: Mapping[str, MatchedEvents], source: Source, sheet: TrialSheet) -> dict[EventPort, Ints]:
    """Fills `sheet` with the trials that the start and end codes mark.

    Returns the trial of each event in those codes' streams, where the order of words settles ties in time.
    """
    start, stop = matches["start_time"], matches.get("stop_time")
    for name, match in (("start_time", start), ("stop_time", stop)):
        if match is not None and not len(match.rows):
            raise SettingError(
                f"`trials.columns.{name}` matches no event in {match.stream.name}, which has: "
                f"{match.stream.census(match.stream.is_code) or 'none'}. Check the code and `trials.mask`."
            )
    # The known events of all streams in one line. At equal times an end comes before a start on another line.
    bounding = list(dict.fromkeys([(stop or start).stream, start.stream]))
    streams = list(dict.fromkeys([*bounding, *(match.stream for match in matches.values())]))
    known = [np.unique(np.concatenate([m.rows for m in matches.values() if m.stream is s])) for s in streams]
    times = np.concatenate([stream.times[rows] for stream, rows in zip(streams, known, strict=True)])
    order = np.argsort(times, kind="stable")
    times, row = times[order], np.concatenate(known)[order]
    line = np.repeat(np.arange(len(streams)), [len(rows) for rows in known])[order]
    is_start, is_stop = (
        np.isin(row, match.rows) & (line == streams.index(match.stream))
        if match
        else np.zeros(len(row), bool)
        for match in (start, stop)
    )

    first, last = np.array(_split(is_start.tolist(), is_stop.tolist())).T
    ended = is_stop[last] & (last > first)
    recorded_until = source.observed[-1, 1] if len(source.observed) else start.stream.times[-1]
    next_start = np.append(times[first[1:]], max(recorded_until, times[-1]))
    runs_on = ~ended & (times[last] == times[first]) if stop else np.ones(len(first), bool)
    sheet.columns.update(start_time=times[first], stop_time=np.where(runs_on, next_start, times[last]))
    sheet.flag("lost start code", ~is_start[first])
    if stop:
        sheet.flag("lost end code", ~ended)
        if spare := is_stop.sum() - ended.sum() - (is_stop & is_start)[first[0]]:
            sheet.notes.append(
                f"{spare} end codes have no trial before them; whole trials may be lost there."
            )

    events = np.arange(len(times))
    trial = np.searchsorted(last, events)
    trial[events < np.append(first, len(times))[trial]] = NO_TRIAL
    trials_of = {stream: np.full(len(stream.times), NO_TRIAL) for stream in bounding}
    for index, stream in enumerate(bounding):
        trials_of[stream][row[line == index]] = trial[line == index]
    return trials_of
