"""Sets of time, as (start, stop) rows."""

import numpy as np

from nwb_motorcode.analysis.steps import binning
from nwb_motorcode.analysis.steps.binning import ROUNDING
from nwb_motorcode.arrays import Bools, Floats


def merged(spans: Floats) -> Floats:
    """The same time as sorted rows that neither overlap nor touch. Empty and incomplete rows hold none."""
    spans = np.asarray(spans, dtype=float).reshape(-1, 2)
    return binning.merged(spans[spans[:, 0] < spans[:, 1]])


def within(times: Floats, spans: Floats) -> Bools:
    """Which times lie in the merged `spans`, ends included."""
    begun = np.searchsorted(spans[:, 0] - ROUNDING, times, side="right")
    return np.asarray(begun > np.searchsorted(spans[:, 1] + ROUNDING, times, side="left"))


def overlapping(starts: Floats, stops: Floats, spans: Floats) -> Bools:
    """Which stretches from `starts` to `stops` reach inside the merged `spans`."""
    begun = np.searchsorted(spans[:, 0] + ROUNDING, stops, side="left")
    return np.asarray(begun > np.searchsorted(spans[:, 1] - ROUNDING, starts, side="right"))


def without(spans: Floats, holes: Floats) -> Floats:
    """The merged `spans` less the merged `holes`."""
    if not len(holes):
        return spans
    edges = np.unique(np.concatenate([spans.ravel(), holes.ravel()]))
    middles = (edges[:-1] + edges[1:]) / 2
    return merged(np.column_stack([edges[:-1], edges[1:]])[within(middles, spans) & ~within(middles, holes)])
