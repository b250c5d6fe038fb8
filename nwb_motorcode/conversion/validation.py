"""What a source must satisfy to be written, whichever reader made it."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError, SettingError
from nwb_motorcode.core.interface import spelled
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.model import Source, WhyUnscaled

LATEST = 1e10
"""Seconds from a clock's zero: three centuries, which leaves room for times that count from 1970."""
_LARGEST_SCALE = 1e12


def require_convertible(source: Source) -> None:
    """Refuse a source with no data, samples that cannot be put in physical units, and impossible numbers."""
    files = listed((path.name for path in source.files), 3) or f"The source `{source.name}`"
    if not (source.signals or source.spikes or source.events or source.trials or source.tables):
        cause = source.notes[-1] if source.notes else "Check that it is the right recording."
        raise MissingDataError(f"{files} gives no data to convert. {cause}")
    unscaled = [signal.name for signal in source.signals if any(c.scale is None for c in signal.channels)]
    if any(train.snippets and train.snippets.scale is None for train in source.spikes):
        unscaled.append("the spike snippets")
    if unscaled:
        # No number is offered: one that was copied from a message would be wrong in silence.
        causes = [note for note in source.notes if isinstance(note, WhyUnscaled)]
        lack = f"{files} states no scale for {', '.join(unscaled)}, so its voltages are unknown."
        given = spelled('--set "scale=NUMBER uV"', '`options={"scale": "NUMBER uV"}`')
        fix = f"Give the voltage of one count, as {given} or as `scale` in a recipe."
        raise MissingDataError(f"{' '.join([lack, *causes[:1]])}\n{fix}")
    if fault := next(_impossible(source), None):
        raise FormatError(
            f"{files}: {fault}. Check its options and units, or copy it again from its original."
        )


def require_calibrated(source: Source) -> None:
    """Refuse the impossible scales that a recipe's `signals` can make of sound ones."""
    if fault := next(_impossible_scales(source), None):
        raise SettingError(
            f"`signals`: {fault}. Check its `scale`, `gain`, `zero` and `offset` in the recipe."
        )


def _impossible(source: Source) -> Iterator[str]:
    ends = {"the recording": source.observed.ravel().tolist()}
    for signal in source.signals:
        name, segments = f"`{signal.name}`", signal.segments
        if rates := [segment.rate for segment in segments if not 0 < segment.rate < math.inf]:
            yield f"{name} has the rate {rates[0]:g} Hz"
        ends[name] = [time for segment in segments for time in (segment.start, segment.stop)]
        if any(other.start < one.stop - 1 / one.rate for one, other in pairwise(segments)):
            yield f"the times of {name} go back"
    for number, train in enumerate(source.spikes):
        ends[f"spike train {number + 1}"] = [*train.times[:1], *train.times[-1:]]
    ends |= {f"`{events.name}`": [*events.times[:1], *events.times[-1:]] for events in source.events}
    for name, times in ends.items():
        if not (possible := np.abs(times) < LATEST).all():
            yield f"{name} reaches the impossible time {times[possible.argmin()]:g} s"
    yield from _impossible_scales(source)


def _impossible_scales(source: Source) -> Iterator[str]:
    scales = {f"`{each.name}`": [(c.scale, c.offset) for c in each.channels] for each in source.signals}
    for number, train in enumerate(source.spikes):
        if snippets := train.snippets:
            scales[f"spike train {number + 1}"] = [(snippets.scale, snippets.offset)]
    for name, pairs in scales.items():
        for scale, offset in pairs:
            if not (scale and abs(scale) < _LARGEST_SCALE and abs(offset) < _LARGEST_SCALE):
                yield f"{name} has the impossible scale {scale:g}, with the offset {offset:g}"
