"""Writes movement and EMG. One series spans all of a signal's segments."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pynwb import NWBFile, TimeSeries
from pynwb.behavior import EyeTracking, Position, SpatialSeries
from pynwb.device import Device

from nwb_motorcode import extension
from nwb_motorcode.conversion.annotations.electrodes import OwnColumns, counted_keys
from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.channels import Scaled, some_columns
from nwb_motorcode.conversion.names import clean_text, free_name
from nwb_motorcode.conversion.writer.behavior_counts import add_counted_units, by_bin_width
from nwb_motorcode.conversion.writer.behavior_devices import add_alignment, add_instrument, stated
from nwb_motorcode.conversion.writer.bulk import Bulk
from nwb_motorcode.conversion.writer.cameras import add_poses, add_video
from nwb_motorcode.conversion.writer.tables import column, prefixed, processing_module
from nwb_motorcode.core.sampled import steady_rate
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.descriptions import Marker, Muscle
from nwb_motorcode.readers.base.model import Samples, Signal, Source
from nwb_motorcode.readers.base.samples import Joined

# A core Position that held only subtypes would fail validation against other extensions' schemas.
_POSITIONS = {
    "hand": ("HandPosition", Position),
    "cursor": ("CursorPosition", Position),
    "marker": ("MarkerPosition", extension.MarkerPosition),
    "eye": ("EyeTracking", EyeTracking),
}
_SPATIAL_COLUMNS = 3
"""NWB's limit for a SpatialSeries."""
_MUSCLE_COLUMNS = {
    "side": "The side of the body.",
    "electrode": "The type of electrode.",
    "gain": "The amplifier's gain, which is already divided out.",
    "filtering": "The filters that the signal passed before it was stored.",
}


Written = dict[tuple[str, str], TimeSeries]
"""By the names of a source and of its signal."""


def add_behavior(nwbfile: NWBFile, session: AlignedSession, bulk: Bulk, folder: Path) -> Written:
    """Robots and cameras, every signal that is not a recorder's plain voltage, and the clock alignments."""
    written: Written = {}
    videos = {
        name: add_video(nwbfile, source, signal, folder)
        for name, source in session.sources.items()
        for signal in source.signals
        if signal.kind == "video"
    }
    for owner, source in session.sources.items():
        writer = _SourceWriter(nwbfile, bulk, source, add_instrument(nwbfile, source))
        if any(signal.kind == "pose" for signal in source.signals):
            filmed = next((each.reference for each in session.alignments if each.source == owner), "")
            add_poses(nwbfile, source, writer.series, bulk, videos.get(filmed))
        for signal in source.signals:
            name = prefixed(session, source, signal.name, "signals")
            if signal.kind == "counts":
                writer.add_counts(signal, name, session.own_columns)
            elif signal.kind in _POSITIONS:
                writer.add_position(signal, name)
            elif signal.kind == "joint_angle":
                writer.add_joint_angles(signal, name)
            elif signal.kind == "emg":
                writer.add_emg(signal, name)
            elif signal.kind == "behavior":
                writer.add_measure(signal, name)
        written |= {(owner, name): series for name, (_, series) in writer.written.items()}
    for alignment in session.alignments:
        add_alignment(nwbfile, alignment)
    return written


def _labels(signal: Signal) -> list[str]:
    return [clean_text(channel.label or channel.id) for channel in signal.channels]


def _muscles(signal: Signal) -> Any:
    rows = [asdict(each.muscle or Muscle()) | {"filtering": each.filtering} for each in signal.channels]
    columns = [column("muscle", "The name of the muscle.", _labels(signal))]
    for name, description in _MUSCLE_COLUMNS.items():
        values = np.array([row[name] for row in rows], object)
        if any(values):
            cells = values.astype(float) if name == "gain" else [value or "" for value in values]
            columns.append(column(name, description, cells))
    return extension.MusclesTable(
        name="muscles", description="A row for each column of the series.", columns=columns
    )


