"""What users can do with any session, whether it comes from a file or from arrays."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Self, cast

from nwb_motorcode.core.display import as_html
from nwb_motorcode.core.errors import DamagedFileError, InputError, MissingDataError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.set_options import validated
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.model import Session, Waveforms
from nwb_motorcode.session.responses import Responses

if TYPE_CHECKING:  # These are slow to import, and checks open sessions without them.
    import neo
    import xarray as xr

_log = logging.getLogger(__name__)


class BaseSession(ABC):
    """The methods that `NWBSession` and `ArraySession` have beside the parts of a `Session`."""

    name: str

    @abstractmethod
    def select(self, **selection: Any) -> Self:
        """Another session, with fewer units or trials. The keywords are those of `open_session`."""

    @abstractmethod
    def waveforms(self, unit_id: int) -> Waveforms | None:
        """One unit's mean spike waveform.

        Parameters
        ----------
        unit_id
            Its id, as in the index of `units`.

        Returns
        -------
        Waveforms or None
            The `mean` in volts, with its `sd` and its sampling `rate` in hertz where they are known. None if
            the session holds no waveform of that unit.

        Examples
        --------
        >>> from nwb_motorcode import open_session
        >>> with open_session("my-demo/simulated.nwb") as session:
        ...     waveform = session.waveforms(3)
        >>> waveform.mean.shape, waveform.rate
        ((48,), 30000.0)
        """

    @abstractmethod
    def snippets(self, unit_id: int) -> tuple[Floats, Floats] | None:
        """The waveform of each of one unit's spikes.

        Parameters
        ----------
        unit_id
            Its id, as in the index of `units`.

        Returns
        -------
        tuple or None
            The spikes' times in seconds, and their volts with shape (spike, sample). None if the session
            holds no snippets of that unit.

        Examples
        --------
        >>> from nwb_motorcode import open_session
        >>> with open_session("my-demo/simulated.nwb") as session:
        ...     times, volts = session.snippets(3)
        >>> volts.shape == (len(times), 48)
        True
        """

    @abstractmethod
    def _was_named(self, part: str) -> bool:
        """Whether the user supplied or chose this part, so that a failure to read it is an error."""

    @abstractmethod
    def _contents(self) -> dict[str, str]:
        """What it holds beside units and trials, for display. No samples are read for this."""

    def align(
        self,
        event: str | Sequence[str],
        window: tuple[float, float] = (-0.2, 0.5),
        bin_width: float = 0.02,
        smoothing: float | None = None,
        *,
        within_trial: bool = False,
    ) -> "xr.Dataset":
        """Rates, movement and EMG around an event of each trial. Unobserved time is NaN.

        Parameters
        ----------
        event
            A time column of the trials, such as `move_onset_time`. Given several, time is warped so that
            each of them falls on the same bin edge in every trial. A trial that lacks one is NaN.
        window
            Start and end, in seconds from the event. With several events, from the first and from the last.
        bin_width
            In seconds.
        smoothing
            The SD in seconds of a Gaussian, which is applied to the rates alone. By default there is none.
        within_trial
            Whether the time outside a trial's own start and stop is NaN too.

        Returns
        -------
        xarray.Dataset
            `rates` by `trial`, `time` and `unit`, in spikes per second, and `position`, `velocity` and
            `emg` where the session has them. `time` is each bin's centre, and the trial columns are
            coordinates.

        Examples
        --------
        >>> from nwb_motorcode import open_session
        >>> with open_session("my-demo/simulated.nwb") as session:
        ...     data = session.align("move_onset_time", window=(-0.2, 0.6), smoothing=0.03)
        >>> dict(data.rates.sizes)
        {'trial': 96, 'time': 40, 'unit': 24}
        >>> data.velocity.dims
        ('trial', 'time', 'axis')
        """
        from nwb_motorcode.session import tensors

        how = tensors.TrialAlignment.of("align", event, window, bin_width, smoothing, within_trial)
        return tensors.aligned(self._session, how, self._responses(), self._signals())

    def psth(
        self,
        event: str | Sequence[str],
        window: tuple[float, float] = (-0.2, 0.5),
        bin_width: float = 0.02,
        smoothing: float | None = None,
        *,
        by: str | Sequence[str] | None = None,
        statistic: Literal["mean", "sem", "count"] = "mean",
        within_trial: bool = False,
    ) -> "xr.DataArray":
        """Peri-stimulus time histograms: the mean over trials of the rates that `align` gives.

        Parameters
        ----------
        event, window, bin_width, smoothing, within_trial
            As for `align`. Times are in seconds.
        by
            One or more trial columns, each of which becomes a dimension. By default all trials are averaged.
        statistic
            `sem` gives the standard error of that mean instead, and `count` the trials that each bin has.

        Returns
        -------
        xarray.DataArray
            Spikes per second, by each of `by`, `time` and `unit`. A bin is averaged over the trials that
            observed it. `rates.sel(unit=12).plot(hue="target_direction")` draws one unit's.

        Examples
        --------
        >>> from nwb_motorcode import open_session
        >>> with open_session("my-demo/simulated.nwb") as session:
        ...     rates = session.psth("move_onset_time", window=(-0.2, 0.6), by="target_direction")
        >>> dict(rates.sizes)
        {'target_direction': 8, 'time': 40, 'unit': 24}
        """
        from nwb_motorcode.session import tensors

        how = tensors.TrialAlignment.of("psth", event, window, bin_width, smoothing, within_trial)
        columns = [by] if isinstance(by, str) else list(dict.fromkeys(by or ()))
        over = validated(tensors.Averaging, {"by": columns, "statistic": statistic}, "`psth`")
        session = self._session
        return tensors.averaged(
            session, tensors.aligned(session, how, Responses.of(session), {})["rates"], over
        )

    def bin(self, bin_width: float = 0.02, smoothing: float | None = None) -> "xr.Dataset":
        """Rates, movement and EMG in bins all along the session, which needs no trials.

        Parameters
        ----------
        bin_width
            In seconds. Stored counts are never split, so it becomes a multiple of their width.
        smoothing
            The SD in seconds of a Gaussian, which is applied to the rates alone. By default there is none.

        Returns
        -------
        xarray.Dataset
            `rates` by `time` and `unit`, in spikes per second, and `position`, `velocity` and `emg` where
            the session has them. `time` is each bin's centre on the session clock. Unobserved time is NaN.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> session = ArraySession([[0.1, 0.2, 0.7]], observed=[(0, 1)])
        >>> rates = session.bin(0.5).rates.sel(unit=0)
        >>> rates.time.values.tolist(), rates.values.tolist()
        ([0.25, 0.75], [4.0, 2.0])
        """
        from nwb_motorcode.session import tensors

        how = validated(tensors.Binning, {"bin_width": bin_width, "smoothing": smoothing}, "`bin`")
        return tensors.binned(self._session, how, self._responses(), self._signals())

    def to_pynapple(self) -> dict[str, Any]:
        """The session's parts as pynapple objects. It needs `pip install pynapple`.

        Returns
        -------
        dict
            Those that the session has, by name. `units` is a `TsGroup`, or `counts` a `TsdFrame` if there
            are no spike times. `trials` is an `IntervalSet`. `position`, `velocity` and `emg` are each a
            `TsdFrame`.

        Examples
        --------
        >>> from nwb_motorcode import open_session
        >>> with open_session("my-demo/simulated.nwb") as session:
        ...     data = session.to_pynapple()
        >>> len(data["units"]), len(data["trials"])
        (24, 96)
        """
        from nwb_motorcode.session.to_pynapple import pynapple_objects

        return pynapple_objects(self._session, self._responses(), self._optional("trials"), self._signals())

    def to_neo(self, event: str | None = None, window: tuple[float, float] = (-0.2, 0.5)) -> "neo.Block":
        """The session as Neo objects, which Elephant's GPFA and its other methods take.

        Neo cannot mark time as unobserved. So a trial in which some unit was not observed throughout is
        left out, with a warning.

        Parameters
        ----------
        event
            A time column of the trials. Each segment is then the `window` around it, and its times count
            from that event. By default a segment is a whole trial, on the session clock.
        window
            Start and end, in seconds from the event.

        Returns
        -------
        neo.Block
            A `Segment` for each trial, or for each unbroken period if there are none. Each has a spike
            train for each unit, the movement and EMG as signals, and its trial's columns as annotations.

        Examples
        --------
        >>> from nwb_motorcode import open_session
        >>> with open_session("my-demo/simulated.nwb", units="0-3") as session:
        ...     block = session.to_neo("move_onset_time", window=(-0.2, 0.5))
        >>> trains = [list(trial.spiketrains) for trial in block.segments]  # What GPFA is fitted to.
        >>> len(trains), len(trains[0])
        (96, 4)
        """
        from nwb_motorcode.session.to_neo import neo_block

        trials = self._optional("trials")
        return neo_block(self._session, self._responses(), trials, self._signals(), event, window)

    def _repr_html_(self) -> str:
        facts, tables = {}, {}
        for part in ("units", "trials"):
            try:
                tables[part] = getattr(self, part)
            except InputError as error:
                facts[part] = error.cause
        if "units" in tables:
            areas = tables["units"]["area"].astype(str).value_counts()
            facts["units"] = listed(f"{count} in {area}" for area, count in areas.items())
        if "trials" in tables:
            facts["trials"] = f"{len(tables['trials']):,}"
            facts["events"] = ", ".join(name for name in map(str, tables["trials"]) if name.endswith("_time"))
        try:
            stated = {"subject": self._session.subject, "started": self._session.started}
            facts = {key: str(value) for key, value in stated.items() if value} | facts | self._contents()
        except InputError as error:
            facts["the rest"] = error.cause
        return as_html(self.name, facts, dict(reversed(tables.items())), getattr(self, "notes", ()))

    @property
    def _session(self) -> Session:
        return cast(Session, self)

    def _optional(self, part: str) -> Any:
        """The part, or None if there is none. A signal that cannot be read is left out with a warning."""
        try:
            return getattr(self, part)
        except InputError as error:
            absent = isinstance(error, MissingDataError) and (part != "trials" or error.missing == "trials")
            essential = part in ("trials", "activity") or isinstance(error, DamagedFileError)
            if self._was_named(part) or (essential and not absent):
                raise
            if not absent:
                _log.warning("The %s is left out. %s", part, error)
            return None

    def _responses(self) -> Responses | None:
        return None if self._optional("activity") is None else Responses.of(self._session)

    def _signals(self) -> dict[str, Sampled]:
        """A force that did the task is the position, so another comes only if it was asked for."""
        names = ["position", "velocity", "emg", *["force"] * self._was_named("force")]
        return {name: signal for name in names if (signal := self._optional(name)) is not None}
