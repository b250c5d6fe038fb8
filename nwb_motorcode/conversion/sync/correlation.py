"""Finds where windows of one device's analog signal recur in the other's."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from nwb_motorcode.conversion.channels import SignalColumn
from nwb_motorcode.core.errors import SyncError
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Array, Floats

WINDOW = 10.0
"""Seconds."""
MIN_CORRELATION = 0.8
_MAX_WINDOWS = 120
_FINE_RATE = 1000.0
_SEARCH_RATE = 100.0
_SHORTEST = 32
_MARGIN = 3.0
"""A rival place must leave this many times as much unexplained as the best one."""
_SHARED = 0.6
_LATE_FRAMES, _LATE_SECONDS = 2.5, 0.05
_AT_REST = 0.02
"""A window with less than this share of the signal's spread shows only each device's own noise."""


def _averaged(time: Floats, values: Floats, width: int) -> tuple[Floats, Floats]:
    count = len(time) // width * width
    return time[:count].reshape(-1, width).mean(axis=1), values[:count].reshape(-1, width).mean(axis=1)


def _loaded(column: SignalColumn, rate: float) -> Sampled:
    """The channel, averaged down to no less than `rate`."""
    parts = []
    for segment in column.signal.segments:
        width = max(int(segment.rate / rate + 0.01), 1) if segment.timestamps is None else 1
        time, values = np.empty(0), np.empty(0)
        for block in column.blocks(segment):
            time, values = np.append(time, block[0]), np.append(values, block[1])
            parts.append(_averaged(time, values, width))
            time, values = time[len(parts[-1][0]) * width :], values[len(parts[-1][0]) * width :]
    times, samples = map(np.concatenate, zip(*parts, strict=True))
    # A task's loop or a camera can be late with a frame, and slow movement is known in between.
    signal = Sampled(times, samples[:, None], ("",), "")
    return replace(signal, max_step=max(_LATE_FRAMES * signal.period, _LATE_SECONDS))


def _correlations(long: Floats, short: Floats) -> Floats:
    """The size of Pearson's r at every place of `short` inside `long`; zero where they share too little."""
    from scipy.signal import oaconvolve

    here, there = (~np.isnan(values) for values in (long, short))
    if not here.any() or not there.any() or len(long) < len(short) + 2:
        return np.zeros(3)
    long, short = np.where(here, long - np.nanmean(long), 0), np.where(there, short - np.nanmean(short), 0)

    def sums(values: Array, weights: Array) -> Floats:
        return np.asarray(oaconvolve(values.astype(float), weights[::-1].astype(float), "valid"))

    count = np.maximum(sums(here, there), 1)
    x, y = sums(long, there), sums(here, short)
    power, other = sums(long**2, there) - x**2 / count, sums(here, short**2) - y**2 / count
    # What is shared must hold most of the window, and most of its movement.
    usable = (
        (count > _SHARED * len(short)) & (power > 1e-9 * power.max()) & (other > _SHARED * (short @ short))
    )
    products = np.abs(sums(long, short) - x * y / count)
    return np.asarray(usable * products / np.sqrt(np.where(usable, power * other, 1) + 1e-300))


@dataclass(frozen=True, eq=False)
class _Search:
    """The reference signal on an even grid, and averaged further for the first, rough search."""

    start: float
    period: float
    fine: Floats
    width: int
    rough: Floats

    def place(self, window: Floats) -> float | None:
        """The time of the window's first sample; None unless one place fits well and no other does."""
        fits = _correlations(self.rough, _averaged(window, window, self.width)[1])
        places: list[tuple[float, float]] = []
        for _ in range(4):
            peak = int(fits.argmax())
            places.append(self._refined(window, peak * self.width))
            # Clear the peak, down to the valleys on either side of it.
            after, before = np.diff(fits[peak:]) >= 0, np.diff(fits[: peak + 1])[::-1] <= 0
            fits[
                peak - int(np.append(before, True).argmax()) : peak + int(np.append(after, True).argmax()) + 1
            ] = 0
        best, time = max(places)
        rival = max((fit for fit, other in places if abs(other - time) > 2 * self.period), default=0)
        return time if best >= MIN_CORRELATION and 1 - rival > _MARGIN * (1 - best) + 1e-4 else None

    def _refined(self, window: Floats, row: int) -> tuple[float, float]:
        first = max(row - 2 * self.width - 2, 0)
        fits = _correlations(self.fine[first : row + len(window) + 2 * self.width + 2], window)
        peak = int(fits.argmax())
        if not 0 < peak < len(fits) - 1 or min(fits[peak - 1], fits[peak + 1]) == 0:
            return min(float(fits[peak]), MIN_CORRELATION / 2), -1.0
        left, top, right = fits[peak - 1 : peak + 2]
        shift = (right - left) / (2 * (2 * top - left - right) + 1e-300)
        return float(top + (right - left) * shift / 4), self.start + (first + peak + shift) * self.period


def shared_moments(own: SignalColumn, other: SignalColumn, key: str) -> tuple[Floats, Floats, int]:
    """The middles of the source's windows that recur, their reference times, and how many were tried."""
    rate = min(_FINE_RATE, *(column.signal.segments[0].rate for column in (own, other)))
    source, reference = _loaded(own, rate), _loaded(other, rate)
    names = f"`{own.channel.label}` and `{other.channel.label}`"
    breaks = [0, *(np.flatnonzero(~source.joined) + 1).tolist(), len(source.time)]
    runs = [slice(*run) for run in pairwise(breaks) if run[1] - run[0] >= _SHORTEST]
    if not runs or len(reference.time) < _SHORTEST:
        raise SyncError(f"`{key}`: {names} are too short to compare. Use another method.")
    grid = reference.time[0] + np.arange(int(np.ptp(reference.time) * rate) + 1) / rate
    fine, width = reference.at(grid)[:, 0], max(int(rate / _SEARCH_RATE), 1)
    search = _Search(grid[0], 1 / rate, fine, width, _averaged(fine, fine, width)[1])

    windows = []
    length = min(WINDOW, sum(np.ptp(source.time[run]) for run in runs) / 8)
    for run in runs:
        first, last = source.time[run][[0, -1]]
        edges = np.linspace(first, last, max(int((last - first) / length), 1) + 1)
        windows += list(pairwise(edges))
    tried, found, seen = 0, [], source.values[np.isfinite(source.values)]
    rest = _AT_REST * np.std(seen) if len(seen) else np.inf
    for row in np.unique(np.linspace(0, len(windows) - 1, _MAX_WINDOWS).round()).astype(int):
        time = np.arange(*windows[row], 1 / rate)
        values = source.at(time)[:, 0]
        if len(values) < 4 * width or np.isfinite(values).mean() <= _SHARED or not np.nanstd(values) > rest:
            continue
        tried += 1
        if (start := search.place(values)) is not None:
            # Under drift, the lag that fits best is the one where the window changes most.
            change = np.nan_to_num(np.diff(values)) ** 2 + 1e-300
            middle = float(np.average(time[:-1], weights=change))
            found.append((middle, middle + start - time[0]))
    if len(found) < max(3, tried / 4):
        raise SyncError(
            f"`{key}`: only {len(found)} of {tried} windows of {names} match in one place and no other.\n"
            "Check that both carry the same signal. One that repeats needs `pulses` with an `anchor`."
        )
    moments = np.array(found)
    return moments[:, 0], moments[:, 1], tried
