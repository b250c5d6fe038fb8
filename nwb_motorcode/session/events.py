"""The times of trials' events. The movement's landmarks are measured where the trials lack them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nwb_motorcode.core.errors import FormatError, InputError, MissingDataError, suggestion
from nwb_motorcode.core.filters import magnitude
from nwb_motorcode.core.landmarks import find_landmarks
from nwb_motorcode.core.trial_events import STARTS, first_known, is_common
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.session.attrition import left_out
from nwb_motorcode.session.model import Session

MOVEMENT = ("move_onset_time", "peak_speed_time", "move_offset_time")
_RETURNED = 0.9
"""A hand that falls back to this fraction of its furthest distance is on its way home."""


class TrialEvents:
    """Some of a session's trials. `keep` narrows them, so call that before reading any."""

    def __init__(self, session: Session, notes: list[str], onset_fraction: float = 0.15) -> None:
        self._session, self._notes, self._fraction = session, notes, onset_fraction
        self._all = session.trials
        self._rows = np.arange(len(self._all))
        if not len(self._rows):
            raise MissingDataError(f"{session.name} has no trials to analyse. Check the selection.")

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def table(self) -> pd.DataFrame:
        """Their rows of the trials table, indexed by trial id."""
        return self._all.iloc[self._rows]

    @property
    def ids(self) -> Ints:
        return np.asarray(self._all.index[self._rows])

    def keep(self, wanted: ArrayLike, fault: str) -> None:
        """Keep some of the trials, and note how many were left out. Keeping none is an error.

        Parameters
        ----------
        wanted
            For each trial that is still kept, whether it stays.
        fault
            Words that complete "3 of 80 trials were left out because ...".

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.reaches import Reaches
        >>> trials = {"start_time": [0, 2], "stop_time": [2, 4], "go_cue_time": [1, 3]}
        >>> reaches = Reaches(ArraySession(trials=trials), notes=[])
        >>> reaches.keep(reaches.times("go_cue_time") > 2, "they came before the drug")
        >>> reaches.ids.tolist()
        [1]
        """
        wanted = np.asarray(wanted, dtype=bool)
        if not wanted.any():
            raise MissingDataError(f"{self._session.name}: no trial is left to analyse, because {fault}.")
        if not wanted.all():
            self._notes.append(left_out(self._session.name, int((~wanted).sum()), len(self), fault))
        self._rows = self._rows[wanted]

    def has(self, event: str) -> bool:
        """Whether the trials table gives an event.

        Parameters
        ----------
        event
            The column's full name.

        Returns
        -------
        bool
            True if at least half of the session's trials have a time for it.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.reaches import Reaches
        >>> trials = {"start_time": [0, 2], "stop_time": [2, 4], "go_cue_time": [1, 3]}
        >>> reaches = Reaches(ArraySession(trials=trials), notes=[])
        >>> reaches.has("go_cue_time"), reaches.has("reward_time")
        (True, False)
        """
        return event in self._all and is_common(self._column(event))

    def named(self, event: str) -> str:
        """The column that a user means by an event's name.

        Parameters
        ----------
        event
            A column's name, with or without `_time`.

        Returns
        -------
        str
            The name itself if the trials have such a column, and else the name that ends in `_time`.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.reaches import Reaches
        >>> trials = {"start_time": [0, 2], "stop_time": [2, 4], "go_cue_time": [1, 3]}
        >>> reaches = Reaches(ArraySession(trials=trials), notes=[])
        >>> reaches.named("go_cue")
        'go_cue_time'
        """
        return event if event in self._all or event.endswith("_time") else f"{event}_time"

    def times(self, event: str) -> Floats:
        """When an event happened in each trial.

        Parameters
        ----------
        event
            The column's full name. The movement's onset, peak and offset are measured if it is lacking.

        Returns
        -------
        numpy.ndarray
            Seconds on the session clock. It is NaN where the event did not happen.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.reaches import Reaches
        >>> trials = {"start_time": [0, 2], "stop_time": [2, 4], "go_cue_time": [1, 3]}
        >>> reaches = Reaches(ArraySession(trials=trials), notes=[])
        >>> reaches.times("go_cue_time").tolist()
        [1.0, 3.0]
        """
        return self._times(event)[self._rows]

    def _times(self, event: str) -> Floats:
        if event in MOVEMENT and not self._gives(event):
            return self._measured[:, MOVEMENT.index(event)]
        if event not in self._all:
            known = dict.fromkeys([*(name for name in self._all if name.endswith("_time")), *MOVEMENT])
            raise MissingDataError(
                f"{self._session.name}: the trials have no `{event}`. {suggestion(event, known)}",
                missing=event,
            )
        return self._column(event)

    def landmarks(self, events: Sequence[str]) -> Floats:
        """When each of several events happened in each trial.

        Parameters
        ----------
        events
            The columns' full names, as for `times`.

        Returns
        -------
        numpy.ndarray
            Seconds on the session clock, with shape (trial, event), as `warped_bins` takes them.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.reaches import Reaches
        >>> trials = {"start_time": [0, 2], "stop_time": [2, 4], "go_cue_time": [1, 3]}
        >>> reaches = Reaches(ArraySession(trials=trials), notes=[])
        >>> reaches.landmarks(["go_cue_time", "stop_time"]).tolist()
        [[1.0, 2.0], [3.0, 4.0]]
        """
        return np.column_stack([self.times(event) for event in events])

    @property
    def cues(self) -> Floats:
        """When each reach was free to start: its go cue, else its target's appearance, else its start."""
        return self._cues[self._rows]

    def _gives(self, name: str) -> bool:
        return name in self._all and bool(np.isfinite(self._column(name)).any())

    def _column(self, name: str) -> Floats:
        column = self._all[name]
        if not pd.api.types.is_numeric_dtype(column) or pd.api.types.is_bool_dtype(column):
            raise FormatError(f"{self._session.name}: the trials' `{name}` is not one number per trial.")
        return np.asarray(column, dtype=float)

    @cached_property
    def _cues(self) -> Floats:
        checked = pd.DataFrame({name: self._column(name) for name in STARTS if name in self._all})
        return first_known(checked, *STARTS)

    @cached_property
    def _measured(self) -> Floats:
        """Onset, peak and offset of every trial's outward movement."""
        try:
            speed = magnitude(self._session.velocity)
        except InputError as error:
            raise MissingDataError(
                f"{self._session.name}: the trials lack the movement's onset, peak or offset, and it "
                "cannot be measured.",
                f"Set `align` to one of their own times, or fix this:\n{error}",
                missing="landmarks",
            ) from error
        found = find_landmarks(speed, self._cues, self._outward_stops(), fraction=self._fraction)
        self._notes.append(
            f"Movement landmarks that the trials lack were measured at {self._fraction:.0%} of peak speed."
        )
        return np.column_stack([found.onset, found.peak_time, found.offset])

    def _outward_stops(self) -> Floats:
        """The trials' ends, or when the hand turns home: a return is often the faster movement."""
        velocity, stops = self._session.velocity, self._column("stop_time").copy()
        firsts, lasts = np.searchsorted(velocity.time, self._cues), np.searchsorted(velocity.time, stops)
        for trial in np.flatnonzero(lasts - firsts > 2):
            rows = slice(firsts[trial], lasts[trial])
            distance = np.linalg.norm(np.nancumsum(velocity.values[rows], axis=0), axis=1)
            furthest = np.maximum.accumulate(distance)
            homeward = (furthest > distance.max() / 2) & (distance < _RETURNED * furthest)
            homeward &= np.arange(len(distance)) > np.argmax(distance >= _RETURNED * distance.max())
            if homeward.any():
                stops[trial] = velocity.time[rows][homeward.argmax()]
        return stops
