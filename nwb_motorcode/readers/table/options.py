"""How a recipe maps a lab's own table to signals, spikes, events and trials."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from nwb_motorcode.core.id_ranges import id_range
from nwb_motorcode.core.quantities import Unit, parse_scale
from nwb_motorcode.core.settings import MAX_CHANNEL_ID, ChannelIds, Duration, Frequency, OneOrMore, Section
from nwb_motorcode.readers.base.format import ReadOptions
from nwb_motorcode.readers.base.model import AT_ELECTRODES, SignalKind

KindByName = Literal["hand", "cursor", "marker", "joint_angle", "emg", "analog", "behavior", "counts"]
TableSignalKind = Literal[KindByName, "eye", "lfp", "neural"]
TimeAlong = Literal["rows", "columns"]
POSITIONS = ("hand", "cursor", "marker", "eye")

_UNITS_OF_KIND = {
    **dict.fromkeys(POSITIONS, ("meters",)),
    "joint_angle": ("radians",),
    "eye": ("radians", "meters", "volts", "a.u."),
    "emg": ("volts", "a.u."),
    "analog": ("volts", "a.u."),
    "counts": ("counts", "hertz"),
    **dict.fromkeys(AT_ELECTRODES, ("volts",)),
}


def stated_unit(text: str) -> Unit:
    """A unit such as ``cm``, a step such as ``0.01 mm``, or ``a.u.``, ``counts`` or ``row``."""
    if text.lower() in ("a.u.", "counts", "row"):
        return Unit(1.0, text.lower())
    try:
        unit = parse_scale(text)
    except ValueError:
        unit = None
    if unit is None or unit.factor == 0:
        raise ValueError(f"`{text}` is no known unit; write one such as `cm`, `0.01 mm`, `deg` or `a.u.`")
    return unit


def _known(text: str) -> str:
    stated_unit(text)
    return text


def _of_time(text: str) -> str:
    unit = stated_unit(text)
    if unit.si != "seconds" or unit.factor < 0:
        raise ValueError(f"`{text}` is no unit of time, such as `s` or `ms`")
    return text


def _of_time_or_row(text: str) -> str:
    return text if text.lower() == "row" else _of_time(text)


def _expanded(value: Any) -> list[int]:
    """Unlike a set of channels, a list with a number for each unit can repeat."""
    parts = ",".join(map(str, value if isinstance(value, list | tuple) else [value])).split(",")
    spans = [id_range(part) for part in parts]
    if not all(span and span[-1] <= MAX_CHANNEL_ID for span in spans):
        raise ValueError("give channel numbers or rising ranges, as in `1-96` or `[1, 1, 2]`")
    return [number for span in spans for number in span or ()]


UnitText = Annotated[str, AfterValidator(_known)]
Rate = Annotated[Frequency, Field(gt=0)]
Columns = Annotated[tuple[str, ...], OneOrMore, Field(min_length=1)]


ChannelList = Annotated[
    tuple[int, ...], BeforeValidator(_expanded), WithJsonSchema({"type": ["string", "integer", "array"]})
]


class Timed(Section):
    """Something whose times may be written otherwise than the rest of the source's."""

    time_unit: Annotated[str, AfterValidator(_of_time_or_row)] | None = None
    """The unit of these times, in place of the source's. `row` reads each as the number of a row or bin."""
    times_run_on: bool | None = None
    """Whether these times run on through the session, in place of the source's `times_run_on`."""


