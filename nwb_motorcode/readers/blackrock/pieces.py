"""An unbroken piece of an NSx file."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from nwb_motorcode.readers.base.model import Samples


@dataclass(frozen=True, eq=False)
class NsxSegment:
    """Samples with no gap, on the file's own ticks."""

    samples: Samples
    first: int
    step: Fraction
    """Ticks from one sample to the next."""
    ticks: Samples | None = None
    """A column of each sample's tick, where they are irregular."""

    @cached_property
    def last(self) -> Fraction:
        if self.ticks is not None:
            return Fraction(int(self.ticks[-1:][0, 0]))
        return self.first + (self.samples.shape[0] - 1) * self.step
