"""The tables of an exam's protocol: targets, trial protocols, loads, blocks and task-wide parameters."""

import re

import numpy as np

from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.c3d import C3DParameters
from nwb_motorcode.readers.base.model import Table
from nwb_motorcode.readers.kinarm.privacy import Censor

_TABLES = {
    "TARGET_TABLE": (
        "target_table",
        "Targets, in centimeters. X_GLOBAL and Y_GLOBAL are in the hand's axes; X and Y are local.",
    ),
    "TP_TABLE": (
        "tp_table",
        "The trial protocols. Their targets and loads are rows of those tables, from 1.",
    ),
    "LOAD_TABLE": ("load_table", "The protocol's loads."),
    "BLOCK_TABLE": ("block_table", "The planned blocks of trial protocols. The trials say what ran."),
    "TASK_WIDE_PARAMS": ("task_parameters", "Parameters that hold for the whole task."),
}
_NOT_COLUMNS = ("USED", "COLUMN ORDER", "FRAME_OF_REFERENCE", "FRAME_OF_REFERENCE_LIST")
# Padding rows have values here too.
_ALWAYS_FILLED = ("X_GLOBAL", "Y_GLOBAL", "LIST REPS")


def read_protocol_tables(
    common: C3DParameters, last_tp: int, censor: Censor, notes: list[str]
) -> list[Table]:
    """The tables without the empty rows that pad them. Rows that a trial can refer to are kept."""
    referred = {
        "TP_TABLE": last_tp,
        "TARGET_TABLE": _last_referred(common, "target"),
        "LOAD_TABLE": _last_referred(common, "load"),
    }
    tables = []
    for group, (name, about) in _TABLES.items():
        stored = {key: value for key, value in common.get(group, {}).items() if key not in _NOT_COLUMNS}
        length = max((len(column.values) for column in stored.values()), default=0)
        if short := [key for key, column in stored.items() if len(column.values) < length]:
            notes.append(f"Left out of {name}, being shorter than its other columns: {', '.join(short)}.")
        order = [*common.texts(f"{group}:COLUMN ORDER"), *stored]
        keys = [key for key in dict.fromkeys(order) if key in stored and key not in short]
        used = max((_last_filled(stored[key].values) for key in keys if key not in _ALWAYS_FILLED), default=0)
        rows = min(max(used, referred.get(group, 1)), length)
        if not rows:
            continue
        columns: dict[str, Array] = {"row": np.arange(1, rows + 1)}
        descriptions = {"row": "The row's number in Dexterit-E, from 1."}
        for key in keys:
            title = re.sub(r"[/:\\]", "_", censor(key))
            while title in columns:
                title += "_"
            values = stored[key].values[:rows]
            columns[title] = np.array(list(map(censor, values)), object) if values.dtype == object else values
            descriptions[title] = censor(stored[key].description or key)
        frame = censor(common.text(f"{group}:FRAME_OF_REFERENCE"))
        tables.append(Table(name, columns, f"{about} {frame}".strip(), descriptions))
    return tables


def _last_filled(values: Array) -> int:
    filled = np.flatnonzero(values != ("" if values.dtype == object else 0))
    return int(filled[-1]) + 1 if len(filled) else 0


def _last_referred(common: C3DParameters, word: str) -> int:
    """The highest row that an integer column of the trial protocols, such as ``End Target``, names."""
    columns = (column.values for key, column in common.get("TP_TABLE", {}).items() if word in key.lower())
    return max((int(values.max(initial=0)) for values in columns if values.dtype.kind == "i"), default=0)
