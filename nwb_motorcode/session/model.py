"""What an analysis is given: one session as arrays, in SI units and on one clock."""

from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

import pandas as pd

from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.session.voltages import Voltages


@dataclass(frozen=True, eq=False)
class Spikes:
    """Spike times, in the order of the session's units."""

    times: tuple[Floats, ...]
    observed: tuple[Floats, ...]
    """Each unit's (start, stop) rows. Time outside them is unobserved, not silent."""


LONGEST_REACH = 3.0
"""Meters. A position that spans more is in another unit."""
JITTER = 0.05
"""The fraction of a stored bin within which an edge counts as that bin's own."""


@dataclass(frozen=True, eq=False)
class Counts:
    """Spikes per bin, for a session with no spike times. Time in no bin is unobserved."""

    starts: Floats
    width: float
    counts: Array
    """A row per bin and a column per unit."""

    @property
    def centers(self) -> Floats:
        return self.starts + self.width / 2


@dataclass(frozen=True, eq=False)
class Waveforms:
    """One unit's waveform in volts."""

    mean: Floats
    sd: Floats | None
    rate: float | None


class Session(Protocol):
    """The selected units and trials of one session. Asking for what it lacks raises `InputError`.

    `open_session` gives one, and `ArraySession` makes one from arrays. Times are seconds on the session
    clock. The movement, the EMG and the spike-band power each have a `time` for each sample, `values` with
    shape (sample, column), the columns' `labels` and a `unit`. Missing samples are NaN.
    """

    @property
    def name(self) -> str:
        """The file's name, for messages and for pooled tables."""

    @property
    def subject(self) -> str | None:
        """The subject's id, if it is known."""

    @property
    def started(self) -> datetime | None:
        """When the session began, if that is known."""

    @property
    def units(self) -> pd.DataFrame:
        """Indexed by unit id: ``area``, and where known ``array``, ``electrode_id``, ``channel_id``, ``row``
        and ``column``. A number that is unknown for some units is -1."""

    @property
    def trials(self) -> pd.DataFrame:
        """Indexed by trial id, with the standard column names whatever the file calls them."""

    @property
    def activity(self) -> Spikes | Counts:
        """Spike `times` and their `observed` intervals, or else binned `counts`, in the order of `units`."""

    @property
    def position(self) -> Sampled:
        """The chosen movement signal: a hand, marker or cursor in meters, or joint angles in radians."""

    @property
    def velocity(self) -> Sampled:
        """Of `position`: as stored, or else differentiated within its unbroken segments."""

    @property
    def cursor(self) -> Sampled:
        """The cursor that the subject saw."""

    @property
    def emg(self) -> Sampled:
        """Envelopes, a column per muscle."""

    @property
    def spike_band_power(self) -> Sampled:
        """At the centres of its bins, a column per selected channel."""

    @property
    def lfp(self) -> Voltages:
        """Of the selected channels, without the invalid times."""

    def waveforms(self, unit_id: int) -> Waveforms | None:
        """A unit's `mean` waveform and its `sd` in volts, and their sampling `rate`; None if it has none."""

    def snippets(self, unit_id: int) -> tuple[Floats, Floats] | None:
        """The times of a unit's stored snippets, and their volts with a row per spike."""