class OnChannels(Section):
    """Where units were recorded. A column has a value for each unit, or else for each spike."""

    unit_id: str | None = None
    """The column of the units' numbers or names."""
    channel: str | None = None
    """The column of their electrodes. With it and `unit_id`, unit 0 is unsorted and unit 255 invalidated."""
    channels: ChannelList | None = None
    """In place of `channel`, the electrodes themselves, as in `1-96` or `[1, 1, 2]`."""
    array: str | None = None
    """The column of their arrays, from 1, if each array's channels count from 1."""
    channels_per_array: Annotated[int, Field(ge=1, le=MAX_CHANNEL_ID)] = 96
    """With `array`: the channels of each. With 96, channel 1 of array 2 becomes channel 97."""
    area: str | None = None
    """The brain area of counts, or of units with no channel."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.channel and self.channels:
            raise ValueError("give `channel` or `channels`, not both")
        if self.array and not (self.channel or self.channels):
            raise ValueError("`array` goes with `channel`")
        return self


class SignalColumns(Timed, OnChannels):
    """Columns that were sampled together."""

    columns: Columns
    """Names, numbers from 1, ranges (`3-10`), patterns (`emg*`) or MATLAB expressions (`pos(1:2,:)`)."""
    unit: UnitText
    """What a value of 1 stands for: `cm`, `0.01 mm`, `deg`, `mV`, `a.u.`; for counts, `counts` or `Hz`."""
    kind: TableSignalKind | None = None
    """What the signal measures. By default it is the signal's name, if that is a kind other than `eye`, `lfp`
    or `neural`, and otherwise `behavior`."""
    names: str | tuple[str, ...] | None = None
    """The columns' labels, or the MATLAB variable that lists them."""
    time: str | None = None
    """The signal's own time column, if it is not the source's."""
    rate: Rate | None = None
    """The signal's own rate, if it is not the source's."""
    valid: str | None = None
    """A column that is above zero where the samples are valid. The others become NaN."""
    description: str = ""
    """What was measured, and how it was processed."""
    reference_frame: str | None = None
    """The origin and axes of positions or angles."""
    time_along: TimeAlong | None = None
    """Whether each of the `rows` or each of the `columns` is a sample, in place of the source's setting."""
    time_marks: Literal["start", "center", "end"] = "start"
    """Which moment of its bin the time of a count marks."""

    def kind_for(self, name: str) -> SignalKind:
        kinds: tuple[TableSignalKind, ...] = get_args(KindByName)
        return self.kind or next((kind for kind in kinds if kind == name), "behavior")


class _Coded(Timed):
    only: ChannelIds | None = None
    """Take only the rows with these numbers, as in `1-6, 10`."""
    exclude: ChannelIds = ()
    """Leave out the rows with these numbers."""


class BetweenCodes(Section):
    """From each event with one code to the next with another."""

    start: int
    """The event code at which spikes begin to be kept."""
    stop: int
    """The event code at which they stop being kept."""


class WaveformCells(Section):
    """A cell that is laid out like that of the spikes, with a row for each spike."""

    columns: str
    """The variable that holds the waveforms."""
    unit: UnitText
    """What a value of 1 stands for, such as `uV`."""
    rate: Rate
    """The waveforms' sampling rate, such as `30 kHz`."""

    @model_validator(mode="after")
    def _in_volts(self) -> Self:
        if stated_unit(self.unit).si != "volts":
            raise ValueError("waveforms need a `unit` of voltage, such as `uV`")
        return self


class SpikeColumns(_Coded, OnChannels):
    """Spike times: a row per spike with its `unit_id`, a column or cell per unit, or a `raster`."""

    time: Annotated[tuple[str, ...], OneOrMore] = ()
    """The column of times, or a column for each unit."""
    raster: Annotated[tuple[str, ...], OneOrMore] = ()
    """In place of `time`: a matrix of units and bins that is 1 where a unit fired."""
    rate: Rate | None = None
    """The rate of the raster's bins, such as `1000 Hz`, if it is not the source's."""
    time_along: TimeAlong | None = None
    """Whether each of the raster's `rows` or `columns` is a bin, in place of the source's setting."""
    cells: Literal["channels_by_units", "units_by_channels", "units"] | None = None
    """How a MATLAB cell of spike times is laid out. With several rows and columns, the default is
    `channels_by_units`."""
    unsorted: Literal["none", "first", "all"] | None = None
    """Which units are threshold crossings. In a cell of channels by units, the default is each `first`."""
    waveforms: WaveformCells | None = None
    """The spikes' waveforms, from a cell that is laid out like that of their times."""
    resolution: Annotated[Duration, Field(gt=0)] | None = None
    """The tick of the clock that stamped the spikes, such as `25 us`."""
    observed: Literal["throughout", "trials"] | BetweenCodes = "throughout"
    """When spikes were kept: `throughout`, in the source's `trials`, or between two of its event codes."""

    def as_signal(self) -> SignalColumns:
        """The raster."""
        return SignalColumns(columns=self.raster, unit="counts").model_copy(
            update={"rate": self.rate, "time_along": self.time_along}
        )

    @model_validator(mode="after")
    def _has_ids(self) -> Self:
        if bool(self.time) == bool(self.raster):
            raise ValueError("spikes need `time` or `raster`, and not both")
        if self.rate and not self.raster:
            raise ValueError("`rate` goes with `raster`")
        if self.unit_id is None and (self.only or self.exclude):
            raise ValueError("`only` and `exclude` need `unit_id`")
        return self


