"""Finds how a file's variables are laid out, with no recipe to go by."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.table.containers.tree import (
    Deferred,
    Value,
    field_names,
    is_cell,
    is_empty,
    is_struct_array,
    leaves,
    loaded,
    numbered_structs,
)
from nwb_motorcode.readers.table.tree_sheet import TreeSheet
from nwb_motorcode.readers.table.trial_sheets import FileOfTrials
from nwb_motorcode.readers.table.trial_values import is_single

SHORTEST_SIGNAL = 10
_SURVEYED_TRIALS = 50
_OF_UNITS = re.compile(r"(?i)(^|\.)(units?|neurons?|cells?|channels?|chans?|clusters?|spikes?)$")


def is_numbers(value: Value) -> bool:
    is_matrix = isinstance(value, Deferred) or (
        isinstance(value, np.ndarray) and value.dtype.kind in "biufMm"
    )
    return is_matrix and len(value.shape) == 2


def ascends(values: Array) -> bool:
    """Padding aside."""
    values = values.astype(float) if values.dtype.kind in "biu" else values
    known = values[~np.isnan(values)]
    return bool((known[1:] >= known[:-1]).all()) and (len(known) < 2 or known[-1] > known[0])


@dataclass(frozen=True, eq=False)
class Surveyed:
    """Its value in each of the first trials, or else its one value."""

    name: str
    values: list[Value]

    @cached_property
    def filled(self) -> list[Value]:
        return [value for value in self.values if not is_empty(value)]

    @property
    def last_word(self) -> str:
        return self.name.rpartition(".")[2]

    @cached_property
    def is_single(self) -> bool:
        return all(map(is_single, self.values))

    @cached_property
    def singles(self) -> Floats | None:
        """Its number in each trial."""
        if not (self.is_single and all(is_numbers(own) and own.dtype.kind in "biuf" for own in self.filled)):
            return None
        return np.array([np.nan if is_empty(own) else own.item() for own in self.values], float)

    @cached_property
    def is_matrix(self) -> bool:
        return not self.is_single and all(map(is_numbers, self.filled))

    @cached_property
    def is_rising(self) -> bool:
        """Whether it is a vector that could be times."""
        vectors = self.is_matrix and all(min(own.shape) == 1 for own in self.filled)
        return vectors and all(ascends(loaded(own).ravel()) for own in self.filled)

    @cached_property
    def is_trains(self) -> bool:
        """Whether it has a vector of rising numbers for each unit."""
        if not all(map(is_cell, self.filled)):
            return False
        items = [item for own in self.filled for item in own.flat if not is_empty(item)]
        vectors = all(
            is_numbers(item) and min(item.shape) == 1 and ascends(loaded(item).ravel()) for item in items
        )
        return vectors and any(item.size > 1 for item in items)

    def sizes(self, axis: int | None = None) -> list[int]:
        return [0 if is_empty(own) else own.size if axis is None else own.shape[axis] for own in self.values]

    def runs_on(self) -> bool:
        """Whether each trial's values come after all of the last one's."""
        cells = [list(own.flat) if is_cell(own) else [own] for own in self.filled]
        each = [np.concatenate([loaded(item).ravel().astype(float) for item in items]) for items in cells]
        ends = np.array([(np.nanmin(own), np.nanmax(own)) for own in each if np.isfinite(own).any()])
        return len(ends) > 1 and bool((ends[1:, 0] > ends[:-1, 1]).all())


def whole_variables(sheet: TreeSheet) -> list[Surveyed]:
    usable = (
        (name, value) for name, value in sheet.leaves.items() if value is not None and not is_empty(value)
    )
    return [Surveyed(name, [value]) for name, value in usable if "attrs" not in name.split(".")[:-1]]


def trial_variables(file: FileOfTrials) -> list[Surveyed]:
    """Those inside the trials' elements, and those outside with a row for each trial."""
    variables, count = [], len(file.trials)
    outside = [
        name for name in file.outside_names() if count in getattr(file.whole.leaves[name], "shape", ())
    ]
    for name in (*file.fields, *outside):
        with suppress(InputError):
            variable = Surveyed(name, [trial.value(name) for trial in file.trials[:_SURVEYED_TRIALS]])
            if variable.filled and all(
                own is not None and not isinstance(own, dict) for own in variable.filled
            ):
                variables.append(variable)
    return variables


def find_trials(sheet: TreeSheet) -> str | None:
    """What `per_trial` would name: the largest struct array, series of structs or cell that holds samples."""
    sizes: dict[str, int] = {}

    def weigh(name: str, elements: list[Value]) -> None:
        if len(elements) > 1 and not _OF_UNITS.search(name):
            held = [value for _, value in leaves(max(elements[:5], key=lambda own: len(field_names(own))))]
            arrays = [own for own in held if isinstance(own, np.ndarray | Deferred)]
            # A unit has nothing long but its times, and perhaps its waveform.
            samples = [own for own in arrays if max(own.shape) >= SHORTEST_SIGNAL or is_cell(own)]
            if any(not Surveyed(name, [own]).is_rising for own in samples) or (
                samples and "trial" in name.lower()
            ):
                sizes[name] = len(elements) * sum(own.size for own in samples)

    def visit(struct: dict[str, Value], path: str) -> None:
        for stem, keys in numbered_structs(struct).items():
            weigh(f"{path}{stem}*", [struct[key] for key in keys])
        for key, value in struct.items():
            if isinstance(value, dict):
                visit(value, f"{path}{key}.")
            elif is_struct_array(value) or (is_cell(value) and min(value.shape) == 1):
                weigh(f"{path}{key}", list(value.flat))

    visit(sheet.tree, "")
    # Times that run through the session show a layout that is not by trial, whatever else there is.
    timed = (own.sizes()[0] for own in whole_variables(sheet) if own.is_rising)
    best = max(sizes, key=sizes.__getitem__, default=None)
    return best if best and sizes[best] > max(timed, default=0) else None
