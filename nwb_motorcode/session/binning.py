"""Mean rates between edges, from spike times, from binned counts and from sampled envelopes.

Each function takes edges of shape (..., bin + 1), rising along the last axis, and returns
(..., bin, response). A bin that was not observed from edge to edge is NaN.
"""

from dataclasses import replace

import numpy as np

from nwb_motorcode.core.bins import Bins, check_size
from nwb_motorcode.core.intervals import ROUNDING, union, within
from nwb_motorcode.core.sampled import GAP_PERIODS, Sampled
from nwb_motorcode.core.typing import Bools, Floats, Ints
from nwb_motorcode.session.model import JITTER, Counts, Spikes


def durations(edges: Floats) -> Floats:
    """The widths of bins, rounded to a nanosecond so that equal counts give exactly equal rates.

    Parameters
    ----------
    edges
        Seconds, with shape (..., bin + 1).

    Returns
    -------
    numpy.ndarray
        Seconds, with shape (..., bin).

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.binning import durations
    >>> durations(np.array([0.1, 0.2, 0.3])).tolist()
    [0.1, 0.1]
    """
    return np.round(np.diff(edges), 9)


def spike_counts(spikes: Spikes, edges: Floats) -> Floats:
    """Count each unit's spikes in each bin. A spike on an edge belongs to the bin that starts there.

    Parameters
    ----------
    spikes
        The `activity` of a session that has spike times.
    edges
        Seconds on the session clock, with shape (..., bin + 1), rising along the last axis.

    Returns
    -------
    numpy.ndarray
        With shape (..., bin, unit). A bin that was not observed from edge to edge is NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode import ArraySession
    >>> from nwb_motorcode.analysis.steps.binning import spike_counts
    >>> spikes = ArraySession([[0.1, 0.2, 0.7]], observed=[(0, 1)]).activity
    >>> spike_counts(spikes, np.array([0, 0.5, 1, 1.5]))[:, 0].tolist()
    [2.0, 1.0, nan]
    """
    early = edges - ROUNDING
    rows = early.reshape(-1, early.shape[-1])
    counts = np.empty((len(spikes.times), len(rows), rows.shape[1] - 1))
    unobserved: dict[bytes, Ints] = {}  # Most units share their intervals.
    for unit, (times, observed) in enumerate(zip(spikes.times, spikes.observed, strict=True)):
        counts[unit] = _count(times, rows)
        key = observed.tobytes()
        if key not in unobserved:
            unobserved[key] = np.flatnonzero(~within(union(observed), edges[..., :-1], edges[..., 1:]))
        counts[unit].flat[unobserved[key]] = np.nan
    return np.moveaxis(counts.reshape(len(counts), *edges.shape[:-1], edges.shape[-1] - 1), 0, -1)


def _count(times: Floats, edges: Floats) -> Ints:
    """One unit's spikes between the edges of each row."""
    rows, bins = edges.shape[0], edges.shape[1] - 1
    first, last = np.searchsorted(times, edges[:, 0]), np.searchsorted(times, edges[:, -1])
    per_row = np.maximum(last - first, 0)
    if per_row.sum() > edges.size / 2:
        return np.diff(np.searchsorted(times, edges))
    # With fewer spikes than edges it is quicker to place each spike. Even bins give its place at once.
    row = np.repeat(np.arange(rows), per_row)
    time = times[np.arange(len(row)) + (first - np.cumsum(per_row) + per_row)[row]]
    start = edges[row, 0]
    place = np.minimum(((time - start) / (edges[row, -1] - start) * bins).astype(int), bins - 1)
    if ((time < edges[row, place]) | (time >= edges[row, place + 1])).any():
        return np.diff(np.searchsorted(times, edges))
    return np.bincount(row * bins + place, minlength=rows * bins).reshape(rows, bins)


