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
    """The trials in order of time, or None if the whole session is wanted or is all there is."""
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
    """The (start, stop) rows of trials; with none, one endless row."""
    if trials is None:
        return ALWAYS
    rows = trials[["start_time", "stop_time"]].to_numpy(dtype=float)
    return np.asarray(rows[rows[:, 1] > rows[:, 0]])


def period_of(times: Floats, periods: Floats) -> Ints:
    """The row of `periods` that holds each of the rising times, or -1. Of two that overlap, the later."""
    found = np.full(len(times), -1)
    for row, (first, last) in enumerate(np.searchsorted(times, periods)):
        found[first:last] = row
    return found


def runs(wanted: Bools, labels: Ints | None = None) -> list[range]:
    """The runs of adjacent wanted positions, broken also where `labels` change."""
    linked = wanted[:-1] & wanted[1:]
    if labels is not None:
        linked &= labels[:-1] == labels[1:]
    firsts = np.flatnonzero(wanted & ~np.append(False, linked))
    lasts = np.flatnonzero(wanted & ~np.append(linked, False))
    return [range(first, last + 1) for first, last in zip(firsts, lasts, strict=True)]
