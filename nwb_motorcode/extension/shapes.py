"""How the classes check what they are given. A file that fails a check still opens, with a warning."""

import warnings
from collections.abc import Collection
from typing import Any

from hdmf.utils import get_data_shape


def require(container: Any, holds: object, fault: str) -> None:
    if holds:
        return
    message = f"{type(container).__name__} `{container.name}`: {fault}."
    if not container._in_construct_mode:
        raise ValueError(message)
    warnings.warn(message, stacklevel=2)


def shape_of(data: Any) -> tuple[int | None, ...]:
    """A length is None if it is not known yet, as of an iterator."""
    return tuple(get_data_shape(data, strict_no_data_load=True) or ())


def width_of(data: Any) -> int | None:
    shape = shape_of(data)
    return shape[1] if len(shape) > 1 else 1 if shape else None


def require_one_each(series: Any, **named: Any) -> None:
    """Each of `named` has an entry for each column of the series."""
    require(series, len(shape_of(series.data)) < 3, "its data need a row per time and a column per label")
    width = width_of(series.data)
    for name, entries in named.items():
        fault = f"its data have {width} columns, but `{name}` has {len(entries)}. Rows are times"
        require(series, width in (None, len(entries)), fault)


def require_same_length(container: Any, *names: str) -> None:
    """Of those of these fields that are given."""
    lengths = {name: len(value) for name in names if (value := getattr(container, name)) is not None}
    listed = ", ".join(f"`{name}` has {length}" for name, length in lengths.items())
    require(container, len(set(lengths.values())) < 2, f"these need as many entries, but {listed}")


def require_among(container: Any, name: str, words: Collection[str]) -> None:
    value = getattr(container, name)
    require(
        container, value is None or value in words, f"`{name}` is `{value}`, but not {' or '.join(words)}"
    )
