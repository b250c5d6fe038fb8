"""Signals computed from the recorded ones, block by block as they are written."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from nwb_motorcode.arrays import Floats, Ints
from nwb_motorcode.conversion.channels import Scaled, times_of
from nwb_motorcode.errors import InputError, suggestion
from nwb_motorcode.readers.model import Channel, Kind, Signal, Source, Stretch
from nwb_motorcode.readers.samples import Joined, RowRange
from nwb_motorcode.settings import Duration, Frequency, OneOrMore, Section
from nwb_motorcode.signals import filters
from nwb_motorcode.signals.sampled import GAP_PERIODS, Sampled

Cutoff = Annotated[Frequency, Field(gt=0)]
_CYCLES_PER_ORDER = 2.5
"""After this many cycles of its cutoff per order, a filter's memory is below float32's precision."""
_BOTH_WAYS = "Butterworth filters of order {}, run forward and backward within each unbroken stretch."


class _Step(Section):
    signals: Annotated[tuple[str, ...], OneOrMore] = ()
    """The signals to start from; by default all that suit."""
    order: Annotated[int, Field(ge=1, le=10)] = 4
    """Of the Butterworth filters, which run forward and backward."""


class Kinematics(_Step):
    """Velocity, acceleration and speed of hands, cursors and joint angles."""

    low_pass: Cutoff = 10.0
    """Smooths the positions first (Dickey et al. 2013)."""


class Envelope(_Step):
    """EMG amplitude by band-pass, rectification and low-pass (Suway 2019)."""

    band: tuple[Cutoff, Cutoff] = (100.0, 1000.0)
    """The first filter's edges."""
    low_pass: Cutoff = 7.0
    """Smooths the rectified signal."""


class RootMeanSquare(_Step):
    """EMG amplitude as the root of the smoothed square (Stark et al. 2007)."""

    band: tuple[Cutoff, Cutoff] | None = None
    """A first filter, for EMG that has an offset or movement artefacts."""
    low_pass: Cutoff | None = None
    """Smooths the square; 100 Hz unless there is a `window`."""
    window: Annotated[Duration, Field(gt=0)] | None = None
    """The width of a centred mean, in place of the low-pass filter."""

    @model_validator(mode="after")
    def _one_smoother(self) -> Self:
        if self.low_pass and self.window:
            raise ValueError("give `low_pass` or `window`, not both")
        return self


class Derived(Section):
    """Which signals to derive. `{}` takes a method's defaults."""

    kinematics: Kinematics | None = None
    emg_envelope: Envelope | None = None
    emg_rms: RootMeanSquare | None = None


@dataclass(frozen=True, eq=False)
class _Computed:
    """A function of adjoining stretches, computed for the rows that are read and a margin around them."""

    signal: Signal
    stretches: Sequence[Stretch]
    compute: Callable[[Sampled], Sampled]
    margin: float
    """Seconds."""
    width: int

    @cached_property
    def edges(self) -> Ints:
        return np.cumsum([0, *map(len, self.stretches)])

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.edges[-1]), self.width

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32)

    def __getitem__(self, rows: slice, /) -> Floats:
        start, stop, _ = rows.indices(self.shape[0])
        margin = int(self.margin * self.stretches[0].rate) + 32
        first, last = max(start - margin, 0), min(stop + margin, self.shape[0])
        time = [
            times_of(stretch, slice(max(first - edge, 0), max(last - edge, 0)))
            for stretch, edge in zip(self.stretches, self.edges, strict=False)
        ]
        values = Scaled(Joined([stretch.samples for stretch in self.stretches]), self.signal.channels)
        block = Sampled(np.concatenate(time), values[first:last], (), self.signal.unit)
        return self.compute(block).values[start - first : stop - first].astype(np.float32)


def _adjoining(stretches: Sequence[Stretch], apart: bool) -> Iterator[list[Stretch]]:
    group = [stretches[0]]
    for stretch in stretches[1:]:
        if apart or (stretch.start - group[-1].stop) * stretch.rate > GAP_PERIODS - 1:
            yield group
            group = []
        group.append(stretch)
    yield group


@dataclass(frozen=True)
class _Product:
    """One signal to derive."""

    suffix: str
    compute: Callable[[Sampled], Sampled]
    margin: float
    unit: str
    details: Mapping[str, Any]

    def of(self, signal: Signal, apart: bool) -> Signal:
        labels = ["speed"] if self.suffix == "speed" else [channel.label for channel in signal.channels]
        stretches = []
        for group in _adjoining(signal.stretches, apart):
            whole = _Computed(signal, group, self.compute, self.margin, len(labels))
            for stretch, edge in zip(group, whole.edges.tolist(), strict=False):
                stretches.append(replace(stretch, samples=RowRange(whole, range(edge, edge + len(stretch)))))
        max(stretches, key=len).samples[
            :1
        ]  # Settings that do not suit the signal fail now, not while writing.
        return Signal(
            f"{signal.name}_{self.suffix}",
            "emg" if signal.kind == "emg" else "behavior",
            tuple(Channel(number, label) for number, label in enumerate(labels, 1)),
            tuple(stretches),
            self.unit,
            f"The {self.suffix.replace('rms', 'root mean square')} of {signal.name}.",
            {"derived_from": signal.name, "settings": self.details},
        )


