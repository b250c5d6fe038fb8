"""Movement onset, peak speed and offset, from a speed signal."""

from dataclasses import dataclass

import numpy as np

from nwb_motorcode.core.sampled import GAP_PERIODS, Sampled
from nwb_motorcode.core.typing import Floats

_UNKNOWN = (np.nan, np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Landmarks:
    """A value per window; NaN where the window does not show it."""

    onset: Floats
    peak_time: Floats
    peak_speed: Floats
    offset: Floats


def find_landmarks(
    speed: Sampled,
    starts: Floats,
    stops: Floats,
    *,
    fraction: float = 0.15,
    threshold: float | None = None,
    first: bool = False,
    arrivals: Floats | None = None,
) -> Landmarks:
    """The landmarks of the fastest movement in each window from `starts` to `stops`.

    The peak is the fastest sample. Onset and offset are where the speed crosses a level before and after it,
    interpolated between samples. A window with missing samples has landmarks only if the movement is seen
    from onset to offset and lasts longer than any gap, since a longer gap could hide another movement.

    Parameters
    ----------
    speed
        One column.
    fraction
        The level, as a fraction of the window's peak speed.
    threshold
        A fixed level in the unit of `speed`, in place of `fraction`. Windows that never reach it get NaN.
    first
        Take the window's first rise through the level as the onset, not the last one before the peak.
    arrivals
        When the target was entered in each window, or NaN. The movement then ends with the last one begun by
        that time, so that a faster return is not taken for the reach.
    """
    longest_step = speed.max_step or GAP_PERIODS * speed.period
    found = np.full((len(starts), 4), np.nan)
    lows, highs = np.searchsorted(speed.time, starts), np.searchsorted(speed.time, stops, side="right")
    for row in np.flatnonzero(np.asarray(starts) < np.asarray(stops)):
        time, values = speed.time[lows[row] : highs[row]], speed.values[lows[row] : highs[row], 0]
        present = np.isfinite(values)
        time, values = time[present], values[present]
        if len(time) < 3:
            continue
        arrival = np.nan if arrivals is None else arrivals[row]
        reach = max(int(np.searchsorted(time, arrival, side="right")), 1)
        peak = int(values[:reach].argmax())
        while peak + 1 < len(values) and values[peak + 1] > values[peak]:  # Still speeding up on arrival.
            peak += 1
        level = fraction * values[peak] if threshold is None else threshold
        last = np.flatnonzero(values[:reach] > level).max(initial=peak) if np.isfinite(arrival) else peak
        edges = np.concatenate([[starts[row]], time, [stops[row]]])
        found[row] = _in_window(edges, values, level, peak, int(last), longest_step, first)
    return Landmarks(*found.T)


def _in_window(
    edges: Floats, speed: Floats, level: float, peak: int, last: int, longest_step: float, first: bool
) -> tuple[float, float, float, float]:
    """`edges` are the samples' times, between the window's start and stop. The offset follows `last`."""
    time, steps = edges[1:-1], np.diff(edges)
    above = speed > level
    if not above[peak]:
        return _UNKNOWN

    def crossing(sample: int) -> float:
        share = (level - speed[sample]) / (speed[sample + 1] - speed[sample])
        return float(time[sample] + share * (time[sample + 1] - time[sample]))

    rises = np.flatnonzero(~above[:peak] & above[1 : peak + 1])
    falls = last + np.flatnonzero(~above[last + 1 :])
    onset = crossing(rises[0 if first else -1]) if len(rises) else np.nan
    offset = crossing(falls[0]) if len(falls) else np.nan
    gaps = np.flatnonzero(steps > longest_step)
    if len(gaps):
        interrupted = ((edges[gaps] <= offset) & (edges[gaps + 1] >= onset)).any()
        if interrupted or not steps.max() < offset - onset:
            return _UNKNOWN
    if peak in (0, len(speed) - 1):  # The true peak lies outside the window, so no fraction of it is known.
        return _UNKNOWN
    return onset, float(time[peak]), float(speed[peak]), offset
