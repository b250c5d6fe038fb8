"""Reads a file's series back as signals, whose samples stay on disk."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.conversion.restoring.owners import Owners
from nwb_motorcode.conversion.restoring.samples import StoredSamples
from nwb_motorcode.core.quantities import ARBITRARY, Unit
from nwb_motorcode.core.sampled import GAP_PERIODS
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.descriptions import Derivation, Marker, Muscle, VideoFiles
from nwb_motorcode.readers.base.model import Channel, Segment, Signal, SignalKind
from nwb_motorcode.readers.base.samples import ColumnSubset, RowRange, SideBySide
from nwb_motorcode.session.nwb.counts import counted_units
from nwb_motorcode.session.nwb.series import column_labels, file_scale, file_unit
from nwb_motorcode.storage.contents import Item, load, text
from nwb_motorcode.storage.tables import StoredTable

_PART = re.compile(r"(.+?)(_ch-?\d+)?(?:_part(\d+))?")
_BY_TYPE: dict[str, SignalKind] = {
    "EMGSeries": "emg",
    "EMGEnvelope": "emg",
    "JointAngles": "joint_angle",
    "MarkerPath": "marker",
    "ImageSeries": "video",
}
_IN_PARTS = ("neural", "lfp", "spike_band_power", "analog")
_JOINTS_IN_A_SERIES = 3
_PROBED_TIMES = 1000
_MOST_SEGMENTS = 50_000


@dataclass(frozen=True, eq=False)
class StoredSignal:
    source: str
    signal: Signal
    name: str
    """In the file, without the endings of its parts."""
    paths: tuple[str, ...]


class SignalRestorer:
    def __init__(
        self, owners: Owners, electrodes: Sequence[tuple[str, Channel]], check: Callable[[], None]
    ) -> None:
        """`electrodes` has the source and the channel of each row of the file's table."""
        self._owners, self._electrodes, self._check = owners, electrodes, check
        self._times: dict[Any, Floats] = {}

    def signals(self, items: Sequence[Item], is_wanted: Callable[[str], bool]) -> Iterator[StoredSignal]:
        """Of what others have added to a converted file, only the voltages and what `is_wanted`."""
        streams: dict[tuple[str, str, SignalKind], list[Item]] = {}
        for item in items:
            if kind := _kind(item):
                streams.setdefault((item.folder, self._stem(item, kind, items), kind), []).append(item)
        for (_, stem, kind), parts in streams.items():
            stranger = self._owners.is_stranger("signals", stem) and kind not in ("neural", "video")
            if not stranger or is_wanted(stem):
                yield self._restored(stem, kind, parts)

    def _stem(self, item: Item, kind: SignalKind, items: Sequence[Item]) -> str:
        """A voltage is stored in parts at its gaps, and more than three joints in several series."""
        if kind in _IN_PARTS and (stem := _parts(item.name)[1]) != item.name:
            alike = [own for own in items if own.folder == item.folder and _parts(own.name)[1] == stem]
            return stem if len(alike) > 1 and stem not in [own.name for own in alike] else item.name
        stem = re.sub(r"_\d+$", "", item.name)
        first = item.group.parent.get(stem)
        if kind == "joint_angle" and first is not None and "data" in first:
            same = text(first.attrs.get("description")) == text(item.group.attrs.get("description"))
            return stem if same and first["data"].shape[1:] == (_JOINTS_IN_A_SERIES,) else item.name
        return item.name

    def _restored(self, stem: str, kind: SignalKind, parts: list[Item]) -> StoredSignal:
        first, paths = parts[0], tuple(part.path for part in parts)
        source, name = self._owners.of("signals", stem, first.group)
        if "electrodes" in first.group and not self._owners.is_listed:
            source = self._electrodes[first.group["electrodes"][0]][0]
        if kind == "video":
            source = next((own for own in self._owners.sources if own == stem), source)
            name = next(iter(self._owners.sources[source].signals), name) if source == stem else name
        by_columns: dict[str | None, list[Item]] = {}
        for part in sorted(parts, key=lambda part: int(_parts(part.name)[3] or 0)):
            by_columns.setdefault(_parts(part.name)[2] if kind in _IN_PARTS else part.name, []).append(part)
        channels = [own for group in by_columns.values() for own in self._channels(group[0], kind)]
        sides = [
            [own for part in group for own in self._segments(part, kind)] for group in by_columns.values()
        ]
        ids, order = self._owners.sources[source].signals.get(name, []), list(range(len(channels)))
        if kind not in _IN_PARTS:
            ids = ids if len(ids) == len(channels) else [number + 1 for number in order]
            channels = [replace(channel, id=own) for channel, own in zip(channels, ids, strict=True)]
        elif len(sides) > 1:
            order.sort(
                key=lambda at: ids.index(channels[at].id) if channels[at].id in ids else channels[at].id
            )
        segments = sides[0]
        if len(sides) > 1:
            segments = [
                replace(
                    each[0], samples=ColumnSubset(SideBySide([own.samples for own in each]), tuple(order))
                )
                for each in zip(*sides, strict=True)
            ]
        about, attributes = text(first.group.attrs.get("description")), first.group.attrs
        signal = Signal(
            name,
            kind,
            tuple(channels[at] for at in order),
            tuple(segments),
            (file_unit(first) or Unit(1.0, ARBITRARY)).si,
            about,
            reference_frame=text(first.group.get("reference_frame")) or None,
            side=text(attributes.get("side")) or None,
            active="which the task used" in about,
            marker=Marker(text(attributes["marker"])) if "marker" in attributes else None,
            derivation=self._derivation(first, source, name),
            units=_counted_units(first),
            origin=VideoFiles((Path(stem),), first.shape[:1], (1, 1)) if kind == "video" else None,
        )
        return StoredSignal(source, signal, stem, paths)

    def _derivation(self, item: Item, source: str, name: str) -> Derivation | None:
        """Only what it came from matters. It is never written again as it is."""
        origin = self._owners.sources[source].derived.get(name)
        if origin is None and not self._owners.is_listed and "derived_from" in item.group:
            origin = item.group["derived_from"].name.rpartition("/")[2]
        return None if origin is None else Derivation(origin, "", 0, None)

    def _channels(self, item: Item, kind: SignalKind) -> list[Channel]:
        if kind == "video":
            return [Channel(1, "frame")]
        labels, (conversion, offset) = column_labels(item), file_scale(item)
        factor = (file_unit(item) or Unit(1.0, ARBITRARY)).factor
        scales = np.broadcast_to(conversion * factor, len(labels)).tolist()
        channels = [Channel(number, label) for number, label in enumerate(labels, 1)]
        if "electrodes" in item.group:
            filters = _filters(text(item.group.attrs.get("filtering")))
            channels = [self._electrodes[row][1] for row in load(item.group["electrodes"])]
            channels = [
                replace(own, filtering=filters.get(own.id, filters.get(None, ""))) for own in channels
            ]
        elif kind == "analog":
            listed = text(item.group.attrs.get("description")).rpartition(" Columns: ")[2]
            named = re.findall(r"(.*?) ?\(channel (-?\d+)\)(?:, |\.$)", listed)
            channels = (
                [Channel(int(id_), label) for label, id_ in named] if len(named) == len(labels) else channels
            )
        elif (units := counted_units(item.group.file, item)) is not None:
            channels = [
                Channel(int(id_), own)
                for id_, own in zip(units.group["id"], units.column("label"), strict=True)
            ]
        elif "muscles" in item.group:
            muscles = StoredTable(item.group["muscles"]).scalars()
            channels = [
                _with_muscle(own, {k: v[row] for k, v in muscles.items()}) for row, own in enumerate(channels)
            ]
        return [
            replace(own, scale=scale, offset=offset * factor)
            for own, scale in zip(channels, scales, strict=True)
        ]

    def _segments(self, item: Item, kind: SignalKind) -> list[Segment]:
        group = item.group
        samples = (
            np.arange(item.shape[0])[:, None]
            if kind == "video"
            else StoredSamples(group["data"], self._check)
        )
        if "timestamps" not in group:
            return [
                Segment(
                    samples, float(group["starting_time"][()]), float(group["starting_time"].attrs["rate"])
                )
            ]
        stamps = group["timestamps"]
        if kind in _IN_PARTS and group.attrs.get("neurodata_type") != "TimeSeries":  # Too many to read.
            probe = stamps[:_PROBED_TIMES]
            return [Segment(samples, float(probe[0]), _rate(probe), StoredSamples(stamps, flat=True))]
        if stamps.id not in self._times:
            self._times[stamps.id] = load(stamps).astype(float, copy=False)
        rate = _rate(times := self._times[stamps.id])
        gaps = (np.flatnonzero(np.diff(times) * rate > GAP_PERIODS) + 1).tolist()
        return [
            Segment(RowRange(samples, range(first, last)), float(times[first]), rate, times[first:last])
            for first, last in pairwise([0, *(gaps if len(gaps) < _MOST_SEGMENTS else ()), len(times)])
        ]


