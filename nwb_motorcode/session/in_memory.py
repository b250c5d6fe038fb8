"""A session made of arrays, for data that are in no NWB file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from datetime import datetime
from functools import cached_property
from typing import Annotated, Any, NoReturn, Self, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nwb_motorcode.core.errors import InputError, MissingDataError, SettingError
from nwb_motorcode.core.filters import derivative
from nwb_motorcode.core.intervals import union, within
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.core.quantities import parse_unit
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.set_options import validated
from nwb_motorcode.core.settings import OneOrMore, Section
from nwb_motorcode.core.trial_events import outcomes_of
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session import given
from nwb_motorcode.session.base import BaseSession
from nwb_motorcode.session.choices import RowChoice, chosen_rows, in_areas
from nwb_motorcode.session.model import Counts, Spikes, Waveforms
from nwb_motorcode.session.responses import Responses
from nwb_motorcode.session.voltages import Voltages, VoltageSegment, mean_rate, unbroken

T = TypeVar("T")


class ArraySelection(Section):
    """Those keys of `open_session` that need no file."""

    area: Annotated[tuple[str, ...], OneOrMore] = ()
    units: RowChoice = None
    trials: RowChoice = None
    outcome: Annotated[tuple[str, ...], OneOrMore] = ()


class ArraySession(BaseSession):
    """A `Session` in memory, in SI units and on one clock. Give only what the analysis needs.

    `analyze` takes it in place of a file. It has the methods of a file's session, such as `align` and `psth`.

    Parameters
    ----------
    activity
        Spike times in seconds: a list or a dict with those of each unit, a table of `unit_id` and `time`, or
        a `TsGroup`. Or counts, with a row per bin and a column per unit: an array, a table or a `TsdFrame`.
    observed
        The (start, stop) rows in which spike times were recorded. By default the time support of a
        `TsGroup`, or else from the first spike or trial to the last.
    units, trials
        Tables indexed by id, or their columns by name. Trials need `start_time` and `stop_time`, or are
        an `IntervalSet`. All of them are analysed, whatever their outcome.
    position, cursor, emg, force
        A row per time: an array, `(times, values)`, a table indexed by seconds, or a `TsdFrame`. Positions
        are in meters and forces in newtons. The EMG is its envelopes, with a column per muscle.
    velocity
        In meters per second. By default the derivative of `position`, within its unbroken segments.
    lfp, spike_band_power
        Volts, with a column per channel.
    channels
        A table with a row for each column of `lfp`. With `row` and `column` they can be drawn as a map.
    waveforms, snippets
        By unit id. Snippets are their times, and their volts with a row per spike.
    time
        The seconds of the rows of whatever has no times of its own. The time of a bin is its centre.
    bin_width
        In seconds, of counts. With no `time`, the first bin starts at zero, and signals have a row per bin.
    name
        What messages and pooled tables call the session.
    subject, started
        The subject's id, and when the session began.

    Examples
    --------
    >>> from nwb_motorcode import ArraySession
    >>> trials = {"start_time": [0, 2], "stop_time": [2, 4], "go_cue_time": [1, 3]}
    >>> session = ArraySession({7: [0.6, 1.1, 1.2, 3.3]}, trials=trials)
    >>> session.psth("go_cue_time", window=(-0.5, 0.5), bin_width=0.5).sel(unit=7).values.tolist()
    [1.0, 3.0]
    """

    def __init__(
        self,
        activity: Any = None,
        *,
        trials: Any = None,
        units: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        observed: ArrayLike | None = None,
        position: Any = None,
        velocity: Any = None,
        cursor: Any = None,
        emg: Any = None,
        force: Any = None,
        spike_band_power: Any = None,
        lfp: Any = None,
        channels: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        waveforms: Mapping[int, Waveforms] | None = None,
        snippets: Mapping[int, tuple[Floats, Floats]] | None = None,
        time: ArrayLike | None = None,
        bin_width: float | None = None,
        name: str = "The session",
        subject: str | None = None,
        started: datetime | None = None,
    ) -> None:
        self.name, self.subject, self.started = name, subject, started
        self._waveforms, self._snippets = waveforms or {}, snippets or {}
        with self._taking("trials"):
            self._trials = None if trials is None else given.as_trials(trials).rename_axis("trial_id")
        if self._trials is not None and not {"start_time", "stop_time"} <= set(self._trials):
            raise SettingError(f"{name}: `trials` needs the columns `start_time` and `stop_time`.")
        own = None
        with self._taking("activity"):
            if activity is None or isinstance(activity, Spikes | Counts):
                pass
            elif bin_width is not None or given.is_binned(activity):
                activity, own = given.as_counts(activity, bin_width, time)
            else:
                trains, own, support = given.as_trains(activity)
                activity = self._spikes(trains, support if observed is None else observed)
        self._activity: Spikes | Counts | None = activity
        with self._taking("units"):
            self._units = None if activity is None else self._unit_table(activity, units, own)
        if time is None and isinstance(activity, Counts):
            time = activity.centers
        signals = {"position": position, "velocity": velocity, "cursor": cursor, "emg": emg, "force": force}
        self._sampled: dict[str, Sampled] = {}
        for part, values in (signals | {"spike_band_power": spike_band_power, "lfp": lfp}).items():
            if values is not None:
                with self._taking(part):
                    self._sampled[part] = given.as_signal(values, part, time, name)
        self._lfp = None if lfp is None else self._voltages(self._sampled["lfp"], channels)

    def __repr__(self) -> str:
        tables = {"unit": self._units, "trial": self._trials}
        parts = [counted(len(table), noun) for noun, table in tables.items() if table is not None]
        return f"<ArraySession {self.name!r}: {', '.join([*parts, *self._sampled]) or 'empty'}>"

    @property
    def source(self) -> NoReturn:
        raise SettingError(f"{self.name} is made of arrays, and has no file.", "This needs an NWB file.")

    def select(self, **selection: Any) -> Self:
        """Choose some of the units or trials. This session is left as it is.

        Parameters
        ----------
        **selection
            `area`, `units`, `trials` or `outcome`, as for `open_session`.

        Returns
        -------
        ArraySession
            A new session, which shares this one's signals.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> session = ArraySession([[0.1, 0.5], [0.3]], units={"area": ["M1", "PMd"]})
        >>> session.select(area="PMd").units.index.tolist()
        [1]
        """
        choice, chosen = validated(ArraySelection, selection, "an ArraySession"), copy(self)
        if choice.area or choice.units is not None:
            keep = in_areas(self.units, choice.area, f"{self.name} has no units")
            if choice.units is not None:
                keep &= chosen_rows(self.units, choice.units, self.name)
            chosen._units = self._some(self.units[keep], "unit")
            chosen._activity = cast(Spikes | Counts, Responses.of(self).take(np.flatnonzero(keep)).source)
        if choice.trials is not None:
            chosen._trials = self._some(
                self.trials[chosen_rows(self.trials, choice.trials, self.name)], "trial"
            )
        if choice.outcome not in ((), ("all",)):
            chosen._trials = self._some(
                chosen.trials[outcomes_of(chosen.trials).isin(choice.outcome)], "trial"
            )
        return chosen

    def _some(self, table: pd.DataFrame, noun: str) -> pd.DataFrame:
        if not len(table):
            raise MissingDataError(f"{self.name}: no {noun} is selected.", "Loosen the selection.")
        return table

    def _was_named(self, part: str) -> bool:
        return part in self._sampled

    def _contents(self) -> dict[str, str]:
        return {part: f"{listed(each.labels)}; {each.unit}" for part, each in self._sampled.items()}

    @contextmanager
    def _taking(self, argument: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (ValueError, TypeError) as error:
            raise SettingError(
                f"{self.name}: `{argument}` cannot be used: {str(error).rstrip('.')}."
            ) from error

    def _spikes(self, times: list[Floats], observed: ArrayLike | None) -> Spikes:
        if not all(np.isfinite(train).all() for train in times):
            raise SettingError(f"{self.name}: some spike times are NaN or infinite. Remove them.")
        if observed is None:
            trial_times = [] if self._trials is None else [self._trials.start_time, self._trials.stop_time]
            everything = np.concatenate([np.empty(0), *times, *trial_times])
            observed = [np.nanmin(everything), np.nanmax(everything)] if len(everything) else []
        intervals = union(observed)
        return Spikes(tuple(t[within(intervals, t)] for t in times), (intervals,) * len(times))

    def _unit_table(
        self,
        activity: Spikes | Counts,
        units: pd.DataFrame | Mapping[str, ArrayLike] | None,
        own: pd.DataFrame | None,
    ) -> pd.DataFrame:
        """`own` is what the activity itself says of its units."""
        count = len(activity.times) if isinstance(activity, Spikes) else activity.counts.shape[1]
        table = pd.DataFrame(index=range(count)) if units is None else pd.DataFrame(units)
        if len(table) != count:
            raise SettingError(
                f"{self.name}: `units` has {len(table)} rows, but the activity has {count} units."
            )
        if own is not None:
            table = given.with_own_ids(
                table if isinstance(units, pd.DataFrame) else table.set_axis(own.index), own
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
        return self._given(self._sampled.get("position"), "position")

    @property
    def cursor(self) -> Sampled:
        return self._given(self._sampled.get("cursor"), "cursor")

    @property
    def force(self) -> Sampled:
        return self._given(self._sampled.get("force"), "force")

    @property
    def emg(self) -> Sampled:
        return self._given(self._sampled.get("emg"), "emg")

    @property
    def spike_band_power(self) -> Sampled:
        return self._given(self._sampled.get("spike_band_power"), "spike_band_power")

    @cached_property
    def velocity(self) -> Sampled:
        return self._sampled.get("velocity") or derivative(self.position)

    @property
    def lfp(self) -> Voltages:
        return self._given(self._lfp, "lfp")

    def waveforms(self, unit_id: int) -> Waveforms | None:
        return self._waveforms.get(unit_id)

    def snippets(self, unit_id: int) -> tuple[Floats, Floats] | None:
        return self._snippets.get(unit_id)
