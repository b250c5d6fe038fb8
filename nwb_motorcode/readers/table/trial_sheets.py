"""Divides a tree of variables into a sheet for each trial."""

import re
from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingDataError, SettingError
from nwb_motorcode.readers.table.containers.tree import (
    EMPTY,
    Deferred,
    Tree,
    Value,
    described,
    is_cell,
    is_empty,
    is_struct_array,
    leaves,
    loaded,
    matrix_shape,
    numbered_structs,
)
from nwb_motorcode.readers.table.options import TableOptions, TimeAlong
from nwb_motorcode.readers.table.selectors import Found, Selector, find
from nwb_motorcode.readers.table.sheet import SheetColumn
from nwb_motorcode.readers.table.tree_sheet import CLEARLY_LONGER, TreeSheet

_SAMPLED_TRIALS = 20


class Sampling(NamedTuple):
    selector: Selector
    rate: float | str | None
    """Or the column that times it."""
    time_along: TimeAlong | None


def sampled_in(options: TableOptions) -> list[Sampling]:
    rasters = [options.spikes.as_signal()] if options.spikes and options.spikes.raster else []
    return [
        Sampling(
            Selector.parse(text),
            options.time_of(own) or own.rate or options.rate,
            own.time_along or options.time_along,
        )
        for own in (*options.signals.values(), *rasters)
        for text in own.columns
    ]


