"""The text log that pyControl wrote before version 2. Its later logs are ordinary tables."""

import json
import re
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, FormatError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.readers.base.format import Format, ReadOptions, only_if_named
from nwb_motorcode.readers.base.model import Device, Events, Source
from nwb_motorcode.readers.text.encodings import peek_text, read_text

_HEAD = re.compile(r"^I Experiment name\s*:", re.MULTILINE)
_DATE = re.compile(r"^I Start date\s*:\s*(.*?)\s*$", re.MULTILINE)
_TIMED = re.compile(r"([DPV]) (\d{1,10})(?: (.*))?")
"""A letter, the milliseconds since the run began, and an id or some text."""
_STREAMS = {
    "D": ("log", "The task's events, and its entries into states."),
    "P": ("prints", "What the task printed."),
    "V": ("variables", "Changes to the task's variables."),
}


def _names(path: Path, line: str) -> dict[str, str]:
    try:
        return {str(id_): name for name, id_ in json.loads(line[2:].replace("'", '"')).items()}
    except (ValueError, AttributeError, RecursionError):
        raise FormatError(
            f"{path.name}: its list of states or events cannot be read. Give the file as it was written."
        ) from None


def _source(path: Path, salvage: bool) -> Source:
    text, names, notes, damaged, untimed = read_text(path), dict[str, str](), [], [], []
    rows: dict[str, list[tuple[float, str]]] = {letter: [] for letter in _STREAMS}
    *whole, last = text.split("\n")
    for number, line in enumerate(map(str.strip, whole), 1):
        if line[:2] in ("S ", "E "):
            names |= _names(path, line)
        elif (timed := _TIMED.fullmatch(line)) and (timed[1] != "D" or timed[3] in names):
            rows[timed[1]].append(
                (int(timed[2]) / 1000, names[timed[3]] if timed[1] == "D" else timed[3] or "")
            )
        elif line[:2] == "D ":
            damaged.append(number)
        elif line and line[:2] != "I ":  # Such as an error's trace, or a variable's value before the run.
            untimed.append(line)
    if untimed:
        count = counted(len(untimed), "line")
        notes.append(f"Not converted, of {path.name}: {count} with no time, such as `{untimed[0][:60]}`.")
    if damaged := damaged + [len(whole) + 1] * bool(last.strip()):
        fault = f"{path.name}: line {damaged[0]} is cut short, or names no state or event"
        if not salvage:
            raise DamagedFileError(f"{fault}. Copy it again, or pass {switch('salvage')} to take the rest.")
        notes.append(f"Warning: {fault}. Such lines were left out: {len(damaged)}.")
    if (np.diff([time for time, _ in rows["D"]]) < -1).any():
        raise FormatError(f"{path.name}: its times start again, as in a second run. Give each its own file.")
    events = []
    for letter, (name, about) in _STREAMS.items():
        if found := sorted(rows[letter], key=lambda row: row[0]):
            times, labels = zip(*found, strict=True)
            events.append(Events(name, np.array(times), {"label": np.array(labels, object)}, about))
    device = Device("", "", "A pyControl board.")
    return Source(
        path.stem, "pycontrol", (path,), device, _started(text), events=tuple(events), notes=tuple(notes)
    )


def _started(text: str) -> datetime | None:
    try:
        return datetime.strptime(_DATE.findall(text)[0], "%Y/%m/%d %H:%M:%S")
    except (IndexError, ValueError):
        return None


def _read(paths: Sequence[Path], options: ReadOptions) -> list[Source]:
    return [_source(path, options.salvage) for path in paths]


FORMAT = Format(
    "pycontrol",
    "A log of pyControl before version 2 (.txt)",
    lambda path: path.suffix.lower() == ".txt" and _HEAD.search(peek_text(path)) is not None,
    _read,
    choose=partial(only_if_named, "a task's log"),
)
