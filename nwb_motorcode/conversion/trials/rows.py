"""The values of a recipe's entry that stands for one row, or for every row of a table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from nwb_motorcode.conversion.trials.sheet import as_text, is_numeric, is_ragged
from nwb_motorcode.conversion.trials.tables import as_numbers, cells, column_called, owned
from nwb_motorcode.core.errors import InputError, MissingFileError, SettingError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.quantities import ARBITRARY, in_si, parse_scale
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.readers.base.model import Source, Table
from nwb_motorcode.readers.registry import format_named
from nwb_motorcode.recipe.rows import Cell, FromColumn, RowEntry, columns_named

_Entry = TypeVar("_Entry", bound=RowEntry)


@dataclass(frozen=True, eq=False)
class EntryRows:
    """The rows of one entry. Each method gives a value for every row."""

    key: str
    """The entry's, in the recipe."""
    table: Table | None
    places: Ints
    """Each row's place in its table, from 0."""
    owner: str | None = None
    """The source whose table it is."""
    converted: bool = False
    """Whether the entry's own units have been applied already, as the reader of a `file` does."""

    def __len__(self) -> int:
        return len(self.places)

    def values(self, cell: FromColumn, name: str) -> tuple[Array, str | None]:
        """A column as numbers or text, with its SI unit if that is known."""
        assert self.table is not None
        key = f"{self.key}.{name}"
        if self.converted:
            values, own = cells(self.table, _label(cell), key), None
        else:
            values = cells(self.table, cell.column, key)
            own = self.table.column_units.get(column_called(self.table, cell.column, key))
        if cell.unit is None:
            return values, own
        scale = parse_scale(cell.unit)
        if own and (own, 1) != (scale.si, scale.factor):
            raise SettingError(f"`{key}`: `{cell.column}` is in {own} already. Remove its `unit`.")
        return as_numbers(values, key) * (1 if self.converted else scale.factor), scale.si

    def numbers(self, cell: Cell | None, unit: str, name: str) -> Floats:
        """In `unit`; NaN where there is none."""
        key = f"{self.key}.{name}"
        if not isinstance(cell, FromColumn):
            try:
                return np.full(len(self), np.nan if cell is None else in_si(cell, unit, key))
            except ValueError as error:
                raise SettingError(f"{error}.") from None
        values, own = self.values(cell, name)
        if own is None and unit != ARBITRARY:
            raise SettingError(f"`{key}` needs the `unit` of the column `{cell.column}`, to give {unit}.")
        if own not in (None, unit):
            raise SettingError(f"`{key}`: the column `{cell.column}` is in {own}, but {unit} are needed.")
        numbers = as_numbers(values, key)
        self.require(~np.isinf(numbers), f"`{name}` is infinite")
        return numbers

    def sizes(self, cell: Cell | None, unit: str, name: str) -> Floats:
        sizes = self.numbers(cell, unit, name)
        self.require(~(sizes < 0), f"`{name}` is below zero")
        return sizes

    def ids(self, cell: Cell, name: str) -> Ints:
        ids = self.numbers(cell, ARBITRARY, name)
        self.require((ids >= 0) & (ids < 2**31) & (ids == ids.round()), f"`{name}` is no whole number from 0")
        return ids.astype(np.int64)

    def text(self, cell: Cell | None, name: str, words: Collection[str] = ()) -> Array:
        """Empty where there is none."""
        if not isinstance(cell, FromColumn):
            return np.full(len(self), cell or "", object)
        values = as_text(self.values(cell, name)[0])
        if words:
            values = np.char.lower(values)
            self.require(np.isin(values, [*words, ""]), f"`{name}` is not one of {', '.join(words)}")
        return values.astype(object)

    def require(self, holds: ArrayLike, fault: str) -> None:
        if not (holds := np.asarray(holds, bool)).all():
            rows = listed(dict.fromkeys(self.places[~holds] + 1), 4)
            where = f" in row {rows} of {self.table.name}" if self.table else ""
            raise SettingError(f"`{self.key}`: {fault}{where}. Correct that, or the entry.")

    def keeping(self, rows: Any) -> "EntryRows":
        table = self.table and replace(
            self.table, columns={k: v[rows] for k, v in self.table.columns.items()}
        )
        return replace(self, table=table, places=self.places[rows])


