"""Spike-band power: the mean absolute voltage of a band, in bins."""

import math

import numpy as np

from nwb_motorcode.conversion.derived.broadband.runs import RunWindow, SampleRun, ceiling
from nwb_motorcode.conversion.derived.broadband.voltage import Broadband, SampledProduct
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.recipe.derived import SpikeBandPower


class BandPowerProduct(SampledProduct):
    key = kind = "spike_band_power"

    def __init__(self, voltage: Broadband, settings: SpikeBandPower) -> None:
        super().__init__(voltage, settings, *settings.band)
        self.step = voltage.step(1 / settings.bin_width)
        if self.step < 1:
            raise SettingError(
                f"`bin_width` is less than its {1e3 / voltage.rate:.3g} ms per sample. Widen it."
            )
        self.reach = self.filter.reach + math.ceil(self.step)

    def count(self, run: SampleRun) -> int:
        return self._ended(len(run))

    def _ended(self, row: int) -> int:
        """How many bins are complete before a row."""
        return int(-ceiling(-row / self.step))

    def compute(self, window: RunWindow) -> Floats:
        first, stop = self._ended(window.rows.start), self._ended(window.rows.stop)
        result = np.full((stop - first, len(self.voltage.bad)), np.nan, np.float32)
        edges = ceiling(np.arange(first, stop + 1) * self.step)
        for values, held in window.stretches():
            inside = np.flatnonzero((edges >= held.start) & (edges <= held.stop))
            if len(own := edges[inside]) < 2:
                continue
            band = self.band(values, held, range(own[0], own[-1]))
            np.abs(band, out=band)
            sums = [np.einsum("sc->c", each, dtype=float) for each in np.split(band, own[1:-1] - own[0])]
            result[inside[:-1]] = sums * (self.voltage.unit / np.diff(own)[:, None])
        return result

    def added_to(self, source: Source) -> Source:
        segments = [each for run, samples in self.kept() for each in run.resampled(samples, self.step, 0.5)]
        width = f"{1e3 * self.step / self.voltage.rate:g} ms"
        what = (
            f"The spike-band power of {self.voltage.signal.name}: the mean absolute voltage in bins "
            f"of {width}, timed at their centres."
        )
        return self.with_signal(source, segments, what, self.described("rectified", f"averaged over {width}"))
