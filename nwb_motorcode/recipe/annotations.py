"""The recipe's `invalid_times`, `stimulation`, `bad_channels`, `electrodes` and `units`."""

from typing import Annotated, Any, Self

from pydantic import (
    Field,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from nwb_motorcode.core.settings import ChannelIds, Section
from nwb_motorcode.core.trial_columns import is_allowed
from nwb_motorcode.recipe.rows import (
    Cell,
    CountCell,
    FromColumn,
    LengthCell,
    RowEntry,
    TextCell,
    TimeCell,
    cell_of,
    short_for,
)

STIMULUS_KINDS = ("electrical", "optical")
WAVEFORMS = ("monophasic", "biphasic")
POLARITIES = ("cathodic", "anodic")


def _ids_or_column(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    is_column = isinstance(value, dict | FromColumn)
    return TypeAdapter(FromColumn if is_column else ChannelIds).validate_python(value)


Channels = Annotated[FromColumn | ChannelIds, WrapValidator(_ids_or_column)]


class Period(RowEntry):
    """A span of time."""

    start: TimeCell | None = None
    """When it begins, such as `3 s`. With `events`, it is by default each event's time."""
    stop: TimeCell | None = None
    """When it ends, such as `4.5 s`."""
    duration: TimeCell | None = None
    """How long it lasts, in place of `stop`."""
    clock: str | None = None
    """The source on whose clock the times are. By default it is a `table`'s own, or else the session's."""

    @model_validator(mode="after")
    def _has_a_start(self) -> Self:
        if self.start is None and not self.events:
            raise ValueError("it needs a `start`, such as `3 s`")
        if self.stop is not None and self.duration is not None:
            raise ValueError("give `stop` or `duration`, not both")
        if self.clock and (self.events or self.table == "trials"):
            raise ValueError("events and trials are on the session's clock already, so they take no `clock`")
        return self


class InvalidTime(Period):
    """Time that analyses take as unobserved."""

    reason: TextCell | None = None
    """Why the time is invalid, such as chewing."""

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.stop is None and self.duration is None:
            raise ValueError("it needs a `stop` or a `duration`")
        return self


class AtChannels(RowEntry):
    source: str | None = None
    """The source that has these channels. It is needed if several sources have electrodes."""
    channels: Channels | None = None
    """The recorder's channel numbers, as in `5, 17-19`, or a column of them, as `{column: NAME}`."""


class Stimulation(Period, AtChannels):
    """A pulse, or a train of pulses."""

    kind: Annotated[Cell, cell_of(words=STIMULUS_KINDS)] = "electrical"
    """Whether the stimulation was `electrical` or `optical`."""
    site: TextCell | None = None
    """Where it was delivered, if not through the recording's `channels`."""
    amplitude: Annotated[Cell, cell_of("amperes")] | None = None
    """The current, such as `20 uA`."""
    voltage: Annotated[Cell, cell_of("volts")] | None = None
    """The voltage, such as `2 V`, if the stimulator controlled that and not the current."""
    pulse_width: TimeCell | None = None
    """How long one phase of a pulse lasts, such as `200 us`."""
    interphase: TimeCell | None = None
    """The pause between a pulse's two phases."""
    waveform: Annotated[Cell, cell_of(words=WAVEFORMS)] | None = None
    """Whether a pulse is `monophasic` or `biphasic`."""
    polarity: Annotated[Cell, cell_of(words=POLARITIES)] | None = None
    """Whether a pulse's first phase is `cathodic` or `anodic`."""
    frequency: Annotated[Cell, cell_of("hertz")] | None = None
    """The rate of the pulses in a train, such as `300 Hz`."""
    pulses: CountCell | None = None
    """The number of pulses in a train."""
    power: Annotated[Cell, cell_of("watts")] | None = None
    """The light's power, such as `10 mW`."""
    wavelength: LengthCell | None = None
    """The light's wavelength, such as `473 nm`."""

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.stop is None and self.duration is None:
            if self.pulse_width is None:
                raise ValueError("it needs a `pulse_width`, a `duration` or a `stop`")
            if (self.pulses is None) != (self.frequency is None) and self.pulses != "1":
                raise ValueError("a train needs `pulses` and `frequency`, or else a `duration` or a `stop`")
        return self


class BadChannels(AtChannels):
    """Electrodes whose units analyses leave out."""

    channels: Channels
    """The recorder's channel numbers, as in `5, 17-19`, or a column of them, as `{column: NAME}`."""
    reason: TextCell | None = None
    """What is wrong with the channels, such as a broken wire."""


BadEntry = Annotated[BadChannels, short_for("channels", BadChannels, int | str)]


class OwnColumn(Section):
    """A column of the lab's own: one `value`, or a `column` of the entry's table."""

    value: bool | int | float | str | None = None
    """One value for all the entry's rows: text, true or false, a number, or a quantity such as `1.5 mm`."""
    column: str | None = None
    """In place of `value`: the column of the entry's table that has a value for each row."""
    unit: str | None = None
    """The unit of the numbers in that `column`, such as `mm`."""
    description: str = ""
    """What the column means. It is stored with the column."""

    @property
    def cell(self) -> FromColumn | None:
        return None if self.column is None else FromColumn(column=self.column, unit=self.unit)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.value is None) == (self.cell is None):
            raise ValueError("give `value` or `column`, and not both")
        if self.unit and self.column is None:
            raise ValueError("`unit` goes with `column`. Write a value with its unit, as in `1.5 mm`")
        return self


class ElectrodeColumns(AtChannels):
    """Columns of the lab's own for some electrodes, or for all."""

    columns: Annotated[
        dict[str, Annotated[OwnColumn, short_for("value", OwnColumn, bool | float | str)]],
        Field(min_length=1),
    ]
    """The columns to add, each under its name, as in `{depth: 1.5 mm}`."""

    @field_validator("columns")
    @classmethod
    def _fit_for_nwb(cls, columns: dict[str, OwnColumn]) -> dict[str, OwnColumn]:
        for name in columns:
            if not (name.isidentifier() and is_allowed(name)):
                raise ValueError(
                    f"`{name}` cannot name a column; use letters, digits and `_`, and another word"
                )
        return columns


class UnitColumns(ElectrodeColumns):
    """Columns of the lab's own for some units, or for all."""

    sort_code: CountCell | None = None
    """The unit's number on its channel, or the id of a sorter's cluster."""
    label: TextCell | None = None
    """The unit's name in the source, such as `sig003a`."""
