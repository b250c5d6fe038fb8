"""The records of a .pl2 file, as others have inferred them. Plexon publishes no layout."""

import struct

from nwb_motorcode.readers.plexon.plx_layout import layout

MARK, MAGIC = 0xFE, b"PLEXON"
SPIKE_TAG, ANALOG_TAG, DIGITAL_TAG = 0xD5, 0xD4, 0xD6
ANALOG, SPIKES, EVENTS, START_STOP = 0x42, 0x31, 0x5A, 0x59
INDEX_TAGS = (0xDE, 0xDF, 0xE0)
ALIGNMENT = 16

FILE_HEADER = layout(
    0x480,
    mark=(0, "u1"),
    magic=(0x0A, "S6"),
    headers_end=(0x20, "<u8"),  # this and the footer are 0 in files that were written offline
    data_start=(0x28, "<u8"),
    footer=(0x30, "<u8"),
    duration=(0x48, "<u8"),
    program=(0x1E0, "S64"),
    program_version=(0x220, "S16"),
    date=(0x230, "(6,)<u4"),  # second, minute, hour, day, month from 0, year from 1900
    clock=(0x258, "<f8"),
    channels=(0x260, "<u4"),
    spike_channels=(0x264, "<u4"),
    analog_channels=(0x26C, "<u4"),
    digital_channels=(0x274, "<u4"),
)
_ANY = {"tag": (0, "u1"), "name": (0x10, "S64"), "source": (0x50, "<u4"), "channel": (0x54, "<u4")}
_SAMPLED = {**_ANY, "unit": (0x60, "S16"), "rate": (0x70, "<f8"), "scale": (0x78, "<f8")}
SPIKE_CHANNEL = layout(2592, **_SAMPLED, width=(0x80, "<u4"), unit_counts=(0xA0, "(256,)<u8"))
ANALOG_CHANNEL = layout(512, **_SAMPLED)
DIGITAL_CHANNEL = layout(368, **_ANY)

RECORD = struct.Struct("<BBHHHQ")
"""Tag, source, words of payload, channel, then: the count and first tick of samples; the width and, in the
low 32 bits, the count of spikes; or the count of events."""
