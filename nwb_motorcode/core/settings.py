"""The field types of recipes and reader options: strict sections, paths, and quantities with units."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationInfo,
    WithJsonSchema,
)

from nwb_motorcode.core.id_ranges import id_range
from nwb_motorcode.core.quantities import parse_quantity

MAX_CHANNEL_ID = 65535


class Section(BaseModel):
    """A frozen group of settings that refuses unknown keys. A field's docstring is its help text."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        defer_build=True,
        serialize_by_alias=True,
    )


def _in_si(si: str, example: str) -> BeforeValidator:
    def convert(value: object) -> float:
        if not isinstance(value, str):
            raise ValueError(f"{value} needs a unit, as in `{example}`")
        number, unit = parse_quantity(value)
        if unit != si:
            raise ValueError(f"`{value}` is in {unit}, but {si} are needed, as in `{example}`")
        return number

    return BeforeValidator(convert)


def _written_in(symbol: str) -> PlainSerializer:
    return PlainSerializer(lambda value: f"{value!r} {symbol}", return_type=str)


_TEXT = WithJsonSchema({"type": "string"})

# Written with a unit ("6 cm"), held as a float in SI.
Length = Annotated[float, _in_si("meters", "6 cm"), _written_in("m"), _TEXT]
Duration = Annotated[float, _in_si("seconds", "200 ms"), _written_in("s"), _TEXT]
Frequency = Annotated[float, _in_si("hertz", "500 Hz"), _written_in("Hz"), _TEXT]
Angle = Annotated[float, _in_si("radians", "45 deg"), _written_in("rad"), _TEXT]
Voltage = Annotated[float, _in_si("volts", "0.25 uV"), _written_in("V"), _TEXT]


def typed_path(text: object) -> Path:
    """A path as someone wrote it, with either slash and perhaps a `~`."""
    return (text if isinstance(text, Path) else Path(str(text).replace("\\", "/"))).expanduser()


def _beside_recipe(value: Any, info: ValidationInfo) -> Any:
    # A scalar of a YAML file knows that file's folder, which for a base recipe is not the context's.
    if not (isinstance(value, str | Path) or hasattr(value, "folder")):
        return value
    folder: Path = getattr(value, "folder", None) or (info.context or {}).get("folder", Path())
    return folder / typed_path(value)


# Relative to the recipe that states it. Serialised by name alone: NWB files hold no local paths.
FilePath = Annotated[
    Path, BeforeValidator(_beside_recipe), PlainSerializer(lambda path: path.name, return_type=str)
]


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


OneOrMore = BeforeValidator(_as_list)
"""Lets a list field be given as its single item."""
Names = Annotated[tuple[str, ...], OneOrMore]


def _expand_ranges(value: Any) -> list[int]:
    ids: dict[int, None] = {}
    for part in ",".join(map(str, _as_list(value))).split(","):
        if not (found := id_range(part)) or found[-1] > MAX_CHANNEL_ID:
            raise ValueError(f"`{part.strip()}` is not a channel id or a rising range, as in `1-96, 129`")
        ids.update(dict.fromkeys(found))
    return list(ids)


ChannelIds = Annotated[
    tuple[int, ...],
    BeforeValidator(_expand_ranges),
    WithJsonSchema({"type": ["string", "integer", "array"]}),
]
"""Channel ids, written as ``1-96, 129`` or as a list."""