def _parts(name: str) -> re.Match[str]:
    found = _PART.fullmatch(name.replace("\n", " "))
    assert found is not None
    return found


def _rate(times: Floats) -> float:
    steps = np.diff(times)
    steps = steps[steps > 0]
    usual = steps[steps < GAP_PERIODS * np.median(steps)] if len(steps) else np.ones(1)
    return float(1 / usual.mean())


def _kind(item: Item) -> SignalKind | None:
    """None for what is no signal, and for poses, which no step of an update reads."""
    if (
        not item.is_series
        or item.is_snippets
        or "PoseEstimationSeries" in item.types
        or not item.shape[:1] > (0,)
    ):
        return None
    data, place = item.group["data"], item.path.lower()
    if typed := [kind for name, kind in _BY_TYPE.items() if name in item.types]:
        return typed[0] if data.size or typed[0] == "video" else None
    if data.ndim > 2 or data.dtype.kind not in "iuf" or not data.size:
        return None
    if "electrodes" in item.group:
        if len(item.group["electrodes"]) != data.size // len(data):
            return None
        in_acquisition = item.folder == "/acquisition" and "lfp" not in place
        return "spike_band_power" if item.is_spike_band_power else "neural" if in_acquisition else "lfp"
    if "SpatialSeries" in item.types:
        words: dict[str, SignalKind] = {
            "eyetracking": "eye",
            "handposition": "hand",
            "cursor": "cursor",
            "hand": "hand",
        }
        kind: SignalKind = next((kind for word, kind in words.items() if word in place), "behavior")
        is_position = (
            kind == "eye" or (file_unit(item) or Unit(1.0, "")).si == "meters" or "Position/" in item.path
        )
        return kind if is_position else "behavior"
    if counted_units(item.group.file, item) is not None:
        return "counts"
    return "analog" if item.folder == "/acquisition" else "behavior"


def _counted_units(item: Item) -> dict[str, Any]:
    table = counted_units(item.group.file, item)
    return {
        name: table.column(name)
        for name in ("channel_id", "sort_code")
        if table is not None and name in table
    }


def _filters(stated: str) -> dict[int | None, str]:
    """By channel, or under None if all have the same."""
    pieces = re.split(r"(?:^|; )channels ([-\d, ]+): ", stated)
    each = zip(pieces[1::2], pieces[2::2], strict=True)
    own: dict[int | None, str] = {
        int(id_): words.removesuffix("not stated") for ids, words in each for id_ in re.findall(r"-?\d+", ids)
    }
    return {None: pieces[0], **own}


def _with_muscle(channel: Channel, row: dict[str, Any]) -> Channel:
    gain = None if np.isnan(row.get("gain", np.nan)) else float(row["gain"])
    muscle = Muscle(row.get("side") or None, row.get("electrode") or None, gain)
    return replace(channel, muscle=muscle, filtering=row.get("filtering", ""))
