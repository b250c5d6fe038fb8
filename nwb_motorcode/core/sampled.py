"""A signal in memory, and where it is unbroken."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nwb_motorcode.core.intervals import overlapping
from nwb_motorcode.core.typing import Bools, Floats

GAP_PERIODS = 1.75
"""A step longer than this many sample periods is a gap: one lost sample is, clock jitter is not."""
_ON_GRID = 1e-7


def steady_rate(times: Floats) -> float | None:
    """The rate that gives every one of several times, to within rounding, if there is one."""
    errors = np.linspace(times[0], times[-1], len(times))
    errors -= times
    on_grid = len(times) > 1 and max(errors.max(), -errors.min()) < _ON_GRID
    return float((len(times) - 1) / np.ptp(times)) if on_grid else None


@dataclass(frozen=True, eq=False)
class Sampled:
    """Values in SI units, a row per time and a column per label. Missing samples are NaN."""

    time: Floats
    """Seconds on the session clock, strictly rising."""
    values: Floats
    labels: tuple[str, ...]
    unit: str
    max_step: float | None = None
    """The longest step that is no gap, for signals that are sampled irregularly."""

    @cached_property
    def period(self) -> float:
        """The typical time between samples."""
        steps = np.diff(self.time)
        return float(np.median(steps, overwrite_input=True)) if len(steps) else float("nan")

    @cached_property
    def joined(self) -> Bools:
        """For each step from a sample to the next, whether it crosses no gap in time."""
        return np.diff(self.time) <= (self.max_step or GAP_PERIODS * self.period)

    def segments(self, column: int | None = None) -> list[slice]:
        """The runs of rows with no gap and no NaN, in one column or in all."""
        columns = self.values if column is None else self.values[:, [column]]
        present = np.asarray(np.isfinite(columns).all(axis=1))
        linked = self.joined & present[:-1] & present[1:]
        starts = np.flatnonzero(present & ~np.append(False, linked))
        lasts = np.flatnonzero(present & ~np.append(linked, False))
        return [slice(int(start), int(last) + 1) for start, last in zip(starts, lasts, strict=True)]

    stretches = segments
    """The released name."""

    def without(self, spans: Floats) -> "Sampled":
        """With NaN inside some sorted, disjoint (start, stop) rows."""
        if not len(spans):
            return self
        return replace(
            self, values=np.where(overlapping(spans, self.time, self.time)[:, None], np.nan, self.values)
        )

    def at(self, times: Floats) -> Floats:
        """Linear interpolation, with shape ``times.shape + (columns,)``; NaN in gaps and past the ends."""
        times = np.asarray(times, dtype=float)
        if len(self.time) < 2:
            return np.full((*times.shape, len(self.labels)), np.nan)
        left = np.clip(np.searchsorted(self.time, times, side="right") - 1, 0, len(self.time) - 2)
        before, after = self.time[left], self.time[left + 1]
        weight = ((times - before) / (after - before))[..., None]
        inside = (times > before) & (times < after) & self.joined[left]
        result = np.where(
            inside[..., None], self.values[left] * (1 - weight) + self.values[left + 1] * weight, np.nan
        )
        # A time on a sample, to within rounding, takes that sample even beside a gap.
        for row, time in ((left, before), (left + 1, after)):
            on_sample = np.abs(times - time) < 1e-9
            result[on_sample] = self.values[row[on_sample]]
        return result
