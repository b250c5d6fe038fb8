"""The event words that the simulated task computer sends, and that the shipped recipes decode."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from nwb_motorcode.core.typing import Ints

_EVENTS = {
    "start_time": 1,
    "stop_time": 2,
    "target_on_time": 10,
    "cursor_off_time": 11,
    "jump_time": 12,
    "target_reached_time": 13,
    "reward_time": 14,
    "sequence_on_times": 20,
    "sequence_reached_times": 21,
}
_ON_PATH = 15
_OUTCOMES = {"success": 30, "aborted": 31, "timeout": 32, "broken_hold": 33}
_FLAGS = {"hold": 40, "cursor_visible": 41}
_BLOCKS = {"standard": 50, "rotated": 51}
_ID_BASES = {"target_id": 100, "path_id": 100, "first_target_id": 150, "start_id": 160}
_TRIAL_NUMBER, _SEQUENCE_X, _SEQUENCE_Y = 250, 251, 252


def _number(code: int, value: int) -> list[int]:
    """A code, then 14 bits of two's complement in two words, which a high bit tells from codes."""
    return [code, 0x100 | value >> 7 & 0x7F, 0x100 | value & 0x7F]


def _bursts(trial: dict[str, Any], origin: tuple[float, float]) -> Iterator[tuple[float, list[int]]]:
    """A trial's words, in groups that are sent back to back from a time."""
    facts = _number(_TRIAL_NUMBER, trial["trial_number"])
    facts += [base + trial[name] for name, base in _ID_BASES.items() if name in trial]
    facts += [code for name, code in _FLAGS.items() if trial.get(name)]
    facts += [_BLOCKS[trial["block"]]] if "block" in trial else []
    for name, code in _EVENTS.items():
        for step, time in enumerate(np.atleast_1d(trial.get(name, np.nan))):
            following = facts if name == "start_time" else []
            if name == "sequence_on_times" and name in trial:
                x, y = np.rint(
                    (np.array([trial["sequence_x"][step], trial["sequence_y"][step]]) - origin) * 1e4
                )
                following = _number(_SEQUENCE_X, int(x)) + _number(_SEQUENCE_Y, int(y))
            yield time, [code, *following]
    if "path_id" in trial:
        yield trial["move_onset_time"], [_ON_PATH]
    yield trial["stop_time"] - 0.002, [_OUTCOMES[trial["outcome"]]]


def event_words(
    trials: pd.DataFrame, tick_rate: int, origin: tuple[float, float] = (0, 0)
) -> tuple[Ints, Ints]:
    """The ticks and codes of a session's words. A word that finds the port busy waits for the next tick."""
    bursts = [burst for trial in trials.to_dict("records") for burst in _bursts(trial, origin)]
    sent = sorted((burst for burst in bursts if np.isfinite(burst[0])), key=lambda burst: burst[0])
    due = np.array([round(time * tick_rate) for time, codes in sent for _ in codes])
    order = np.arange(len(due))
    return np.maximum.accumulate(due - order) + order, np.concatenate([codes for _, codes in sent])
