"""Finds the signal that did the task: the hand, a force or the cursor."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from nwb_motorcode.conversion.channels import columns_labelled, in_memory
from nwb_motorcode.conversion.trials.sheet import TrialSheet
from nwb_motorcode.conversion.trials.tables import owned
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.model import Signal, Source
from nwb_motorcode.recipe.task import Task
from nwb_motorcode.recipe.task_parts import CursorControl

_KEY = "task.control"
_FORCES = ("newtons", "newton meters")
_AS_ONE_SERIES = ("hand", "cursor", "marker", "joint_angle", "behavior", "eye", "emg")
_AT_REST, _UNRELATED = 0.2, 0.25
"""A hand that did not do the task has under this share of the cursor's spread, and explains under this
share of its variance. One that is merely in the wrong unit explains nearly all."""
_TIMES_IN_A_TRIAL = 20


@dataclass(frozen=True)
class Followed:
    """What drove the cursor, and the signal that onsets, checks and analyses follow."""

    driver: str
    source: str | None = None
    signal: str | None = None
    labels: tuple[str, ...] = ()
    description: str | None = None


def resolve_control(task: Task, sources: Mapping[str, Source], sheet: TrialSheet) -> Followed | None:
    """None if the hand, or the joints, did the task, and the recipe says no more."""
    in_blocks = {block.control for block in task.blocks} - {None, "hand"}
    if task.control is None and not in_blocks and not task.coordinates:
        return _cursor_alone(sources, sheet)
    control = task.control or CursorControl()
    if control.signal:
        owner, signal = owned(sources, "signals", control.signal, f"{_KEY}.signal")
        if signal.kind not in _AS_ONE_SERIES:
            raise SettingError(
                f"`{_KEY}.signal`: `{signal.name}` is of the kind {signal.kind}. Make the force, "
                "the hand or the cursor from its channels, under `signals`, and name that."
            )
    elif found := _usual_signal(task, sources, by_block=bool(in_blocks - {control.by})):
        owner, signal = found
    else:
        if control.by != "hand" or task.coordinates:
            sheet.notes.append(
                "Warning: no signal shows how the task was done, so nothing follows it. "
                f"Name one as `{_KEY}.signal`."
            )
        return Followed(control.by, description=control.description)
    labels = [channel.label for channel in signal.channels]
    wanted = control.channels or (task.names if set(task.names) <= set(labels) else ())
    columns_labelled(signal, wanted, f"{_KEY}.channels")
    return Followed(control.by, owner, signal.name, wanted, control.description)


def _signals(sources: Mapping[str, Source], fits: Callable[[Signal], bool]) -> list[tuple[str, Signal]]:
    found = [(name, own) for name, source in sources.items() for own in source.signals if fits(own)]
    found = [(name, signal) for name, signal in found if signal.derivation is None]
    return [(name, signal) for name, signal in found if signal.active] or found


def _usual_signal(task: Task, sources: Mapping[str, Source], *, by_block: bool) -> tuple[str, Signal] | None:
    def has_names(signal: Signal) -> bool:
        return signal.unit == task.unit and set(task.names) <= {channel.label for channel in signal.channels}

    found = _signals(sources, has_names) if task.names and not by_block else []
    if task.driver == "force" and not found and not by_block:
        units = (task.unit,) if task.unit in _FORCES else _FORCES
        found = _signals(sources, lambda signal: signal.kind == "behavior" and signal.unit in units)
    if not found and (task.driver != "hand" or by_block):
        found = _signals(sources, lambda signal: signal.kind == "cursor")
    if len(found) > 1:
        names = listed(signal.name for _, signal in found)
        raise SettingError(f"Any of {names} could have done the task. Name one as `{_KEY}.signal`.")
    return found[0] if found else None


def _cursor_alone(sources: Mapping[str, Source], sheet: TrialSheet) -> Followed | None:
    """The cursor, if the recipe is silent but the hand plainly rested while the cursor moved."""
    hands = _signals(sources, lambda signal: signal.kind == "hand")
    cursors = _signals(sources, lambda signal: signal.kind == "cursor")
    if len(hands) != 1 or len(cursors) != 1 or not len(sheet):
        return None
    (_, hand), (owner, cursor) = hands[0], cursors[0]
    if hand.unit != cursor.unit:
        return None
    times = np.linspace(sheet.columns["start_time"], sheet.columns["stop_time"], _TIMES_IN_A_TRIAL).ravel()
    moved, shown = (in_memory(signal).at(times) for signal in (hand, cursor))
    seen = np.isfinite(moved).all(axis=1) & np.isfinite(shown).all(axis=1)
    if seen.mean() < 0.5:
        return None
    moved, shown = (values[seen] - values[seen].mean(axis=0) for values in (moved, shown))
    explained = np.sum((moved @ np.linalg.lstsq(moved, shown)[0]) ** 2)
    if not (np.sum(moved**2) < _AT_REST**2 * np.sum(shown**2) and explained < _UNRELATED * np.sum(shown**2)):
        return None
    sheet.notes.append(
        f"Warning: `{hand.name}` is at rest while `{cursor.name}` moves, so movement onsets, "
        f"checks and analyses follow the cursor. Say what drove it, as in `{_KEY}: decoder`."
    )
    return Followed("unknown", owner, cursor.name)
