"""Small sources and recipes for the tests of trials."""

import numpy as np
from ruamel.yaml import YAML

from nwb_motorcode.conversion.trials.pipeline import decode_trials
from nwb_motorcode.readers.base.model import Device, Events, Source, Table
from nwb_motorcode.recipe.task import Task
from nwb_motorcode.recipe.trials import TrialRules


def source(name="rig", words=None, trials=None, tables=None, **fields):
    """`words` are (time, code) pairs; `trials` and each of `tables` map a column's name to its values."""
    if words is not None:
        times, codes = zip(*words, strict=True)
        column = "label" if isinstance(codes[0], str) else "code"
        fields["events"] = (Events("words", np.array(times, float), {column: np.array(codes)}),)
    if trials is not None:
        fields["trials"] = _table("trials", trials)
    fields["tables"] = tuple(_table(*item) for item in (tables or {}).items())
    return Source(name, "table", (), Device("none", "none"), **fields)


def _table(name, columns):
    return Table(name, {column: np.array(values) for column, values in columns.items()})


def spaced(**columns):
    """Trials of 9 s that start every 10 s."""
    starts = 10.0 * np.arange(len(next(iter(columns.values()))))
    return source(trials={"start_time": starts, "stop_time": starts + 9, **columns})


def decode(recipe, *sources):
    """The trials that the `task` and `trials` sections of a YAML recipe give."""
    sections = YAML(typ="safe", pure=True).load(recipe) or {}
    rules = TrialRules.model_validate(sections["trials"]) if "trials" in sections else None
    task = Task.model_validate(sections["task"]) if "task" in sections else None
    return decode_trials({one.name: one for one in sources}, rules, task)


def plain(column):
    """A column as lists, with None for NaN."""
    return [plain(v) if isinstance(v, np.ndarray) else None if v != v else v for v in column.tolist()]
