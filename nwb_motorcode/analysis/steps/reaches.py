"""A session's trials as reaches: their events, their movement's landmarks and their directions."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nwb_motorcode.analysis.stats.directions import from_angles, group_targets, spanned_axes, unit_vectors
from nwb_motorcode.core.errors import FormatError, InputError, MissingDataError, suggestion
from nwb_motorcode.core.filters import magnitude
from nwb_motorcode.core.landmarks import find_landmarks
from nwb_motorcode.core.trial_events import CUES, STARTS, first_known, is_common
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.session.model import Session

MOVEMENT = ("move_onset_time", "peak_speed_time", "move_offset_time")
_WINDOWS = {
    "cue": (0.15, 0.65),
    "move_onset_time": (-0.15, 0.35),
    "peak_speed_time": (-0.3, 0.2),
    "move_offset_time": (-0.5, 0.0),
}
_RETURNED = 0.9
"""A hand that falls back to this fraction of its furthest distance is on its way home."""


class Targets(NamedTuple):
    """The conditions of a center-out task."""

    labels: Ints
    """Each trial's target, from 0 up."""
    directions: Floats
    """Each target's unit vector."""


class Reaches:
    """The trials that an analysis uses. `require` and `keep` narrow them, so call those before reading any.

    What the trials table holds is taken from it. Movement landmarks and directions that it lacks are
    measured from the movement, which `notes` then says.
    """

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
        """Leave out the other trials. `fault` completes "3 of 80 trials were left out because ..."."""
        wanted = np.asarray(wanted, dtype=bool)
        if not wanted.any():
            raise MissingDataError(f"{self._session.name}: no trial is left to analyse, because {fault}.")
        if not wanted.all():
            self._notes.append(f"{(~wanted).sum()} of {len(self)} trials were left out because {fault}.")
        self._rows = self._rows[wanted]

    def require(self, *events: str, direction: bool = False) -> None:
        """Keep the trials in which these events are known and in this order, and the direction if asked."""
        for event in events:
            self.keep(np.isfinite(self.times(event)), f"they have no `{event}`")
        if len(events) > 1:
            rising = (np.diff(self.landmarks(events), axis=1) > 0).all(axis=1)
            self.keep(rising, f"their events are not in the order {', '.join(events)}")
        if direction:
            self.keep(np.isfinite(self.directions).all(axis=1), "they have no target direction")

    def has(self, event: str) -> bool:
        """Whether the trials table gives this event in at least half of the trials."""
        return event in self._all and is_common(self._column(event))

    def event(self, align: str, *, direction: bool = False) -> str:
        """The column that the parameter `align` means: ``go_cue`` is short for ``go_cue_time``.

        An analysis that relates the activity around the event to `directions` says so with `direction`.
        """
        if align != "auto":
            return align if align in self._all or align.endswith("_time") else f"{align}_time"
        # A direction measured from the movement belongs to that movement, wherever in the trial it lies.
        measured = direction and not self._gives("target_direction")
        event = next(filter(self.has, () if measured else CUES), "move_onset_time")
        self._notes.append(f"Trials are aligned on `{event}`; set `align` for another event.")
        return event

    def movement_window(self, event: str) -> tuple[float, float]:
        """The half second around `event` in which a typical reach is encoded, for a `window` left unset."""
        start, stop = _WINDOWS.get(event, _WINDOWS["cue"])
        self._notes.append(
            f"Rates are taken from {start:g} to {stop:g} s after `{event}`; set `window` for another."
        )
        return start, stop

    def times(self, event: str) -> Floats:
        """When the event happened in each trial, on the session clock; NaN where it did not."""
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
        """The times of several events, with shape (trial, event)."""
        return np.column_stack([self.times(event) for event in events])

    @property
    def cues(self) -> Floats:
        """When each reach was free to start: its go cue, else its target's appearance, else its start."""
        return self._cues[self._rows]

    @property
    def directions(self) -> Floats:
        """Unit vectors towards the targets in hand space: (trial, 2), or (trial, 3) if not planar."""
        return self._directions[self._rows]

    def targets(self) -> Targets:
        """The trials grouped by direction. Call ``require(direction=True)`` first."""
        labels, directions, real = group_targets(self.directions)
        if not real:
            self._notes.append(f"Directions vary, so trials are grouped by the nearest of {len(directions)}.")
        return Targets(labels, directions)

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

    @cached_property
    def _directions(self) -> Floats:
        if not self._gives("target_direction"):
            return self._movement_directions()
        azimuths = self._column("target_direction")
        if "target_elevation" in self._all:
            elevations = self._column("target_elevation")
            if (np.abs(elevations) > 1e-6).any():
                vertical = np.abs(np.cos(elevations)) < 1e-6  # Straight up or down, there is no azimuth.
                return from_angles(np.where(vertical, 0.0, azimuths), elevations)
        return from_angles(azimuths)

    def _movement_directions(self) -> Floats:
        try:
            position = self._session.position
        except InputError as error:
            raise MissingDataError(
                f"{self._session.name}: the trials have no `target_direction`, and no movement shows it. "
                f"Name its column with `columns`, or fix this:\n{error}",
                missing="target_direction",
            ) from error
        if len(position.labels) > 3 or (position.unit == "radians" and len(position.labels) > 1):
            raise MissingDataError(
                f"{self._session.name}: the trials have no `target_direction`, and "
                f"{', '.join(position.labels)} are not one point's coordinates. "
                "Choose the hand with `position`.",
                missing="target_direction",
            )
        moved = position.at(self._times("move_offset_time")) - position.at(self._times("move_onset_time"))
        axes = spanned_axes(moved)
        moved = np.pad(moved @ axes @ axes.T, [(0, 0), (0, max(2 - moved.shape[1], 0))])
        if moved.shape[1] == 3 and np.linalg.norm(axes[2]) < 0.1:
            moved = moved[:, :2]
        self._notes.append(
            "The trials have no `target_direction`: the movement's, onset to offset, stands in."
        )
        return unit_vectors(moved)