class EventColumns(_Coded):
    """A row per event."""

    time: str
    """The column of times."""
    code: str | None = None
    """The column of integer codes."""
    label: str | None = None
    """The column of text labels."""

    @model_validator(mode="after")
    def _has_codes(self) -> Self:
        if self.code is None and (self.only or self.exclude):
            raise ValueError("`only` and `exclude` need `code`")
        return self


class OneColumn(Section):
    """A column of the trials or of another table."""

    column: str
    """The column or variable in the file."""
    unit: UnitText | None = None
    """Its unit, from which it is brought to SI. `row` reads a time as a row of `time`, from 1."""
    description: str = ""
    """What the column means. It is stored with the column."""
    times_run_on: bool | None = None
    """For a time: whether it runs on through the session, in place of the source's `times_run_on`."""


def _bare_column(value: Any) -> Any:
    return value if isinstance(value, dict | OneColumn) else {"column": value}


def _all_columns(value: Any) -> Any:
    return {} if value == "all" else value


AnyColumn = Annotated[OneColumn, BeforeValidator(_bare_column, json_schema_input_type=OneColumn | str | int)]
NamedColumns = Annotated[
    dict[str, AnyColumn],
    BeforeValidator(_all_columns, json_schema_input_type=dict[str, OneColumn | str | int] | Literal["all"]),
]
"""Columns by their new names. Empty, or ``all``, for every column of a text table."""


class BinaryLayout(Section):
    """A file of bare numbers, with a row for each sample."""

    type: Literal[
        "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
    ]
    """The type of each number."""
    columns: Annotated[int, Field(ge=1, le=MAX_CHANNEL_ID)]
    """How many values there are in a row."""
    byte_order: Literal["little", "big"] = "little"
    """The order of each number's bytes. Nearly all computers write `little`."""
    header_bytes: Annotated[int, Field(ge=0)] = 0
    """The number of bytes to pass over before the first row."""


