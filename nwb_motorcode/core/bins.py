"""Where the bins lie: aligned on an event, warped between landmarks, or all along the session."""

from dataclasses import dataclass, replace

import numpy as np

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.intervals import ROUNDING
from nwb_motorcode.core.typing import Bools, Floats

MAX_VALUES = 500_000_000
"""The most numbers in one array, 4 GB: more than that is a slip in a parameter."""


@dataclass(frozen=True, eq=False)
class Bins:
    """Adjacent bins. Each holds its first edge and not its last."""

    edges: Floats
    """On the session clock, with shape (trial, bin + 1), or (bin + 1,) along a whole session."""
    width: float
    """The width of a bin; of warped bins, the mean."""
    time: Floats
    """Each bin's centre on the axis that the trials share."""
    landmarks: tuple[float, ...] = ()
    """Where the events that the bins are tied to lie on that axis."""

    @property
    def centers(self) -> Floats:
        """Each bin's centre on the session clock: where to read a signal, with `Sampled.at`."""
        return (self.edges[..., :-1] + self.edges[..., 1:]) / 2

    def shifted(self, seconds: float) -> "Bins":
        """The same bins, later on the session clock. Activity that leads by `lag` is in ``shifted(-lag)``."""
        return replace(self, edges=self.edges + seconds)

    def padded_edges(self, count: int) -> Floats:
        """The edges with `count` more bins at both ends, for a kernel to reach into."""
        steps = self.width * np.arange(1, count + 1)
        before, after = self.edges[..., :1] - steps[::-1], self.edges[..., -1:] + steps
        return np.concatenate([before, self.edges, after], axis=-1)


def aligned_bins(events: Floats, window: tuple[float, float], width: float | None = None) -> Bins:
    """The bins of `width` that fit in `window` around each event; with no width, the window as one bin.

    Parameters
    ----------
    events
        Each trial's event, in seconds on the session clock.
    window
        The start and the end, in seconds from the event.
    width
        The seconds in each bin.

    Returns
    -------
    Bins
        With a row of edges for each event.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.bins import aligned_bins
    >>> bins = aligned_bins(np.array([10.0, 20.0]), (-0.5, 0.5), 0.5)
    >>> bins.edges.tolist()
    [[9.5, 10.0, 10.5], [19.5, 20.0, 20.5]]
    >>> bins.time.tolist()
    [-0.25, 0.25]
    """
    start, stop = window
    width = stop - start if width is None else width
    count = int((stop - start) / width + 1e-6)
    if count < 1:
        raise SettingError(f"The window from {start:g} to {stop:g} s holds no bin of {width:g} s. Widen it.")
    check_size(len(events) * count)
    offsets = start + width * np.arange(count + 1)
    return Bins(np.asarray(events, dtype=float)[:, None] + offsets, width, offsets[:-1] + width / 2, (0.0,))


def warped_bins(
    landmarks: Floats, width: float, *, zero: int = 0, before: float = 0.0, after: float = 0.0
) -> Bins:
    """Bins that stretch with each trial, so that every landmark falls on the same edge (Suway 2019, 2.3.1).

    Parameters
    ----------
    landmarks
        Rising times, with shape (trial, landmark).
    width
        Each segment between landmarks gets the number of bins that brings their mean width nearest to this.
    zero
        Which landmark lies at time zero.
    before, after
        Seconds of unstretched bins before the first landmark and after the last.

    Returns
    -------
    Bins
        With the same number of edges in every trial.

    Examples
    --------
    A reach of 1 s and one of 3 s each get two bins.

    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.bins import warped_bins
    >>> warped_bins(np.array([[0.0, 1.0], [10.0, 13.0]]), 1.0).edges.tolist()
    [[0.0, 0.5, 1.0], [10.0, 11.5, 13.0]]
    """
    durations = np.diff(landmarks, axis=1)
    if not (durations > 0).all():
        raise ValueError(
            "landmarks must be known and rising in every trial, as `Reaches.landmarks` gives them"
        )
    counts = np.maximum(np.rint(durations.mean(axis=0) / width), 1).astype(int)
    leading, trailing = round(before / width), round(after / width)
    check_size(len(landmarks) * (leading + int(counts.sum()) + trailing))
    pieces = [landmarks[:, :1] - width * np.arange(leading, 0, -1)]
    pieces += [
        landmarks[:, [segment]] + durations[:, [segment]] * np.arange(count) / count
        for segment, count in enumerate(counts)
    ]
    pieces.append(landmarks[:, -1:] + width * np.arange(trailing + 1))
    edges = np.concatenate(pieces, axis=1)
    at_edge = leading + np.append(0, np.cumsum(counts))
    time = width * (np.arange(edges.shape[1] - 1) + 0.5 - at_edge[zero])
    return Bins(edges, width, time, tuple((width * (at_edge - at_edge[zero])).tolist()))


def whole_bins(window: Floats, width: float) -> tuple[float, float]:
    """As much of a (start, stop) window as lies between multiples of `width`."""
    first, last = np.ceil(window[0] / width - 1e-6), np.floor(window[1] / width + 1e-6)
    return round(int(first) * width, 9), round(int(last) * width, 9)


def bins_inside(edges: Floats, spans: Floats) -> Bools:
    """Whether each bin of each trial lies wholly in that trial's (start, stop) row."""
    return np.asarray((edges[:, :-1] >= spans[:, :1] - ROUNDING) & (edges[:, 1:] <= spans[:, 1:] + ROUNDING))


def check_size(
    values: float, fix: str = "Use a wider `bin_width` or a shorter window, or select fewer units or trials."
) -> None:
    """Raise a `SettingError` for an array that no ordinary computer holds.

    Parameters
    ----------
    values
        How many numbers the array would have.
    fix
        The advice that ends the message.

    Examples
    --------
    >>> from nwb_motorcode.analysis.steps.bins import check_size
    >>> check_size(1000)
    >>> check_size(1e9, "Use wider bins.")
    Traceback (most recent call last):
    nwb_motorcode.core.errors.SettingError: These values would take 8 GB. Use wider bins.
    """
    if values > MAX_VALUES:
        raise SettingError(f"These values would take {8 * values / 1e9:.0f} GB.", fix)
