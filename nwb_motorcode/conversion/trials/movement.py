"""Adds each trial's movement onset, peak speed and offset."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.channels import columns_labelled, in_memory
from nwb_motorcode.conversion.trials.control import Followed
from nwb_motorcode.conversion.trials.sheet import TrialSheet
from nwb_motorcode.conversion.trials.tables import owned
from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.filters import derivative, low_pass, magnitude
from nwb_motorcode.core.landmarks import find_landmarks
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.trial_columns import TASK_UNITS
from nwb_motorcode.core.trial_events import STARTS
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Signal, Source
from nwb_motorcode.recipe.task import Task
from nwb_motorcode.recipe.trials import MovementRule

_KEY = "trials.movement"


def add_movement(
    sheet: TrialSheet,
    rule: MovementRule,
    sources: Mapping[str, Source],
    task: Task | None,
    followed: Followed | None,
    invalid: Floats,
) -> None:
    """Adds the landmarks. A column that the trials have already is kept, and the landmark named apart."""
    joints = task.joints if task else ()
    if rule.signal:
        signal = owned(sources, "signals", rule.signal, f"{_KEY}.signal")[1]
    elif followed and followed.signal:
        signal = owned(sources, "signals", f"{followed.source}.{followed.signal}", _KEY)[1]
    elif followed and followed.driver != "hand":
        raise SettingError(f"`{_KEY}` needs the force or the cursor. Name it as `task.control.signal`.")
    else:
        signal = _only(sources, "joint_angle" if joints else "hand")
    labels = [channel.label for channel in signal.channels]
    usual = followed.labels if followed and followed.signal == signal.name else joints
    wanted = rule.channels or (usual if set(usual) <= set(labels) else ())
    speed = _speed(signal, wanted, rule.low_pass, invalid)
    level, unit = rule.level
    if unit not in ("%", speed.unit):
        raise SettingError(
            f"`{_KEY}.threshold` is in {unit}, but the speed of `{signal.name}` is in {speed.unit}."
        )

    columns = sheet.columns
    cues = ("load_on_time", *STARTS) if task and task.type == "posture" else STARTS
    after = rule.after or next(name for name in cues if name in columns)
    starts, stops = sheet.time(after, f"{_KEY}.after"), sheet.time(rule.before, f"{_KEY}.before")
    first = rule.onset == "first" if rule.onset else "jump_time" in columns
    found = find_landmarks(
        speed,
        starts,
        stops,
        fraction=level,
        threshold=None if unit == "%" else level,
        first=first,
        arrivals=columns.get("target_reached_time"),
    )
    seen = np.isfinite(found.peak_speed)
    if unit == "%" and seen.any():  # A share of the peak finds a movement even in a hand at rest.
        seen &= found.peak_speed > level * np.median(found.peak_speed[seen])

    method = (
        f"From the speed of {signal.name} ({speed.labels[0]}) in {speed.unit}"
        f"{f', low-passed at {rule.low_pass:g} Hz' if rule.low_pass else ''}, "
        f"between {after} and {rule.before}, "
        f"with a threshold of {rule.threshold}{' of the peak' if unit == '%' else ''}."
    )
    for name, values in (
        ("move_onset_time", found.onset),
        ("peak_speed_time", found.peak_time),
        ("peak_speed", found.peak_speed),
        ("move_offset_time", found.offset),
    ):
        if name in columns:
            sheet.notes.append(
                f"The trials have `{name}` already, so the kinematic one is `kinematic_{name}`."
            )
            name = f"kinematic_{name}"
        columns[name], sheet.descriptions[name] = np.where(seen, values, np.nan), method
    if not speed.unit.startswith(("meters", "radians")):
        name = "kinematic_peak_speed" if "kinematic_peak_speed" in columns else "peak_speed"
        sheet.meanings[name] = f"The highest rate of change, in {speed.unit}."
    if len(rows := np.flatnonzero(np.isfinite(starts) & ~(seen & np.isfinite(found.onset)))):
        sheet.notes.append(
            f"{len(rows)} of {len(sheet)} trials have no movement onset after {after}: `{signal.name}` was "
            f"still, moving already or not recorded (id {listed(rows)})."
        )


def _only(sources: Mapping[str, Source], kind: str) -> Signal:
    """Where no hand was recorded, the cursor stands for it."""
    signals = {
        f"{owner}.{signal.name}": signal for owner, source in sources.items() for signal in source.signals
    }
    found = [full for full, signal in signals.items() if signal.kind == kind]
    found = [full for full in found if signals[full].active] or found
    found = found or [full for full, signal in signals.items() if (kind, signal.kind) == ("hand", "cursor")]
    if len(found) > 1:
        raise SettingError(f"`{_KEY}` could use {listed(found)}. Name one as its `signal`.")
    if not found:
        hint = suggestion(kind, [signal.name for signal in signals.values()])
        raise SettingError(
            f"`{_KEY}` needs a {kind.replace('_', ' ')} signal, or another as its `signal`. {hint}"
        )
    return signals[found[0]]


def _speed(signal: Signal, labels: tuple[str, ...], cutoff: float | None, invalid: Floats) -> Sampled:
    if signal.unit.removesuffix("/second") not in TASK_UNITS:
        raise SettingError(
            f"`{_KEY}` needs a position, an angle, a force or a velocity, "
            f"but `{signal.name}` is in {signal.unit}."
        )
    series = _channels(signal, labels).without(invalid)
    smooth = low_pass(series, cutoff) if cutoff else series
    velocity = smooth if signal.unit.endswith("/second") else derivative(smooth)
    return magnitude(velocity, ", ".join(series.labels))


def _channels(signal: Signal, labels: tuple[str, ...]) -> Sampled:
    picked = columns_labelled(signal, labels, f"{_KEY}.channels") or list(range(len(signal.channels)))
    whole = in_memory(signal)
    return replace(whole, values=whole.values[:, picked], labels=labels or whole.labels)
