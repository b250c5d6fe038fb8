"""Reads the number, size and times of a video's frames from its container. No picture is decoded."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from nwb_motorcode.core.errors import DamagedFileError, FormatError, MissingDataError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.settings import Frequency
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.descriptions import VideoFiles
from nwb_motorcode.readers.base.format import Format, ReadOptions, only_if_named
from nwb_motorcode.readers.base.model import Channel, Device, Segment, Signal, Source

# Those that DANDI takes. Naming the container keeps FFmpeg from following a playlist of such a name.
_CONTAINERS = {".mp4": "mov", ".mov": "mov", ".avi": "avi", ".mkv": "matroska", ".wmv": "asf", ".flv": "flv"}


class VideoOptions(ReadOptions):
    rate: Annotated[Frequency, Field(gt=0)] | None = None
    """The rate at which the camera took the frames, if the file was saved to play at another."""
    description: str | None = None
    """What the camera saw."""


class _Frames(NamedTuple):
    times: Floats
    """From the first. They may not rise, as not every container times its frames."""
    rate: float | None
    """Set if the frames are evenly spaced, as far as the container's clock can tell."""
    size: tuple[int, int]


def _frames(path: Path, salvage: bool, notes: list[str]) -> _Frames:
    import av

    if (container := _CONTAINERS.get(path.suffix.lower())) is None:
        raise FormatError(
            f"{path.name} is no video that DANDI takes. Save it as one of {', '.join(_CONTAINERS)}."
        )
    try:
        with path.open("rb") as file, av.open(file, "r", container, metadata_errors="replace") as video:
            if not video.streams.video or (stream := video.streams.video[0]).codec_context is None:
                raise MissingDataError(f"{path.name} holds no pictures. Check that it is the right file.")
            # An AVI file keeps the order of decoding, and shows a frame at each of its ticks.
            packets = (
                each for each in video.demux(stream) if each.size and not (each.is_discard or each.is_corrupt)
            )
            ticks = [packet.dts if container == "avi" else packet.pts for packet in packets]
            declared, tick = stream.frames, float(stream.time_base or 0)
            rate, size = float(stream.average_rate or stream.guessed_rate or 0), (stream.width, stream.height)
            length = (video.duration or 0) / av.time_base if len(video.streams) == 1 else 0
    except (av.FFmpegError, OSError) as error:
        raise DamagedFileError(
            f"{path.name} cannot be read as a video ({error.strerror}). Copy it again from its original."
        ) from None
    if not ticks:
        raise MissingDataError(f"{path.name} has no frames. Check that it was saved in full.")
    times = np.sort(np.array(ticks, float)) * tick
    times -= times[0]
    promised = round(length * rate) if not declared or container == "mov" else declared
    if rate and len(times) < (declared or promised) and times[-1] * rate + 2.5 < promised:
        fault = f"{path.name} ends after {len(times)} of its {promised} frames"
        if not salvage:
            raise DamagedFileError(f"{fault}. Copy it again, or pass {switch('salvage')} to take those.")
        notes.append(f"Warning: {fault}.")
    even = rate > 0 and np.abs(times - np.arange(len(times)) / rate).max() < min(1.01 * tick, 0.5 / rate)
    return _Frames(times, rate if even else None, size)


def _read(paths: Sequence[Path], options: VideoOptions) -> list[Source]:
    notes: list[str] = []
    files = [_frames(path, options.salvage, notes) for path in paths]
    first, counts = files[0], tuple(len(file.times) for file in files)
    if len({file.size for file in files}) > 1:
        raise FormatError(
            f"{paths[0].name} and its companions differ in size. Give each camera its own source."
        )
    numbers, untimed = np.arange(sum(counts))[:, None], "make each file a source" * (len(paths) > 1)
    if rate := options.rate or first.rate:
        segment = Segment(numbers, 0.0, rate)
        if not first.rate and np.isfinite(first.times).all():
            notes.append(
                f"Warning: {paths[0].name} times its frames unevenly, as if some were dropped, "
                "but `rate` spaces them evenly."
            )
    elif len(numbers) > 1 and not untimed and (np.diff(first.times) > 0).all():
        segment = Segment(numbers, 0.0, float(1 / np.median(np.diff(first.times))), first.times)
    else:
        segment, untimed = Segment(numbers, 0.0, 1.0), untimed or "state its `rate`"
    signal = Signal(
        "video",
        "video",
        (Channel(1, "frame"),),
        (segment,),
        "a.u.",
        options.description or "A video of the session.",
        origin=VideoFiles(tuple(paths), counts, first.size),
    )
    device = Device("", "", "A video camera.")
    return [
        Source(
            paths[0].stem,
            "video",
            tuple(paths),
            device,
            signals=(signal,),
            notes=tuple(notes),
            untimed=untimed,
        )
    ]


FORMAT = Format(
    "video",
    f"A video ({', '.join(_CONTAINERS)})",
    lambda path: path.suffix.lower() in _CONTAINERS and path.is_file(),
    _read,
    VideoOptions,
    partial(only_if_named, "a video"),
    gives_way=lambda path: True,
)
