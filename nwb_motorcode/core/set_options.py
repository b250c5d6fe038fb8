"""Turns ``KEY=VALUE`` settings, typed as text or given from Python, into a validated model."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AliasChoices, BaseModel, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.interface import setting

Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], settings: Mapping[str, Any], owner: str) -> Model:
    """The model with these settings. A key ``a.b`` is the key ``b`` of the group ``a``."""
    nested: dict[str, Any] = {}
    fields = keys_of(model)
    for key, value in settings.items():
        group, dot, inner = key.partition(".")
        check_key(group, fields, owner)
        if twin := next(
            (other for other in nested if other != group and fields[other] is fields[group]), None
        ):
            raise SettingError(f"`{twin}` and `{group}` are two names of one setting. Keep one of them.")
        if not dot:
            nested[key] = _interpreted(fields[key], value) if isinstance(value, str) else value
        elif isinstance(members := nested.get(group, {}), Mapping):
            nested[group] = {**members, inner: None if _is_none(value) else value}
        else:
            raise SettingError(f"`{group}` and `{key}` are both set. Keep one of them.")
    try:
        return model.model_validate(nested)
    except ValidationError as failure:
        raise SettingError(_sentence(failure.errors()[0], model, nested, owner)) from None


def keys_for(name: str, field: FieldInfo) -> list[str]:
    """The keys that set a field, the preferred one first."""
    alias = field.validation_alias
    return [str(key) for key in alias.choices] if isinstance(alias, AliasChoices) else [name]


def keys_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """Each field under every key that sets it."""
    return {key: field for name, field in model.model_fields.items() for key in keys_for(name, field)}


def check_key(key: str, known: Mapping[str, Any], owner: str) -> None:
    if key not in known:
        raise SettingError(f"`{key}` is not a setting of {owner}. {suggestion(key, known)}")


def as_typed(value: Any) -> str:
    """A value as it would be written after ``KEY=``."""
    if isinstance(value, list | tuple):
        return ",".join(map(as_typed, value))
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def _is_none(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() in ("none", "null")


def _number(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _readings(text: str) -> Iterator[Any]:
    """What the text could mean, the most specific first."""
    if _is_none(text):
        yield None
    words = [word.strip() for word in text.split(",")]
    if len(words) > 1:
        yield tuple(map(_number, words))
        yield tuple(words)
    yield from (_number(text), text, (_number(text),), (text,))


def _interpreted(field: FieldInfo, text: str) -> Any:
    """The first reading of `text` that fits the field; else the likeliest, for the error message."""
    annotation: Any = Annotated[(field.annotation, *field.metadata, None)]
    adapter = TypeAdapter(annotation)
    for reading in _readings(text):
        with suppress(ValidationError):
            adapter.validate_python(reading)
            return reading
    return (
        tuple(map(_number, text.split(",")))
        if "," in text and "tuple" in str(field.annotation)
        else _number(text)
    )


def _sentence(error: ErrorDetails, model: type[BaseModel], given: Mapping[str, Any], owner: str) -> str:
    why = error["msg"].removeprefix("Value error, ").replace("Input should", "It must").rstrip(".")
    if not error["loc"]:
        return f"The settings of {owner} do not go together: {why}."
    key = str(error["loc"][0])
    field = keys_of(model)[key]
    if key not in given:
        return f"{owner} needs `{key}`: {field.description} Give it with {setting(key, 'VALUE')}."
    if error["type"] == "extra_forbidden":
        annotation = field.annotation
        known = [
            name for each in (annotation, *get_args(annotation)) for name in getattr(each, "model_fields", ())
        ]
        inner = str(error["loc"][-1])
        return f"`{key}.{inner}` is not a setting of {owner}. {suggestion(inner, known)}"
    if error["type"].startswith("float_"):
        why = "It must be a plain number in SI units, such as 0.15 for 150 ms"
    elif error["type"] in ("tuple_type", "too_long", "too_short", "missing"):
        why = f"Give a list with commas, such as `1,2`: {field.description}".rstrip(".")
    return f"`{key}={as_typed(given[key])[:100]}` cannot be used. {why[:1].upper()}{why[1:]}."
