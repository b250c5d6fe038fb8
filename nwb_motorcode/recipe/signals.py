"""The recipe's ``signals`` section."""

from itertools import count
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from nwb_motorcode.core.quantities import parse_quantity
from nwb_motorcode.core.settings import Angle, Length, Section
from nwb_motorcode.core.trial_columns import AXES

Side = Literal["left", "right"]
PositiveLength = Annotated[Length, Field(gt=0)]

POSITION_KINDS = ("hand", "cursor", "eye")
_CALIBRATION_KEYS = {"scale", "zero", "offset", "signal"}
_MUSCLE_KEYS = {"gain", "electrode", "filtering"}
_ARM_KEYS = {"upper_arm", "forearm", "shoulder", "pointer_offset", "locked_joint", "locked_angle"}


def _checked(text: str) -> str:
    parse_quantity(text, rare=True)
    return text


QuantityText = Annotated[str, AfterValidator(_checked)]


class Calibration(Section):
    """What a channel's readings mean: ``(reading - zero) * scale / gain + offset``."""

    signal: str | None = None
    """The recorded signal that holds the channel; needed if several have one of that name."""
    scale: QuantityText | None = None
    """What a reading is worth, as `30 deg/V`. For a channel with no unit, what 1 is worth, as `1 mm`."""
    zero: float | QuantityText | None = None
    """The reading at which the value equals `offset`, as `2.5 V`. By default it is 0."""
    offset: QuantityText | None = None
    """The value when the reading equals `zero`, as `90 deg`. By default it is 0."""
    gain: Annotated[float, Field(gt=0)] | None = None
    """The gain of an EMG amplifier, such as 1000. It is divided out, to give volts at the electrode."""
    side: Side | None = None
    """The side of the body."""
    electrode: str | None = None
    """For EMG, the type of electrode, such as surface or fine wire."""
    filtering: str | None = None
    """For EMG, the amplifier's filters in your words, such as `20-450 Hz`. Nothing is filtered here."""


class ChannelRole(Calibration):
    """One recorded channel. What it does not state comes from its signal's entry."""

    channel: int | str
    """The recorded channel's label or id, as `motorcode inspect` lists it."""


def _by_name(channels: Any) -> Any:
    """A list names each channel after itself, and a bare label or id is short for ``{channel: ...}``."""
    if not isinstance(channels, dict):
        listed = channels if isinstance(channels, list | tuple) else [channels]
        channels = {str(item.get("channel") if isinstance(item, dict) else item): item for item in listed}
    return {
        name: item if isinstance(item, dict | ChannelRole) else {"channel": item}
        for name, item in channels.items()
    }


def _by_axis(rows: Any) -> Any:
    """Up to three rows that have no names are x, y and z."""
    if not isinstance(rows, list | tuple):
        return rows
    return dict(zip(AXES if len(rows) <= len(AXES) else map(str, count(1)), rows, strict=False))


class Role(Calibration):
    """One named signal, made from `channels`, a `marker`, or an arm's `joints`."""

    kind: Literal["hand", "cursor", "joint_angle", "force", "emg", "eye", "other"]
    """What the signal measures. Use `force` for torques too."""
    source: str | None = None
    """The source that recorded it; needed if several have such channels."""
    channels: Annotated[
        dict[str, ChannelRole],
        BeforeValidator(
            _by_name,
            json_schema_input_type=dict[str, ChannelRole | int | str]
            | list[ChannelRole | int | str]
            | int
            | str,
        ),
    ] = {}
    """The channel of each axis, joint or muscle, as in `{x: ainp1, y: ainp2}`; or a list of channels."""
    matrix: Annotated[
        dict[str, tuple[float, ...]],
        BeforeValidator(_by_axis, json_schema_input_type=dict[str, list[float]] | list[list[float]]),
    ] = {}
    """Each output's weight for each of `channels`, as on a load cell's calibration sheet."""
    marker: str | None = None
    """The marker, or the body part of a pose in 3-D, that is the hand."""
    min_confidence: Annotated[float, Field(ge=0, le=1)] | None = None
    """For a body part: the hand is missing wherever its confidence is lower."""
    joints: str | None = None
    """The signal with the `shoulder` and `elbow` angles from which to compute the hand."""
    upper_arm: PositiveLength | None = None
    """With `joints`: the length from the shoulder to the elbow, such as `13 cm`."""
    forearm: PositiveLength | None = None
    """With `joints`: the length from the elbow to the fingertip, such as `20 cm`."""
    shoulder: tuple[Length, Length] | None = None
    """With `joints`: the shoulder's x and y, as in `[5 cm, -20 cm]`. By default it is at the origin."""
    pointer_offset: Length | None = None
    """With `joints`: how far the fingertip lies in front of the forearm's line."""
    locked_joint: Literal["shoulder", "elbow"] | None = None
    """With `joints`: a joint that was held still."""
    locked_angle: Angle | None = None
    """The angle of the `locked_joint`, if it was not recorded."""
    reference_frame: str | None = None
    """Where a position or an angle is zero, and which way it grows."""
    description: str | None = None
    """What the signal is, in the lab's words."""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        parts: list[Calibration] = [self, *self.channels.values()]
        stated = {key for part in parts for key in part.model_fields_set if getattr(part, key) is not None}
        if bool(self.channels) + bool(self.marker) + bool(self.joints) != 1:
            raise ValueError("give one of `channels`, `marker` and `joints`")
        for keys, allowed, partner in (
            ({"marker", "joints"}, self.kind == "hand", "kind: hand"),
            (_MUSCLE_KEYS, self.kind == "emg", "kind: emg"),
            (_CALIBRATION_KEYS, self.channels, "channels"),
            (_ARM_KEYS, self.joints, "joints"),
            ({"min_confidence"}, self.marker, "marker"),
        ):
            if not allowed and keys & stated:
                raise ValueError(f"`{min(keys & stated)}` goes with `{partner}`")
        if self.joints and not (self.side and self.upper_arm and self.forearm):
            raise ValueError("a hand from `joints` needs `side`, `upper_arm` and `forearm`")
        if self.locked_angle is not None and not self.locked_joint:
            raise ValueError("`locked_angle` goes with `locked_joint`")
        if self.kind in POSITION_KINDS and len(self.matrix or self.channels) > len(AXES):
            raise ValueError("a position has three channels at most")
        if any(part.scale and parse_quantity(part.scale, rare=True)[0] == 0 for part in parts):
            raise ValueError("`scale` cannot be zero")
        return self

    @model_validator(mode="after")
    def _matrix_fits(self) -> Self:
        if not self.matrix:
            return self
        if any(len(row) != len(self.channels) for row in self.matrix.values()) or not self.channels:
            raise ValueError(
                f"each row of `matrix` needs a weight for each of the {len(self.channels)} `channels`"
            )
        if self.kind == "emg" or self.offset or any(part.offset for part in self.channels.values()):
            raise ValueError(
                "`matrix` goes with neither `offset` nor `kind: emg`; "
                "`zero` gives a channel's reading at rest"
            )
        if self.kind == "force" and len(self.matrix) > len(AXES):
            raise ValueError(
                "one signal has one unit, so give the `matrix` rows of forces with `scale: 1 N/V`, and those "
                "of "
                "torques in a second signal with `scale: 1 N m/V`"
            )
        if self.kind in POSITION_KINDS and tuple(self.matrix) != AXES[: len(self.matrix)]:
            raise ValueError("the rows of a position's `matrix` are x, y and perhaps z")
        return self
