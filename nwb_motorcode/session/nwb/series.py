"""Reads time series as signals in SI units."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nwb_motorcode.core.errors import FormatError, SettingError, suggestion
from nwb_motorcode.core.interface import setting
from nwb_motorcode.core.quantities import ARBITRARY, Unit, parse_unit
from nwb_motorcode.core.sampled import GAP_PERIODS, Sampled
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.storage.contents import Item, load, text

_ARBITRARY_SPELLINGS = re.compile(r"(a\.? ?u\.?|arb\.?|arbitrary)( units?)?(/s(econd)?)?", re.IGNORECASE)
_FEWEST_FOR_UNEVEN = 50
_MOST_UNEVEN = 5


def regular_clock(reading: Reading, item: Item) -> tuple[float, float]:
    """The start and the rate of a series that has no timestamps."""
    start, rate = float(item.group["starting_time"][()]), float(item.group["starting_time"].attrs["rate"])
    if not (np.isfinite([start, rate]).all() and rate > 0):
        raise FormatError(
            f"{reading.name}: {item.path} starts at {start:g} s with a rate of {rate:g} Hz.",
            "Choose another series.",
        )
    return start, rate


def sample_times(reading: Reading, item: Item, count: int) -> tuple[Floats, Ints | slice]:
    """The strictly rising times of a series of `count` samples, and the rows that they belong to."""
    where = f"{reading.name}: {item.path}"
    if "timestamps" not in item.group:
        start, rate = regular_clock(reading, item)
        return start + np.arange(count) / rate, slice(None)
    time = load(item.group["timestamps"]).astype(float)
    if time.shape != (count,):
        raise FormatError(
            f"{where} has {count} samples but {time.size} timestamps.", "Its rows must be times."
        )
    rows = np.flatnonzero(np.isfinite(time))
    steps = np.diff(time[rows], prepend=-np.inf)
    if (steps < 0).any():
        back = int(np.argmax(steps < 0))
        raise FormatError(
            f"{where}: the clock jumps back from {time[rows[back - 1]]:g} to {time[rows[back]]:g} s, so its "
            "samples cannot be matched with spikes or trials.",
            "Split the file where the clock restarts.",
        )
    rows = rows[steps > 0]
    if len(rows) == count:
        return time, slice(None)
    reading.notes.append(
        f"Left out {count - len(rows)} samples of {item.path} with a repeated or missing time."
    )
    return time[rows], rows


def file_scale(item: Item) -> tuple[Floats, float]:
    """The factor, perhaps one per channel, and the offset that bring stored numbers to the series' unit."""
    attributes = item.group["data"].attrs
    # By way of its shortest decimal, a single-precision 0.001 is 0.001 and not 0.0010000000475.
    conversion, offset = (
        float(str(np.ravel(attributes.get(*pair))[0])) for pair in (("conversion", 1), ("offset", 0))
    )
    per_channel = load(item.group["channel_conversion"]) if "channel_conversion" in item.group else 1
    return conversion * np.asarray(per_channel, dtype=float), offset


def file_unit(item: Item) -> Unit | None:
    unit = text(item.group["data"].attrs.get("unit")).strip()
    return Unit(1.0, ARBITRARY) if _ARBITRARY_SPELLINGS.fullmatch(unit) else parse_unit(unit)


def read_series(reading: Reading, items: Sequence[Item], key: str, stated_unit: str | None = None) -> Sampled:
    """One series, or several on one clock side by side. `key` is the setting that chooses them."""
    first, *others = parts = [_read_one(reading, item, key, stated_unit) for item in items]
    for item, other in zip(items[1:], others, strict=True):
        same_times = other.time.shape == first.time.shape and np.allclose(
            other.time, first.time, rtol=0, atol=1e-6
        )
        if other.unit != first.unit or not same_times:
            raise SettingError(
                f"{reading.name}: {items[0].path} and {item.path} differ in their times or units, so they "
                f"make no single signal.",
                f"Choose one with {setting(key, 'NAME')}.",
            )
    if not others:
        return first
    labels = tuple(label for part in parts for label in part.labels)
    return replace(first, values=np.hstack([part.values for part in parts]), labels=labels)


