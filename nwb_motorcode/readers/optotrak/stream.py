"""What one Optotrak file holds, in whichever format."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from nwb_motorcode.arrays import Array, Floats
from nwb_motorcode.errors import InputError
from nwb_motorcode.readers.model import Stretch

MARKERS = "markers"

# NDI writes -3.697314e28 for a missing value, and tells its users to test against this.
_MISSING_BELOW = -3.0e28
_RATES = (1e-3, 1e6)


@dataclass(frozen=True, eq=False)
class Stream:
    """Positions, or the channels of one analog unit."""

    path: Path
    name: str
    """``markers``, ``odau1``, ``odau1_digital``, ..."""
    samples: Array
    """(frames, markers, 3) or (frames, channels)."""
    rate: float
    unit: str
    scales: tuple[float, ...]
    """Of each marker or channel, to the unit."""
    labels: tuple[str, ...] | None = None
    started: datetime | None = None
    frames: Floats | None = None
    """Each row's frame from 0, if the rows are not simply the first frames."""

    def __post_init__(self) -> None:
        if not _RATES[0] <= self.rate <= _RATES[1]:
            raise InputError(f"{self.path.name} states a rate of {self.rate:g} Hz. Export or copy it again.")
        if not self.samples.size:
            raise InputError(f"{self.path.name} holds no frames. Check that the trial was recorded.")

    def stretch(self, samples: Array, start: float) -> Stretch:
        """Samples at this stream's frames, in a recording that begins at `start`."""
        if self.frames is None:
            return Stretch(samples, start, self.rate)
        times = start + self.frames / self.rate
        return Stretch(
            samples, float(times[0]), self.rate, None if (np.diff(self.frames) == 1).all() else times
        )


def with_nan(values: Array) -> Array:
    return np.where(values > _MISSING_BELOW, values, np.nan)
