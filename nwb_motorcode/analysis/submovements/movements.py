"""Finds each trial's movement, and cuts out its velocity."""

from dataclasses import dataclass, replace

import numpy as np

from nwb_motorcode.analysis.steps.reaches import Reaches
from nwb_motorcode.analysis.submovements.minimum_jerk import STEP
from nwb_motorcode.analysis.submovements.parameters import StepParameters
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.filters import below_nyquist, low_pass, magnitude
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Array, Bools, Floats
from nwb_motorcode.session.model import Session

WINDOW = (-0.3, 0.8)
"""The paper's seconds around a single step's threshold crossing, or around the jump."""
_ONSET_SPEED = 0.3
_PER_RADIAN = {"radians/second": 1.0, "meters/second": 0.2}
"""Turns the paper's constants into the movement's unit. Its monkeys' forearms were 20 cm long."""
_REST = 0.25
"""Seconds below the threshold that end a movement."""
_LATEST_CORRECTION = 0.6
_LONGEST_WINDOW = 5.0
_COARSE, _COARSEST = 0.021, 0.101
_STILL_JOINT = 0.05


@dataclass(frozen=True, eq=False)
class Movements:
    """A value or a row per trial. Times are on the session clock, and NaN where `reason` is given."""

    signal: Sampled
    """The whole session's filtered velocity."""
    per_radian: float
    cue: Floats
    crossing: Floats
    """When the speed rose through the threshold."""
    jump: Floats
    start: Floats
    stop: Floats
    velocity: Floats
    """(trial, sample, axis), from `start`; NaN after `stop`."""
    reason: Array

    @property
    def double(self) -> Bools:
        return np.isfinite(self.jump)

    @property
    def anchor(self) -> Floats:
        """What the paper aligns on: the jump, or else the crossing."""
        return np.where(self.double, self.jump, self.crossing)


def find_movements(session: Session, reaches: Reaches, p: StepParameters, notes: list[str]) -> Movements:
    signal = _filtered_velocity(session, p.low_pass, notes)
    speed, cues = magnitude(signal), reaches.cues
    begins, ends = reaches.times("start_time"), reaches.times("stop_time")
    jumps = reaches.times("jump_time") if "jump_time" in reaches.table else np.full(len(cues), np.nan)
    rows = [slice(*np.searchsorted(speed.time, span)) for span in zip(cues, ends, strict=True)]
    peaks = np.array([np.fmax.reduce(speed.values[each, 0], initial=0.0) for each in rows])
    if not peaks.any():
        raise MissingDataError(f"{session.name}: nothing moves during its trials. Choose another `position`.")
    typical = float(np.median(peaks[peaks > 0]))
    per_radian = _PER_RADIAN.get(signal.unit, typical)  # The paper's steps peak at about 1 rad/s.
    if signal.unit not in _PER_RADIAN:
        notes.append(
            f"The movement is no length or angle, so its typical peak speed, {typical:.3g}, is 1 rad/s."
        )
    threshold = p.onset_speed or _ONSET_SPEED * per_radian
    if p.onset_speed is None and threshold > typical / 2:
        threshold = typical / 2
        notes.append(f"The movements are slow, so `onset_speed` is {threshold:.3g} {signal.unit}.")

    spans, reason = np.full((len(cues), 3), np.nan), np.full(len(cues), "", dtype=object)
    for trial, each in enumerate(rows):
        if np.isfinite(jumps[trial]) and not begins[trial] <= jumps[trial] <= ends[trial]:
            reason[trial] = "`jump_time` lies outside the trial"
        elif peaks[trial] < threshold / 3:
            reason[trial] = "no movement" if peaks[trial] else "no movement was recorded"
        else:
            level = min(threshold, peaks[trial] / 2)
            spans[trial] = _span(speed.time[each], speed.values[each, 0], level, jumps[trial])
    crossing, start, stop = spans[:, 0], np.maximum(spans[:, 1], begins), np.minimum(spans[:, 2], ends)
    if cut := np.count_nonzero(stop - start > _LONGEST_WINDOW):
        notes.append(f"Only the first {_LONGEST_WINDOW:g} s of {cut} longer movements were fitted.")
    stop = np.minimum(stop, start + _LONGEST_WINDOW)
    reason[(reason == "") & (jumps + 0.2 > stop)] = "the movement ends too soon after the jump"
    reason[(reason == "") & (stop - start < 0.2)] = "the trial is too short"

    time = start[:, None] + STEP * np.arange(int(np.fmax.reduce(stop - start, initial=0.0) / STEP) + 1)
    velocity = signal.at(time)
    velocity[(time > stop[:, None]) | np.isnan(velocity).any(axis=2)] = np.nan
    moving = (time >= crossing[:, None]) & (time <= stop[:, None])
    lost = (moving & np.isnan(velocity[..., 0])).sum(axis=1) >= moving.sum(axis=1) / 2
    reason[(reason == "") & lost] = "half of the movement or more is missing"
    crossing, start, stop = (np.where(reason == "", each, np.nan) for each in (crossing, start, stop))
    return Movements(signal, per_radian, cues, crossing, jumps, start, stop, velocity, reason)


