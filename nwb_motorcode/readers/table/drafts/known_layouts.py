"""Drafts for the layouts whose fields have fixed meanings: MonkeyLogic's, and the Miller lab's TrialData."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from nwb_motorcode.readers.base.draft import FILL_IN, Draft, comment, entry
from nwb_motorcode.readers.table.drafts.guesses import plain_column, snake_case
from nwb_motorcode.readers.table.drafts.survey import Surveyed

Fields = Mapping[str, Surveyed]

_MONKEYLOGIC_COLUMNS = {
    "trial_number": "Trial",
    "block_number": "Block",
    "condition": "Condition",
    "trial_error": "TrialError",
}
_TRIAL_ERRORS = {
    0: "success",
    "1-2": "timeout",
    "3-5": "aborted",
    6: "wrong_target",
    "7-8": "failed",
    9: "aborted",
}
_BINS = {
    "idx_startTime": "task_start_time",
    "idx_tgtOnTime": "target_on_time",
    "idx_goCueTime": "go_cue_time",
    "idx_movement_on": "move_onset_time",
    "idx_peak_speed": "peak_speed_time",
    "idx_endTime": "task_end_time",
}
_MOVEMENT = {"pos": ("hand", "cm"), "vel": ("hand_velocity", "cm/s"), "acc": ("hand_acceleration", "cm/s^2")}
_RESULTS = {"R": "success", "A": "aborted", "F": "failed", "I": "failed"}


def _rate(period: Surveyed | None, per_second: float) -> str:
    """From a field that is the same in all trials."""
    periods = set() if period is None or period.singles is None else set(period.singles.tolist())
    return f"{per_second / value:.12g} Hz" if len(periods) == 1 and (value := periods.pop()) > 0 else FILL_IN


def monkeylogic(fields: Fields, source: str) -> Draft | None:
    if (
        not {"AbsoluteTrialStartTime", "BehavioralCodes.CodeTimes", "BehavioralCodes.CodeNumbers"}
        <= fields.keys()
    ):
        return None
    lines = [
        *comment("These are MonkeyLogic's trials.", 0),
        entry("trial_start", "AbsoluteTrialStartTime"),
        "time_unit: ms",
    ]
    if analog := [own for name, own in fields.items() if name.startswith("AnalogData.") and own.is_matrix]:
        lines += [
            entry("rate", _rate(fields.get("AnalogData.SampleInterval"), 1000)),
            "time_along: rows",
            "signals:",
        ]
    for own in analog:
        in_degrees = own.last_word in ("Eye", "Eye2", "Joystick", "Joystick2", "Touch")
        unit = (
            "deg"
            if in_degrees
            else "V"
            if ".General." in own.name or own.last_word == "PhotoDiode"
            else "a.u."
        )
        wanted: dict[str, object] = {"columns": own.name, "unit": unit}
        if in_degrees and own.filled[0].shape[1] == 2:
            wanted |= {"kind": "eye"} if own.last_word.startswith("Eye") else {"names": ["x", "y"]}
        lines.append(
            entry(
                f"  {snake_case(own.last_word)}",
                wanted,
                "Degrees of visual angle, if it was calibrated." * in_degrees,
            )
        )
    lines += [
        "events:",
        entry("  codes", {"time": "BehavioralCodes.CodeTimes", "code": "BehavioralCodes.CodeNumbers"}),
    ]
    if "RewardRecord.StartTimes" in fields:
        lines.append(entry("  rewards", {"time": "RewardRecord.StartTimes"}))
    columns = [entry(f"  {key}", name) for key, name in _MONKEYLOGIC_COLUMNS.items() if name in fields]
    if "ReactionTime" in fields:
        columns.append(entry("  reaction_duration", {"column": "ReactionTime", "unit": "ms"}))
    sections = []
    if "TrialError" in fields:
        outcome = {"column": "trial_error", "map": _TRIAL_ERRORS}
        sections = ["trials:", entry("  source", source), "  columns:"]
        sections += comment("By MonkeyLogic's usual error codes. A task can give them other meanings.", 4)
        sections += [entry("    outcome", outcome), "    # go_cue_time: CODE"]
    return Draft([*lines, *(["trials:", *columns] if columns else [])], sections, _clock_zero(fields))


def _clock_zero(fields: Fields) -> datetime | None:
    with suppress(KeyError, ValueError, TypeError, OverflowError, AttributeError):
        *whole, seconds = fields["TrialDateTime"].values[0].ravel().tolist()
        start = fields["AbsoluteTrialStartTime"].values[0].item() / 1000
        year, month, day, hour, minute = map(int, whole)
        return datetime(year, month, day, hour, minute) + timedelta(seconds=seconds - start)
    return None


def trial_data(fields: Fields, source: str) -> Draft | None:
    bins = [name for name in fields if name.startswith("idx_")]
    if "bin_size" not in fields or not bins:
        return None
    lines = [
        *comment("This is a TrialData struct. It has no trial starts, so trials are laid end to end.", 0)
    ]
    lines += [entry("rate", _rate(fields["bin_size"], 1)), "time_along: rows"]
    signals = list(_trial_data_signals(fields))
    lines += ["signals:", *signals] if signals else []
    lines.append("trials:")
    events = []
    for name in bins:
        key = _BINS.get(name) or f"{snake_case(name.removeprefix('idx_')).removesuffix('_time')}_time"
        key = f"task_{key}" if key in ("start_time", "stop_time") else key
        if (values := fields[name].singles) is None:
            events.append(entry(f"  {key.removesuffix('_time')}", {"time": name, "time_unit": "row"}))
        elif np.isfinite(values).any():
            lines.append(entry(f"  {key}", {"column": name, "unit": "row"}))
    renamed = {"trial_id": "trial_number", "target_direction": "target_direction"}
    for name, own in fields.items():
        if own.is_single and name not in (*bins, "bin_size", "monkey", "date", "date_time"):
            in_radians = (
                name == "target_direction"
                and own.singles is not None
                and not (abs(own.singles) > 2 * np.pi).any()
            )
            wanted = (
                {"column": name, "unit": "rad" if in_radians else FILL_IN}
                if name == "target_direction"
                else name
            )
            lines.append(entry(f"  {renamed.get(name) or plain_column(name)}", wanted))
    lines += ["events:", *events] if events else []
    outcome = entry("    outcome", {"column": "result", "map": _RESULTS})
    sections = ["trials:", entry("  source", source), "  columns:", outcome] if "result" in fields else []
    return Draft(lines, sections, is_neural=any(name.endswith("_spikes") for name in fields))


def _trial_data_signals(fields: Fields) -> Iterator[str]:
    sampled = [own for name, own in fields.items() if name in _MOVEMENT or name.endswith("_spikes")]
    lengths = sampled[0].sizes(0) if sampled else None
    for name, own in fields.items():
        if not own.is_matrix or own.sizes(0) != lengths or name.endswith("_unit_guide"):
            continue
        wanted: dict[str, object] = {"columns": name}
        if name.endswith("_spikes"):
            area = name.removesuffix("_spikes")
            wanted |= {"kind": "counts", "unit": "counts", "area": area}
            if (guide := f"{area}_unit_guide") in fields:
                wanted |= {"channel": f"{guide}(:,1)", "unit_id": f"{guide}(:,2)"}
            yield entry(f"  {snake_case(area)}_counts", wanted)
        elif name in _MOVEMENT and own.filled[0].shape[1] == 2:
            key, unit = _MOVEMENT[name]
            yield entry(f"  {key}", wanted | {"names": ["x", "y"], "unit": unit}, "TrialData's usual unit.")
        else:
            names = {"names": f"{name}_names"} if f"{name}_names" in fields else {}
            yield entry(f"  {snake_case(name)}", wanted | names | {"unit": FILL_IN}, "Or a.u.")
