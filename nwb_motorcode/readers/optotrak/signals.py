"""Turns the streams of one or many trials into a signal for each marker and analog unit."""

from collections.abc import Sequence

import numpy as np

from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.descriptions import Marker
from nwb_motorcode.readers.base.model import Channel, Signal
from nwb_motorcode.readers.optotrak.options import OptotrakOptions
from nwb_motorcode.readers.optotrak.stream import OptotrakData

Placed = Sequence[tuple[OptotrakData, float]]
"""One stream of each trial, with the time at which the trial starts."""

_AXES = ("x", "y", "z")


def axes_of(options: OptotrakOptions) -> str:
    if options.axes:
        return options.axes
    if options.transform:
        return "The workspace's axes, into which the recipe's transform brought the recorded ones."
    return "The axes as recorded: the camera's, unless they were aligned to others before recording."


def _labels(placed: Placed, default: str, named_by_recipe: bool) -> list[str]:
    """The names in the files, which must agree."""
    first = next((stream for stream, _ in placed if stream.labels), placed[0][0])
    for stream, _ in placed:
        other_names = stream.labels and not named_by_recipe and _folded(stream) != _folded(first)
        if other_names or stream.samples.shape[1] != first.samples.shape[1] or stream.unit != first.unit:
            raise SettingError(
                f"{first.path.name} and {stream.path.name} hold different markers or channels. "
                "Make them separate sources, or set `trial_per_file: false`."
            )
    return list(first.labels or (f"{default}_{k + 1}" for k in range(first.samples.shape[1])))


def _folded(stream: OptotrakData) -> list[str]:
    return [label.casefold() for label in stream.labels or ()]


def check_names(file_name: str, key: str, names: Sequence[str], count: int) -> None:
    if len(set(names)) != len(names) or len(names) != count:
        raise SettingError(
            f"{file_name} needs {count} different names in `{key}`, but it lists {len(set(names))}. "
            "Name each one, in order, even those that were never used."
        )


def _alike(placed: Placed, in_unit: bool) -> tuple[list[Array], tuple[float, ...]]:
    """Samples of one type and scale: as stored where the files agree, and else in their unit."""
    streams = [stream for stream, _ in placed]
    if not in_unit and len({(stream.scales, stream.samples.dtype) for stream in streams}) == 1:
        return [stream.samples for stream in streams], streams[0].scales
    shape = (-1, 1) if streams[0].samples.ndim == 3 else (-1,)
    return [s.samples * np.reshape(s.scales, shape) for s in streams], (1.0,) * len(streams[0].scales)


def marker_signals(placed: Placed, options: OptotrakOptions, notes: list[str]) -> list[Signal]:
    file_name = placed[0][0].path.name
    labels = _labels(placed, "Marker", bool(options.markers))
    if options.markers:
        check_names(file_name, "markers", options.markers, len(labels))
        labels = list(options.markers)
    known = {label.casefold() for label in labels}
    for marker in filter(None, (options.hand, *options.placements)):
        if marker.casefold() not in known:
            raise SettingError(f"{file_name} has no marker `{marker}`. {suggestion(marker, labels)}")
    placements = {marker.casefold(): place for marker, place in options.placements.items()}
    trials, scales = _alike(placed, in_unit=options.transform is not None)
    if options.transform:
        matrix = options.transform.matrix()
        trials = [positions @ matrix[:3, :3].T + matrix[:3, 3] for positions in trials]
    signals, unseen = [], []
    for index, label in enumerate(labels):
        paths = [np.ascontiguousarray(positions[:, index]) for positions in trials]
        if all(np.isnan(path).all() for path in paths):
            unseen.append(label)
        placement = placements.get(label.casefold())
        signals.append(
            Signal(
                label,
                "hand" if label.casefold() == (options.hand or "").casefold() else "marker",
                tuple(Channel(k, axis, scales[index]) for k, axis in enumerate(_AXES, 1)),
                tuple(
                    stream.segment(path, start) for (stream, start), path in zip(placed, paths, strict=True)
                ),
                "meters",
                f"Path of the marker {label}{f' ({placement})' if placement else ''}; NaN while occluded.",
                reference_frame=axes_of(options),
                marker=Marker(label, placement),
            )
        )
    if unseen:
        notes.append(f"These markers were never seen, and are NaN throughout: {', '.join(unseen)}.")
    return signals


def analog_signal(placed: Placed, names: Sequence[str]) -> Signal:
    """`names` replace the files' own, if there are any."""
    first = placed[0][0]
    own = _labels(placed, "Analog", bool(names))
    trials, scales = _alike(placed, in_unit=False)
    return Signal(
        first.name,
        "analog",
        tuple(Channel(k + 1, label, scales[k]) for k, label in enumerate(names or own)),
        tuple(
            stream.segment(samples, start) for (stream, start), samples in zip(placed, trials, strict=True)
        ),
        first.unit,
        "Inputs of the Optotrak's data acquisition unit.",
    )
