"""Running sums over maps, since thousands of maps do not fit in memory."""

from dataclasses import dataclass

import numpy as np

from nwb_motorcode.analysis.intertrial.clusters import Permutable
from nwb_motorcode.analysis.intertrial.correlation import fisher
from nwb_motorcode.analysis.intertrial.parameters import IntertrialParameters
from nwb_motorcode.core.missing import ratio
from nwb_motorcode.core.typing import Bools, Floats

EPOCHS, STRIPS = ("before", "during"), ("past", "future")
_PERMUTED_STEP = 0.02
"""Seconds between the pixels of the permutation test; the activity is smoother than that."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The pixels of a map, (activity's time, velocity's time), and its regions."""

    time: Floats
    width: float
    epochs: Bools
    """(epoch, time)."""
    strips: Floats
    """(strip, time, time): one where the lag is past, or future."""

    @classmethod
    def of(cls, time: Floats, width: float, p: IntertrialParameters) -> "Grid":
        def inside(values: Floats, *windows: tuple[float, float]) -> Bools:
            return np.stack([(values > start - 1e-6) & (values < stop + 1e-6) for start, stop in windows])

        strips = inside(time - time[:, None], p.past, p.future).astype(np.float32)
        return cls(time, width, inside(time, p.before, p.during), strips)

    @property
    def stride(self) -> int:
        return max(int(_PERMUTED_STEP / self.width + 1e-6), 1)


class MapSums:
    """What the tests need of one kind of map. Undefined pixels are left out of every mean."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.permutable = grid, Permutable()
        self._shape = (len(grid.time), len(grid.time))
        self._by_subject: dict[str, Floats] = {}
        self._shuffled, self._squared_difference = np.zeros((2, *self._shape), dtype=np.float32)
        self._subjects: list[str] = []
        self.sessions: list[str] = []
        """Each map's, if it came by `merge`."""
        self._defined: list[tuple[Bools, Bools]] = []
        self._strips: list[Floats] = []

    def __len__(self) -> int:
        return len(self._subjects)

    def add(self, r: Floats, shuffled: Floats, rows: Bools, columns: Bools, subject: str) -> None:
        """One map and the mean of its shuffles, which are zero outside `rows` and `columns`."""
        z, chance = fisher(r), fisher(shuffled)
        if subject not in self._by_subject:
            self._by_subject[subject] = np.zeros_like(self._shuffled)
        self._by_subject[subject] += z
        self._shuffled += chance
        self._subjects.append(subject)
        self._defined.append((rows, columns))
        self._strips.append(np.array([np.vecdot(self.grid.strips, each) for each in (z, chance)]))
        z -= chance
        self._squared_difference += np.square(z, out=z)

    def merge(self, other: "MapSums", session: str) -> None:
        """Take in the sums of some of a session's maps."""
        for subject, total in other._by_subject.items():
            self._by_subject[subject] = self._by_subject.get(subject, 0) + total
        self._shuffled += other._shuffled
        self._squared_difference += other._squared_difference
        self._subjects += other._subjects
        self._defined += other._defined
        self._strips += other._strips
        self.sessions += [session] * len(other)
        self.permutable.merge(other.permutable)

    def add_dataset(self, first: Floats, second: Floats, contrasts: Floats) -> None:
        """The signals, (trial, time), whose product is the sum of the maps of one session and target."""
        self.permutable.add(first[:, :: self.grid.stride], second[:, :: self.grid.stride], contrasts)

    def counts(self, subject: str | None = None) -> Floats:
        """How many maps have each pixel."""
        kept = [
            each for each, own in zip(self._defined, self._subjects, strict=True) if subject in (None, own)
        ]
        rows, columns = np.array(kept, dtype=np.float32).reshape(-1, 2, self._shape[0]).swapaxes(0, 1)
        if rows.all() and columns.all():
            return np.full(self._shape, float(len(kept)))
        return np.asarray(rows.T @ columns, dtype=float)

    def mean(self, subject: str | None = None) -> Floats:
        """The mean z, of one subject or of all."""
        sums = [each for own, each in self._by_subject.items() if subject in (None, own)]
        return ratio(sum(sums, np.zeros(self._shape)), self.counts(subject))

    def shuffled_mean(self) -> Floats:
        return ratio(self._shuffled, self.counts())

    def paired_t(self) -> tuple[Floats, Floats]:
        """The t of z against shuffled z in each pixel, and its degrees of freedom."""
        count, difference = self.counts(), self.mean() - self.shuffled_mean()
        variance = ratio(np.maximum(self._squared_difference - count * difference**2, 0), count - 1)
        return ratio(difference, np.sqrt(ratio(variance, count))), count - 1

    def strips(self) -> Floats:
        """Each map's mean z over past and over future lags: (map, original or shuffled, strip, time)."""
        rows, columns = np.array(self._defined, dtype=np.float32).swapaxes(0, 1)
        pixels = np.moveaxis(self.grid.strips @ columns.T, -1, 0) * rows[:, None]
        return ratio(np.array(self._strips, dtype=float), pixels[:, None])

    def has_pixels(self) -> bool:
        return any(rows.any() and columns.any() for rows, columns in self._defined)
