"""What every reader returns. Times are seconds on the device's own clock; bulk samples stay on disk."""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.base.descriptions import (
    ArmRobot,
    Derivation,
    Marker,
    MotionTracker,
    Muscle,
    PoseEstimator,
    SorterOutput,
    SortOrigin,
    TrialClock,
    VideoFiles,
)


class Samples(Protocol):
    """Rows of numbers that are read in bounded blocks. A 2-D NumPy array is one."""

    @property
    def shape(self) -> tuple[int, ...]:
        """(rows, columns)."""

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, rows: slice, /) -> Array:
        """The rows of a slice with no step. Safe to call from several threads; keeps nothing mapped."""


SignalKind = Literal[
    "neural",  # wideband or spike-band voltage at electrodes
    "lfp",  # low-passed voltage at electrodes
    "spike_band_power",  # derived from the voltage at electrodes; a sample's time is its bin's centre
    "analog",  # any other input of a recorder, as it was digitised
    "emg",
    "hand",  # columns x, y and perhaps z
    "cursor",
    "marker",  # one signal per marker
    "joint_angle",
    "eye",  # columns x and y
    "pose",  # one signal per body part: columns x, y, perhaps z, and confidence
    "video",  # one column: each frame's number, counted through its files
    "behavior",  # any other measure: link angles, velocities, forces, torques
    "counts",  # spikes per bin, a column per unit; a sample's time is its bin's start
]
AT_ELECTRODES = ("neural", "lfp")
SpikeKind = Literal["sorted", "unsorted", "invalidated"]
KIND_OF_CODE: dict[int, SpikeKind] = {0: "unsorted", 255: "invalidated"}
"""What Blackrock's and Plexon's sort codes mean. Any other is a sorted unit."""


class WhyUnscaled(str):
    """A note that says why a scale is unknown. The refusal to convert such samples quotes it."""


@dataclass(frozen=True)
class Channel:
    """One column of a signal: its value in the signal's unit is ``sample * scale + offset``."""

    id: int
    """The vendor's number. At electrodes it is the number that the same electrode's spikes carry."""
    label: str
    """The channel's name in the file."""
    scale: float | None = 1.0
    """Units per stored count. None if the file does not say: it can then be inspected, but not converted."""
    offset: float = 0.0
    """In the signal's unit."""
    filtering: str = ""
    """The filters that it was recorded through, in words."""
    position: tuple[float, float] | None = None
    """An electrode's x and y on its probe, in meters, where the source states them."""
    group: str = ""
    """The probe that `position` is on, where the source has several."""
    muscle: Muscle | None = None
    """The muscle that it recorded, if it is EMG."""
    contact: str = field(default="", kw_only=True, compare=False)
    """Names an electrode among all sources, so that those of one name share a row. It is not stored."""


@dataclass(frozen=True, eq=False)
class Segment:
    """Samples on one regular grid, or else with a timestamp each."""

    samples: Samples
    """The stored numbers, with shape (sample, channel). An array, or anything that is sliced like one."""
    start: float
    """The time of the first sample, in seconds on the device's clock."""
    rate: float
    """Hertz; only nominal where there are timestamps."""
    timestamps: Samples | None = None
    """A float for each sample, in one dimension. Like the samples, they may stay on disk."""

    def __len__(self) -> int:
        return self.samples.shape[0]

    @property
    def stop(self) -> float:
        """The end of the last sample's period."""
        if self.timestamps is None:
            return self.start + len(self) / self.rate
        return float(self.timestamps[-1:][0]) + 1 / self.rate

    def times(self) -> Floats:
        """The time of each sample, in seconds on the device's clock."""
        return (
            self.start + np.arange(len(self)) / self.rate if self.timestamps is None else self.timestamps[:]
        )


@dataclass(frozen=True, eq=False)
class Signal:
    """Channels that were sampled together.

    Examples
    --------
    One second of two muscles, stored as integers of 0.25 microvolts:

    >>> import numpy as np
    >>> from nwb_motorcode import Channel, Segment, Signal
    >>> channels = (Channel(1, "biceps", scale=0.25e-6), Channel(2, "triceps", scale=0.25e-6))
    >>> segment = Segment(np.zeros((2000, 2), "int16"), start=5.0, rate=2000.0)
    >>> Signal("emg", "emg", channels, (segment,)).segments[0].stop
    6.0
    """

    name: str
    """Unique in its source, and short: ``ns6``, ``WB``, ``right_hand``."""
    kind: SignalKind
    """What it measures, which decides where it goes in the NWB file. `neural` is the voltage at electrodes,
    and `analog` any other input of a recorder.
    """
    channels: tuple[Channel, ...]
    """One for each column of the samples."""
    segments: tuple[Segment, ...]
    """One for each unbroken period of recording. They are in time order, not empty, and do not overlap."""
    unit: str = "volts"
    """The SI unit of the scaled samples, such as `volts`, `meters`, `radians` or `newtons`; or `a.u.`."""
    description: str = ""
    """A sentence, which is stored with it."""
    _: KW_ONLY
    reference_frame: str | None = None
    """Of positions and angles: where zero is, and which way the axes point."""
    side: str | None = None
    """Of the body."""
    active: bool = False
    """Whether the task used this arm, where both were recorded."""
    marker: Marker | None = None
    """Of a marker's path: its name and where it was placed."""
    area: str | None = None
    """Of the brain, for counts."""
    derivation: Derivation | None = None
    """Set by conversion, if it was computed from another signal."""
    units: Mapping[str, Array] = field(default_factory=dict)
    """Of counts: the ``channel_id`` and ``sort_code`` of each column, where they are known."""
    origin: VideoFiles | PoseEstimator | None = None
    """Of a video or a pose."""


