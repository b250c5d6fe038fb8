"""The clocks of a rig's devices, and the pulses that tie them together."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from nwb_motorcode.core.typing import Bools, Floats

SESSION_START = datetime(2024, 3, 5, 10, 30, tzinfo=UTC)
"""When the neural recorder's clock reads zero."""


@dataclass(frozen=True)
class Clock:
    """A device that starts `late` seconds after the neural recorder, and runs fast by `ppm` in a million."""

    late: float
    ppm: float

    @property
    def started(self) -> datetime:
        """By the device's own calendar, which nobody has set to the second."""
        return SESSION_START + timedelta(seconds=self.late + self.ppm / 10)

    def reading(self, times: Floats) -> Floats:
        return (times - self.late) * (1 + self.ppm * 1e-6)

    def sample_times(self, rate: float, stop: float, start: float | None = None) -> Floats:
        """The true times of the device's samples at its idea of `rate`, from its own start or `start`."""
        first, period = self.late if start is None else start, 1 / (rate * (1 + self.ppm * 1e-6))
        return first + np.arange(int((stop - first) / period) + 1) * period


def pulse_line(times: Floats, pulses: Floats, width: float) -> Bools:
    """Whether a line that rises at each pulse is high at the given times."""
    return np.asarray(np.searchsorted(pulses, times) > np.searchsorted(pulses, times - width))


def dropouts(rng: np.random.Generator, times: Floats, every: float, width: float) -> Bools:
    """Which samples are lost, if a loss that lasts `width` seconds comes on average once in `every`."""
    return pulse_line(times, np.sort(rng.uniform(times[0], times[-1], int(np.ptp(times) / every) + 1)), width)
