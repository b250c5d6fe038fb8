"""EMG envelopes."""

from collections.abc import Iterator

from nwb_motorcode.conversion.derived.blockwise import BOTH_WAYS, CYCLES_PER_ORDER, Product
from nwb_motorcode.core import filters
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.readers.base.descriptions import Derivation
from nwb_motorcode.readers.base.model import Signal
from nwb_motorcode.recipe.derived import Envelope, RootMeanSquare


def envelope(signal: Signal, step: Envelope | RootMeanSquare) -> Iterator[Product]:
    rectified, rate = isinstance(step, Envelope), signal.segments[0].rate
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

    text = f"{', '.join(steps)}. {BOTH_WAYS.format(step.order) if band or not window else ''}".strip()
    derivation = Derivation(
        signal.name,
        method="rectified" if rectified else "rms",
        filtering=text[0].upper() + text[1:],
        band_in_hz=band,
        low_pass_in_hz=None if window else cutoff,
        window_in_s=window,
        filter_order=step.order,
    )
    slowest = min(cutoff, band[0], abs(band[1] - band[0]) / 2 or cutoff) if band else cutoff
    margin = CYCLES_PER_ORDER * step.order / slowest + (window or 0)
    yield Product("envelope" if rectified else "rms", compute, margin, signal.unit, derivation)
