"""What one Optotrak file holds, in whichever format."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Device, Segment

MARKERS = "markers"

# NDI writes -3.697314e28 for a missing value, and tells its users to test against this.
_MISSING_BELOW = -3.0e28
_RATES = (1e-3, 1e6)


@dataclass(frozen=True, eq=False)
class OptotrakData:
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
    device: Device | None = None
    """Set if it is not an Optotrak."""

    def __post_init__(self) -> None:
        if not _RATES[0] <= self.rate <= _RATES[1]:
            raise FormatError(f"{self.path.name} states a rate of {self.rate:g} Hz. Export or copy it again.")
        if not self.samples.size:
            raise MissingDataError(f"{self.path.name} holds no frames. Check that the trial was recorded.")

    def segment(self, samples: Array, start: float) -> Segment:
        """Samples at this stream's frames, in a recording that begins at `start`."""
        if self.frames is None:
            return Segment(samples, start, self.rate)
        times = start + self.frames / self.rate
        return Segment(
            samples, float(times[0]), self.rate, None if (np.diff(self.frames) == 1).all() else times
        )


def with_nan(values: Array) -> Array:
    return np.where(values > _MISSING_BELOW, values, np.nan)
