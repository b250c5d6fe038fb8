"""When an analog channel crosses a level."""

from typing import NamedTuple

import numpy as np

from nwb_motorcode.conversion.channels import SignalColumn
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.quantities import parse_quantity
from nwb_motorcode.core.sampled import GAP_PERIODS
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Segment

_HYSTERESIS = 0.2
"""Of the distance from the threshold to the nearer level."""


_SQUARE = 0.8
"""A step of this share of the whole range says nothing of when, between two samples, it happened."""


class Levels(NamedTuple):
    threshold: float
    lowest: float
    highest: float


def levels_of(column: SignalColumn, threshold: float | str | None, key: str) -> Levels:
    """With no `threshold`, it is midway between the channel's extremes."""
    low, high, unit = np.inf, -np.inf, column.signal.unit
    for segment in column.signal.segments:
        for _, values in column.blocks(segment):
            finite = values[np.isfinite(values)]
            low, high = (
                min(low, float(finite.min(initial=np.inf))),
                max(high, float(finite.max(initial=-np.inf))),
            )
    if threshold is None:
        return Levels((low + high) / 2, low, high)
    level, stated = parse_quantity(threshold) if isinstance(threshold, str) else (threshold, "a.u.")
    if stated != unit:
        form = "a bare number" if unit == "a.u." else f"a value in {unit}, with its unit"
        raise SettingError(f"`{key}.threshold` must be {form}, as `{column.channel.label}` is in {unit}.")
    return Levels(level, low, high)


def crossings(column: SignalColumn, levels: Levels, kinds: list[int]) -> Floats:
    """`kinds` holds 1 for rises and -1 for falls."""
    segments = column.signal.segments if levels.lowest < levels.threshold < levels.highest else ()
    return np.concatenate(
        [np.empty(0), *(_crossings(column, segment, *levels, kinds) for segment in segments)]
    )


def _crossings(
    column: SignalColumn, segment: Segment, level: float, low: float, high: float, kinds: list[int]
) -> Floats:
    """When the signal passed `level` on its way from one side of a dead band to the other."""
    margin = _HYSTERESIS * min(high - level, level - low)
    found = []
    side, last_crossing = 0, np.nan
    last_time, last_value = np.nan, np.nan
    for block_times, block_values in column.blocks(segment):
        time, values = np.append(last_time, block_times), np.append(last_value, block_values)
        before = np.flatnonzero((values[1:] >= level) != (values[:-1] >= level))
        step, period = values[before + 1] - values[before], time[before + 1] - time[before]
        share = np.where(np.abs(step) > _SQUARE * (high - low), 0.5, (level - values[before]) / step)
        # An edge inside a gap has no known time.
        crossings = np.where(period < GAP_PERIODS / segment.rate, time[before] + share * period, np.nan)
        crossings = np.append(last_crossing, crossings)
        outside = np.flatnonzero(np.abs(values - level) > margin)
        sides = np.append(side, np.sign(values[outside] - level)).astype(int)
        flips = (sides[1:] == -sides[:-1]) & np.isin(sides[1:], kinds)
        found.append(crossings[np.searchsorted(before, outside[flips])])
        side, last_crossing, last_time, last_value = sides[-1], crossings[-1], time[-1], values[-1]
    times = np.concatenate(found)
    return np.asarray(times[np.isfinite(times)])
