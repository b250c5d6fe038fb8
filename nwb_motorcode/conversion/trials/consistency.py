"""Finds trials whose times or sequences contradict each other."""

import numpy as np

from nwb_motorcode.conversion.trials.bounds import ROUNDING
from nwb_motorcode.conversion.trials.sheet import TrialSheet, is_numeric
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.trial_columns import is_sequence
from nwb_motorcode.recipe.task import Task

_BEFORE = {
    "target_on_time": ("go_cue_time", "jump_time", "target_reached_time"),
    "go_cue_time": ("target_reached_time",),
    "jump_time": ("target_reached_time",),
    "move_onset_time": ("peak_speed_time", "move_offset_time", "target_reached_time"),
    "peak_speed_time": ("move_offset_time",),
    "target_reached_time": ("reward_time",),
}
_SHORTEST = 1e-6  # Seconds. NWB asks for a stop after the start.


def fix_bounds(sheet: TrialSheet) -> None:
    """Puts the trials in the order of time, each with a stop after its start."""
    for name in ("start_time", "stop_time"):
        if name not in sheet.columns or not is_numeric(sheet.columns[name]):
            raise SettingError(f"The trials need a `{name}` in seconds. Give it a rule in `trials.columns`.")
        sheet.columns[name] = sheet.columns[name].astype(float)
    starts = sheet.columns["start_time"]
    if len(lost := np.flatnonzero(~np.isfinite(starts))):
        sheet.notes.append(
            f"{len(lost)} trials have no start time and are left out (row {listed(lost + 1)})."
        )
    order = np.argsort(starts, kind="stable")
    sheet.keep(order[np.isfinite(starts[order])])

    starts, stops = sheet.columns["start_time"], sheet.columns["stop_time"]
    endless = ~(np.isfinite(stops) & (stops > starts))
    if endless.any():
        times = [c for name, c in sheet.columns.items() if name.endswith("_time") and is_numeric(c)]
        latest = np.where(np.isfinite(times), times, -np.inf).max(axis=0)
        sheet.columns["stop_time"] = np.where(endless, np.maximum(latest, starts + _SHORTEST), stops)
        sheet.flag("no stop after its start, so it ends with its last event", endless)


def check_order(sheet: TrialSheet) -> None:
    """Flags events that come in an impossible order, or outside their trial. Their times are kept."""
    columns = sheet.columns
    for earlier, followers in _BEFORE.items():
        if earlier not in columns:
            continue
        early, late = columns["start_time"] - columns[earlier], columns[earlier] - columns["stop_time"]
        sheet.flag(f"{earlier} outside the trial", np.maximum(early, late) > ROUNDING)
        for later in followers:
            if later in columns:
                sheet.flag(f"{later} before {earlier}", columns[later] < columns[earlier] - ROUNDING)
    if "trial_number" in columns:
        rows = np.flatnonzero(columns["trial_number"] >= 0)
        # A note and no mark, since either of the two trials may be the wrong one.
        if len(falls := rows[1:][np.diff(columns["trial_number"][rows]) <= 0]):
            sheet.notes.append(f"`trial_number` repeats or falls {len(falls)} times (at id {listed(falls)}).")


def check_sequences(sheet: TrialSheet, task: Task | None) -> None:
    """Flags trials in which a lost event would pair a target with another's position or time."""
    sequences = {name: column for name, column in sheet.columns.items() if is_sequence(name)}
    counts = {name: np.array([len(row) for row in column], int) for name, column in sequences.items()}
    reached = counts.pop("sequence_reached_times", None)
    shown = list(counts.values())
    uneven = np.zeros(len(sheet), bool)
    success = sheet.columns["outcome"] == "success"
    for count in shown:
        uneven |= count != shown[0]
        if reached is not None:
            uneven |= (reached > count) | (reached < count - 1)
    if task and task.sequence_length:
        for count in shown if reached is None else [*shown, reached]:
            uneven |= success & (count != task.sequence_length)
    sheet.flag("lost or extra event in the sequence", uneven)
    if reached is not None and "sequence_on_times" in sequences:
        pairs = zip(sequences["sequence_on_times"], sequences["sequence_reached_times"], strict=True)
        early = np.array([any(b < a - ROUNDING for a, b in zip(*pair, strict=False)) for pair in pairs], bool)
        sheet.flag("target reached before it appeared", early & ~uneven)