class TableOptions(ReadOptions):
    per_trial: str | None = None
    """A struct array, cell or matrix with an element or row for each trial. Names are then of one trial."""
    trial_start: AnyColumn | None = None
    """With `per_trial`: each trial's start on the source's clock, in `time_unit` unless it has a `unit`."""
    times_run_on: bool | None = None
    """With `per_trial`: times are on the source's clock, and do not count from each trial's start."""
    time_along: TimeAlong | None = None
    """Whether a matrix has a sample in each of its `rows` or `columns`, where the shapes leave that open."""
    first_row: Literal[0, 1] = 1
    """The number of the first row or bin, for times in the unit `row`."""
    time: str | None = None
    """The column that times the signals' rows."""
    time_unit: Annotated[str, AfterValidator(_of_time)] | None = None
    """The unit of every time in the files: `s`, `ms`, or a clock's tick such as `25 us`."""
    rate: Rate | None = None
    """The rate of the signals' rows, if there is no column of times."""
    start: Duration = Field("0 s", validate_default=True)
    """The time of the first row, with `rate`."""
    start_at_zero: bool = False
    """Subtract the first time from all, for a clock that started long before the session."""
    trial_per_file: bool = False
    """Each file is one trial."""
    unordered: bool = False
    """The rows of spikes, events and trials are on one clock, though their times go back."""
    signals: dict[str, SignalColumns] = Field(default_factory=dict)
    """Kinematics, EMG and binned counts, by the name each is to have."""
    spikes: SpikeColumns | None = None
    """Spike times."""
    events: dict[str, EventColumns] = Field(default_factory=dict)
    """Streams of events, by the name each is to have."""
    trials: NamedColumns | None = None
    """The trials' columns, `start_time` among them, or `all`. Names that end in `_time` are times."""
    tables: dict[str, NamedColumns] = Field(default_factory=dict)
    """Tables with no times, such as targets or paths: their columns, or `all`."""
    header: bool | None = None
    """Whether a text table has a row of names. By default it has if words stand above its numbers."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a text table. By default it is found from the numbers."""

    sheet: str | None = None
    """The sheet of a workbook. By default the first that is not empty."""
    binary: BinaryLayout | None = None
    """The layout of a file of bare numbers."""

    @property
    def maps_anything(self) -> bool:
        mapped = self.signals or self.spikes or self.events or self.tables or self.trial_start
        return bool(mapped) or self.trials is not None

    def time_of(self, signal: SignalColumns) -> str | None:
        """The column that times a signal; None if a rate does."""
        return signal.time or (None if signal.rate else self.time)

    @model_validator(mode="after")
    def _fits_per_trial(self) -> Self:
        columns = (self.trials or {}).values()
        parts = [self, self.spikes, *self.signals.values(), *self.events.values(), *columns]
        if not self.per_trial and (self.trial_start or any(part and part.times_run_on for part in parts)):
            raise ValueError("`trial_start` and `times_run_on` go with `per_trial`")
        if self.per_trial and self.trial_per_file:
            raise ValueError("give `per_trial` or `trial_per_file`, not both")
        if self.per_trial and self.spikes and self.spikes.waveforms:
            raise ValueError("`waveforms` are not read with `per_trial`")
        return self

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.time and self.rate) or any(s.time and s.rate for s in self.signals.values()):
            raise ValueError("give `time` or `rate`, not both")
        raster = self.spikes.as_signal() if self.spikes and self.spikes.raster else None
        if raster and not (raster.rate or self.rate or self.time):
            raise ValueError("a `raster` needs a `rate`, or the source's `time`")
        if self.start and not (self.rate or any(s and s.rate for s in (*self.signals.values(), raster))):
            raise ValueError("`start` goes with `rate`; to move a column of times, use `sync`")
        for name, signal in self.signals.items():
            if not (signal.time or signal.rate or self.time or self.rate):
                raise ValueError(f"the signal `{name}` needs a `time` column or a `rate`")
            kind, si = signal.kind_for(name), stated_unit(signal.unit).si
            if si not in _UNITS_OF_KIND.get(kind, (si,)) or si == "row":
                allowed = " or ".join(_UNITS_OF_KIND.get(kind, ["another unit"]))
                raise ValueError(f"the {kind} signal `{name}` is in `{signal.unit}`, but needs {allowed}")
            if kind == "counts" and signal.valid:
                raise ValueError("counts cannot have `valid`")
            located = signal.channel or signal.channels
            if (located and kind not in ("counts", *AT_ELECTRODES)) or (signal.unit_id and kind != "counts"):
                raise ValueError(f"the {kind} signal `{name}` has no channels or units; check its `kind`")
        timed = [
            part
            for part in (self.spikes, *self.signals.values(), *self.events.values())
            if part and part.time
        ]
        if self.time_unit is None and (self.time or not all(part.time_unit for part in timed)):
            raise ValueError("say what unit the times are in, as in `time_unit: s` or `time_unit: ms`")
        if self.trial_per_file and self.trials is not None:
            raise ValueError("give `trial_per_file` or `trials`, not both")
        if self.spikes and self.spikes.observed == "trials" and self.trials is None and not self.per_trial:
            raise ValueError("`observed: trials` needs the source's `trials`")
        return self
