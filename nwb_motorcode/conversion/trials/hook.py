"""Runs the lab's own Python on the decoded trials."""

import hashlib
import runpy
import traceback
from collections.abc import Mapping
from typing import Any

import numpy as np

from nwb_motorcode.conversion.trials.sheet import TrialSheet, is_numeric, ragged
from nwb_motorcode.core.errors import MissingFileError, SettingError, suggestion
from nwb_motorcode.core.trial_columns import is_allowed
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.recipe.trials import Hook

_LISTS = (list, tuple, np.ndarray)


def run_hook(hook: Hook, sheet: TrialSheet, sources: Mapping[str, Source]) -> TrialSheet:
    """The trials as the hook returns them. A trial keeps its problems if it keeps its start time."""
    import pandas as pd

    name = f"`{hook.function}` in {hook.file.name}"
    given = pd.DataFrame(sheet.columns, copy=True)
    frame = _call(hook, given.copy(), sources)
    if not isinstance(frame, pd.DataFrame) or not {"start_time", "stop_time"} <= set(frame.columns):
        raise SettingError(f"{name} must return a DataFrame with the columns `start_time` and `stop_time`.")
    for column in frame.columns:
        if not (isinstance(column, str) and is_allowed(column)) or frame[column].ndim > 1:
            raise SettingError(f"{name} returned a column `{column}`, which NWB does not allow. Rename it.")

    result = TrialSheet({column: _array(frame[column]) for column in frame}, sheet.descriptions, sheet.notes)
    same = frame.index.intersection(given.index) if frame.index.is_unique else []
    result.unruled = {
        c for c in sheet.unruled if c in frame and frame.loc[same, c].equals(given.loc[same, c])
    }
    result.units = {name: unit for name, unit in sheet.units.items() if unit and name not in sheet.unruled}
    for problem, marked in sheet.problems.items():
        result.flag(problem, np.isin(result.columns["start_time"], sheet.columns["start_time"][marked]))
    digest = hashlib.sha256(hook.file.read_bytes()).hexdigest()
    result.notes.append(f"Ran {name} (SHA-256 {digest}) on {len(sheet)} trials; it returned {len(result)}.")
    return result


def _call(hook: Hook, *arguments: object) -> Any:
    if not hook.file.is_file():
        raise MissingFileError(f"`trials.hook.file` names {hook.file}, which is not a file.")
    try:
        names = runpy.run_path(str(hook.file))
        if callable(names.get(hook.function)):
            return names[hook.function](*arguments)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(hook.file)]
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        raise SettingError(f"The hook failed in {hook.file.name}{''.join(lines[-1:])}: {cause}") from error
    functions = [name for name, value in names.items() if callable(value)]
    raise SettingError(
        f"{hook.file.name} has no function `{hook.function}`. {suggestion(hook.function, functions)}"
    )


def _array(series: Any) -> Array:
    """A pandas column as numbers, text or ragged rows."""
    cells, missing = series.tolist(), series.isna().tolist()
    if any(isinstance(cell, _LISTS) for cell in cells):
        rows = [
            [] if gap else cell if isinstance(cell, _LISTS) else [cell]
            for cell, gap in zip(cells, missing, strict=True)
        ]
        if not all(np.isscalar(value) for row in rows for value in row):
            raise SettingError(
                f"The hook's column `{series.name}` needs a flat list of numbers or text per trial."
            )
        return ragged(np.array(row) for row in rows)
    if is_numeric(np.array([cell for cell, gap in zip(cells, missing, strict=True) if not gap])):
        return np.array([np.nan if gap else cell for cell, gap in zip(cells, missing, strict=True)])
    return np.array(["" if gap else str(cell) for cell, gap in zip(cells, missing, strict=True)])
