"""One broadband signal, and what each product of it has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from nwb_motorcode.conversion.derived.broadband.referencing import CommonReference
from nwb_motorcode.conversion.derived.broadband.runs import RunWindow, SampleRun
from nwb_motorcode.conversion.derived.broadband.scratch import Scratch
from nwb_motorcode.conversion.derived.broadband.zero_phase import ZeroPhase
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.filters import below_nyquist
from nwb_motorcode.core.id_ranges import as_ranges
from nwb_motorcode.core.typing import Bools, Floats
from nwb_motorcode.readers.base.descriptions import Derivation
from nwb_motorcode.readers.base.model import Samples, Segment, Signal, SignalKind, Source
from nwb_motorcode.readers.base.samples import RowRange
from nwb_motorcode.recipe.derived import FromBroadband

Part = TypeVar("Part")

_DRIFT = 1e-3
"""Rates that differ by less than this share are one rate, on clocks that drift."""
_LONGEST_MARGIN = 2.0
"""Seconds. The broadband that is in memory at a time is several times as long."""


@dataclass(eq=False)
class Broadband:
    signal: Signal
    arrays: Mapping[str, Bools]
    """The columns of each."""
    bad: Bools
    notes: list[str]
    runs: Sequence[SampleRun] = ()
    flat: Bools = field(init=False)

    def __post_init__(self) -> None:
        self.flat = np.zeros_like(self.bad)

    @cached_property
    def rate(self) -> float:
        return max(self.signal.segments, key=len).rate

    @cached_property
    def scales(self) -> Floats:
        return np.array([channel.scale for channel in self.signal.channels], float)

    @cached_property
    def unit(self) -> float:
        """The volts that 1 stands for while filtering. Where channels are alike, samples need no scaling."""
        return float(np.abs(self.scales).max()) or 1.0

    @cached_property
    def gains(self) -> Floats | None:
        return None if (self.scales == self.unit).all() else (self.scales / self.unit).astype(np.float32)

    def ids(self, columns: Bools) -> str:
        return as_ranges([self.signal.channels[column].id for column in np.flatnonzero(columns)])

    def step(self, rate: float) -> float:
        """Samples for each one at a lower `rate`: a whole number, if only the clock's drift is against it."""
        nominal = 500 * round(self.rate / 500)
        step = (nominal if math.isclose(self.rate, nominal, rel_tol=_DRIFT) else self.rate) / rate
        return round(step) if math.isclose(step, round(step)) else self.rate / rate


class BroadbandProduct(ABC, Generic[Part]):
    """Making one checks its settings. Windows are then computed on any thread, and kept in their order."""

    key: str
    reach: int
    """How many rows it needs on each side of a window."""

    def __init__(
        self, voltage: Broadband, settings: FromBroadband, low: float | None, high: float, step: int = 1
    ) -> None:
        self.voltage, self.settings = voltage, settings
        self.reference: CommonReference | None = None
        rate, upper = voltage.rate, high if below_nyquist(high, voltage.rate) else None
        if any(not math.isclose(each.rate, rate, rel_tol=10 * _DRIFT) for each in voltage.signal.segments):
            raise SettingError("its sampling rate changes between segments. Convert them separately.")
        if not below_nyquist(low or high, rate):
            raise SettingError(
                f"sampling at {rate:g} Hz leaves nothing at {low or high:g} Hz. Lower the filter."
            )
        self.filter = ZeroPhase(low, upper, settings.order, rate, step)
        if self.filter.margin > _LONGEST_MARGIN * rate:
            raise SettingError(
                f"the filter would ring for {self.filter.margin / rate:.0f} s. "
                "Raise or widen its frequencies, or lower its `order`."
            )
        if upper is None:
            self.steps = [
                f"high-passed at {low:g} Hz (sampling at {rate:g} Hz leaves nothing above {high:g} Hz)"
            ]
            voltage.notes.append(
                f"For `derived.{self.key}`, `{voltage.signal.name}` is only {self.steps[0]}."
            )
        else:
            self.steps = [f"band-passed from {low:g} to {high:g} Hz" if low else f"low-passed at {high:g} Hz"]

    def choose_reference(self) -> None:
        """Call it once the flat channels are known."""
        voltage, method = self.voltage, self.settings.reference
        if method == "none":
            return
        arrays, words = [], []
        for name, members in voltage.arrays.items():
            if (good := members & ~voltage.bad & ~voltage.flat).sum() > 1:
                arrays.append((members & ~voltage.flat, good))
                words.append(f"{name}: channels {voltage.ids(good)}")
            else:
                words.append(f"{name}: none")
                voltage.notes.append(
                    f"Warning: `{name}` has fewer than two good channels in `{voltage.signal.name}`, "
                    f"so `derived.{self.key}` is not referenced there."
                )
        self.reference = CommonReference(method, arrays)
        self.steps.append(f"referenced to the common {method} of each array ({'; '.join(words)})")

    def band(self, values: Floats, held: range, rows: range) -> Floats:
        """Some `rows` of a run, filtered from its `held` rows and referenced, in the voltage's unit."""
        result = self.filter(values, held, rows)
        if self.voltage.gains is not None:
            result *= self.voltage.gains
        if self.reference:
            self.reference.subtract(result)
        return result

    def described(self, *more: str) -> str:
        return (
            f"{self.voltage.signal.name}, {', '.join([*self.steps, *more])}. Butterworth filters of order "
            f"{self.settings.order}, run forward and backward within each unbroken stretch of valid time."
        )

    def start(self, scratch: Scratch, sample: Sequence[RunWindow]) -> None:
        """`sample` is spread over the recording."""

    @abstractmethod
    def compute(self, window: RunWindow) -> Part: ...

    @abstractmethod
    def keep(self, part: Part) -> None: ...

    @abstractmethod
    def added_to(self, source: Source) -> Source: ...


class SampledProduct(BroadbandProduct[Floats]):
    """A signal with a row for every `step` samples."""

    kind: SignalKind
    step: float

    def __init__(
        self, voltage: Broadband, settings: FromBroadband, low: float | None, high: float, step: int = 1
    ) -> None:
        super().__init__(voltage, settings, low, high, step)
        self._spill = Scratch().rows((len(voltage.bad),), np.float32)  # It stays empty in a dry run.

    @property
    def name(self) -> str:
        return f"{self.voltage.signal.name}_{self.key}"

    @abstractmethod
    def count(self, run: SampleRun) -> int:
        """How many rows a run gives."""

    def start(self, scratch: Scratch, sample: Sequence[RunWindow]) -> None:
        self._spill = scratch.rows(self._spill.shape[1:], np.float32)

    def keep(self, part: Floats) -> None:
        self._spill.append(part)

    def kept(self) -> Iterator[tuple[SampleRun, Samples]]:
        first = 0
        for run in self.voltage.runs:
            yield run, RowRange(self._spill, range(first, first := first + self.count(run)))

    def with_signal(self, source: Source, segments: Sequence[Segment], what: str, text: str) -> Source:
        raw = self.voltage.signal
        if not segments:
            self.voltage.notes.append(f"Warning: `{raw.name}` is too short to give `derived.{self.key}`.")
            return source
        channels = tuple(
            replace(
                own,
                scale=1.0,
                offset=0.0,
                filtering=text + f" Recorded with: {own.filtering}." * bool(own.filtering),
            )
            for own in raw.channels
        )
        derivation = Derivation(raw.name, text, self.settings.order, None)
        signal = Signal(self.name, self.kind, channels, tuple(segments), "volts", what, derivation=derivation)
        return replace(source, signals=(*source.signals, signal))