@dataclass(frozen=True, eq=False)
class RowFinder:
    """What entries can take their rows from."""

    sources: Mapping[str, Source]
    trials: Table | None = None
    notes: list[str] = field(default_factory=list)

    def each(self, entries: Sequence[_Entry], key: str) -> list[tuple[_Entry, EntryRows]]:
        numbered = len(entries) > 1
        return [
            (entry, self._rows(entry, f"{key}.{n}" if numbered else key)) for n, entry in enumerate(entries)
        ]

    def _rows(self, entry: RowEntry, key: str) -> EntryRows:
        if not entry.has_table:
            return EntryRows(key, None, np.zeros(1, int))
        owner, table = self._table(entry, key)
        rows = EntryRows(key, table, np.arange(len(table)), owner, converted=entry.file is not None)
        if entry.where:
            rows = rows.keeping(_meeting(table, entry.where, key))
        if entry.file:
            entry.remember(rows.table)
        if not len(rows):
            which = f"no row that meets `{entry.where}`" if entry.where else "no rows"
            self.notes.append(f"`{key}` gives nothing, as {table.name} has {which}.")
        return rows if rows.converted else _one_value_each(rows, entry)

    def _table(self, entry: RowEntry, key: str) -> tuple[str | None, Table]:
        if entry.file:
            return None, self._read(entry, key)
        if entry.events:
            events = owned(self.sources, "events", entry.events, f"{key}.events")[1]
            units = {"time": "seconds", "duration": "seconds"}
            return None, Table(events.name, {**events.columns, "time": events.times}, column_units=units)
        if entry.table != "trials":
            return owned(self.sources, "tables", entry.table or "", f"{key}.table")
        if self.trials is None:
            raise SettingError(f"`{key}.table` names the trials, but there are none. Add a `trials` section.")
        return None, self.trials

    def _read(self, entry: RowEntry, key: str) -> Table:
        assert entry.file is not None
        if entry.is_stored and entry.taken is not None:
            return entry.taken
        if not entry.file.is_file():
            raise MissingFileError(f"`{key}.file` names {entry.file}, which is not a file. Check the path.")
        wanted: dict[str, object] = (
            {name: {"column": name} for name in _names_in(entry.where)} if entry.where else {}
        )
        wanted |= {_label(cell): {"column": cell.column, "unit": cell.unit} for cell in columns_named(entry)}
        reader = format_named("table")
        (source,) = reader.read([entry.file], reader.options.model_validate({"tables": {"rows": wanted}}))
        self.notes.extend(f"{entry.file.name}: {note}" for note in source.notes)
        return replace(source.tables[0], name=entry.file.name)


def _label(cell: FromColumn) -> str:
    """A condition sees a column as the file has it, though the entry may give it a unit too."""
    return f"{cell.column} in {cell.unit}" if cell.unit else cell.column


def _names_in(condition: str) -> set[str]:
    from nwb_motorcode.core.conditions import KEYWORDS, names_in

    return {name for name in names_in(condition) if name.lower() not in KEYWORDS}


def _meeting(table: Table, condition: str, key: str) -> Array:
    import pandas as pd

    from nwb_motorcode.core.conditions import matching

    plain = {name: values for name, values in table.columns.items() if values.ndim == 1}
    try:
        return matching(pd.DataFrame(plain), condition)
    except InputError as error:
        raise SettingError(f"`{key}.where`: {error}") from None


def _one_value_each(rows: EntryRows, entry: RowEntry) -> EntryRows:
    """Where a row holds a list, such as a trial's times of stimulation, each of its values gets a row."""
    assert rows.table is not None
    named = {column_called(rows.table, cell.column, rows.key) for cell in columns_named(entry)}
    lists = {name: own for name in named if (own := rows.table.columns[name]).ndim > 1 or is_ragged(own)}
    if not lists:
        return rows
    first, *others = (np.array([np.size(cell) for cell in own], int) for own in lists.values())
    for lengths in others:
        rows.require(lengths == first, f"the lists in {listed(sorted(lists))} differ in length")
    rows = rows.keeping(np.repeat(np.arange(len(rows)), first))
    assert rows.table is not None
    flat = {
        name: np.concatenate([np.empty(0, own[0].dtype), *map(np.ravel, own)])
        for name, own in lists.items()
        if len(own)
    }
    return replace(rows, table=replace(rows.table, columns={**rows.table.columns, **flat}))


def joined_columns(parts: Sequence[Mapping[str, Array]], needed: Collection[str] = ()) -> dict[str, Array]:
    """The rows of several entries end to end, without the columns that none of them fills."""
    columns = {name: np.concatenate([part[name] for part in parts]) for name in (parts[0] if parts else ())}

    def is_filled(values: Array) -> bool:
        return bool(np.isfinite(values).any()) if is_numeric(values) else any(map(len, values))

    return {name: values for name, values in columns.items() if name in needed or is_filled(values)}
