"""Makes a source of a pose estimator's files, with a signal for each body part."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.core.phrases import listed, unused_name
from nwb_motorcode.core.quantities import Unit, parse_scale
from nwb_motorcode.core.settings import Frequency
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.descriptions import Marker, PoseEstimator
from nwb_motorcode.readers.base.format import Format, ReadOptions, only_if_named
from nwb_motorcode.readers.base.model import Channel, Device, Segment, Signal, Source
from nwb_motorcode.readers.pose.anipose import is_anipose, read_anipose
from nwb_motorcode.readers.pose.deeplabcut import is_deeplabcut, read_deeplabcut
from nwb_motorcode.readers.pose.estimates import BodyPart, Estimates

_MOST_MISSING = 100
"""Frames for each row. Numbers that are sparser are not those of frames."""
_CONFIDENCE = {
    "DeepLabCut": "DeepLabCut's likelihood, from 0 to 1.",
    "Anipose": "Anipose's score, which comes from the 2-D estimates that were triangulated.",
}
_EXTRAS = {
    "error": (
        "reprojection_error",
        "pixels",
        "How far each point lies from the cameras' own estimates of it.",
    ),
    "ncams": ("camera_count", "a.u.", "From how many cameras each point was triangulated."),
}


class PoseOptions(ReadOptions):
    rate: Annotated[Frequency, Field(gt=0)] | None = None
    """The video's frame rate, such as `100 Hz`. It is not needed if `sync` has the method `frames`."""
    unit: str | None = None
    """The unit of points in 3-D, which is the calibration's, such as `mm`. Points in 2-D are in pixels."""
    reference_frame: str | None = None
    """Where positions are zero, and which way the axes point."""

    @field_validator("unit")
    @classmethod
    def _a_length(cls, unit: str | None) -> str | None:
        if unit is not None and not (parse_scale(unit).si == "meters" and parse_scale(unit).factor > 0):
            raise ValueError(f"`{unit}` is no length, such as `mm`")
        return unit


def _read(
    software: str, read_file: Callable[[Path], Estimates], paths: Sequence[Path], options: PoseOptions
) -> list[Source]:
    notes: list[str] = []
    files = [_by_frame(path, read_file(path), notes) for path in paths]
    first = files[0]
    for path, other in zip(paths, files, strict=True):
        if {part: own.keys() for part, own in other.parts.items()} != {
            p: o.keys() for p, o in first.parts.items()
        }:
            raise FormatError(
                f"{paths[0].name} and {path.name} have other body parts. Give each its own source."
            )
    parts = {
        part: {field: np.concatenate([file.parts[part][field] for file in files]) for field in fields}
        for part, fields in first.parts.items()
    }
    signals = tuple(_signals(software, first, parts, options, notes))
    untimed = "make each file a source" if len(paths) > 1 else "" if options.rate else "state its `rate`"
    device = Device("", "", f"Poses that {software} estimated from video.")
    return [
        Source(
            paths[0].stem,
            software.lower(),
            tuple(paths),
            device,
            signals=signals,
            notes=tuple(notes),
            untimed=untimed,
        )
    ]


def _by_frame(path: Path, found: Estimates, notes: list[str]) -> Estimates:
    """With a row for every frame up to the last, so that rows and frames cannot slip against each other."""
    frames = found.frames
    lacking = [part.name for part, own in found.parts.items() if not {"x", "y"} <= own.keys()]
    if lacking or not found.parts:
        which = listed(lacking) or "any body part"
        raise FormatError(f"{path.name} has no x and y for {which}. Give the file as it was written.")
    rising = (
        len(frames) and frames[0] >= 0 and (np.diff(frames) > 0).all() and (frames == frames.round()).all()
    )
    if not (rising and frames[-1] < _MOST_MISSING * len(frames)):
        raise FormatError(
            f"{path.name}: its rows are not numbered by frame, rising from 0. "
            "Give the file as it was written."
        )
    if found.unread:
        notes.append(f"Not converted, of {path.name}: the columns {listed(found.unread, 20)}.")
    if not (missing := int(frames[-1]) + 1 - len(frames)):
        return found
    notes.append(f"{path.name} has no row for {missing} of the frames 0 to {frames[-1]:.0f}. They are NaN.")

    def spread(values: Floats) -> Floats:
        every = np.full(int(frames[-1]) + 1, np.nan)
        every[frames.astype(int)] = values
        return every

    return replace(
        found, parts={part: {k: spread(v) for k, v in own.items()} for part, own in found.parts.items()}
    )


def _signals(
    software: str,
    file: Estimates,
    parts: dict[BodyPart, dict[str, Floats]],
    options: PoseOptions,
    notes: list[str],
) -> Iterator[Signal]:
    in_space = any("z" in own for own in parts.values())
    unit = parse_scale(options.unit) if options.unit else Unit(1.0, "a.u." if in_space else "pixels")
    if unit.si == "a.u.":
        notes.append(
            "The unit of the points in 3-D is unknown. State that of the calibration as the source's `unit`."
        )
    usual = (
        "As the calibration has it."
        if in_space
        else "The top left of the image, with +x to the right and +y down."
    )
    several = len({part.individual for part in parts}) > 1
    names = [f"{part.individual}_{part.name}" if several else part.name for part in parts]

    def segments(columns: Sequence[Floats]) -> tuple[Segment]:
        return (Segment(np.column_stack(columns), 0.0, options.rate or 1.0),)

    for name, (part, own) in zip(names, parts.items(), strict=True):
        axes = [axis for axis in "xyz" if axis in own]
        channels = [Channel(number, axis, unit.factor) for number, axis in enumerate(axes, 1)]
        yield Signal(
            name,
            "pose",
            (*channels, Channel(len(axes) + 1, "confidence")),
            segments([*(own[axis] for axis in axes), own.get("confidence", np.full(len(own["x"]), np.nan))]),
            unit.si,
            f"The position of {part.name}, as {software} estimated it in each frame.",
            reference_frame=options.reference_frame or file.reference_frame or usual,
            marker=Marker(part.name),
            origin=PoseEstimator(software, file.scorer, _CONFIDENCE[software], part.individual * several),
        )
    for field, (name, own_unit, description) in _EXTRAS.items():
        if held := {
            label: own[field] for label, own in zip(names, parts.values(), strict=True) if field in own
        }:
            labels = tuple(Channel(number, label) for number, label in enumerate(held, 1))
            yield Signal(
                unused_name(name, names),
                "behavior",
                labels,
                segments(list(held.values())),
                own_unit,
                description,
            )


FORMAT = tuple(
    Format(
        software.lower(),
        description,
        claims,
        partial(_read, software, read_file),
        PoseOptions,
        partial(only_if_named, "a pose"),
        gives_way=lambda path: path.suffix.lower() != ".csv",
    )
    for software, description, claims, read_file in (
        ("DeepLabCut", "DeepLabCut's poses (.csv, .h5)", is_deeplabcut, read_deeplabcut),
        ("Anipose", "Anipose's poses in 3-D (.csv)", is_anipose, read_anipose),
    )
)
