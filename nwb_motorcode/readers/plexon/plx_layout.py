"""The records of a .plx file. Fields that nothing here uses are left as gaps."""

from typing import Any

import numpy as np

MAGIC = b"PLEX"
SPIKE, EVENT, CONTINUOUS = 1, 4, 5
STROBED, START, STOP = 257, 258, 259


def layout(size: int, **fields: tuple[int, Any]) -> np.dtype[Any]:
    """A record of `size` bytes, from each field's offset and type."""
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size})


def offset_of(record: np.dtype[Any], field: str) -> int:
    assert record.fields is not None
    return record.fields[field][1]


FILE_HEADER = layout(
    7504,
    magic=(0, "S4"),
    version=(4, "<i4"),
    comment=(8, "S128"),
    clock=(136, "<i4"),
    channel_counts=(140, "(3,)<u4"),  # spike, event, continuous
    waveform_length=(152, "<i4"),
    date=(160, "(6,)<i4"),
    waveform_rate=(188, "<i4"),
    last_tick=(192, "<f8"),
    trodalness=(200, "u1"),  # this and the next five: from version 103
    data_trodalness=(201, "u1"),
    spike_bits=(202, "u1"),
    continuous_bits=(203, "u1"),
    spike_max_mv=(204, "<u2"),
    continuous_max_mv=(206, "<u2"),
    spike_preamp_gain=(208, "<u2"),  # from version 105
    acquired_by=(210, "S18"),  # this and the next: from version 106
    processed_by=(228, "S18"),
    spike_counts=(256, "(130,5)<i4"),  # by channel and unit
)
SPIKE_CHANNEL = layout(1020, name=(0, "S32"), channel=(64, "<i4"), gain=(80, "<i4"))
EVENT_CHANNEL = layout(296, name=(0, "S32"), channel=(32, "<i4"))
CONTINUOUS_CHANNEL = layout(
    296,
    name=(0, "S32"),
    channel=(32, "<i4"),
    rate=(36, "<i4"),
    gain=(40, "<i4"),
    enabled=(44, "<i4"),
    preamp_gain=(48, "<i4"),  # from version 102
    spike_channel=(52, "<i4"),  # from version 104
    source=(184, "u1"),  # this and the next: from version 106
    channel_in_source=(186, "<u2"),
)
BLOCK = np.dtype(
    [
        ("type", "<u2"),
        ("upper_tick", "<u2"),
        ("lower_tick", "<u4"),
        ("channel", "<u2"),
        ("unit", "<u2"),  # or the strobed word
        ("waveforms", "<u2"),
        ("words", "<u2"),  # per waveform
    ]
)
BLOCK_WORDS = BLOCK.itemsize // 2
