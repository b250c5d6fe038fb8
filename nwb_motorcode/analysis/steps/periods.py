"""The segments of time that an analysis of continuous behaviour uses, with or without trials."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.intervals import overlap as overlap
from nwb_motorcode.core.typing import Bools, Floats, Ints
from nwb_motorcode.session.model import Session

During = Annotated[
    Literal["trials", "session"],
    Field(description="The time that is analysed: the selected `trials`, or the whole `session`."),
]
ALWAYS = np.array([[-np.inf, np.inf]])


def chosen_trials(session: Session, during: During, notes: list[str]) -> pd.DataFrame | None:
    """The trials that the parameter `during` asks for.

    Parameters
    ----------
    session
        The session that is analysed.
    during
        Either ``"trials"`` or ``"session"``.
    notes
        Gets a sentence if no trials are used.

    Returns
    -------
    pandas.DataFrame or None
        The trials in order of time, or None if the whole session is wanted or is all there is.

    Examples
    --------
    >>> from nwb_motorcode import ArraySession
    >>> from nwb_motorcode.analysis.steps.periods import chosen_trials
    >>> session = ArraySession(trials={"start_time": [0.0, 5.0], "stop_time": [2.0, 7.0]})
    >>> chosen_trials(session, "trials", []).start_time.tolist()
    [0.0, 5.0]
    >>> print(chosen_trials(session, "session", []))
    None
    """
    if during == "session":
        notes.append("All observed time is analysed, whatever the trials; `during=trials` keeps to them.")
        return None
    try:
        return session.trials.sort_values("start_time")
    except MissingDataError as error:
        if error.missing != "trials":  # A faulty selection of trials must not pass for their absence.
            raise
    notes.append("There are no trials, so all observed time is analysed.")
    return None


def spans(trials: pd.DataFrame | None) -> Floats:
    """The periods of time that trials cover.

    Parameters
    ----------
    trials
        What `chosen_trials` returns.

    Returns
    -------
    ndarray
        A (start, stop) row for each trial that has a duration; for None, one endless row.

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_motorcode.analysis.steps.periods import spans
    >>> spans(pd.DataFrame({"start_time": [0, 5], "stop_time": [2, 7]})).tolist()
    [[0.0, 2.0], [5.0, 7.0]]
    >>> spans(None).tolist()
    [[-inf, inf]]
    """
    if trials is None:
        return ALWAYS
    rows = trials[["start_time", "stop_time"]].to_numpy(dtype=float)
    return np.asarray(rows[rows[:, 1] > rows[:, 0]])


def period_of(times: Floats, periods: Floats) -> Ints:
    """Find the period that holds each time.

    Parameters
    ----------
    times
        Rising times.
    periods
        A (start, stop) row for each, as from `spans`.

    Returns
    -------
    ndarray
        The period's row, or -1. Of two that overlap it is the later.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.periods import period_of
    >>> period_of(np.array([1, 3, 6]), np.array([[0, 2], [5, 7]])).tolist()
    [0, -1, 1]
    """
    found = np.full(len(times), -1)
    for row, (first, last) in enumerate(np.searchsorted(times, periods)):
        found[first:last] = row
    return found


def runs(wanted: Bools, labels: Ints | None = None) -> list[range]:
    """Find the runs of adjacent positions that are wanted.

    Parameters
    ----------
    wanted
        Whether each position is.
    labels
        If given, a run also ends wherever these change.

    Returns
    -------
    list of range
        The positions in each run.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.periods import runs
    >>> runs(np.array([True, True, False, True]))
    [range(0, 2), range(3, 4)]
    """
    linked = wanted[:-1] & wanted[1:]
    if labels is not None:
        linked &= labels[:-1] == labels[1:]
    firsts = np.flatnonzero(wanted & ~np.append(False, linked))
    lasts = np.flatnonzero(wanted & ~np.append(linked, False))
    return [range(first, last + 1) for first, last in zip(firsts, lasts, strict=True)]
