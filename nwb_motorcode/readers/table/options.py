"""How a recipe maps a lab's own table to signals, spikes, events and trials."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from nwb_motorcode.core.quantities import Unit, parse_quantity, parse_unit
from nwb_motorcode.core.settings import ChannelIds, Duration, Frequency, OneOrMore, Section
from nwb_motorcode.readers.base.format import ReadOptions
from nwb_motorcode.readers.base.model import SignalKind

TableSignalKind = Literal["hand", "cursor", "marker", "joint_angle", "emg", "analog", "behavior", "counts"]
POSITIONS = ("hand", "cursor", "marker")

_UNITS_OF_KIND = {
    **dict.fromkeys(POSITIONS, ("meters",)),
    "joint_angle": ("radians",),
    "emg": ("volts", "a.u."),
    "analog": ("volts", "a.u."),
    "counts": ("counts", "hertz"),
}


def stated_unit(text: str) -> Unit:
    """A unit such as ``cm``, a step such as ``0.01 mm``, or ``a.u.``, ``counts`` or ``row``."""
    if text.lower() in ("a.u.", "counts", "row"):
        return Unit(1.0, text.lower())
    try:
        unit = parse_unit(text) or Unit(*parse_quantity(text))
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


UnitText = Annotated[str, AfterValidator(_known)]
Rate = Annotated[Frequency, Field(gt=0)]
Columns = Annotated[tuple[str, ...], OneOrMore, Field(min_length=1)]


class SignalColumns(Section):
    """Columns that were sampled together."""

    columns: Columns
    """Names, numbers from 1, ranges (`3-10`), patterns (`emg*`) or MATLAB expressions (`pos(1:2,:)`)."""
    unit: UnitText
    """What a value of 1 stands for: `cm`, `0.01 mm`, `deg`, `mV`, `a.u.`; for counts, `counts` or `Hz`."""
    kind: TableSignalKind | None = None
    """By default the signal's name if that is a kind, and else `behavior`."""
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
    area: str | None = None
    """The brain area of counts."""
    time_marks: Literal["start", "center", "end"] = "start"
    """Which moment of its bin the time of a count marks."""

    def kind_for(self, name: str) -> SignalKind:
        kinds: tuple[TableSignalKind, ...] = get_args(TableSignalKind)
        return self.kind or next((kind for kind in kinds if kind == name), "behavior")


class _Coded(Section):
    only: ChannelIds | None = None
    """Take only the rows with these numbers, as in `1-6, 10`."""
    exclude: ChannelIds = ()
    """Leave out the rows with these numbers."""


class BetweenCodes(Section):
    """From each event with one code to the next with another."""

    start: int
    stop: int


class SpikeColumns(_Coded):
    """Spike times: a row per spike with its `unit_id`, or else a column or MATLAB cell per unit."""

    time: Columns
    """The column of times, or a column for each unit."""
    unit_id: str | None = None
    """The column of each spike's unit number or name."""
    channel: str | None = None
    """The column of each spike's electrode. With it, unit 0 is unsorted and unit 255 invalidated."""
    resolution: Annotated[Duration, Field(gt=0)] | None = None
    """The tick of the clock that stamped the spikes."""
    observed: Literal["throughout", "trials"] | BetweenCodes = "throughout"
    """When spikes were kept: `throughout`, in the source's `trials`, or between two of its event codes."""

    @model_validator(mode="after")
    def _has_ids(self) -> Self:
        if self.unit_id is None and (self.channel or self.only or self.exclude):
            raise ValueError("`channel`, `only` and `exclude` need `unit_id`")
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
    unit: UnitText | None = None
    """Its unit, from which it is brought to SI. `row` reads a time as a row of `time`, from 1."""
    description: str = ""


def _bare_column(value: Any) -> Any:
    return value if isinstance(value, dict | OneColumn) else {"column": value}


def _all_columns(value: Any) -> Any:
    return {} if value == "all" else value


NamedColumns = Annotated[
    dict[
        str, Annotated[OneColumn, BeforeValidator(_bare_column, json_schema_input_type=OneColumn | str | int)]
    ],
    BeforeValidator(_all_columns, json_schema_input_type=dict[str, OneColumn | str | int] | Literal["all"]),
]
"""Columns by their new names. Empty, or ``all``, for every column of a text table."""


class TableOptions(ReadOptions):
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

    @property
    def maps_anything(self) -> bool:
        return bool(self.signals or self.spikes or self.events or self.tables) or self.trials is not None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.time and self.rate) or any(s.time and s.rate for s in self.signals.values()):
            raise ValueError("give `time` or `rate`, not both")
        if self.start and not (self.rate or any(s.rate for s in self.signals.values())):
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
        has_times = self.time or self.spikes or self.events or any(s.time for s in self.signals.values())
        if has_times and self.time_unit is None:
            raise ValueError("say what unit the times are in, as in `time_unit: s` or `time_unit: ms`")
        if self.trial_per_file and self.trials is not None:
            raise ValueError("give `trial_per_file` or `trials`, not both")
        if self.spikes and self.spikes.observed == "trials" and self.trials is None:
            raise ValueError("`observed: trials` needs the source's `trials`")
        return self
