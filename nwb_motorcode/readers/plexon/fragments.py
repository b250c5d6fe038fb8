"""When a device was recording: the unbroken runs of a continuous channel, and the spans of a whole file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.intervals import union, widened
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.merging import some_spikes
from nwb_motorcode.readers.base.model import Events, Signal, SpikeTrain
from nwb_motorcode.readers.base.strays import stray_note, trusted_span
from nwb_motorcode.readers.plexon.reading import PlexonFile

_START, _STOP = "Start", "Stop"
_SHORTEST_PAUSE = 0.5
"""Seconds."""


class Fragment(NamedTuple):
    tick: int
    first: int
    """Its first sample, of all that the channel has."""
    stop: int


class SampleTiming(NamedTuple):
    rate: float
    fragments: tuple[Fragment, ...]


def whole_period(clock: float, stated_rate: float) -> int:
    """The whole number of ticks per sample that a rate in whole hertz may stand for, or else 0."""
    period = round(clock / stated_rate)
    return period if period and abs(clock / period - stated_rate) < 1 else 0


def find_timing(
    ticks: Ints, firsts: Ints, total: int, clock: float, rate: float, *, rounded: bool
) -> SampleTiming:
    """A channel's fragments, from the tick and first sample of its blocks.

    A fragment ends where a block is half a sample or more from its place on the grid. If the stated rate is
    `rounded` to whole hertz, the rate within 1 Hz of it that explains the ticks best is taken.
    """
    ticks, firsts = ticks.astype(np.int64), firsts.astype(np.int64)
    rates = [rate]
    if rounded and (period := whole_period(clock, rate)) and clock / period != rate:
        rates.append(clock / period)
    fits = [(*_grid(ticks, firsts, clock / candidate), candidate) for candidate in rates]
    breaks, _, best = min(fits, key=lambda fit: (len(fit[0]), fit[1]))
    if rounded and len(breaks) > 1 and (fitted := _fitted_rate(ticks, firsts, clock, rate)):
        fewer, _ = _grid(ticks, firsts, clock / fitted)
        # One short gap is a lost sample, not another rate.
        if len(fewer) < len(breaks) and _drifts(ticks, firsts, clock / best):
            breaks, best = fewer, fitted
    starts = firsts[breaks].tolist()
    return SampleTiming(best, tuple(map(Fragment, ticks[breaks].tolist(), starts, [*starts[1:], total])))


def _tolerance(period: float) -> float:
    """Half a sample, or else whatever rounding to whole ticks can explain."""
    return max(period / 2, 0.9999)


def _grid(ticks: Ints, firsts: Ints, period: float) -> tuple[list[int], float]:
    """The blocks that begin a fragment, and the largest error of the others, in ticks."""
    errors = (ticks - ticks[0]) - (firsts - firsts[0]) * period
    tolerance, worst = _tolerance(period), float(np.abs(errors).max())
    if worst < tolerance:
        return [0], worst
    changes = np.flatnonzero(np.diff(errors)) + 1
    breaks, origin, worst = [0], 0.0, 0.0
    for block, error in zip(changes.tolist(), errors[changes].tolist(), strict=True):
        if abs(error - origin) < tolerance:
            worst = max(worst, abs(error - origin))
        else:
            breaks.append(block)
            origin = error
    return breaks, worst


def _drifts(ticks: Ints, firsts: Ints, period: float) -> bool:
    """Whether blocks leave the grid step by step, and not at one or two places."""
    return int(np.count_nonzero(np.abs(np.diff(ticks) - np.diff(firsts) * period) > 1e-6)) > 2


def _fitted_rate(ticks: Ints, firsts: Ints, clock: float, rate: float) -> float | None:
    """The mean rate over the steps that are not gaps, if it is within 1 Hz of the stated one."""
    elapsed, samples = np.diff(ticks), np.diff(firsts)
    period = float(np.median(elapsed / samples))
    regular = np.abs(elapsed - samples * period) < 2 * _tolerance(period)
    if elapsed[regular].sum() <= 0:
        return None
    fitted = float(clock * samples[regular].sum() / elapsed[regular].sum())
    return fitted if abs(fitted - rate) < 1 else None


def in_order(reading: PlexonFile, timing: SampleTiming, clock: float, label: str, byte: int) -> SampleTiming:
    """The fragments by time. Two that claim the same time are damage."""
    kept: list[Fragment] = []
    period, end = clock / timing.rate, -np.inf
    overlaps = []
    for fragment in sorted(timing.fragments):
        if fragment.tick < end - 1e-6:
            overlaps.append(fragment)
        else:
            kept.append(fragment)
            end = fragment.tick + (fragment.stop - fragment.first) * period
    if overlaps:
        cause = f"channel {label}, which begins there, has two samples for {overlaps[0].tick / clock:.4f} s"
        lost = sum(fragment.stop - fragment.first for fragment in overlaps)
        reading.damaged(byte, cause, f"{lost} samples of its fragments that overlap earlier ones")
    return SampleTiming(timing.rate, tuple(kept))


def without_strays(
    reading: PlexonFile,
    events: Sequence[Events],
    spikes: Sequence[SpikeTrain],
    signals: Sequence[Signal],
    whole: tuple[float, float],
) -> tuple[list[SpikeTrain], Floats]:
    """The spikes, and when they were observed. `whole` is the span that the header states."""
    stamps = [*(stream.times for stream in events), *(train.times for train in spikes)]
    end = max([whole[1], *(signal.segments[-1].stop for signal in signals)])
    low, high = trusted_span(stamps, (whole[0], end))
    if strays := [time for own in stamps for time in own[(own < low) | (own > high)].tolist()]:
        reading.notes.append(stray_note(reading.path.name, strays))
        spikes = [own for train in spikes if len((own := _between(train, low, high)).times)]
        timed = (replace(one, times=one.times[(one.times >= low) & (one.times <= high)]) for one in events)
        events = [one for one in timed if len(one.times)]
    return list(spikes), _recorded_spans(reading, events, spikes, signals, whole)


def _between(train: SpikeTrain, low: float, high: float) -> SpikeTrain:
    return some_spikes(train, slice(*np.searchsorted(train.times, [low, high])))


def _recorded_spans(
    reading: PlexonFile,
    events: Sequence[Events],
    spikes: Sequence[SpikeTrain],
    signals: Sequence[Signal],
    whole: tuple[float, float],
) -> Floats:
    """From each start mark to the next stop mark; with none, the `whole` file. They hold every spike."""
    instants = [*(stream.times for stream in events), *(train.times for train in spikes)]
    last = max(
        whole[1],
        *(float(own[-1]) for own in instants),
        *(signal.segments[-1].stop for signal in signals),
        whole[0],
    )
    times = {stream.name: stream.times.tolist() for stream in events if stream.name in (_START, _STOP)}
    switches = sorted((time, name == _START) for name, own in times.items() for time in own)
    if not switches and (pauses := _pauses(signals, instants)):
        switches = [switch for stop, start in pauses for switch in ((stop, False), (start, True))]
        reading.notes.append(
            f"{reading.path.name} has {len(pauses)} gap(s) with no sample, spike or event, the first at "
            f"{pauses[0][0]:.3f} s. They are taken as pauses, in which nothing was observed."
        )
    spans: list[list[float]] = []
    since: float | None = None if switches and switches[0][1] else whole[0]
    for time, starts in switches:
        if starts and since is None:
            since = spans.pop()[0] if spans and spans[-1][1] == time else time
        elif not starts and since is not None and time > since:
            spans.append([since, time])
            since = None
    if since is not None and (last > since or not spans):
        spans.append([since, last])
    return widened(np.array(spans or [[whole[0], last]]), (train.times for train in spikes))


def _pauses(signals: Sequence[Signal], instants: Sequence[Floats]) -> list[tuple[float, float]]:
    """The gaps in all signals at once in which nothing else happened either, but at their very edges."""
    sampled = union([(part.start, part.stop) for signal in signals for part in signal.segments])
    gaps = np.column_stack([sampled[:-1, 1], sampled[1:, 0]])
    gaps = gaps[gaps[:, 1] - gaps[:, 0] >= _SHORTEST_PAUSE]
    margins = np.array([1, -1]) * _SHORTEST_PAUSE / 4
    for times in instants:
        gaps = gaps[np.diff(np.searchsorted(times, gaps + margins))[:, 0] == 0]
    return [(stop, start) for stop, start in gaps.tolist()]