def _kinematics(signal: Signal, step: Kinematics) -> Iterator[_Product]:
    def velocity(position: Sampled) -> Sampled:
        return filters.derivative(filters.low_pass(position, step.low_pass, step.order))

    unit = filters.per_second(signal.unit)
    products = {
        "velocity": (velocity, unit, "differentiated"),
        "acceleration": (
            lambda block: filters.derivative(velocity(block)),
            filters.per_second(unit),
            "differentiated twice",
        ),
    }
    if signal.kind != "joint_angle":
        products["speed"] = (
            lambda block: filters.magnitude(velocity(block)),
            unit,
            "the length of the derivative",
        )
    for quantity, (compute, unit, how) in products.items():
        filtering = f"Low-passed at {step.low_pass:g} Hz, then {how}. {_BOTH_WAYS.format(step.order)}"
        details = {
            "quantity": quantity,
            "filtering": filtering,
            "low_pass_in_hz": step.low_pass,
            "filter_order": step.order,
        }
        yield _Product(quantity, compute, _CYCLES_PER_ORDER * step.order / step.low_pass, unit, details)


def _envelope(signal: Signal, step: Envelope | RootMeanSquare) -> Iterator[_Product]:
    rectified, rate = isinstance(step, Envelope), signal.stretches[0].rate
    window = None if isinstance(step, Envelope) else step.window
    cutoff, band, steps = step.low_pass or 100.0, step.band, []
    if band and band[0] < band[1] and not filters.below_nyquist(band[1], rate):
        steps.append(
            f"high-passed at {band[0]:g} Hz (sampling at {rate:.0f} Hz leaves nothing above {band[1]:g} Hz)"
        )
        band = (band[0], rate / 2)
    elif band:
        steps.append(f"band-passed from {band[0]:g} to {band[1]:g} Hz")
    steps.append("rectified" if rectified else "squared")
    steps.append(f"averaged over {window:g} s" if window else f"low-passed at {cutoff:g} Hz")
    steps.append("clipped at zero" if rectified else "clipped at zero, and the root taken")

    def compute(block: Sampled) -> Sampled:
        if isinstance(step, Envelope):
            return filters.rectified_envelope(block, step.band, cutoff, step.order)
        return filters.rms_envelope(block, cutoff, window, step.band, step.order)

    text = f"{', '.join(steps)}. {_BOTH_WAYS.format(step.order) if band or not window else ''}".strip()
    details = {
        "method": "rectified" if rectified else "rms",
        "filtering": text[0].upper() + text[1:],
        "band_in_hz": band,
        "low_pass_in_hz": None if window else cutoff,
        "window_in_s": window,
        "filter_order": step.order,
    }
    slowest = min(cutoff, band[0], abs(band[1] - band[0]) / 2 or cutoff) if band else cutoff
    margin = _CYCLES_PER_ORDER * step.order / slowest + (window or 0)
    yield _Product("envelope" if rectified else "rms", compute, margin, signal.unit, details)


def _chosen(sources: Mapping[str, Source], step: _Step, key: str) -> list[tuple[str, Signal]]:
    kinds: tuple[Kind, ...] = ("hand", "cursor", "joint_angle") if isinstance(step, Kinematics) else ("emg",)
    allowed = (*kinds, "marker") if step.signals and isinstance(step, Kinematics) else kinds
    suited = [
        (name, signal)
        for name, source in sources.items()
        for signal in source.signals
        if signal.kind in allowed
    ]
    known = [signal.name for _, signal in suited]
    for name in step.signals:
        if name not in known:
            raise InputError(
                f"`{key}.signals`: no suitable signal is called `{name}`. {suggestion(name, known)}"
            )
    return [(name, signal) for name, signal in suited if not step.signals or signal.name in step.signals]


def derive(sources: Mapping[str, Source], settings: Derived) -> dict[str, Source]:
    """The sources, with the derived signals after the recorded ones."""
    result = dict(sources)
    for name, step in settings:
        if step is None:
            continue
        key = f"derived.{name}"
        chosen = _chosen(sources, step, key)
        if not chosen:  # A lab's base recipe may ask for EMG envelopes on a day with no EMG.
            home, source = next(iter(result.items()))
            result[home] = replace(source, notes=(*source.notes, f"`{key}` found no signal to work on."))
        for home, signal in chosen:
            source = result[home]
            products = _kinematics(signal, step) if isinstance(step, Kinematics) else _envelope(signal, step)
            try:
                # Files of one trial each may be laid end to end, though time passed between them.
                made = [product.of(signal, "trial_clock" in source.device.details) for product in products]
            except InputError as error:
                raise InputError(f"`{key}`, for `{signal.name}`: {error}") from None
            if taken := {new.name for new in made} & {old.name for old in source.signals}:
                raise InputError(f"`{key}`: `{home}` already has a signal `{min(taken)}`. Rename that one.")
            result[home] = replace(source, signals=(*source.signals, *made))
    return result
