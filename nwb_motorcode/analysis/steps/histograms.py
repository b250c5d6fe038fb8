"""Rasters and peri-stimulus time histograms (PSTHs)."""

import numpy as np

from nwb_motorcode.core.condition_means import Histogram as Histogram
from nwb_motorcode.core.condition_means import psth as psth
from nwb_motorcode.core.intervals import ROUNDING
from nwb_motorcode.core.typing import Floats, Ints


def aligned_spikes(times: Floats, events: Floats, window: tuple[float, float]) -> tuple[Ints, Floats]:
    """The spikes of one unit around each event, for a raster.

    Parameters
    ----------
    times
        The unit's spike times, rising.
    events
        Each trial's event, on the same clock.
    window
        The start and the end, in seconds from the event.

    Returns
    -------
    row : ndarray
        For each spike in a window, the position of that event.
    delay : ndarray
        The seconds from the event to the spike.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.histograms import aligned_spikes
    >>> row, delay = aligned_spikes(np.array([0.75, 1.25, 3.0, 5.25]), np.array([1.0, 5.0]), (-0.5, 0.5))
    >>> row.tolist(), delay.tolist()
    ([0, 0, 1], [-0.25, 0.25, 0.25])
    """
    first, last = (np.searchsorted(times, events + edge - ROUNDING) for edge in window)
    per_event = last - first
    row = np.repeat(np.arange(len(events)), per_event)
    spike = np.arange(len(row)) + (first - np.cumsum(per_event) + per_event)[row]
    return row, times[spike] - events[row]


peri_event_histogram = psth
"""The released name."""
