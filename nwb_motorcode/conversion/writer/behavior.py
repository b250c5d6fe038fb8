"""Writes movement and EMG. One series spans all of a signal's segments."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from pynwb import NWBFile, TimeSeries
from pynwb.behavior import Position, SpatialSeries
from pynwb.device import Device

from nwb_motorcode import extension
from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.channels import Scaled
from nwb_motorcode.conversion.writer.behavior_counts import add_counted_units, by_bin_width
from nwb_motorcode.conversion.writer.behavior_devices import add_alignment, add_instrument, stated
from nwb_motorcode.conversion.writer.bulk import Bulk
from nwb_motorcode.conversion.writer.names import clean_text, free_name
from nwb_motorcode.conversion.writer.tables import column, prefixed, processing_module
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.descriptions import Marker, Muscle
from nwb_motorcode.readers.base.model import Samples, Signal, Source
from nwb_motorcode.readers.base.samples import ColumnSubset, Joined

_POSITIONS = {"hand": "HandPosition", "cursor": "CursorPosition", "marker": "MarkerPosition"}
_SPATIAL_COLUMNS = 3
"""NWB's limit for a SpatialSeries."""
_ON_GRID = 1e-7
_MUSCLE_COLUMNS = {
    "side": "The side of the body.",
    "electrode": "The type of electrode.",
    "gain": "The amplifier's gain, which is already divided out.",
    "filtering": "The filters that the signal passed before it was stored.",
}


def add_behavior(nwbfile: NWBFile, session: AlignedSession, bulk: Bulk) -> None:
    """Robots and cameras, every signal that is not a recorder's plain voltage, and the clock alignments."""
    for source in session.sources.values():
        writer = _SourceWriter(nwbfile, bulk, source, add_instrument(nwbfile, source))
        for signal in source.signals:
            name = prefixed(session, source, signal.name, "signals")
            if signal.kind == "counts":
                writer.add_counts(signal, name)
            elif signal.kind in _POSITIONS:
                writer.add_position(signal, name)
            elif signal.kind == "joint_angle":
                writer.add_joint_angles(signal, name)
            elif signal.kind == "emg":
                writer.add_emg(signal, name)
            elif signal.kind == "behavior":
                writer.add_measure(signal, name)
    for alignment in session.alignments:
        add_alignment(nwbfile, alignment)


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
    _written: dict[str, tuple[Signal, TimeSeries]] = field(default_factory=dict)
    _stamped: list[tuple[Floats, TimeSeries]] = field(default_factory=list)

    def add_position(self, signal: Signal, name: str) -> None:
        module, title = processing_module(self.nwbfile, "behavior"), _POSITIONS[signal.kind]
        if title not in module.data_interfaces:
            # A core Position that held only subtypes would fail validation against other extensions' schemas.
            module.add((extension.MarkerPosition if signal.kind == "marker" else Position)(name=title))
        kind, fields = SpatialSeries, self._frame(signal)
        if signal.kind == "marker":
            kind = extension.MarkerPath
            marker = signal.marker or Marker(signal.name)
            fields |= {"device": self.device, **stated(marker=marker.name, placement=marker.placement)}
        name = free_name(name, module[title].spatial_series)
        module[title].add_spatial_series(self._series(kind, signal, name, fields))

    def add_joint_angles(self, signal: Signal, name: str) -> None:
        for first in range(0, len(signal.channels), _SPATIAL_COLUMNS):
            channels = signal.channels[first : first + _SPATIAL_COLUMNS]
            columns = tuple(range(first, first + len(channels)))
            segments = tuple(
                replace(part, samples=ColumnSubset(part.samples, columns)) for part in signal.segments
            )
            part = replace(signal, channels=channels, segments=segments)
            fields = {"labels": _labels(part), "device": self.device, **stated(side=signal.side)}
            self._add_processed(extension.JointAngles, part, name, fields | self._frame(signal))

    def add_measure(self, signal: Signal, name: str) -> None:
        kind = extension.DerivedSeries if signal.derivation else extension.BehaviorSeries
        self._add_processed(kind, signal, name, {"labels": _labels(signal), **self._derivation(signal)})

    def add_emg(self, signal: Signal, name: str) -> None:
        raw = self._written[signal.derivation.derived_from][0] if signal.derivation else signal
        fields = {"labels": _labels(raw), "muscles": _muscles(raw), **self._derivation(signal)}
        if raw is signal:
            name = free_name(name, self.nwbfile.acquisition)
            self.nwbfile.add_acquisition(self._series(extension.EMGSeries, signal, name, fields))
        else:
            self._add_processed(extension.EMGEnvelope, signal, name, fields)

    def add_counts(self, signal: Signal, name: str) -> None:
        for part in by_bin_width(signal):
            own = add_counted_units(self.nwbfile, part, name)
            about = (
                f"{signal.description} Spikes in the bin that starts at each time. "
                f"The columns are the rows of "
                f"processing/ecephys/{own}_units, which also has the bins' width."
            )
            self.nwbfile.add_acquisition(
                self._series(TimeSeries, replace(part, description=about.strip()), own, {})
            )

    def _frame(self, signal: Signal) -> dict[str, Any]:
        frame = signal.reference_frame or f"As {self.source.name} recorded it; not stated further."
        return {"reference_frame": clean_text(frame)}

    def _derivation(self, signal: Signal) -> dict[str, Any]:
        if (how := signal.derivation) is None:
            return {}
        _, origin = self._written[how.derived_from]
        return stated(**asdict(how)) | {"derived_from": origin, "filter_order": how.filter_order}

    def _add_processed(self, kind: Any, signal: Signal, name: str, fields: dict[str, Any]) -> None:
        module = processing_module(self.nwbfile, "behavior")
        name = free_name(name, {*module.data_interfaces, *_POSITIONS.values()})
        module.add(self._series(kind, signal, name, fields))

    def _series(self, kind: Any, signal: Signal, name: str, fields: dict[str, Any]) -> TimeSeries:
        samples: Samples = Joined([segment.samples for segment in signal.segments])
        scales = {(channel.scale, channel.offset) for channel in signal.channels}
        # Positions and angles are stored in SI units, since many programs ignore `conversion` there.
        if len(scales) > 1 or (issubclass(kind, SpatialSeries) and scales != {(1, 0)}):
            samples, scales = Scaled(samples, signal.channels), {(1.0, 0.0)}
        conversion, offset = np.array(scales.pop(), float).tolist()
        timing, times = self._timing(signal)
        series = kind(
            name=name,
            description=clean_text(signal.description or f"{signal.name} of {self.source.name}."),
            data=self.bulk.samples(samples),
            unit=signal.unit,
            conversion=conversion,
            offset=offset,
            **timing,
            **fields,
        )
        if times is not None:
            self._stamped.append((times, series))
        self._written.setdefault(signal.name, (signal, series))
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
        errors = np.linspace(times[0], times[-1], len(times))
        errors -= times
        if max(errors.max(), -errors.min()) < _ON_GRID:
            rate = (len(times) - 1) / np.ptp(times) if len(times) > 1 else first.rate
            return {"starting_time": float(times[0]), "rate": float(rate)}, None
        return {"timestamps": self.bulk.vector(times)}, times
