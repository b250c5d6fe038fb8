"""Reads the channel of each unit, spike or column."""

import numpy as np

from nwb_motorcode.core.errors import FormatError, SettingError
from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.table.options import OnChannels
from nwb_motorcode.readers.table.sheet import Sheet


def one_each(sheet: Sheet, selector: str, count: int, numeric: bool = True) -> Array:
    """Whole numbers or text. A single value holds for all."""
    column = sheet.lookup(selector, numeric)
    if len(column.values) not in (1, count):
        raise SettingError(
            f"{sheet.name}: `{selector}` has {len(column.values)} values, but there are {count} units or "
            "columns. Name a variable with a value for each."
        )
    values = column.values if column.values.dtype == object else sheet.whole_numbers(column)
    return np.broadcast_to(values, count)


def channels_of(sheet: Sheet, wanted: OnChannels, count: int) -> Ints | None:
    """Of so many units or columns; None if the recipe does not say."""
    if wanted.channels and len(wanted.channels) not in (1, count):
        raise SettingError(
            f"{sheet.name}: there are {count} units or columns, but {len(wanted.channels)} `channels`. "
            f"List one for each."
        )
    if wanted.channel:
        channels = one_each(sheet, wanted.channel, count)
    elif wanted.channels:
        channels = np.broadcast_to(wanted.channels, count)
    else:
        return None
    return (
        on_arrays(sheet, wanted, channels, one_each(sheet, wanted.array, count)) if wanted.array else channels
    )


def on_arrays(sheet: Sheet, wanted: OnChannels, channels: Ints, arrays: Ints) -> Ints:
    """Channels that count on from one array to the next."""
    if len(arrays) and (arrays.min() < 1 or channels.min() < 1 or channels.max() > wanted.channels_per_array):
        raise FormatError(
            f"{sheet.name} has arrays from {arrays.min()}, and channels {channels.min()}-{channels.max()}. "
            "Both must count from 1, and `channels_per_array` must hold the highest channel."
        )
    return np.asarray(channels + (arrays - 1) * wanted.channels_per_array)
