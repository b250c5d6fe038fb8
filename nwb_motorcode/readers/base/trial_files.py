"""Files that hold one trial each: their order, their numbers, and a timeline for those with no clock."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nwb_motorcode.core.paths import DIGITS
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Table

PAUSE = 1.0
"""Seconds left between trials that are laid end to end, so that nothing is filtered across them."""


def numbers_in_names(paths: Sequence[Path]) -> list[int] | None:
    """The one number in which the files' names differ, if there is such a number."""
    numbers = [[int(digits) for digits in DIGITS.findall(path.stem)] for path in paths]
    if len({len(row) for row in numbers}) > 1:
        return None
    varying = [list(column) for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    return varying[0] if len(varying) == 1 and len(set(varying[0])) == len(paths) else None


def end_to_end(durations: Sequence[float]) -> Floats:
    return np.cumsum([0.0, *(duration + PAUSE for duration in durations[:-1])])


def trial_table(starts: Floats, stops: Floats, numbers: Sequence[int] | None) -> Table:
    columns = {"start_time": starts, "stop_time": stops}
    descriptions = {"start_time": "When the trial's file begins.", "stop_time": "When the trial's file ends."}
    if numbers is None:
        return Table("trials", columns, "A trial for each file.", descriptions)
    descriptions["trial_number"] = "The number in the name of the trial's file."
    return Table(
        "trials", {**columns, "trial_number": np.array(numbers)}, "A trial for each file.", descriptions
    )
