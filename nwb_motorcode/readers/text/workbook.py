"""Reads a worksheet as the text table that it would be saved as."""

import json
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

from nwb_motorcode.core.errors import (
    FormatError,
    MissingDataError,
    SettingError,
    suggestion,
)
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.text.encodings import WORKBOOK_SIGNATURES

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

_ALWAYS_UNPACKED, _MAX_EXPANSION = 2**26, 100
_LEAST_MEMORY, _MEMORY_PER_BYTE = 2**29, 40


def is_workbook(path: Path) -> bool:
    """By its first bytes too, since programs name text files .xls."""
    if path.suffix.lower() in WORKBOOKS:
        with suppress(OSError), path.open("rb") as file:
            return file.read(4) in WORKBOOK_SIGNATURES
    return False


def read_worksheet(path: Path, sheet: str | None, notes: list[str]) -> str:
    """The named sheet, or else the first that is not empty, with commas between its cells."""
    size = path.stat().st_size
    with (
        suppress(zipfile.BadZipFile, ValueError, NotImplementedError, OSError),
        zipfile.ZipFile(path) as archive,
    ):
        size = sum(member.file_size for member in archive.infolist())
    if size > _ALWAYS_UNPACKED + _MAX_EXPANSION * path.stat().st_size:
        raise FormatError(
            f"{path.name} claims to unpack to {size:,} bytes, which is too much. Save it as CSV."
        )
    # Calamine allocates every cell up to the furthest, and a failure ends its process. So it gets its own.
    program = Path(__file__).with_name("workbook_process.py")
    command = [
        sys.executable,
        "-P",
        str(program),
        str(path.resolve()),
        str(_LEAST_MEMORY + _MEMORY_PER_BYTE * size),
    ]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode:
        raise FormatError(
            f"{path.name} cannot be read as a workbook: it is damaged, has a password, or has a cell far "
            "from the others. Save the sheet as CSV."
        )
    sheets: dict[str, str] = json.loads(done.stdout)
    if not sheets:
        raise MissingDataError(f"{path.name} has no cell that is filled in. Check that it is the right file.")
    if sheet is not None and sheet not in sheets:
        raise SettingError(f"{path.name} has no sheet `{sheet}` with values. {suggestion(sheet, sheets)}")
    chosen = next(iter(sheets)) if sheet is None else sheet
    if others := [name for name in sheets if name != chosen]:
        notes.append(f"Of {path.name}, the sheet `{chosen}` is read, and not {listed(others, 20)}.")
    return sheets[chosen]
