"""A session's trials as reaches: their events, their movement's landmarks and their directions."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nwb_motorcode.analysis.stats.directions import from_angles, group_targets, spanned_axes, unit_vectors
from nwb_motorcode.core.errors import InputError, MissingDataError
from nwb_motorcode.core.trial_events import CUES
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.session.events import MOVEMENT as MOVEMENT
from nwb_motorcode.session.events import TrialEvents

_WINDOWS = {
    "cue": (0.15, 0.65),
    "move_onset_time": (-0.15, 0.35),
    "peak_speed_time": (-0.3, 0.2),
    "move_offset_time": (-0.5, 0.0),
}
SHORTER_WINDOW = "(a shorter `window`, or another `align`, may fit)"
"""Ends the reason for leaving out trials whose window was not recorded."""


class Targets(NamedTuple):
    """The conditions of a center-out task."""

    labels: Ints
    """Each trial's target, from 0 up."""
    directions: Floats
    """Each target's unit vector."""


class Reaches(TrialEvents):
    """The trials that an analysis uses. `require` and `keep` narrow them, so call those before reading any.

    What the trials table holds is taken from it. Movement landmarks and directions that it lacks are
    measured from the movement, which `notes` then says.
    """

    def require(self, *events: str, direction: bool = False) -> None:
        """Keep the trials that have what an analysis needs.

        Parameters
        ----------
        *events
            Time columns, which must be known and come in this order.
        direction
            Whether the target's direction must be known too.

        Examples
        --------
        >>> import numpy as np
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.reaches import Reaches
        >>> trials = {"start_time": [0, 2], "stop_time": [1, 3], "go_cue_time": [np.nan, 2.5]}
        >>> reaches = Reaches(ArraySession(trials=trials), [])
        >>> reaches.require("go_cue_time")
        >>> reaches.ids.tolist()
        [1]
        """
        for event in events:
            self.keep(np.isfinite(self.times(event)), f"they have no `{event}`")
        if len(events) > 1:
            rising = (np.diff(self.landmarks(events), axis=1) > 0).all(axis=1)
            self.keep(rising, f"their events are not in the order {', '.join(events)}")
        if direction:
            self.keep(np.isfinite(self.directions).all(axis=1), "they have no target direction")

    def event(self, align: str, *, direction: bool = False) -> str:
        """The column that the parameter `align` means.

        Parameters
        ----------
        align
            A time column, with or without ``_time``. ``"auto"`` takes a cue, or else movement onset.
        direction
            Whether the activity around the event will be related to `directions`.

        Returns
        -------
        str
            The column's name.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.reaches import Reaches
        >>> trials = {"start_time": [0], "stop_time": [1], "go_cue_time": [0.5]}
        >>> Reaches(ArraySession(trials=trials), []).event("auto")
        'go_cue_time'
        """
        if align != "auto":
            return self.named(align)
        # A direction measured from the movement belongs to that movement, wherever in the trial it lies.
        measured = direction and not self._gives("target_direction")
        event = next(filter(self.has, () if measured else CUES), "move_onset_time")
        self._notes.append(f"Trials are aligned on `{event}`; set `align` for another event.")
        return event

    def movement_window(self, event: str) -> tuple[float, float]:
        """The half second in which a typical reach is encoded, for a `window` that is left unset.

        Parameters
        ----------
        event
            The time column at time zero.

        Returns
        -------
        tuple of float
            The start and the end, in seconds from that event.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.reaches import Reaches
        >>> session = ArraySession(trials={"start_time": [0], "stop_time": [1]})
        >>> Reaches(session, []).movement_window("move_onset_time")
        (-0.15, 0.35)
        """
        start, stop = _WINDOWS.get(event, _WINDOWS["cue"])
        self._notes.append(
            f"Rates are taken from {start:g} to {stop:g} s after `{event}`; set `window` for another."
        )
        return start, stop

    @property
    def directions(self) -> Floats:
        """Unit vectors towards the targets in hand space: (trial, 2), or (trial, 3) if not planar."""
        return self._directions[self._rows]

    def targets(self) -> Targets:
        """Group the trials by direction. Call ``require(direction=True)`` first.

        Returns
        -------
        Targets
            Each trial's target, and each target's unit vector.

        Examples
        --------
        >>> import numpy as np
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.reaches import Reaches
        >>> trials = {"start_time": [0, 1, 2], "stop_time": [1, 2, 3], "target_direction": [np.pi, 0, np.pi]}
        >>> Reaches(ArraySession(trials=trials), []).targets().labels.tolist()
        [1, 0, 1]
        """
        labels, directions, real = group_targets(self.directions)
        if not real:
            self._notes.append(f"Directions vary, so trials are grouped by the nearest of {len(directions)}.")
        return Targets(labels, directions)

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
