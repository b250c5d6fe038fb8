"""Rasters and peri-stimulus time histograms (PSTHs)."""

from typing import NamedTuple

import numpy as np

from nwb_motorcode.analysis.stats.missing import ratio
from nwb_motorcode.analysis.steps.normalize import condition_means
from nwb_motorcode.core.intervals import ROUNDING
from nwb_motorcode.core.typing import Floats, Ints


class Histogram(NamedTuple):
    """Each field has shape (condition, bin, response)."""

    mean: Floats
    standard_error: Floats
    trials: Ints
    """The number of trials in which the bin was observed."""


def psth(rates: Floats, conditions: Ints | None = None) -> Histogram:
    """The mean of aligned or warped `rates` over the trials of each condition; with none given, over all."""
    conditions = np.zeros(len(rates), dtype=int) if conditions is None else conditions
    mean = condition_means(rates, conditions)
    trials = np.stack([(~np.isnan(rates[conditions == each])).sum(axis=0) for each in range(len(mean))])
    spread = condition_means((rates - mean[conditions]) ** 2, conditions)
    return Histogram(mean, np.sqrt(ratio(spread, trials - 1)), trials)


def aligned_spikes(times: Floats, events: Floats, window: tuple[float, float]) -> tuple[Ints, Floats]:
    """A raster: for each of a unit's spikes in the window around an event, that event's row and the delay."""
    first, last = (np.searchsorted(times, events + edge - ROUNDING) for edge in window)
    per_event = last - first
    row = np.repeat(np.arange(len(events)), per_event)
    spike = np.arange(len(row)) + (first - np.cumsum(per_event) + per_event)[row]
    return row, times[spike] - events[row]


peri_event_histogram = psth
"""The released name."""