def _filtered_velocity(session: Session, cutoff: float, notes: list[str]) -> Sampled:
    signal = session.velocity
    if len(signal.labels) > 3 and not signal.unit.startswith("radians"):
        raise MissingDataError(
            f"{session.name}: {', '.join(signal.labels)} are not one point's coordinates. "
            "Choose the hand or a joint with `position`."
        )
    if not signal.period < _COARSEST:
        raise MissingDataError(
            f"{session.name}: its movement is sampled too coarsely to show submovements. "
            "They need a sample every 100 ms at least."
        )
    if signal.period > _COARSE:
        notes.append(f"The movement, sampled every {1000 * signal.period:.0f} ms, was interpolated.")
    if cutoff and below_nyquist(cutoff, 1 / signal.period):
        signal = low_pass(signal, cutoff)
        # The filter leaves the ends of a segment as noisy as they were, as when a pen lands or lifts.
        unsettled = round(0.25 / cutoff / signal.period)
        for run in signal.segments():
            signal.values[run][:unsettled] = signal.values[run][::-1][:unsettled] = np.nan
    elif cutoff:
        notes.append(f"The movement is sampled too slowly to be filtered at {cutoff:g} Hz, and was not.")
    if signal.unit.startswith("radians"):
        travel = np.sqrt(np.nansum(signal.values**2, axis=0))
        moves, labels = travel >= _STILL_JOINT * travel.max(), np.array(signal.labels)
        if not moves.all():
            notes.append(f"Joints that hardly move were left out: {', '.join(labels[~moves])}.")
            signal = replace(signal, values=signal.values[:, moves], labels=tuple(labels[moves].tolist()))
    return signal


def _span(time: Floats, speed: Floats, level: float, jump: float) -> tuple[float, float, float]:
    """The threshold crossing of a trial's first real movement, and the window in which to fit that.

    It is the paper's window, drawn out for a long movement and cut short before another, such as a return.
    """
    fast = np.flatnonzero(speed > level)
    firsts = np.flatnonzero(np.diff(time[fast], prepend=-np.inf) > _REST)
    rises, falls = time[fast[firsts]], time[fast[np.append(firsts[1:], 0) - 1]]
    heights = np.maximum.reduceat(speed[fast], firsts)
    first = last = int(np.argmax(heights >= heights.max() / 3))  # Not a twitch before the movement.
    if np.isfinite(jump):
        first = min(first, int(np.argmax(falls > jump - _REST)))  # However small, it is under way by then.
        last = max(int(np.searchsorted(rises, jump + _LATEST_CORRECTION)) - 1, first)
    anchor = rises[first] if np.isnan(jump) else jump
    stop = max(anchor + WINDOW[1], falls[last] + _REST / 2)
    if last + 1 < len(rises):
        stop = min(stop, rises[last + 1] - _REST / 2)
    return float(rises[first]), float(min(rises[first], anchor) + WINDOW[0]), float(stop)
