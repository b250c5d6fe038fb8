"""The two sets of trials that are compared."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.stats.directions import wrapped
from nwb_motorcode.core.conditions import matching
from nwb_motorcode.core.errors import MissingDataError, SettingError
from nwb_motorcode.core.typing import Bools, Floats

SIDES = ("first", "second")
_CONTRASTS = {
    "rotation_angle": ("rotation_angle == 0", "rotation_angle != 0"),
    "cursor_visible": ("cursor_visible", "not cursor_visible"),
    "hold": ("hold", "not hold"),
}


class Conditions(NamedTuple):
    first: str
    second: str

    def of(self, trials: pd.DataFrame, name: str) -> tuple[Bools, Bools]:
        """Which trials belong to each."""
        first, second = (matching(trials, text) for text in self)
        if (first & second).any():
            raise SettingError(
                f"{name}: {(first & second).sum()} trials meet both `{self.first}` and `{self.second}`. "
                "Set `first` and `second` so that they share no trial."
            )
        for side, text, members in zip(SIDES, self, (first, second), strict=True):
            if not members.any():
                raise MissingDataError(f"{name}: no usable trial meets `{text}`. Change `{side}`.")
        return first, second


def chosen_conditions(
    trials: pd.DataFrame, first: str | None, second: str | None, notes: list[str]
) -> Conditions:
    """Those that were asked for, or else the first contrast that the trials offer."""
    if first or second:
        return Conditions(first or f"not ({second})", second or f"not ({first})")
    offered = (
        Conditions(*texts)
        for column, texts in _CONTRASTS.items()
        if column in trials
        and pd.api.types.is_numeric_dtype(trials[column])
        and (column == "rotation_angle" or trials[column].isin((0, 1)).all())
        and all(matching(trials, text).any() for text in texts)
    )
    middle = round(float(trials.start_time.median()), 3)
    found = next(offered, Conditions(f"start_time < {middle}", f"start_time >= {middle}"))
    notes.append(
        f"`{found.first}` is compared with `{found.second}`; set `first` and `second` for other trials."
    )
    return found


def display_offsets(trials: pd.DataFrame) -> Floats | None:
    """How far each trial's displayed target is turned from the hand's, if any is."""
    if "cursor_target_direction" in trials and "target_direction" in trials:
        offsets = wrapped(np.asarray(trials.cursor_target_direction - trials.target_direction, dtype=float))
    elif "rotation_angle" in trials and pd.api.types.is_numeric_dtype(trials.rotation_angle):
        offsets = np.asarray(trials.rotation_angle, dtype=float)
    else:
        return None
    return offsets if np.isfinite(offsets).all() and np.abs(offsets).max() > np.radians(1) else None
