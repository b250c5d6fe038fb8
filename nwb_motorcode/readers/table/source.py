"""Reads a lab's tables into one source."""

import gc
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.paths import natural_order
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.table.binary_sheet import BinarySheet
from nwb_motorcode.readers.table.containers.loading import CONTAINERS, load_tree
from nwb_motorcode.readers.table.contents import FileContents, read_piece
from nwb_motorcode.readers.table.joining import DEVICE, join_files
from nwb_motorcode.readers.table.options import TableOptions
from nwb_motorcode.readers.table.per_trial import read_trials
from nwb_motorcode.readers.table.sheet import DateOrigin, Sheet
from nwb_motorcode.readers.table.text_sheet import TextSheet
from nwb_motorcode.readers.table.tree_sheet import TreeSheet
from nwb_motorcode.readers.table.trial_sheets import FileOfTrials, sampled_in
from nwb_motorcode.readers.text.workbook import is_workbook

_MAX_LISTED = 40


def read_tables(paths: Sequence[Path], options: TableOptions) -> list[Source]:
    """One source from files with the same columns. With no mapping, a description of each file."""
    if not paths or paths[0].is_dir():
        raise SettingError("Tables are not read from a whole folder. Name the files, as in `folder/*.csv`.")
    if not options.maps_anything:
        return [_described(open_sheet(path, options)) for path in paths]
    notes = _copies(paths, options)
    pieces, dates = [], DateOrigin()
    # Values that are not finite pass through the arithmetic as they are.
    with np.errstate(all="ignore"), _collector_paused():
        for path in sorted(paths, key=natural_order):
            sheet = open_sheet(path, options)
            sheet.dates = dates
            pieces.append(_read_file(sheet, options, notes))
            del sheet
    source = join_files(pieces, options, dates, notes)
    return [replace(source, notes=tuple(dict.fromkeys(notes)))]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Python would search a million structs for cycles again and again, for a quarter of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _copies(paths: Sequence[Path], options: TableOptions) -> list[str]:
    by_size = sorted(paths, key=lambda path: path.stat().st_size)
    for _, alike in groupby(by_size, key=lambda path: path.stat().st_size):
        own, digests = list(alike), dict[int, Path]()
        for path in own if len(own) > 1 else ():
            if (other := digests.setdefault(hash(path.read_bytes()), path)) != path:
                fault = f"{other.name} and {path.name} are identical"
                if not options.trial_per_file:
                    raise SettingError(
                        f"{fault}, so their rows would be stored twice. Name only one of them."
                    )
                return [f"Warning: {fault}, and are stored as two trials. If one is a copy, leave it out."]
    return []


def open_sheet(path: Path, options: TableOptions) -> Sheet:
    if options.sheet is not None and not is_workbook(path):
        raise SettingError(f"{path.name} is no workbook, so it has no `sheet`. Remove that key.")
    if options.binary:
        return BinarySheet(path, options.binary, options.salvage)
    if path.suffix.lower() in CONTAINERS:
        return TreeSheet(path, load_tree(path))
    return TextSheet(path, options)


def _read_file(sheet: Sheet, options: TableOptions, notes: list[str]) -> FileContents:
    if not options.per_trial:
        contents, unused = read_piece(sheet, options, notes), sheet.unused()
    elif isinstance(sheet, TreeSheet):
        file = FileOfTrials(sheet, options.per_trial, sampled_in(options))
        contents, unused = read_trials(file, options, notes), file.unused()
        file.release()
    else:
        raise SettingError(
            f"{sheet.name} has plain columns, so `per_trial` does not apply. If it has a row for each trial, "
            "map its `trials`; if each file is one, set `trial_per_file`."
        )
    notes += sheet.notes
    if unused := list(dict.fromkeys(re.sub(r"(?<![^.])attrs\..*", "attrs", name) for name in unused)):
        notes.append(f"Not converted, as the recipe does not name them: {listed(unused, _MAX_LISTED)}.")
    return contents


def _described(sheet: Sheet) -> Source:
    notes = (
        f"{sheet.name} holds: {listed(sheet.contents(), _MAX_LISTED) or 'nothing'}.",
        "A table needs a recipe that says what its columns mean: `signals`, `spikes`, `events` or `trials`, "
        "as in `time: t, time_unit: s, signals: {hand: {columns: [x, y], unit: cm}}`.",
    )
    return Source(sheet.path.stem, "table", (sheet.path,), DEVICE, notes=notes)
