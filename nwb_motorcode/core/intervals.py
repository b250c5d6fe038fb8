"""Sets of time, as (start, stop) rows."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from nwb_motorcode.core.typing import Bools, Floats

ROUNDING = 1e-9
"""Seconds. A time this close to an edge is on it, however the two were rounded."""


def union(spans: ArrayLike, slack: float = ROUNDING) -> Floats:
    """Merge spans of time that overlap or touch. Instants are kept.

    Parameters
    ----------
    spans
        (start, stop) rows in seconds, in any order.
    slack
        Spans that are at most this many seconds apart are merged too. The default allows only for rounding.

    Returns
    -------
    numpy.ndarray
        Sorted, disjoint (start, stop) rows.

    Examples
    --------
    >>> from nwb_motorcode.analysis.steps.binning import merged
    >>> merged([(5, 6), (0, 2), (1, 3)]).tolist()
    [[0.0, 3.0], [5.0, 6.0]]
    """
    spans = np.asarray(spans, dtype=float).reshape(-1, 2)
    if not len(spans):
        return spans
    starts, stops = spans[np.argsort(spans[:, 0])].T
    stops = np.maximum.accumulate(stops)
    return joined_spans(starts, stops, ~(starts[1:] > stops[:-1] + slack))


def joined_spans(starts: Floats, stops: Floats, joined: Bools) -> Floats:
    """A row for each run of spans. `joined` says of each span but the last whether the next follows it."""
    return np.column_stack([starts[np.append(True, ~joined)], stops[np.append(~joined, True)]])


def covered(spans: ArrayLike) -> Floats:
    """The `union` of the rows that hold some time: not the empty, reversed or incomplete ones."""
    spans = np.asarray(spans, dtype=float).reshape(-1, 2)
    return union(spans[spans[:, 0] < spans[:, 1]])


def within(intervals: Floats, starts: Floats, stops: Floats | None = None) -> Bools:
    """Whether each time, or each span of time, lies wholly in one of some intervals. Edges count as inside.

    Parameters
    ----------
    intervals
        Sorted, disjoint (start, stop) rows, in seconds.
    starts
        The times, or the starts of the spans, in any shape.
    stops
        The ends of the spans, in the same shape.

    Returns
    -------
    numpy.ndarray
        Booleans, shaped as `starts`.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.binning import within
    >>> within(np.array([[0.0, 3.0], [5.0, 6.0]]), np.array([1.0, 4.0, 6.0])).tolist()
    [True, False, True]
    """
    if not len(intervals):
        return np.zeros(starts.shape, dtype=bool)
    row = np.searchsorted(intervals[:, 0], starts + ROUNDING, side="right") - 1
    return np.asarray((row >= 0) & ((starts if stops is None else stops) - ROUNDING <= intervals[row, 1]))


def overlap(first: Floats, second: Floats) -> Floats:
    """The time that two sets of intervals share.

    Parameters
    ----------
    first, second
        Sorted, disjoint (start, stop) rows, in seconds.

    Returns
    -------
    numpy.ndarray
        (start, stop) rows. Intervals that only touch share nothing.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.periods import overlap
    >>> overlap(np.array([[0.0, 3.0], [5.0, 6.0]]), np.array([[2.0, 5.5]])).tolist()
    [[2.0, 3.0], [5.0, 5.5]]
    """
    starts, stops = (np.sort(np.append(first[:, end], second[:, end])) for end in (0, 1))
    shared = np.column_stack([starts[1:], stops[:-1]])
    return np.asarray(shared[shared[:, 1] > shared[:, 0]])


def overlapping(spans: Floats, starts: Floats, stops: Floats) -> Bools:
    """Whether the time from each start to its stop reaches inside the sorted, disjoint `spans`."""
    begun = np.searchsorted(spans[:, 0] + ROUNDING, stops, side="left")
    return np.asarray(begun > np.searchsorted(spans[:, 1] - ROUNDING, starts, side="right"))


def without(spans: Floats, holes: Floats) -> Floats:
    """`spans` less `holes`, both sorted and disjoint."""
    if not len(holes):
        return spans
    edges = np.unique(np.concatenate([spans.ravel(), holes.ravel()]))
    middles = (edges[:-1] + edges[1:]) / 2
    return covered(np.column_stack([edges[:-1], edges[1:]])[within(spans, middles) & ~within(holes, middles)])


def widened(spans: Floats, trains: Iterable[Floats]) -> Floats:
    """Spans whose nearest edges have moved out just enough to hold all of some ascending times."""
    spans = spans.copy()
    middles = np.concatenate([[-np.inf], (spans[:-1, 1] + spans[1:, 0]) / 2, [np.inf]])
    for times in trains:
        edges = np.searchsorted(times, middles)
        held = np.flatnonzero(np.diff(edges))
        spans[held, 0] = np.minimum(spans[held, 0], times[edges[held]])
        spans[held, 1] = np.maximum(spans[held, 1], times[edges[held + 1] - 1])
    return spans
