"""Open Ephys's .npy files, whose headers count too few rows after a crash."""

import math
from pathlib import Path

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.readers.base.file_rows import FileRows, npy_header


def npy_rows(path: Path, notes: list[str]) -> FileRows:
    """All the rows that the file has bytes for."""
    with path.open("rb") as file:
        shape, dtype = npy_header(file)
        offset = file.tell()
    width = math.prod(shape[1:])
    if dtype.hasobject or not shape or not width * dtype.itemsize:
        raise FormatError(f"{path.name} holds no rows of numbers or text. Copy it again from its original.")
    count = (path.stat().st_size - offset) // (width * dtype.itemsize)
    if count != shape[0]:
        notes.append(
            f"Warning: {path.parent.name}/{path.name} counts {shape[0]:,} rows but holds {count:,}, which "
            "are read. The recorder may have crashed."
        )
    return FileRows(path, offset, (count, width), dtype)
