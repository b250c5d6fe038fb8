"""The binary layouts of NEV and NSx files, and their small fields."""

from datetime import datetime
from typing import Any

import numpy as np

from nwb_motorcode.core.typing import Array

NEV_MAGIC = (b"NEURALEV", b"BREVENTS")
NSX_21_MAGIC = b"NEURALSG"
NFX_MAGIC = b"NEUCDFLT"
"""Ripple's NSx with float samples."""
NSX_MAGIC = (b"NEURALCD", b"BRSMPGRP", NFX_MAGIC)
SAMPLE_CLOCK = 30_000
"""An NSx file's period counts these ticks, whatever clock stamps its blocks."""
PTP_CLOCK = 1_000_000_000
READ_BYTES = 8 * 2**20

# fmt: off
_FILTERS = [
    ("high_pass", "<u4"), ("high_pass_order", "<u4"), ("high_pass_type", "<u2"),
    ("low_pass", "<u4"), ("low_pass_order", "<u4"), ("low_pass_type", "<u2"),
]
NEV_HEADER = np.dtype([
    ("magic", "S8"), ("major", "u1"), ("minor", "u1"), ("flags", "<u2"), ("header_bytes", "<u4"),
    ("packet_bytes", "<u4"), ("clock", "<u4"), ("waveform_rate", "<u4"), ("date", "<u2", 8),
    ("application", "S32"), ("comment", "S256"), ("extensions", "<u4"),
])
NEV_EXTENSION = np.dtype([("tag", "S8"), ("content", "V24")])
NEV_WAVEFORM = np.dtype([
    ("tag", "S8"), ("id", "<u2"), ("bank", "u1"), ("pin", "u1"), ("nanovolts", "<u2"),
    ("thresholds", "<i2", 3), ("units", "u1"), ("sample_bytes", "u1"), ("width", "<u2"), ("unused", "V8"),
])
NEV_LABEL = np.dtype([("tag", "S8"), ("id", "<u2"), ("label", "S16"), ("unused", "V6")])
NEV_FILTER = np.dtype([("tag", "S8"), ("id", "<u2"), *_FILTERS, ("unused", "V2")])

NSX_21_HEADER = np.dtype([("magic", "S8"), ("label", "S16"), ("period", "<u4"), ("channels", "<u4")])
NSX_HEADER = np.dtype([
    ("magic", "S8"), ("major", "u1"), ("minor", "u1"), ("header_bytes", "<u4"), ("label", "S16"),
    ("comment", "S256"), ("period", "<u4"), ("clock", "<u4"), ("date", "<u2", 8), ("channels", "<u4"),
])
NSX_CHANNEL = np.dtype([
    ("tag", "S2"), ("id", "<u2"), ("label", "S16"), ("bank", "u1"), ("pin", "u1"),
    ("digital", "<i2", 2), ("analog", "<i2", 2), ("unit", "S16"), *_FILTERS,
])

# What follows a NEV packet's tick and id.
INPUT_BODY = np.dtype([("reason", "u1"), ("unused", "u1"), ("word", "<u2"), ("analog", "<i2", 5)])
COMMENT_BODY = np.dtype([("charset", "u1"), ("flag", "u1"), ("colour", "<u4")])
VIDEO_BODY = np.dtype([("file", "<u2"), ("frame", "<u4"), ("milliseconds", "<u4"), ("camera", "<u4")])
# fmt: on


def tick_type(major: int) -> str:
    return "<u8" if major >= 3 else "<u4"


def block_header(major: int) -> np.dtype[Any]:
    return np.dtype([("flag", "u1"), ("tick", tick_type(major)), ("count", "<u4")])


def field_text(field: bytes) -> str:
    """Up to the first NUL: the recorder leaves stray memory after it."""
    return field.partition(b"\0")[0].decode("cp1252", errors="replace").strip()


def date(field: Array) -> datetime | None:
    """A Windows SYSTEMTIME, or None if it is blank or impossible."""
    year, month, _, day, hour, minute, second, millisecond = field.tolist()
    try:
        found = datetime(year, month, day, hour, minute, second, 1000 * millisecond)
    except ValueError:
        return None
    return found if 1980 <= year < 2200 else None


def filtering(header: np.void) -> str:
    """A channel's filters in words."""
    parts = []
    for side in ("high_pass", "low_pass"):
        if header[side] and header[f"{side}_type"]:
            family = {1: "Butterworth, ", 2: "Chebyshev, "}.get(int(header[f"{side}_type"]), "")
            corner, order = header[side] / 1000, header[f"{side}_order"]
            parts.append(f"{side.replace('_', '-')} {corner:g} Hz ({family}order {order})")
    return ", ".join(parts)
