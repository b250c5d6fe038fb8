"""Entries of a recipe that stand for one row, or for every row of a table."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    PrivateAttr,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from nwb_motorcode.core.quantities import in_si, parse_scale
from nwb_motorcode.core.settings import FilePath, Section
from nwb_motorcode.readers.base.model import Table


def _scale(text: str) -> str:
    if parse_scale(text).factor == 0:
        raise ValueError("it cannot be zero")
    return text


def short_for(key: str, model: type[Section], bare: Any = str | int) -> BeforeValidator:
    """Lets a group be given as the `bare` value of its main key."""
    return BeforeValidator(
        lambda value: value if isinstance(value, dict | model) else {key: value},
        json_schema_input_type=model | bare,
    )


class FromColumn(Section):
    """A value for each row, from a column of the entry's table."""

    column: str
    """The column's name."""
    unit: Annotated[str, AfterValidator(_scale)] | None = None
    """The unit of the column's numbers, such as `ms` or `0.1 mm`."""


def cell_of(unit: str | None = None, words: tuple[str, ...] = ()) -> WrapValidator:
    """For a `FromColumn`, or one value for all rows: in `unit`, among `words`, or any text."""

    def checked(value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        if isinstance(value, dict | FromColumn):
            cell = FromColumn.model_validate(value)
            if unit and cell.unit and parse_scale(cell.unit).si != unit:
                raise ValueError(f"its `unit` is `{cell.unit}`, but {unit} are needed")
            return cell
        if isinstance(value, list | tuple):
            raise ValueError("give one value, or a column as `{column: NAME}`")
        if unit:
            if str(value)[:1].isalpha():
                raise ValueError(
                    f"`{value}` is no number. A column is written `{{column: {value}, unit: ...}}`"
                )
            in_si(str(value), unit, str(info.field_name))
        if words and str(value) not in words:
            raise ValueError(f"`{value}` is not one of {', '.join(words)}")
        return str(value)

    return WrapValidator(checked)


Cell = FromColumn | str
TextCell = Annotated[Cell, cell_of()]
CountCell = Annotated[Cell, cell_of("a.u.")]
TimeCell = Annotated[Cell, cell_of("seconds")]
LengthCell = Annotated[Cell, cell_of("meters")]
ForceCell = Annotated[Cell, cell_of("newtons")]


def columns_named(value: Any) -> Iterator[FromColumn]:
    """Those that an entry, or a part of one, takes values from."""
    if isinstance(cell := getattr(value, "cell", value), FromColumn):
        yield cell
    elif isinstance(value, BaseModel | dict | tuple):
        for inner in value if isinstance(value, tuple) else dict(value).values():
            yield from columns_named(inner)


class RowEntry(Section):
    """One row; or with `file`, `table` or `events`, a row for each of theirs."""

    file: FilePath | None = None
    """A text table, a workbook or a MATLAB file. The entry is repeated for each of its rows."""
    table: str | None = None
    """In place of `file`: a table of a source, as `motorcode inspect` lists it, or `trials`."""
    events: str | None = None
    """In place of `file`: a stream of events. Its columns are `time`, and perhaps `code`, `label` and
    others."""
    where: str | None = None
    """Takes only the rows that meet a condition, such as `code == 96`."""

    _taken: Table | None = PrivateAttr(None)
    _is_stored: bool = PrivateAttr(False)

    @property
    def taken(self) -> Table | None:
        """What was last taken from its `file`. The NWB file keeps that, for `update`."""
        return self._taken

    @property
    def is_stored(self) -> bool:
        """Whether those rows come from an NWB file, and stand in for its `file`."""
        return self._is_stored

    def remember(self, taken: Table | None, *, stored: bool = False) -> None:
        self._taken, self._is_stored = taken, stored or self._is_stored

    @property
    def has_table(self) -> bool:
        return bool(self.file or self.table or self.events)

    @model_validator(mode="after")
    def _one_table(self) -> Self:
        if sum(map(bool, (self.file, self.table, self.events))) > 1:
            raise ValueError("give one of `file`, `table` and `events`")
        named = bool(self.where or any(columns_named(self)))
        if named and not self.has_table:
            raise ValueError("`column` and `where` need a `file`, a `table` or `events`")
        if (self.file or self.table) and not named:
            raise ValueError("it takes nothing from its table. Name a column as `{column: NAME}`")
        return self


def entries_with_files(value: Any) -> Iterator[RowEntry]:
    """Those of a recipe, or of a part of one."""
    if isinstance(value, RowEntry) and value.file:
        yield value
    if isinstance(value, BaseModel | dict | tuple):
        for inner in value if isinstance(value, tuple) else dict(value).values():
            yield from entries_with_files(inner)