@dataclass
class _SourceWriter:
    nwbfile: NWBFile
    bulk: Bulk
    source: Source
    device: Device | None
    written: dict[str, tuple[Signal, TimeSeries]] = field(default_factory=dict)
    _stamped: list[tuple[Floats, TimeSeries]] = field(default_factory=list)

    def add_position(self, signal: Signal, name: str) -> None:
        module, (title, holder) = processing_module(self.nwbfile, "behavior"), _POSITIONS[signal.kind]
        if not isinstance(module.data_interfaces.get(title), holder):
            module.add(holder(name=(title := free_name(title, module.data_interfaces))))
        kind, fields = SpatialSeries, self._frame(signal)
        if signal.kind == "marker":
            kind = extension.MarkerPath
            marker = signal.marker or Marker(signal.name)
            fields |= {"device": self.device, **stated(marker=marker.name, placement=marker.placement)}
        name = free_name(name, module[title].spatial_series)
        module[title].add_spatial_series(self.series(kind, signal, name, fields))

    def add_joint_angles(self, signal: Signal, name: str) -> None:
        for first in range(0, len(signal.channels), _SPATIAL_COLUMNS):
            part = some_columns(signal, range(len(signal.channels))[first : first + _SPATIAL_COLUMNS])
            fields = {"labels": _labels(part), "device": self.device, **stated(side=signal.side)}
            self._add_processed(extension.JointAngles, part, name, fields | self._frame(signal))

    def add_measure(self, signal: Signal, name: str) -> None:
        kind = extension.DerivedSeries if signal.derivation else extension.BehaviorSeries
        self._add_processed(kind, signal, name, {"labels": _labels(signal), **self._derivation(signal)})

    def add_emg(self, signal: Signal, name: str) -> None:
        raw = self.written[signal.derivation.derived_from][0] if signal.derivation else signal
        fields = {"labels": _labels(raw), "muscles": _muscles(raw), **self._derivation(signal)}
        if raw is signal:
            name = free_name(name, self.nwbfile.acquisition)
            self.nwbfile.add_acquisition(self.series(extension.EMGSeries, signal, name, fields))
        else:
            self._add_processed(extension.EMGEnvelope, signal, name, fields)

    def add_counts(self, signal: Signal, name: str, stated: OwnColumns) -> None:
        for part in by_bin_width(signal):
            own = add_counted_units(
                self.nwbfile, part, name, stated.of_units(counted_keys(self.source.name, part))
            )
            about = (
                f"{signal.description} Spikes in the bin that starts at each time. "
                f"The columns are the rows of "
                f"processing/ecephys/{own}_units, which also has the bins' width."
            )
            self.nwbfile.add_acquisition(
                self.series(TimeSeries, replace(part, description=about.strip()), own, {})
            )

    def _frame(self, signal: Signal) -> dict[str, Any]:
        frame = signal.reference_frame or f"As {self.source.name} recorded it; not stated further."
        return {"reference_frame": clean_text(frame)}

    def _derivation(self, signal: Signal) -> dict[str, Any]:
        if (how := signal.derivation) is None:
            return {}
        _, origin = self.written[how.derived_from]
        return stated(**asdict(how)) | {"derived_from": origin, "filter_order": how.filter_order}

    def _add_processed(self, kind: Any, signal: Signal, name: str, fields: dict[str, Any]) -> None:
        module = processing_module(self.nwbfile, "behavior")
        name = free_name(name, {*module.data_interfaces, *(title for title, _ in _POSITIONS.values())})
        module.add(self.series(kind, signal, name, fields))

    def series(self, kind: Any, signal: Signal, name: str, fields: dict[str, Any]) -> TimeSeries:
        samples: Samples = Joined([segment.samples for segment in signal.segments])
        scales = {(channel.scale, channel.offset) for channel in signal.channels}
        # Positions and angles are stored in SI units, since many programs ignore `conversion` there.
        if len(scales) > 1 or (issubclass(kind, SpatialSeries) and scales != {(1, 0)}):
            samples, scales = Scaled(samples, signal.channels), {(1.0, 0.0)}
        conversion, offset = np.array(scales.pop(), float).tolist()
        timing, times = self._timing(signal)
        unit, description = signal.unit, signal.description or f"{signal.name} of {self.source.name}."
        if signal.kind in ("eye", "pose") and unit in ("volts", "a.u."):  # NWB's word for no unit of space.
            unit, description = "n.a.", f"{description} It is not calibrated: its values are in {unit}."
        series = kind(
            name=name,
            description=clean_text(description),
            data=self.bulk.samples(samples),
            unit=unit,
            conversion=conversion,
            offset=offset,
            **timing,
            **fields,
        )
        if times is not None:
            self._stamped.append((times, series))
        self.written.setdefault(signal.name, (signal, series))
        return series

    def _timing(self, signal: Signal) -> tuple[dict[str, Any], Floats | None]:
        """The arguments that give a series its times; and those times, if it is the first to store them."""
        first, *others = signal.segments
        if not others and first.timestamps is None:
            return {"starting_time": float(first.start), "rate": float(first.rate)}, None
        times = np.concatenate([part.times() for part in signal.segments]) if others else first.times()
        times = times.astype(float, copy=False)
        for stored, series in self._stamped:
            if np.array_equal(stored, times):
                return {"timestamps": series}, None
        if rate := steady_rate(times) if len(times) > 1 else first.rate:
            return {"starting_time": float(times[0]), "rate": float(rate)}, None
        return {"timestamps": self.bulk.vector(times)}, times
