"""Gives each frame of a video, or of the poses found in one, the time of its own sync pulse."""

from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.sync.matching import ClockMatch
from nwb_motorcode.conversion.sync.pulses import Pulses, find_pulses
from nwb_motorcode.conversion.sync.timemap import TimeMap
from nwb_motorcode.core.errors import SettingError, SyncError
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Segment, Source
from nwb_motorcode.readers.base.samples import Joined
from nwb_motorcode.recipe.sync import Sync

_OTHER_RATE = 0.05


def _frame_times(source: Source, key: str) -> Floats:
    """Of a source that has nothing but signals with the same rows."""
    lengths = {sum(map(len, signal.segments)) for signal in source.signals}
    if len(lengths) != 1 or source.spikes or source.events or source.trials:
        raise SettingError(
            f"`{key}`: `{source.name}` is no video, pose or other set of frames. "
            "Name its pulses as `reference`, or use another `method`."
        )
    return np.concatenate([segment.times() for segment in source.signals[0].segments])


def at_pulses(source: Source, reference: Source, sync: Sync) -> tuple[Source, ClockMatch]:
    """The source on the clock of `reference`, whose own frames are the pulses unless `sync` names some."""
    key = f"sync.{source.name}"
    own = _frame_times(source, key)
    if sync.reference is None:
        pulses = Pulses(_frame_times(reference, key), f"frames in `{reference.name}`")
    else:
        pulses = find_pulses(reference, sync.reference, f"{key}.reference")
    spare, notes = len(pulses.times) - len(own), []
    if spare < 0 or (spare and not sync.anchor):
        fix = (
            "Check that the recorder ran for as long as the camera, and that these are its pulses."
            if spare < 0
            else "If frames were dropped, give their own times as events. "
            "If the pulses only ran on before or "
            "after the video, set `anchor` to the end at which they match, `first` or `last`."
        )
        raise SyncError(f"`{key}`: `{source.name}` has {len(own)} frames, but there are {pulses}.\n{fix}")
    times = (pulses.times[spare:] if sync.anchor == "last" else pulses.times[: len(own)]) - sync.delay
    if spare:
        notes.append(
            f"Warning: {spare} pulses have no frame. If frames were dropped on the way, others are mistimed."
        )
    rate = float(1 / np.median(np.diff(times))) if len(times) > 1 else source.signals[0].segments[0].rate
    stated = source.signals[0].segments[0].rate
    if not source.untimed and abs(rate / stated - 1) > _OTHER_RATE:
        notes.append(
            f"Warning: the pulses come at {rate:.4g} Hz, but the frames were saved as {stated:.4g} Hz."
        )
    signals = tuple(
        replace(
            signal,
            segments=(
                Segment(Joined([part.samples for part in signal.segments]), float(times[0]), rate, times),
            ),
        )
        for signal in source.signals
    )
    placed = replace(
        source, signals=signals, observed=np.array([[times[0], times[-1] + 1 / rate]]), untimed=""
    )
    return placed, ClockMatch(TimeMap(*np.empty((4, 0))), own, times, notes=tuple(notes)).warned_by(pulses)
