"""One file's estimates, whichever program wrote them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.text.clean import read_clean
from nwb_motorcode.readers.text.delimited import Delimited, read_delimited


class BodyPart(NamedTuple):
    individual: str
    name: str


@dataclass(frozen=True, eq=False)
class Estimates:
    frames: Floats
    """The number of each row's frame, from 0."""
    parts: Mapping[BodyPart, Mapping[str, Floats]]
    """Each one's ``x``, ``y``, and perhaps ``z``, ``confidence``, ``error`` and ``ncams``."""
    scorer: str | None = None
    reference_frame: str = ""
    unread: tuple[str, ...] = ()
    """Columns that mean nothing known."""


def numeric_table(path: Path, expect: tuple[str, ...]) -> tuple[Delimited, list[Floats]]:
    """A text table's head, and all its columns as numbers."""
    clean = read_clean(path, expect, None, None)
    if clean and all(column.dtype != object for column in clean.columns):
        return clean.head, [column.astype(float) for column in clean.columns]
    table = read_delimited(path, expect=expect)
    if not len(table):
        raise MissingDataError(f"{path.name} has no frames. Check that it was saved in full.")
    return table, [table.numbers(index) for index in range(len(table.names))]
