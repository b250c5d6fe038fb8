"""The table that says what happened to each session."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

from nwb_motorcode.storage.atomic import check_output
from nwb_motorcode.workflows.batch.jobs import Outcome

SUMMARY = "summary.csv"
_COLUMNS = [field.name for field in fields(Outcome)]


def check_summary(path: Path, *, overwrite: bool, inputs: Sequence[Path]) -> None:
    """Refuse a file of that name unless it has just the columns of an earlier summary."""
    earlier = False
    if path.is_file():
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            earlier = file.readline(1000).strip().replace('"', "").split(",") == _COLUMNS
    check_output(path, overwrite=overwrite or earlier, inputs=inputs)


def write_summary(outcomes: Sequence[Outcome], path: Path) -> None:
    import pandas as pd

    from nwb_motorcode.storage.spreadsheet import write_csv

    rows = [[_cell(value) for value in astuple(outcome)] for outcome in outcomes]
    write_csv(pd.DataFrame(rows, columns=_COLUMNS), path, overwrite=True)


def _cell(value: object) -> object:
    if isinstance(value, tuple):
        value = "\n".join(value)
    return " | ".join(value.splitlines()) if isinstance(value, str) else value
