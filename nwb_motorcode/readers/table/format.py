"""How tables are recognised, and what reads them."""

from functools import partial
from pathlib import Path

from nwb_motorcode.readers.base.format import Format, only_if_named
from nwb_motorcode.readers.table.containers.loading import CONTAINERS
from nwb_motorcode.readers.table.drafts.draft import draft_mappings
from nwb_motorcode.readers.table.options import TableOptions
from nwb_motorcode.readers.table.source import read_tables
from nwb_motorcode.readers.text.workbook import is_workbook

_USUAL = (".csv", ".tsv", ".txt", ".gdf", ".mat")
_SUFFIXES = (*_USUAL, *CONTAINERS)


def _is_table(path: Path) -> bool:
    return path.is_file() and (path.suffix.lower() in _SUFFIXES or is_workbook(path))


def _gives_way(path: Path) -> bool:
    """`day12*` is not meant for the day's spreadsheet of notes."""
    return path.suffix.lower() not in _USUAL


FORMAT = Format(
    "table",
    "A lab's own table (text, MATLAB, HDF5, NumPy, Parquet, Excel, MonkeyLogic)",
    _is_table,
    read_tables,
    TableOptions,
    partial(only_if_named, "a table"),
    draft=draft_mappings,
    gives_way=_gives_way,
)
