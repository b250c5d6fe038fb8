"""The streams of a Neo raw reader."""

from functools import partial
from typing import Any

from nwb_motorcode.readers.base.model import Samples
from nwb_motorcode.readers.bridge.calls import Fetched
from nwb_motorcode.readers.bridge.streams import Lead


def stream_leads(reader: Any, index: int) -> list[Lead]:
    channels = reader.header["signal_channels"]
    channels = channels[channels["stream_id"] == reader.header["signal_streams"][index]["id"]]
    return [Lead(*fields) for fields in channels[["id", "name", "units", "gain", "offset"]].tolist()]


def stream_samples(reader: Any, index: int, name: str, block: int = 0, part: int = 0) -> Samples | None:
    """None if there are none."""
    width = len(stream_leads(reader, index))
    size = int(reader.get_signal_size(block, part, index)) if width else 0
    if not size:
        return None
    fetch = partial(reader.get_analogsignal_chunk, block, part, stream_index=index)
    # The last sample shows a file that is cut short, and the type that the reader truly gives.
    samples = Fetched(name, fetch, (size, width), fetch(size - 1, size).dtype.newbyteorder("="))
    samples[-1:]
    return samples
