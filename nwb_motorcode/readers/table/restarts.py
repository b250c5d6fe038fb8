"""Finds where a table's clock starts again, since sorting its rows would shuffle two runs together."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.table.sheet import Sheet

_SHUFFLED = 0.4
"""Rows in no order go back at half of their steps."""
_FIX = (
    "Make each run a source with its own `sync`, or each trial a file. If the rows are on one clock, and "
    "merely out of order, set `unordered: true`."
)


def _steps_back(times: Floats) -> Ints:
    """The rows from which times run again through much of what came before, unless they are in no order."""
    back = np.flatnonzero(np.diff(times) < 0) + 1
    if not 0 < len(back) <= _SHUFFLED * (len(times) - 1):
        return back[:0]
    earliest, latest = np.minimum.accumulate(times)[back - 1], times[back - 1]
    ends = np.append(back[1:], len(times))
    far = times[back] < (earliest + latest) / 2
    # One stray row is no run, and a block that ends before the others begin is only out of turn.
    stays = (ends - back > 1) & (times[np.minimum(back + 1, len(times) - 1)] < latest)
    return np.asarray(back[far & stays & (times[ends - 1] > earliest)])


def require_one_run(sheet: Sheet, times: Floats, rows: Ints, keys: Array | None = None) -> None:
    """Of spikes or events. Rows that are grouped by their unit or code go back too, but no group does."""
    back = _steps_back(times := times[rows])
    if len(back) and keys is not None and len(np.unique(keys[rows])) < len(rows):
        order = np.argsort(keys[rows], kind="stable")
        repeats = (keys[rows][order][1:] == keys[rows][order][:-1]) & (np.diff(times[order]) < 0)
        before, after = np.sort(order[:-1][repeats]), np.sort(order[1:][repeats])
        back = back[np.searchsorted(before, back) > np.searchsorted(after, back)]
    if len(back):
        raise FormatError(f"{_jump(sheet, times, rows, int(back[0]))}, as when a clock restarts.\n{_FIX}")


def check_trials(sheet: Sheet, columns: dict[str, Array], notes: list[str]) -> None:
    """Trials may be grouped by condition. Those of two runs differ from them only in that they overlap."""
    starts = columns["start_time"]
    if not len(back := _steps_back(starts)):
        return
    jump = _jump(sheet, starts, np.arange(len(starts)), int(back[0]))
    latest = np.fmax.reduce([times for key, times in columns.items() if key.endswith("_time")])
    ends = np.asarray(columns.get("stop_time", latest))
    order = np.argsort(starts, kind="stable")
    runs = np.searchsorted(back, order, "right")
    overlap = (starts[order][1:] < ends[order][:-1]) | (np.diff(starts[order]) == 0)
    if (overlap & (np.diff(runs) != 0)).any():
        raise FormatError(f"{jump}, and trials before and after it overlap.\n{_FIX}")
    notes.append(
        f"Warning: {jump}. The trials were sorted by time, which is wrong if the clock restarted there."
    )


def require_apart(names: Sequence[str], trains: Sequence[Floats], what: str) -> None:
    """One unit's spikes, or one code's events, in several files."""
    spans = [(name, times[0], times[-1]) for name, times in zip(names, trains, strict=True) if len(times) > 1]
    for (one, start, stop), (other, begin, end) in combinations(spans, 2):
        if min(stop, end) - max(start, begin) > min(stop - start, end - begin) / 2:
            raise FormatError(
                f"{one} and {other} both have {what} in the same span of time, as when a clock "
                f"restarts.\n{_FIX}"
            )


def _jump(sheet: Sheet, times: Floats, rows: Ints, step: int) -> str:
    return f"{sheet.place(int(rows[step]))}: the time goes back from {times[step - 1]:g} to {times[step]:g} s"