def spike_rates(spikes: Spikes, edges: Floats) -> Floats:
    """Each unit's firing rate in each bin, from its spike times.

    Parameters
    ----------
    spikes, edges
        As for `spike_counts`.

    Returns
    -------
    numpy.ndarray
        Spikes per second, with shape (..., bin, unit). A bin that was not wholly observed is NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode import ArraySession
    >>> from nwb_motorcode.analysis.steps.binning import spike_rates
    >>> spikes = ArraySession([[0.1, 0.2, 0.7]], observed=[(0, 1)]).activity
    >>> spike_rates(spikes, np.array([0, 0.5, 1]))[:, 0].tolist()
    [4.0, 2.0]
    """
    rates = spike_counts(spikes, edges)
    rates /= durations(edges)[..., None]
    return rates


def stored_joins(counts: Counts) -> Bools:
    """Where the stored bins of counts follow each other with no gap.

    Parameters
    ----------
    counts
        The `activity` of a session that has binned counts.

    Returns
    -------
    numpy.ndarray
        For each stored bin but the last, whether the next one follows at once.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode import ArraySession
    >>> from nwb_motorcode.analysis.steps.binning import stored_joins
    >>> counts = ArraySession(np.ones((3, 1)), bin_width=0.1, time=[0.05, 0.15, 2.05]).activity
    >>> stored_joins(counts).tolist()
    [True, False]
    """
    return np.diff(counts.starts) < counts.width * (1 + 5 * JITTER)


def rebinned_rates(counts: Counts, edges: Floats) -> Floats:
    """Each unit's firing rate in new bins, from counts in stored bins.

    A stored bin that an edge cuts is shared out in proportion.

    Parameters
    ----------
    counts
        The `activity` of a session that has binned counts.
    edges
        Seconds on the session clock, with shape (..., bin + 1), rising along the last axis.

    Returns
    -------
    numpy.ndarray
        Spikes per second, with shape (..., bin, unit). A bin that was not wholly observed is NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode import ArraySession
    >>> from nwb_motorcode.analysis.steps.binning import rebinned_rates
    >>> counts = ArraySession(np.array([[1], [2], [0], [1]]), bin_width=0.25).activity
    >>> rebinned_rates(counts, np.array([0, 0.5, 1]))[:, 0].tolist()
    [6.0, 2.0]
    """
    joined = stored_joins(counts)
    lengths = np.append(np.where(joined, np.diff(counts.starts), counts.width), counts.width)
    segment = np.append(0, np.cumsum(~joined))

    def locate(times: Floats, nudge: float) -> tuple[Ints, Floats]:
        """The stored bin at each time, and how far through it the time is: NaN if it is in none."""
        row = np.maximum(np.searchsorted(counts.starts, times + nudge * counts.width) - 1, 0)
        share = (times - counts.starts[row]) / lengths[row]
        share = np.where(np.abs(share) <= JITTER, 0.0, np.where(np.abs(share - 1) <= JITTER, 1.0, share))
        return row, np.where((share >= 0) & (share <= 1), share, np.nan)

    (low, low_share), (high, high_share) = locate(edges[..., :-1], JITTER), locate(edges[..., 1:], -JITTER)
    spanned = high + high_share - low - low_share
    # A sliver of a bin, narrower than the jitter, takes the rate of the stored bin that it starts in.
    sliver = spanned <= 0
    high, high_share = np.where(sliver, low, high), np.where(sliver, low_share + 1, high_share)
    seconds = np.where(segment[low] == segment[high], np.where(sliver, 1, spanned) * counts.width, np.nan)
    if (low == high).all():  # As when the stored bins are asked for, which then need no running totals.
        return np.asarray(counts.counts[low] * ((high_share - low_share) / seconds)[..., None])
    rates = np.empty((counts.counts.shape[1], *low.shape))
    first = np.minimum(low, high).min(initial=len(counts.starts))
    near, low, high = slice(first, np.maximum(low, high).max(initial=0) + 1), low - first, high - first
    for unit, column in enumerate(counts.counts[near].T):
        missing = np.isnan(column)
        stored = np.where(missing, 0.0, column)
        total = np.append(0, np.cumsum(stored))
        rates[unit] = (
            total[high] - total[low] + high_share * stored[high] - low_share * stored[low]
        ) / seconds
        if missing.any():
            holes = np.append(0, np.cumsum(missing))
            rates[unit][holes[high + 1] > holes[low]] = np.nan
    return np.moveaxis(rates, 0, -1)


