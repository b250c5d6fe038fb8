"""A session made of arrays, for data that are in no NWB file."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nwb_motorcode.core.errors import MissingDataError, SettingError
from nwb_motorcode.core.filters import derivative
from nwb_motorcode.core.intervals import union, within
from nwb_motorcode.core.quantities import parse_unit
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.model import Counts, Spikes, Waveforms
from nwb_motorcode.session.voltages import Voltages, VoltageSegment, mean_rate, unbroken

T = TypeVar("T")


class ArraySession:
    """A `Session` in memory, in SI units and on one clock. Give only what the analysis needs.

    Parameters
    ----------
    activity
        Each unit's spike times, or `Spikes`, or `Counts`.
    observed
        The (start, stop) rows in which bare spike times were recorded. By default, from the first spike or
        trial to the last.
    units, trials
        Tables indexed by id, or their columns by name. Trials need ``start_time`` and ``stop_time``, and all
        of them are analysed, whatever their outcome.
    velocity
        By default the derivative of `position`, within its unbroken segments.
    lfp, spike_band_power
        Volts, with a column per channel.
    channels
        A table with a row for each column of `lfp`. With ``row`` and ``column`` they can be drawn as a map.
    waveforms, snippets
        By unit id. Snippets are their times, and their volts with a row per spike.
    """

    def __init__(
        self,
        activity: Sequence[ArrayLike] | Spikes | Counts | None = None,
        *,
        trials: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        units: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        observed: ArrayLike | None = None,
        position: Sampled | None = None,
        velocity: Sampled | None = None,
        cursor: Sampled | None = None,
        emg: Sampled | None = None,
        spike_band_power: Sampled | None = None,
        lfp: Sampled | None = None,
        channels: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        waveforms: Mapping[int, Waveforms] | None = None,
        snippets: Mapping[int, tuple[Floats, Floats]] | None = None,
        name: str = "The session",
        subject: str | None = None,
        started: datetime | None = None,
    ) -> None:
        self.name, self.subject, self.started = name, subject, started
        self._position, self._velocity, self._cursor, self._emg = position, velocity, cursor, emg
        self._spike_band_power = spike_band_power
        self._lfp = None if lfp is None else self._voltages(lfp, channels)
        self._waveforms, self._snippets = waveforms or {}, snippets or {}
        self._trials = None if trials is None else pd.DataFrame(trials).rename_axis("trial_id")
        if self._trials is not None and not {"start_time", "stop_time"} <= set(self._trials):
            raise SettingError(f"{name}: `trials` needs the columns `start_time` and `stop_time`.")
        if activity is not None and not isinstance(activity, Spikes | Counts):
            activity = self._spikes(activity, observed)
        self._activity = activity
        self._units = None if activity is None else self._unit_table(activity, units)

    def _spikes(self, trains: Sequence[ArrayLike], observed: ArrayLike | None) -> Spikes:
        times = [np.sort(np.asarray(train, dtype=float).ravel()) for train in trains]
        if not all(np.isfinite(train).all() for train in times):
            raise SettingError(f"{self.name}: some spike times are NaN or infinite. Remove them.")
        if observed is None:
            trial_times = [] if self._trials is None else [self._trials.start_time, self._trials.stop_time]
            everything = np.concatenate([np.empty(0), *times, *trial_times])
            observed = [np.nanmin(everything), np.nanmax(everything)] if len(everything) else []
        intervals = union(observed)
        return Spikes(tuple(t[within(intervals, t)] for t in times), (intervals,) * len(times))

    def _unit_table(
        self, activity: Spikes | Counts, units: pd.DataFrame | Mapping[str, ArrayLike] | None
    ) -> pd.DataFrame:
        count = len(activity.times) if isinstance(activity, Spikes) else activity.counts.shape[1]
        table = pd.DataFrame(index=range(count)) if units is None else pd.DataFrame(units)
        if len(table) != count:
            raise SettingError(
                f"{self.name}: `units` has {len(table)} rows, but the activity has {count} units."
            )
        return (table if "area" in table else table.assign(area="unknown")).rename_axis("unit_id")

    def _voltages(self, lfp: Sampled, channels: pd.DataFrame | Mapping[str, ArrayLike] | None) -> Voltages:
        count = len(lfp.labels)
        table = pd.DataFrame(index=range(count)) if channels is None else pd.DataFrame(channels)
        if lfp.values.shape != (len(lfp.time), count) or len(table) != count:
            raise SettingError(
                f"{self.name}: `lfp` needs a row for each of its {len(lfp.time)} times, and both a column "
                f"and a row of any `channels` for each of its {count} labels."
            )
        unit, pieces = parse_unit(lfp.unit), unbroken(lfp.time, lfp.max_step)
        if unit is None or unit.si != "volts":
            raise SettingError(f"{self.name}: `lfp` is in `{lfp.unit}`. Give it in `volts`.")
        if not (mean_rate(pieces) > 0 and (np.diff(lfp.time) > 0).all()):
            raise SettingError(f"{self.name}: `lfp` needs two or more times, each later than the last.")

        def read(first: int, stop: int) -> Floats:
            return np.asarray(np.multiply(lfp.values[first:stop], unit.factor, dtype=float))

        segments = tuple(VoltageSegment(np.arange(count), rows, times, read) for rows, times in pieces)
        table = table.assign(channel=lfp.labels, area=table.get("area", "unknown"))
        return Voltages(table.rename_axis("electrode_id"), mean_rate(pieces), segments)

    def _given(self, value: T | None, argument: str) -> T:
        if value is None:
            raise MissingDataError(
                f"{self.name} has no {argument}. Pass `{argument}=` to ArraySession.", missing=argument
            )
        return value

    @property
    def units(self) -> pd.DataFrame:
        return self._given(self._units, "activity")

    @property
    def trials(self) -> pd.DataFrame:
        return self._given(self._trials, "trials")

    @property
    def activity(self) -> Spikes | Counts:
        activity: Spikes | Counts = self._given(self._activity, "activity")
        return activity

    @property
    def position(self) -> Sampled:
        return self._given(self._position, "position")

    @property
    def velocity(self) -> Sampled:
        if self._velocity is None:
            self._velocity = derivative(self.position)
        return self._velocity

    @property
    def cursor(self) -> Sampled:
        return self._given(self._cursor, "cursor")

    @property
    def emg(self) -> Sampled:
        return self._given(self._emg, "emg")

    @property
    def spike_band_power(self) -> Sampled:
        return self._given(self._spike_band_power, "spike_band_power")

    @property
    def lfp(self) -> Voltages:
        return self._given(self._lfp, "lfp")

    def waveforms(self, unit_id: int) -> Waveforms | None:
        return self._waveforms.get(unit_id)

    def snippets(self, unit_id: int) -> tuple[Floats, Floats] | None:
        return self._snippets.get(unit_id)