class FileOfTrials:
    """A name is looked for in the trial's own element, and then among variables with a row for each trial."""

    def __init__(self, whole: TreeSheet, name: str, sampled: Sequence[Sampling] = ()) -> None:
        """The shapes of what is `sampled` can show which way another matrix runs."""
        self.whole, self.sampled = whole, sampled
        self.homes, elements = self._elements(name)
        if not elements:
            raise MissingDataError(f"{whole.name}: `{name}` is empty. Check `per_trial`.")
        self.trials = [OneTrial(self, index, element) for index, element in enumerate(elements)]
        self.outside = cache(self._outside)
        self.shapes, self.time_axis = cache(self._shapes), cache(self._time_axis)
        self.likely_axis = cache(self._likely_axis)

    def _elements(self, name: str) -> tuple[list[str], list[Tree]]:
        """The paths of the variables that hold the trials, and each trial's fields."""
        parent_name, _, stem = name.replace("/", ".").rpartition(".")
        parent = None if find(self.whole.tree, name) else find(self.whole.tree, parent_name)
        if parent and (keys := numbered_structs(parent.value).get(stem.removesuffix("*"))):
            return [f"{parent.path}.{key}".lstrip(".") for key in keys], [parent.value[key] for key in keys]
        value = self.whole.value(name)
        (path,) = self.whole.used
        self.whole.used.clear()
        if is_struct_array(value):
            return [path], [item if isinstance(item, dict) else {} for item in value.ravel("F")]
        if isinstance(value, dict):
            return self._of_struct(path, value)
        if value is None:
            raise FormatError(f"{self.whole.name}: `{name}` is {described(value)}. Check `per_trial`.")
        is_vector = len(value.shape) == 2 and value.shape[0] == 1
        return [], [{}] * (value.size if is_vector or not value.size else value.shape[0])

    def _of_struct(self, path: str, struct: Tree) -> tuple[list[str], list[Tree]]:
        """A group of numbered trials, a table with a row for each, or else a single trial."""
        own = {key: value for key, value in struct.items() if key != "attrs"}
        if own and (keys := next(iter(numbered_structs(own).values()), [])) and len(keys) == len(own):
            return [f"{path}.{key}" for key in keys], [own[key] for key in keys]
        shapes = [value.shape for _, value in leaves(own) if value is not None]
        counts = {shape[shape[0] == 1] for shape in shapes}
        if len(counts) != 1 or (count := counts.pop()) < 2:
            return [path], [struct]
        self.whole.notes.append(f"Each of the {count} rows of `{path}` is taken as a trial.")
        return [path], [self.share(struct, index, count) for index in range(count)]

    def share(self, value: Value, index: int, count: int) -> Value:
        """One trial's part of a variable, or None. A single value or a line of text holds for all."""
        if isinstance(value, dict):
            return {key: self.share(inner, index, count) for key, inner in value.items()}
        if value is None or (value.size <= 1 and not is_cell(value)):
            return value
        if is_struct_array(value) and value.size == count:
            return value.ravel("F")[index]
        if count not in value.shape:
            return None
        part = loaded(value).take([index], axis := value.shape.index(count))
        if part.ndim > 2:
            part = part.squeeze(axis)
            return part.reshape(matrix_shape(part.shape))
        return part.flat[0] if is_cell(part) and part.size == 1 else part.T if axis else part

    def _outside(self, name: str) -> Found | None:
        """A variable outside the trials' elements, read once."""
        found = find(self.whole.tree, name)
        return found and found._replace(value=loaded(found.value))

    def _shapes(self, name: str) -> list[tuple[int, ...]]:
        values = (trial.value(name) for trial in self.trials)
        return [value.shape if isinstance(value, np.ndarray | Deferred) else (0, 0) for value in values]

    def _time_axis(self, name: str) -> int | None:
        """The dimension that differs from trial to trial, or is the only one."""
        shapes = [shape for shape in self.shapes(name) if len(shape) == 2 and min(shape)]
        varying = [axis for axis in (0, 1) if len({shape[axis] for shape in shapes}) > 1]
        if len(varying) == 1:
            return varying[0]
        return int(shapes[0][0] == 1) if shapes and not varying and min(shapes[0]) == 1 else None

    def _likely_axis(self, name: str, stated: TimeAlong | None) -> int | None:
        """The dimension that is as long as a signal of the same rate, or else an unproven one."""
        rates = {own.rate for own in self.sampled if own.selector.name == name}
        fitting = set()
        for other, rate, along in self.sampled:
            if rate not in rates or other.name == name or not self.trials[0].has(other.name):
                continue
            axis = int(other.of_rows) if other.picks else self.time_axis(other.name)
            if (axis := self._unproven_axis(other.name, along) if axis is None else axis) is not None:
                lengths = [shape[axis] for shape in self.shapes(other.name)]
                fitting |= {own for own in (0, 1) if [shape[own] for shape in self.shapes(name)] == lengths}
        return fitting.pop() if len(fitting) == 1 else self._unproven_axis(name, stated)

    def _unproven_axis(self, name: str, stated: TimeAlong | None) -> int | None:
        if stated:
            return int(stated == "columns")
        sizes = np.sum([shape[:2] for shape in self.shapes(name)], axis=0)
        return int(sizes.argmax()) if sizes.max() >= CLEARLY_LONGER * sizes.min() > 0 else None

    @cached_property
    def fields(self) -> dict[str, bool]:
        """The names inside the trials, and whether any of them holds something."""
        filled: dict[str, bool] = {}
        for trial in self.trials[:: len(self.trials) // _SAMPLED_TRIALS + 1]:
            for name, value in leaves(trial.tree):
                filled[name] = filled.get(name, False) or not is_empty(value)
        return filled

    def release(self) -> None:
        """Frees the variables now, which this and its sheets would keep alive between them."""
        vars(self).clear()

    def unused(self) -> list[str]:
        inside = [name for name, filled in self.fields.items() if filled and not self.whole.is_used(name)]
        return inside + self.outside_names(self.whole.unused())

    def outside_names(self, names: Iterable[str] | None = None) -> list[str]:
        """Those of the file's variables that are not in the trials' elements."""
        homes = set(self.homes)
        return [
            name
            for name in (self.whole.leaves if names is None else names)
            if not any(name[: dot.start()] in homes for dot in re.finditer(r"\.|$", name))
        ]


class OneTrial(TreeSheet):
    def __init__(self, file: FileOfTrials, index: int, element: Tree) -> None:
        super().__init__(file.whole.path, element)
        self.file, self.index = file, index
        self._last: tuple[str | None, Found | None] = None, None
        self.name = f"{file.whole.name}, trial {index + 1}"
        self.used, self.notes, self.dates = file.whole.used, file.whole.notes, file.whole.dates

    def _find(self, name: str) -> Found | None:
        if self._last[0] != name:  # A name is asked for several times in a row.
            self._last = name, self._search(name)
        return self._last[1]

    def _search(self, name: str) -> Found | None:
        if found := find(self.tree, name):
            return found
        # The name of the variable itself may come first, as in `R.hand`.
        home = next((home for home in self.file.homes[:1] if name.startswith(f"{home}.")), None)
        if home and (found := find(self.tree, name.removeprefix(home))):
            return found
        if name in self.file.fields or (not self.tree and self.file.homes):
            return Found(name, EMPTY)
        if (outside := self.file.outside(name)) is None:
            return self._element_of_share(name)
        share = self.file.share(outside.value, self.index, count := len(self.file.trials))
        if share is None and outside.value is not None:
            raise SettingError(
                f"{self.file.whole.name}: `{name}` is {described(outside.value)}, with no row for each of "
                f"the "
                f"{count} trials. If it runs through the session, read it in a source with no `per_trial`."
            )
        return Found(outside.path, share)

    def _element_of_share(self, name: str) -> Found | None:
        """As in ``Other.unit.times``, where only ``Other`` has an element for each trial."""
        for dot in re.finditer(r"[./]", name):
            if (outer := self.file.outside(name[: dot.start()])) and is_cell(outer.value):
                share = self.file.share(outer.value, self.index, len(self.file.trials))
                return find(share, name[dot.start() :], outer.path)
        return None

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def lacks(self, selectors: Sequence[str]) -> bool:
        """Whether all that they name is empty in this trial."""
        return all(is_empty(self.value(one.name)) for text in selectors for one in self._expanded(text))

    def lookup(self, selector: str, numeric: bool = True) -> SheetColumn:
        """It is not divided among the trials, even if there are as many units as trials."""
        name = Selector.parse(selector).name
        found = None if find(self.tree, name) else self.file.outside(name)
        if (
            found is None
            or found.value is None
            or any(np.size(item) > 1 for item in np.ravel(found.value) if is_cell(found.value))
        ):
            return super().lookup(selector, numeric)
        return self.file.whole.lookup(selector, numeric)

    def _runs_across(self, name: str, shape: tuple[int, ...], rows: int | None) -> bool:
        axis = self.file.time_axis(name)
        if axis is None and (min(shape) == 1 or (rows in shape and shape[0] != shape[1])):
            return super()._runs_across(name, shape, rows)
        if axis is None:
            axis = self.file.likely_axis(name, self.time_along)
        if axis is None:
            raise self._either_way(name, shape)
        return bool(axis)

    def every_column(self) -> list[str]:
        return [*self.file.fields, *self.file.outside_names()]
