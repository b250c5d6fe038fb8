"""The one way to rates, whether a session has spike times or binned counts, for units or their stand-ins."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nwb_motorcode.core.bins import Bins, aligned_bins, bins_inside, check_size
from nwb_motorcode.core.errors import MissingDataError, SettingError
from nwb_motorcode.core.intervals import joined_spans, union
from nwb_motorcode.core.kernels import smooth
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.results.result import Column
from nwb_motorcode.session import binning
from nwb_motorcode.session.model import JITTER, Counts, Session, Spikes
from nwb_motorcode.session.signals import SIGNALS, ResponseSignal, SignalName

_LONGEST_GAP = 10.0
_NEARLY = 0.99
"""Stored bins are as regular as their clock: a width this near to theirs is theirs."""


def signed_root(values: Floats) -> Floats:
    """The square root, which steadies the variance of counts.

    Parameters
    ----------
    values
        Rates, counts or envelopes, in any shape.

    Returns
    -------
    numpy.ndarray
        The root of each value's size. A value below zero, which a filtered envelope can have, keeps its sign.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.normalize import signed_root
    >>> signed_root(np.array([9.0, -4.0])).tolist()
    [3.0, -2.0]
    """
    if not (values < 0).any():
        return np.asarray(np.sqrt(values))
    return np.asarray(np.copysign(np.sqrt(np.abs(values)), values))


@dataclass(frozen=True, eq=False)
class Responses:
    """The activity of a session's units, or the EMG or spike-band power that stands in for it."""

    session_name: str
    ids: Array
    """Unit ids, or the names of muscles or channels."""
    source: Spikes | Counts | Sampled
    stand_in: SignalName = "muscles"
    """What a `Sampled` source is."""

    @classmethod
    def of(cls, session: Session, encoders: SignalName = "units") -> "Responses":
        """The responses of a session.

        Parameters
        ----------
        session
            Any session. Its selection is followed.
        encoders
            `units` for the spikes, `muscles` for the EMG's envelopes, or `spike_band_power`.

        Returns
        -------
        Responses
            One for each unit, muscle or channel, in the order of `ids`.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.responses import Responses
        >>> responses = Responses.of(ArraySession({7: [0.1, 0.2, 0.7], 9: [0.6]}, observed=[(0, 1)]))
        >>> responses.ids.tolist()
        [7, 9]
        """
        if encoders == "units":
            found = cls(session.name, session.units.index.to_numpy(), session.activity)
        else:
            signal: Sampled = getattr(session, SIGNALS[encoders].setting)
            found = cls(session.name, np.array(signal.labels, dtype=str), signal, encoders)
        if not len(found):
            raise MissingDataError(f"{session.name} has no {found.noun} to analyse. Check the selection.")
        return found

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def _signal(self) -> ResponseSignal:
        return SIGNALS[self.stand_in if isinstance(self.source, Sampled) else "units"]

    @property
    def noun(self) -> str:
        """``units``, ``muscles`` or ``channels``, for summaries."""
        return self._signal.noun

    def unit(self, square_root: bool = False) -> str:
        """The unit of measure of `rates`.

        Parameters
        ----------
        square_root
            As it was given to `rates`.

        Returns
        -------
        str
            For the `unit` of a `Column`.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.responses import Responses
        >>> responses = Responses.of(ArraySession({7: [0.1, 0.2, 0.7], 9: [0.6]}, observed=[(0, 1)]))
        >>> responses.unit()
        'spikes/second'
        """
        unit = self.source.unit if isinstance(self.source, Sampled) else "spikes/second"
        return f"sqrt({unit})" if square_root else unit

    @property
    def id_column(self) -> dict[str, Column]:
        """The entry of `Result.columns` for ``unit_id``."""
        return {"unit_id": Column(self._signal.id_meaning)}

    def table(self, **columns: Any) -> pd.DataFrame:
        """Start a result's table, with a row per response.

        Parameters
        ----------
        **columns
            Further columns, each with a value per response.

        Returns
        -------
        pandas.DataFrame
            `unit_id`, and then `columns`.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.responses import Responses
        >>> responses = Responses.of(ArraySession({7: [0.1, 0.2, 0.7], 9: [0.6]}, observed=[(0, 1)]))
        >>> responses.table(rate=[3.0, 1.0])
           unit_id  rate
        0        7   3.0
        1        9   1.0
        """
        return pd.DataFrame({"unit_id": self.ids, **columns})

    def take(self, rows: Ints | slice) -> "Responses":
        """Some of the responses.

        Parameters
        ----------
        rows
            Their positions, and not their ids. A slice copies no data.

        Returns
        -------
        Responses
            In the order of `rows`.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.responses import Responses
        >>> responses = Responses.of(ArraySession({7: [0.1, 0.2, 0.7], 9: [0.6]}, observed=[(0, 1)]))
        >>> responses.take(slice(1, 2)).ids.tolist()
        [9]
        """
        source, chosen = self.source, np.arange(len(self))[rows]
        if isinstance(source, Spikes):
            source = Spikes(tuple(source.times[i] for i in chosen), tuple(source.observed[i] for i in chosen))
        elif isinstance(source, Counts):
            source = replace(source, counts=source.counts[:, rows])
        else:
            labels = tuple(source.labels[i] for i in chosen)
            source = replace(source, values=source.values[:, rows], labels=labels)
        return replace(self, ids=self.ids[rows], source=source)

    def blocks(self, bins: Bins, values: int = 10_000_000) -> Iterator[tuple[Ints, "Responses"]]:
        """Split the responses into blocks, so that their rates fit in memory.

        Parameters
        ----------
        bins
            The bins in which rates will be taken.
        values
            About how many numbers the rates of one block may hold.

        Returns
        -------
        iterator
            Each block's positions among the responses, and its own `Responses`.

        Examples
        --------
        >>> import numpy as np
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.bins import aligned_bins
        >>> from nwb_motorcode.analysis.steps.responses import Responses
        >>> responses = Responses.of(ArraySession({7: [0.1, 0.2, 0.7], 9: [0.6]}, observed=[(0, 1)]))
        >>> bins = aligned_bins(np.array([0.5]), (-0.5, 0.5), 0.5)
        >>> [block.ids.tolist() for rows, block in responses.blocks(bins, values=3)]
        [[7], [9]]
        """
        size = max(values // max(bins.edges.size, 1), 1)
        for first in range(0, len(self), size):
            rows = np.arange(first, min(first + size, len(self)))
            yield rows, self if size >= len(self) else self.take(slice(first, first + size))

    @property
    def resolution(self) -> float:
        """The width of the stored bins or the time between samples; 0 for spike times."""
        if isinstance(self.source, Spikes):
            return 0.0
        return self.source.width if isinstance(self.source, Counts) else round(self.source.period, 9)

    def bin_width(self, wanted: float, notes: list[str], coarsest: float | None = None) -> float:
        """The width of bins nearest to the one wanted that the stored activity allows.

        Parameters
        ----------
        wanted
            In seconds.
        notes
            A sentence is appended to it if the width had to change.
        coarsest
            The widest stored bin at which the method still makes sense, by default `wanted` itself.
            Coarser activity raises `MissingDataError`.

        Returns
        -------
        float
            Seconds. For stored counts it is a multiple of their width.

        Examples
        --------
        >>> import numpy as np
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.responses import Responses
        >>> responses = Responses.of(ArraySession(np.ones((100, 2)), bin_width=0.02))
        >>> responses.bin_width(0.045, notes=[])
        0.04
        """
        self._require(max(wanted, coarsest or 0))
        width = max(wanted, self.resolution)
        if isinstance(self.source, Counts):
            width = round(round(width / self.resolution) * self.resolution, 9)
        if not _NEARLY < width / wanted < 1 / _NEARLY:
            notes.append(
                f"Bins are {1000 * width:g} ms wide, not {1000 * wanted:g} ms, because the activity is "
                f"stored every {1000 * self.resolution:g} ms."
            )
        return width

    def is_coarser_than(self, width: float) -> bool:
        """Whether the activity is stored too coarsely for some bins.

        Parameters
        ----------
        width
            The bins' width, in seconds.

        Returns
        -------
        bool
            It is never true of spike times.

        Examples
        --------
        >>> import numpy as np
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.responses import Responses
        >>> responses = Responses.of(ArraySession(np.ones((100, 2)), bin_width=0.02))
        >>> responses.is_coarser_than(0.01)
        True
        """
        return width < _NEARLY * self.resolution

    def _require(self, width: float) -> None:
        if self.is_coarser_than(width):
            finer = "samples" if isinstance(self.source, Sampled) else "spike times, or bins"
            raise MissingDataError(
                f"{self.session_name} holds the activity of its {self.noun} every "
                f"{1000 * self.resolution:g} ms, which is too coarse here. "
                f"This analysis needs {finer} at most {1000 * width:g} ms apart."
            )

    def rates(
        self,
        bins: Bins,
        kernel: Floats | None = None,
        *,
        square_root: bool = False,
        limits: Floats | None = None,
    ) -> Floats:
        """The rate of each response in each bin. A bin that was not wholly observed is NaN.

        Parameters
        ----------
        bins
            From `aligned_bins`, `warped_bins` or `session_bins`.
        kernel
            Weights to smooth with, as from `gaussian`. They draw on time beyond the first and last bins
            where it was observed, and never reach across a gap.
        square_root
            Whether to take the square root, which comes before smoothing.
        limits
            A (start, stop) row for each trial, in seconds. The time outside it counts as unobserved.

        Returns
        -------
        numpy.ndarray
            In `unit`, with shape (trial, bin, response), or (bin, response) along a session.

        Examples
        --------
        >>> import numpy as np
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.bins import aligned_bins
        >>> from nwb_motorcode.analysis.steps.responses import Responses
        >>> responses = Responses.of(ArraySession({7: [0.1, 0.2, 0.7], 9: [0.6]}, observed=[(0, 1)]))
        >>> bins = aligned_bins(np.array([0.5]), (-0.5, 0.5), 0.5)
        >>> responses.rates(bins).tolist()
        [[[4.0, 0.0], [2.0, 2.0]]]
        """
        self._require(bins.width)
        reach = 0 if kernel is None else len(kernel) // 2
        edges = bins.padded_edges(reach)
        check_size(edges.size * len(self))
        if isinstance(self.source, Spikes):
            rates = binning.spike_rates(self.source, edges)
        elif isinstance(self.source, Counts):
            rates = binning.rebinned_rates(self.source, edges)
        else:
            rates = binning.signal_means(self.source, edges)
        if limits is not None:
            rates[~bins_inside(edges, limits)] = np.nan
        if square_root:
            rates = signed_root(rates)
        return rates if kernel is None else smooth(rates, kernel)[..., reach : rates.shape[-2] - reach, :]

    def mean_rates(self, events: Floats, window: tuple[float, float]) -> Floats:
        """The rate of each response in one window around each event.

        Parameters
        ----------
        events
            A time for each trial, in seconds on the session clock.
        window
            Start and end, in seconds from the event.

        Returns
        -------
        numpy.ndarray
            With shape (trial, response). It is NaN where the window was not wholly observed.

        Examples
        --------
        >>> import numpy as np
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.responses import Responses
        >>> responses = Responses.of(ArraySession({7: [0.1, 0.2, 0.7], 9: [0.6]}, observed=[(0, 1)]))
        >>> responses.mean_rates(np.array([0.0, 0.5]), (0, 0.5)).tolist()
        [[4.0, 0.0], [2.0, 2.0]]
        """
        return self.rates(aligned_bins(events, window))[:, 0]

    def counts(self, bins: Bins) -> Floats:
        """The spikes of each unit in each bin. EMG and spike-band power have none, and are refused.

        Parameters
        ----------
        bins
            As for `rates`.

        Returns
        -------
        numpy.ndarray
            Shaped as `rates`. They are fractions where an edge cuts a stored bin.

        Examples
        --------
        >>> import numpy as np
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.bins import aligned_bins
        >>> from nwb_motorcode.analysis.steps.responses import Responses
        >>> responses = Responses.of(ArraySession({7: [0.1, 0.2, 0.7], 9: [0.6]}, observed=[(0, 1)]))
        >>> bins = aligned_bins(np.array([0.5]), (-0.5, 0.5), 0.5)
        >>> responses.counts(bins).tolist()
        [[[2.0, 0.0], [1.0, 1.0]]]
        """
        if isinstance(self.source, Sampled):
            raise SettingError(
                f"{self.session_name}: this analysis counts spikes, so it cannot take {self.noun}."
            )
        if isinstance(self.source, Counts):
            return np.round(self.rates(bins) * self._stored_seconds(bins)[..., None], 9)
        check_size(bins.edges.size * len(self))
        return binning.spike_counts(self.source, bins.edges)

    def _stored_seconds(self, bins: Bins) -> Floats:
        """The bins' widths, without the jitter of the stored bins' clock."""
        stored = binning.durations(bins.edges) / self.resolution
        whole = np.rint(stored)
        is_whole = (whole > 0) & (np.abs(stored - whole) <= 2 * JITTER)
        return np.where(is_whole, whole, stored) * self.resolution

    def observed(self) -> Floats:
        """The time in which any response was recorded.

        Returns
        -------
        numpy.ndarray
            (start, stop) rows, in seconds on the session clock.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.responses import Responses
        >>> responses = Responses.of(ArraySession({7: [0.1, 0.2, 0.7], 9: [0.6]}, observed=[(0, 1)]))
        >>> responses.observed().tolist()
        [[0.0, 1.0]]
        """
        source = self.source
        if isinstance(source, Spikes):
            return union(np.concatenate(source.observed))
        if isinstance(source, Counts):
            starts, stops, joined = source.starts, source.starts + source.width, binning.stored_joins(source)
        else:
            starts, stops, joined = source.time, source.time, source.joined
        return joined_spans(starts, stops, joined)

    def session_bins(self, width: float) -> Bins:
        """Bins all along the session, lined up with any stored bins.

        A gap is filled with unobserved bins, at most 10 s of them, so that a shift by some bins is a shift
        in time wherever both ends were observed, to within a bin.

        Parameters
        ----------
        width
            In seconds, as `bin_width` gives it.

        Returns
        -------
        Bins
            For `rates` and `counts`. Their `time` is each bin's centre on the session clock.

        Examples
        --------
        >>> from nwb_motorcode import ArraySession
        >>> from nwb_motorcode.analysis.steps.responses import Responses
        >>> responses = Responses.of(ArraySession({7: [0.1, 0.2, 0.7], 9: [0.6]}, observed=[(0, 1)]))
        >>> responses.session_bins(0.5).time.tolist()
        [0.25, 0.75]
        """
        self._require(width)
        segments = self.observed()
        check_size(np.diff(segments).sum() / width)
        pieces: list[Floats] = []
        for start, stop in segments:
            if isinstance(self.source, Counts):
                first, last = np.searchsorted(self.source.starts, [start, stop])
                edges = np.append(self.source.starts[first:last], stop)[:: round(width / self.resolution)]
            else:
                edges = start + width * np.arange(int((stop - start) / width + 1e-6) + 1)
            if pieces:
                fillers = max(int(min(start - pieces[-1][-1], _LONGEST_GAP) / width + 1e-6), 1)
                pieces.append(np.linspace(pieces[-1][-1], start, fillers + 1)[1:-1])
            pieces.append(edges)
        edges = np.concatenate(pieces) if pieces else np.empty(0)
        if len(edges) < 2:
            raise MissingDataError(
                f"{self.session_name}: its {self.noun} were observed for less than one bin."
            )
        return Bins(edges, width, (edges[:-1] + edges[1:]) / 2)