def samples_around(signal: Sampled, start: float, stop: float) -> Sampled:
    """A view of the samples that are needed from `start` to `stop`, with the whole signal's gaps."""
    first, last = np.searchsorted(signal.time, [start, stop])
    rows = slice(max(first - 2, 0), last + 2)
    longest = signal.max_step or GAP_PERIODS * signal.period
    return replace(signal, time=signal.time[rows], values=signal.values[rows], max_step=longest)


def signal_means(signal: Sampled, edges: Floats) -> Floats:
    """The mean of a signal in each bin, with straight lines drawn between its samples.

    Parameters
    ----------
    signal
        A session's `position`, `velocity` or `emg`, for example.
    edges
        Seconds on the session clock, with shape (..., bin + 1), rising along the last axis.

    Returns
    -------
    numpy.ndarray
        In the signal's unit, with shape (..., bin, column). A bin is NaN if it holds a gap or a missing
        sample, or reaches past the signal's ends.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode import ArraySession
    >>> from nwb_motorcode.analysis.steps.binning import signal_means
    >>> emg = ArraySession(emg=([0, 1, 2], [0, 2, 2])).emg
    >>> signal_means(emg, np.array([0.0, 1.0, 2.0, 3.0]))[:, 0].tolist()
    [1.0, 2.0, nan]
    """
    known = edges[np.isfinite(edges)]
    signal = samples_around(signal, known.min(initial=np.inf), known.max(initial=-np.inf))
    time, steps = signal.time, np.diff(signal.time)
    starts, stops = edges[..., :-1], edges[..., 1:]
    means = np.full((len(signal.labels), *starts.shape), np.nan)
    if not len(steps):
        return np.moveaxis(means, 0, -1)
    low = np.clip(np.searchsorted(time, starts + ROUNDING) - 1, 0, len(steps) - 1)
    high = np.clip(np.searchsorted(time, stops - ROUNDING) - 1, 0, len(steps) - 1)
    inside = (starts + ROUNDING >= time[0]) & (stops - ROUNDING <= time[-1])
    into_low, into_high = starts - time[low], stops - time[high]
    for index, column in enumerate(signal.values.T):
        present = np.isfinite(column)
        if not present.any():
            continue
        level = float(column[present][0])  # Taken out first, so that a flat signal stays exactly flat.
        values = np.where(present, column - level, 0.0)
        slope = np.diff(values) / steps
        area = np.append(0, np.cumsum(steps * (values[:-1] + values[1:]) / 2))
        holes = np.append(0, np.cumsum(~(signal.joined & present[:-1] & present[1:])))
        to_stop = area[high] + into_high * (values[high] + slope[high] * into_high / 2)
        to_start = area[low] + into_low * (values[low] + slope[low] * into_low / 2)
        seen = inside & (holes[high + 1] == holes[low])
        means[index] = np.where(seen, level + (to_stop - to_start) / (stops - starts), np.nan)
    return np.moveaxis(means, 0, -1)


def signal_in_bins(signal: Sampled, bins: Bins) -> Floats:
    """Its mean in each bin; or its value at the centre, if it has about one sample per bin or fewer.

    A mean of the line through one sample per bin would blur each sample with its neighbours.
    """
    check_size(bins.edges.size * len(signal.labels))
    return signal_means(signal, bins.edges) if signal.period < 0.75 * bins.width else signal.at(bins.centers)


merged = union
"""The released name."""
