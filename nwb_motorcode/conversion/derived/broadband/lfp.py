"""Local field potentials."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nwb_motorcode.conversion.derived.broadband.referencing import CommonReference
from nwb_motorcode.conversion.derived.broadband.runs import RunWindow, SampleRun, ceiling
from nwb_motorcode.conversion.derived.broadband.voltage import Broadband, SampledProduct
from nwb_motorcode.conversion.derived.broadband.zero_phase import ZeroPhase
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.model import Samples, Segment, Source
from nwb_motorcode.recipe.derived import FieldPotential

_NODES = 4
"""Samples that a value between two is interpolated from."""
_COLUMNS = 16


class LfpProduct(SampledProduct):
    key = kind = "lfp"

    def __init__(self, voltage: Broadband, settings: FieldPotential) -> None:
        self.step = step = voltage.step(settings.rate)
        if step < 1:
            raise SettingError(f"it is sampled at {voltage.rate:g} Hz. Choose a `rate` that is no higher.")
        self._whole = step == round(step)
        super().__init__(voltage, settings, None, settings.cutoff, round(step) if self._whole else 1)
        self.reach = self.filter.reach + _NODES
        rate = voltage.rate / step
        how = f"decimated by {step}" if self._whole else "resampled by cubic interpolation"
        self.steps.append(f"{how} to {rate:g} Hz")
        self._high_pass = None
        if settings.high_pass:
            self._high_pass = ZeroPhase(settings.high_pass, None, settings.order, rate)
            self.steps.append(f"high-passed at {settings.high_pass:g} Hz")
        self._offsets = np.array([channel.offset for channel in voltage.signal.channels])

    def count(self, run: SampleRun) -> int:
        return self._before(len(run))

    def _before(self, row: int) -> int:
        """How many rows of LFP lie at or before the sample that precedes `row`."""
        return int(-ceiling((1 - row) / self.step)) + 1 if row else 0

    def compute(self, window: RunWindow) -> Floats:
        first, stop = self._before(window.rows.start), self._before(window.rows.stop)
        result = np.full((stop - first, len(self._offsets)), np.nan, np.float32)
        for values, held in window.stretches():
            own = range(max(first, int(ceiling(held.start / self.step))), min(stop, self._before(held.stop)))
            if not own:
                continue
            positions = np.arange(own.start, own.stop) * self.step
            if self._whole:
                low = self.filter(values, held, range(positions[0], positions[-1] + 1))
            else:
                low = self._between(values, held, positions)
            result[own.start - first : own.stop - first] = low * self.voltage.scales + self._offsets
        return result

    def _between(self, values: Floats, held: range, positions: Floats) -> Floats:
        """Lagrange's cubic through the four nearest samples of the low-passed signal."""
        firsts = (np.floor(positions).astype(int) - 1).clip(held.start, held.stop - _NODES)
        low = self.filter(values, held, range(firsts[0], firsts[-1] + _NODES))
        result = np.zeros((len(positions), values.shape[1]))
        for node in range(_NODES):
            others = [other for other in range(_NODES) if other != node]
            weights = math.prod((positions - firsts - other) / (node - other) for other in others)
            result += np.reshape(weights, (-1, 1)) * low[firsts - firsts[0] + node]
        return result

    def added_to(self, source: Source) -> Source:
        segments: list[Segment] = []
        for run, samples in self.kept():
            starts = ceiling(run.stretches[:, 0] / self.step)
            finished = _Finished(samples, starts, self._high_pass, self.reference)
            segments += run.resampled(finished, self.step)
        what = f"The local field potential, derived from {self.voltage.signal.name}."
        return self.with_signal(source, segments, what, self.described())


@dataclass(frozen=True, eq=False)
class _Finished:
    """High-passed and referenced as it is read: at the low rate, a high-pass's long margins are cheap."""

    low: Samples
    starts: Ints
    """Of the stretches."""
    high_pass: ZeroPhase | None
    reference: CommonReference | None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.low.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.low.dtype

    def __getitem__(self, rows: slice, /) -> Floats:
        values = self._high_passed(self.high_pass, rows) if self.high_pass else self.low[rows]
        if self.reference:
            self.reference.subtract(values := values.astype(float))
        return values.astype(self.dtype, copy=False)

    def _high_passed(self, high_pass: ZeroPhase, rows: slice) -> Floats:
        start, stop, _ = rows.indices(self.shape[0])
        first = max(start - high_pass.margin, 0)
        values = self.low[first : stop + high_pass.margin]
        cuts = self.starts[(self.starts > first) & (self.starts < first + len(values))] - first
        for stretch in np.split(values, cuts):
            for column in range(0, self.shape[1], _COLUMNS):
                own = stretch[:, column : column + _COLUMNS]
                own[...] = high_pass.by_scipy(own)
        return values[start - first : stop - first]