@dataclass(frozen=True, eq=False)
class Snippets:
    """The waveforms of one train, as rows of a store that trains share, so that one pass reads them all."""

    store: Samples
    """In file order. It may hold rows that no train uses; no row belongs to two trains."""
    rows: Ints
    """The store's row for each spike, in the order of the train's times; -1 for a spike with none."""
    width: int
    """How many of the store's leading columns are samples."""
    rate: float
    scale: float | None
    """Volts per count; None if the file does not say."""
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class SpikeTrain:
    """The spikes of one class on one channel.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode import SpikeTrain
    >>> ticks = np.array([3000, 45000])
    >>> train = SpikeTrain(channel=7, sort_code=1, kind="sorted", times=ticks / 30000, resolution=1 / 30000)
    >>> train.times.tolist()
    [0.1, 1.5]
    """

    channel: int | None
    """The electrode's id, as in `Channel.id`; None if the source does not say."""
    sort_code: int
    """The vendor's unit number."""
    kind: SpikeKind
    """`sorted` for a unit, `unsorted` for threshold crossings, and `invalidated` for rejected spikes."""
    times: Floats
    """Seconds on the device's clock, ascending."""
    resolution: float | None
    """Seconds per tick of the clock that stamped them; None if it is unknown."""
    label: str = ""
    """The unit's name in the file, if it has one."""
    snippets: Snippets | None = None
    """Each spike's waveform, if they were saved."""
    properties: Mapping[str, float | str] = field(default_factory=dict)
    """Further columns of the units table, such as a sorter's quality label."""
    observed: Floats | None = field(default=None, kw_only=True)
    """When its spikes were looked for, if that is less than the source's `observed`."""
    sorted_by: SortOrigin | None = field(default=None, kw_only=True)
    """Set by conversion, if it came from a sort that was merged into its recording."""


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of equal length, of numbers or text."""

    name: str
    """Short, and unique in its source."""
    columns: Mapping[str, Array]
    """Each column's values in one dimension, by its name."""
    description: str = ""
    """A sentence on what a row is."""
    column_descriptions: Mapping[str, str] = field(default_factory=dict)
    """A sentence for each column whose meaning is known."""
    column_units: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    """The SI unit of each column that is known to be in one."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))


@dataclass(frozen=True, eq=False)
class Events:
    """Things that happened on one port, line or channel."""

    name: str
    """Short, and unique in its source. A recipe refers to the events by it."""
    times: Floats
    """Seconds on the device's clock, ascending."""
    columns: Mapping[str, Array] = field(default_factory=dict)
    """One value per event. By convention `code` holds raw words, `label` text and `duration` seconds."""
    description: str = ""
    """A sentence, which is stored with them."""


@dataclass(frozen=True)
class Device:
    """The instrument that made the files."""

    manufacturer: str
    """Who made it."""
    model: str
    """Its name, such as `Cerebus`."""
    description: str = ""
    """Anything else about it that should be stored."""
    _: KW_ONLY
    instrument: ArmRobot | MotionTracker | None = None
    """Its settings, if it measures movement. Nothing personal."""
    trial_clock: TrialClock | None = None
    """Set if the files hold one trial each."""
    ptp_origin: int | None = None
    """The PTP timestamp of time zero, in nanoseconds."""
    resaved: bool = False
    """Whether a sorter saved the file."""


@dataclass(frozen=True, eq=False)
class Source:
    """Everything that one device recorded, on one clock. Times are seconds on that clock.

    A reader returns one for each clock. The example of `Format` builds one.
    """

    name: str
    """From a reader, the files' stem. A recipe replaces it with the source's key."""
    format: str
    """The name of the `Format` that read it."""
    files: tuple[Path, ...]
    """Every file that was read; none for an object passed from Python."""
    device: Device
    """The instrument that made the files."""
    started: datetime | None = None
    """The instant at which this clock read zero. Naive if the zone is unknown; None if there is no date."""
    observed: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """(start, stop) rows, ascending and apart: when the device was recording. They hold every spike."""
    signals: tuple[Signal, ...] = ()
    """Whatever was sampled continuously, such as voltages or movement."""
    spikes: tuple[SpikeTrain, ...] = ()
    """A train for each unit, and for each channel's unsorted spikes."""
    electrodes: tuple[Channel, ...] = ()
    """Labels and filters of the electrodes that the headers declare for spikes."""
    events: tuple[Events, ...] = ()
    """Those of each digital port, line or log."""
    trials: Table | None = None
    """In run order, with ``start_time`` and ``stop_time``. Every column named ``*_time`` is on this clock."""
    tables: tuple[Table, ...] = ()
    """Tables with no times, such as a task's targets."""
    notes: tuple[str, ...] = ()
    """A sentence for each thing left out, repaired or assumed. They are printed and stored in the file."""
    private: re.Pattern[str] | None = None
    """Matches people's names and ids, which are withheld from the file names and text that are stored."""
    attached: Device | None = None
    """An instrument that was recorded through the inputs of `device`."""
    sorter: SorterOutput | None = field(default=None, kw_only=True)
    """Set if the spikes were sorted from the samples of a recording, to which conversion then ties them."""
    untimed: str = field(default="", kw_only=True)
    """Set if its rows are frames with no times until `sync` gives each a pulse: how else to time them."""


def is_neural(source: Source) -> bool:
    return bool(source.spikes) or any(signal.kind in (*AT_ELECTRODES, "counts") for signal in source.signals)
