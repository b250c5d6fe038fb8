"""Reads the columns of the trials table from a file that holds them trial by trial."""

from collections.abc import Mapping

import numpy as np

from nwb_motorcode.core.errors import FormatError, SettingError
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.table.containers.tree import Value, is_cell, is_empty
from nwb_motorcode.readers.table.options import OneColumn, TableOptions
from nwb_motorcode.readers.table.records import every_column, read_column
from nwb_motorcode.readers.table.trial_sheets import FileOfTrials


def is_single(value: Value) -> bool:
    """Whether it is one number or text, or empty."""
    return is_empty(value) or (isinstance(value, np.ndarray) and value.size == 1 and not is_cell(value))


def wanted_columns(file: FileOfTrials, options: TableOptions) -> Mapping[str, OneColumn]:
    """With ``all``, the fields that have a single value in each trial."""
    if options.trials != {}:
        return options.trials or {}
    names = [name for name, filled in file.fields.items() if filled]
    return every_column(
        file.whole, [name for name in names if all(is_single(own.value(name)) for own in file.trials)]
    )


def trial_column(file: FileOfTrials, choice: OneColumn, is_time: bool, options: TableOptions) -> Array:
    """A value for each trial, or an array for each if some have several."""
    cells = [
        np.empty(0) if trial.lacks([choice.column]) else read_column(trial, choice, is_time, options)
        for trial in file.trials
    ]
    longest = max(range(len(cells)), key=lambda index: len(cells[index]))
    where = f"{file.trials[longest].name}: `{choice.column}`"
    if len(kinds := {cell.dtype == object for cell in cells if len(cell)}) > 1:
        raise FormatError(f"{where} is text in some trials and a number in others. Make them alike.")
    if len(cells[longest]) <= 1:
        missing = np.array([""], object) if True in kinds else np.array([np.nan])
        return np.concatenate([cell if len(cell) else missing for cell in cells])
    if is_time or True in kinds:
        raise SettingError(
            f"{where} has {len(cells[longest])} values. "
            f"Choose one, as in `{choice.column}(1)`, or read them under `events`."
        )
    return np.fromiter((cell.astype(float) for cell in cells), object, len(cells))
