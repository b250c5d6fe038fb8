"""The spans in which a device was recording."""

from collections.abc import Iterable

import numpy as np

from nwb_motorcode.arrays import Floats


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
