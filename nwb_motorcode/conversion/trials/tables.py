"""Finds what a recipe names: sources, their tables, and the tables' columns."""

import re
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from nwb_motorcode.conversion.trials.sheet import is_numeric, is_ragged
from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Source, Table


def source_named(sources: Mapping[str, Source], name: str, key: str) -> Source:
    if name not in sources:
        raise SettingError(
            f"`{key}` names the source `{name}`, which the recipe lacks. {suggestion(name, sources)}"
        )
    return sources[name]


def owned(
    sources: Mapping[str, Source], kind: Literal["tables", "events", "signals"], name: str, key: str
) -> tuple[str, Any]:
    """The one that is called `name`, or ``SOURCE.NAME``, after the name of its source."""
    every = [(owner, each) for owner, source in sources.items() for each in getattr(source, kind)]
    found = [(owner, each) for owner, each in every if name in (f"{owner}.{each.name}", each.name)]
    if len(found) > 1:
        raise SettingError(
            f"`{key}` names `{name}`, but several {kind} have that name. "
            f"Write `{found[0][0]}.{name}` or the like."
        )
    if not found:
        what = kind if kind == "events" else kind.removesuffix("s")
        hint = suggestion(name, [each.name for _, each in every])
        raise SettingError(f"`{key}` names the {what} `{name}`, which no source has. {hint}")
    return found[0]


def table_named(sources: Mapping[str, Source], name: str, key: str) -> Table:
    table: Table = owned(sources, "tables", name, key)[1]
    return table


def _bare(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def has_column(table: Table | None, column: str) -> bool:
    return table is not None and _bare(column) in map(_bare, table.columns)


def column_called(table: Table, column: str, key: str) -> str:
    """The table's own name for it. Case and blanks may differ, as readers tidy headers."""
    alike = [name for name in table.columns if _bare(name) == _bare(column)]
    if column not in table.columns and len(alike) == 1:
        column = alike[0]
    if column not in table.columns:
        raise SettingError(
            f"`{key}` names the column `{column}`, which `{table.name}` lacks. "
            f"{suggestion(column, table.columns)}"
        )
    return column


def cells(table: Table, column: str, key: str) -> Array:
    """A column, as numbers or as text."""
    values = np.asarray(table.columns[column_called(table, column, key)])
    if values.ndim != 1 or is_ragged(values):
        raise SettingError(f"`{key}` names the column `{column}`, which has several values in each row.")
    return values if is_numeric(values) else np.char.strip(values.astype(str))


def as_numbers(values: Array, key: str) -> Floats:
    """Values that have to be numbers. Empty text is NaN."""
    if is_numeric(values):
        return values.astype(float)
    numbers = []
    for text in values.tolist():
        try:
            numbers.append(float(text or "nan"))
        except ValueError:
            fix = "Check the column, or add a `map`."
            raise SettingError(f"`{key}` needs numbers, but finds {text!r}.", fix) from None
    return np.array(numbers)
