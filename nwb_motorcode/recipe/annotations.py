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
    """For `events`, by default their time."""
    stop: TimeCell | None = None
    duration: TimeCell | None = None
    """In place of `stop`."""
    clock: str | None = None
    """The source on whose clock the times are. By default a `table`'s own, and else the session's."""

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
    """Such as chewing."""

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.stop is None and self.duration is None:
            raise ValueError("it needs a `stop` or a `duration`")
        return self


class AtChannels(RowEntry):
    source: str | None = None
    """The source that has these channels; needed if several have electrodes."""
    channels: Channels | None = None
    """The recorder's numbers, as in `5, 17-19`, or a column of them."""


class Stimulation(Period, AtChannels):
    """A pulse, or a train of pulses."""

    kind: Annotated[Cell, cell_of(words=STIMULUS_KINDS)] = "electrical"
    site: TextCell | None = None
    """Where it was delivered, if not through the recording's `channels`."""
    amplitude: Annotated[Cell, cell_of("amperes")] | None = None
    """The current, such as `20 uA`."""
    voltage: Annotated[Cell, cell_of("volts")] | None = None
    """Where that was controlled, in place of the current."""
    pulse_width: TimeCell | None = None
    """Of one phase."""
    interphase: TimeCell | None = None
    """The pause between a pulse's two phases."""
    waveform: Annotated[Cell, cell_of(words=WAVEFORMS)] | None = None
    polarity: Annotated[Cell, cell_of(words=POLARITIES)] | None = None
    """Of the first phase."""
    frequency: Annotated[Cell, cell_of("hertz")] | None = None
    """Of the pulses in a train."""
    pulses: CountCell | None = None
    """How many there are in a train."""
    power: Annotated[Cell, cell_of("watts")] | None = None
    """Of light, such as `10 mW`."""
    wavelength: LengthCell | None = None
    """Of light, such as `473 nm`."""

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
    """The recorder's numbers, as in `5, 17-19`, or a column of them."""
    reason: TextCell | None = None
    """Such as a broken wire."""


BadEntry = Annotated[BadChannels, short_for("channels", BadChannels, int | str)]


class OwnColumn(Section):
    """A column of the lab's own: one `value`, or a `column` of the entry's table."""

    value: bool | int | float | str | None = None
    """Text, true or false, a number, or a quantity such as `1.5 mm`."""
    column: str | None = None
    unit: str | None = None
    """What 1 is worth in the `column`, such as `mm`."""
    description: str = ""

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
    """By the name each is to have."""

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
    """The unit's name in the source."""
