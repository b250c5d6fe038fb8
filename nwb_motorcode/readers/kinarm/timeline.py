"""Puts an exam's trials in run order on one clock, which reads zero at the first trial's first sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.intervals import joined_spans
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Events, Table
from nwb_motorcode.readers.kinarm.privacy import Censor
from nwb_motorcode.readers.kinarm.trial import RecordedTrial

MAX_OVERLAP = 0.02
"""Seconds by which a trial's stated start may precede the previous trial's end."""

# Times are whole microseconds; this removes what float32 added to them.
_DECIMALS = 6
_TRIAL_COLUMNS = {
    "trial_number": (("TRIAL_RUN_COUNT", "TRIAL_NUM"), "The trial's place in run order, from 1."),
    "tp": (("TP_ROW", "TP"), "The row of the trial protocol in `tp_table`, from 1."),
    "tp_run": (("TP_RUN_COUNT", "TP_NUM"), "Which run of its trial protocol this was, from 1."),
    "block_row": (("BLOCK_ROW",), "The row of `block_table`, from 1."),
    "block_run": (("BLOCK_RUN_COUNT",), "Which block of the exam this was, from 1."),
    "is_error": (("IS_ERROR",), "1 if the task program marked an error trial, else 0."),
}


@dataclass(frozen=True, eq=False)
class Timeline:
    parts: Sequence[RecordedTrial]
    starts: Floats
    continues: Sequence[bool]
    """Whether a part is the rest of the trial before it."""

    @cached_property
    def stops(self) -> Floats:
        """Trials that follow each other directly can overlap by part of a sample, which is cut off."""
        ends = self.starts + [part.frames / part.rate for part in self.parts]
        return np.asarray(np.minimum(ends, np.append(self.starts[1:], np.inf)))

    @cached_property
    def timestamps(self) -> Floats:
        pairs = zip(self.starts, self.parts, strict=True)
        return np.concatenate([start + np.arange(part.frames) / part.rate for start, part in pairs])

    def observed(self) -> Floats:
        breaks = self.starts[1:] > self.stops[:-1] + 10.0**-_DECIMALS
        return joined_spans(self.starts, self.stops, ~breaks)

    def trials(self) -> Table:
        first = ~np.array(self.continues)
        columns = {"start_time": self.starts[first], "stop_time": self.stops[np.append(first[1:], True)]}
        descriptions = {"start_time": "When logging started.", "stop_time": "When logging stopped."}
        for name, (keys, description) in _TRIAL_COLUMNS.items():
            counts = [part.count(*keys) for part in self.parts]
            if any(count is not None for count in counts):
                values = np.array([-1 if count is None else count for count in counts])
                # An error is known only when a trial ends, so any of its parts may carry the mark.
                columns[name] = np.maximum.reduceat(values, np.flatnonzero(first))
                descriptions[name] = description
        return Table("trials", columns, "The exam's trials, in run order.", descriptions)

    def events(self, censor: Censor) -> list[Events]:
        pairs = list(zip(self.starts, self.parts, strict=True))
        times = np.concatenate([start + _seconds(part.event_times) for start, part in pairs])
        stated = [label for part in self.parts for label in part.event_labels]
        public = {label: censor(label) for label in set(stated)}
        order = np.argsort(times, kind="stable")
        labels = np.array([public[label] for label in stated], object)
        task = "Events of the task program. A stimulus appears somewhat after the event that commands it."
        video = np.concatenate([start + _seconds(part.video) for start, part in pairs])
        video = video[np.argsort(video[:, 0], kind="stable")]
        sent, acknowledged = video[np.isfinite(video[:, 0])].T
        frames = "Each picture, from when it was sent to the display until it was acknowledged."
        found = [
            Events("task_events", times[order], {"label": labels[order]}, task),
            Events("video_frames", sent, {"duration": acknowledged - sent}, frames),
        ]
        return [events for events in found if len(events.times)]


def _seconds(times: Floats) -> Floats:
    return np.round(times.astype(float), _DECIMALS)


def place_trials(
    file_name: str, trials: Sequence[RecordedTrial], salvage: bool, notes: list[str]
) -> Timeline:
    """Order the trials, and place each at its own date and time."""
    parts = sorted(trials, key=lambda trial: (trial.number or 0, trial.part, trial.started()))
    zero = parts[0].started()
    starts, continues, moves = [0.0], [False], []
    correction = 0.0
    for previous, part in pairwise(parts):
        end = starts[-1] + previous.frames / previous.rate
        continues.append(part.part == previous.part + 1 and (part.part > 1 or part.number == previous.number))
        start = end if continues[-1] else (part.started() - zero).total_seconds() + correction
        if start < end - max(MAX_OVERLAP, 2 / previous.rate):
            problem = f"trial {part.number} starts {end - start:.3f} s before trial {previous.number} ends"
            if not salvage:
                raise DamagedFileError(
                    f"{file_name}: {problem}, as if the computer's clock was set back.\n"
                    f"{switch('salvage')} moves the later trials; then align them with `each_trial`."
                )
            notes.append(f"By the exam's clock {problem}. It and all later trials were moved by that much.")
            correction += end - start
            start = end
        elif start < end - 1 / previous.rate + 10.0**-_DECIMALS:
            moves.append(end - start)
            start = end
        starts.append(start)
    if moves:
        notes.append(
            f"{len(moves)} trials were stamped before the previous trial's last sample, and were moved "
            f"by up to {1000 * max(moves):.1f} ms to follow it."
        )
    if any(continues):
        notes.append(f"{sum(continues)} later parts of long trials were joined to their first parts.")
    return Timeline(parts, np.array(starts), continues)
