"""Finds what a recipe names: sources, their tables, and the tables' columns."""

import re
from collections.abc import Mapping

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


def table_named(sources: Mapping[str, Source], name: str, key: str) -> Table:
    """The table called `name`, or ``SOURCE.NAME``."""
    tables = {f"{owner}.{table.name}": table for owner, source in sources.items() for table in source.tables}
    found = [full for full, table in tables.items() if name in (full, table.name)]
    if len(found) > 1:
        raise SettingError(
            f"`{key}` names `{name}`, but several tables have that name. Write `{found[0]}` or the like."
        )
    if not found:
        known = [table.name for table in tables.values()]
        raise SettingError(
            f"`{key}` names the table `{name}`, which no source has. {suggestion(name, known)}"
        )
    return tables[found[0]]


def _bare(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def has_column(table: Table | None, column: str) -> bool:
    return table is not None and _bare(column) in map(_bare, table.columns)


def cells(table: Table, column: str, key: str) -> Array:
    """A column, as numbers or as text. Case and blanks in its name may differ, as readers tidy headers."""
    alike = [name for name in table.columns if _bare(name) == _bare(column)]
    if column not in table.columns and len(alike) == 1:
        column = alike[0]
    if column not in table.columns:
        raise SettingError(
            f"`{key}` names the column `{column}`, which `{table.name}` lacks. "
            f"{suggestion(column, table.columns)}"
        )
    values = np.asarray(table.columns[column])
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
