"""How tables are recognised, and what reads them."""

from collections.abc import Sequence
from pathlib import Path

from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.table.options import TableOptions
from nwb_motorcode.readers.table.source import read_tables

_SUFFIXES = (".csv", ".tsv", ".txt", ".gdf", ".mat")


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and path.is_file()


def _choose_none(paths: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """A session's folder holds notes and logs too, and no table means anything without a mapping."""
    return [], [
        f"Left out, as a table is read only if it is named: {listed((path.name for path in paths), 200)}."
    ]


FORMAT = Format(
    "table",
    "A lab's own table (.csv, .tsv, .txt, .gdf, .mat)",
    _is_table,
    read_tables,
    TableOptions,
    _choose_none,
)
