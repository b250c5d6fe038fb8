"""The trials table while it is being decoded, with what went wrong on the way."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.trial_columns import WITH_PARTS, column_named
from nwb_motorcode.core.typing import Array, Bools, Floats
from nwb_motorcode.readers.base.model import Table


def ragged(rows: Iterable[Array]) -> Array:
    """A column with an array in each row."""
    return np.fromiter(rows, dtype=object)


def is_ragged(column: Array) -> bool:
    return column.dtype == object and len(column) > 0 and isinstance(column[0], np.ndarray)


def is_numeric(values: Array) -> bool:
    return values.dtype.kind in "biuf"


def is_missing(values: Array) -> Bools:
    """Where numbers are NaN, or text is empty."""
    return np.asarray(np.isnan(values) if is_numeric(values) else values == "")


def as_text(values: Array) -> Array:
    """NaN is empty, and a whole number has no point."""
    if not is_numeric(values):
        return np.char.strip(values.astype(str))
    return np.array(["" if np.isnan(value) else f"{value:.15g}" for value in values.astype(float)], str)


@dataclass
class TrialSheet:
    """Columns of equal length. A ragged column holds an array in each row."""

    columns: dict[str, Array] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problems: dict[str, Bools] = field(default_factory=dict)
    """For each kind of problem, the trials that have it."""
    unruled: set[str] = field(default_factory=set)
    """The columns that are a source's own, and that no rule has vouched for."""
    units: dict[str, str] = field(default_factory=dict)
    """The SI units of the columns whose unit a source or a rule states; empty if a rule states none."""
    meanings: dict[str, str] = field(default_factory=dict)
    """The standard descriptions that hold in this task, in place of the usual ones."""

    def __len__(self) -> int:
        return len(self.columns.get("start_time", ()))

    def flag(self, problem: str, rows: Array) -> None:
        """Records a problem of some trials, given as a mask or as row numbers."""
        marked = self.problems.get(problem, np.zeros(len(self), bool))
        marked[rows] = True
        if marked.any():
            self.problems[problem] = marked

    def provide(self, name: str, values: Array, meaning: str = "") -> None:
        """Adds a column that follows from the task. If there is one of that name, fills its gaps."""
        if (own := self.columns.get(name)) is not None and is_numeric(own) != is_numeric(values):
            self.set_aside(name, "gives way to the task's")
        elif own is not None:
            values = np.where(is_missing(own), values, own)
        self.columns[name] = values
        self.meanings[name] = meaning or column_named(name, WITH_PARTS).description

    def as_table(self) -> Table:
        """With the unit of each column, as far as it is known."""
        kinds = {name: column_named(name).kind for name in self.columns}
        units = {name: kind for name, kind in kinds.items() if kind in ("seconds", "radians")}
        return Table("trials", self.columns, column_units={k: v for k, v in self.units.items() if v} | units)

    def keep(self, rows: Array) -> None:
        """Keeps these rows, in this order."""
        self.columns = {name: column[rows] for name, column in self.columns.items()}
        self.problems = {name: marked[rows] for name, marked in self.problems.items() if marked[rows].any()}

    def set_aside(self, name: str, reason: str) -> None:
        """Frees a standard name, keeping its column under another."""
        new = f"{name}_in_source"
        while new in self.columns:
            new += "_"
        self.columns[new] = self.columns.pop(name)
        self.descriptions[new] = self.descriptions.pop(name, f"The source's column {name}.")
        self.unruled.discard(name)
        self.notes.append(f"The source's column `{name}` {reason}, so it is kept as `{new}`.")

    def time(self, name: str, key: str) -> Floats:
        """The time column that the recipe's `key` names."""
        times = [column for column in self.columns if column.endswith("_time")]
        if name not in times:
            raise SettingError(
                f"`{key}` names `{name}`, which is no time column yet. {suggestion(name, times)}"
            )
        return self.columns[name]

    def report_problems(self) -> None:
        """Turns the problems into a note each, and a column."""
        for problem, marked in self.problems.items():
            rows = np.flatnonzero(marked)
            self.notes.append(f"{len(rows)} of {len(self)} trials: {problem} (id {listed(rows)}).")
        if self.problems:
            self.columns["decoding_problems"] = np.array(
                [
                    "; ".join(p for p, marked in self.problems.items() if marked[row])
                    for row in range(len(self))
                ]
            )
