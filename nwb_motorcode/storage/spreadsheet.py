"""Tables as CSV files that are safe to open in a spreadsheet."""

import csv
from pathlib import Path

import pandas as pd

from nwb_motorcode.storage.atomic import whole_or_nothing

_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe; all else is unchanged."""
    if isinstance(cell, str) and (cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))):
        return f"'{cell}"
    return cell


def write_csv(table: pd.DataFrame, path: Path | str, *, overwrite: bool = False) -> None:
    """Write `table` without its index, as UTF-8, whole or not at all. Missing values are empty cells."""
    safe = table.rename(columns=inert)
    separators = False
    for place, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = [inert(cell) for cell in table.iloc[:, place]]
            separators |= any(isinstance(cell, str) and (";" in cell or "\t" in cell) for cell in cells)
            safe.isetitem(place, pd.Series(cells, index=table.index, dtype=object))
    # In many locales a spreadsheet splits unquoted text at semicolons, which could uncover a formula.
    quoting = csv.QUOTE_NONNUMERIC if separators else csv.QUOTE_MINIMAL
    with whole_or_nothing(Path(path), overwrite=overwrite) as scratch:
        safe.to_csv(scratch, index=False, encoding="utf-8", lineterminator="\r\n", quoting=quoting)