def name_and_columns(choice: str) -> tuple[str, list[str]]:
    """Splits a setting such as ``hand:x,y``."""
    name, _, listed = choice.partition(":")
    return name, [label.strip() for label in listed.split(",") if label.strip()]


def with_columns(signal: Sampled, wanted: Sequence[str], source: str) -> Sampled:
    """The columns with these labels; all of them if none is named."""
    for label in wanted:
        if label not in signal.labels:
            raise SettingError(f"{source} has no column `{label}`.", suggestion(label, signal.labels))
    if not wanted:
        return signal
    return replace(
        signal,
        values=signal.values[:, [signal.labels.index(label) for label in wanted]],
        labels=tuple(wanted),
    )


def _read_one(reading: Reading, item: Item, key: str, stated_unit: str | None) -> Sampled:
    data = item.group["data"]
    if data.ndim not in (1, 2) or data.dtype.kind not in "biuf" or not data.size:
        raise FormatError(
            f"{reading.name}: {item.path} holds no columns of numbers.", f"Choose another `{key}`."
        )
    factor, offset, unit = _scale(reading, item, key, stated_unit)
    stored = load(data).reshape(len(data), -1)
    time, rows = sample_times(reading, item, len(stored))
    values = stored[rows].astype(float)
    values *= factor
    values += offset
    values[np.isinf(values)] = np.nan
    signal = Sampled(time, values, column_labels(item), unit, _longest_step(reading, item, time))
    return signal.without(reading.invalid_times)


def _longest_step(reading: Reading, item: Item, time: Floats) -> float | None:
    """For a device that samples unevenly, such as a pen tablet, a long step is usual and no gap."""
    if len(time) < _FEWEST_FOR_UNEVEN:
        return None
    typical, long = np.percentile(np.diff(time), [50, 90], overwrite_input=True)
    if not GAP_PERIODS * typical < long <= _MOST_UNEVEN * typical:
        return None
    longest = GAP_PERIODS * float(long)
    reading.notes.append(
        f"{item.path} is sampled unevenly; only steps over {1000 * longest:.3g} ms are gaps."
    )
    return longest


def _scale(reading: Reading, item: Item, key: str, stated_unit: str | None) -> tuple[Floats, float, str]:
    if stated_unit is not None:
        stated = parse_unit(stated_unit) or Unit(1.0, ARBITRARY)
        reading.notes.append(
            f"The numbers in {item.path} are taken as {stated_unit}, whatever the file says."
        )
        return np.asarray(stated.factor), 0.0, stated.si
    (conversion, offset), unit = file_scale(item), file_unit(item)
    scaled = np.isfinite(conversion).all() and conversion.all() and np.isfinite(offset)
    if key == "emg" and not (scaled and unit):  # The analyses of muscles need no absolute scale.
        unit = Unit(1.0, ARBITRARY)
        conversion, offset = (conversion, offset) if scaled else (np.asarray(1.0), 0.0)
    elif not scaled or unit is None:
        fault = f"the unknown unit `{text(item.group['data'].attrs.get('unit'))}`"
        fault = fault if scaled else f"conversion {conversion} and offset {offset}"
        example = "mm/s" if key == "velocity" else "mm"
        raise FormatError(
            f"{reading.name}: {item.path} has {fault}.",
            f"State the unit of its stored numbers, as in {setting(f'{key}_unit', example)}.",
        )
    return conversion * unit.factor, offset * unit.factor, unit.si


def column_labels(item: Item) -> tuple[str, ...]:
    width = int(np.prod(item.group["data"].shape[1:]))
    given = tuple(text(label) for label in np.atleast_1d(item.group.attrs.get("labels", [])))
    if len(given) == width:
        return given
    if width == 1:
        return (item.name,)
    if width <= 3 and "emg" not in item.path.lower():
        return tuple("xyz"[:width])
    return tuple(f"{item.name}_{n + 1}" for n in range(width))
