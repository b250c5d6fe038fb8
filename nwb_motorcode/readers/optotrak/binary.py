"""NDI's floating-point container, which holds positions, analog data or raw sensor data alike."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, FormatError, InputError, MissingDataError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.file_rows import read_records
from nwb_motorcode.readers.optotrak.names import FileName
from nwb_motorcode.readers.optotrak.options import OptotrakOptions
from nwb_motorcode.readers.optotrak.stream import MARKERS, OptotrakData, with_nan

_HEADER = np.dtype(
    [
        ("file_type", "u1"),
        ("items", "<u2"),
        ("floats", "<u2"),
        ("frames", "<u4"),
        ("rate", "<f4"),
        ("comments", "V150"),
        ("cutoff", "<i2"),
        ("time", "S10"),
        ("date", "S10"),
        ("unused", "V4"),
        ("extended", "<i2"),
        ("chars", "<u2"),
        ("integers", "<u2"),
        ("doubles", "<u2"),
        ("item_bytes", "<u2"),
        ("padding", "V57"),
    ]
)
_FILE_TYPE = 32
_EXTENDED = 12345
_ODAU_II_VOLTS = 0.000305175
_ODAU_I_VOLTS = 1 / 204.8


def is_container(path: Path) -> bool:
    """A first byte of 32 is only a blank, so the size has to fit too."""
    try:
        header = read_records(path, 0, _HEADER, 1)[0]
        size = int(header["frames"]) * int(header["items"]) * _item(header).itemsize
        return bool(header["file_type"] == _FILE_TYPE) and path.stat().st_size == _HEADER.itemsize + size
    except (OSError, InputError):
        return False


def _item(header: Any) -> np.dtype[Any]:
    chars, integers, doubles = (
        int(header[key]) if header["extended"] == _EXTENDED else 0 for key in ("chars", "integers", "doubles")
    )
    floats = ("floats", "<f4", (int(header["floats"]),))
    return np.dtype([floats, ("integers", "<i2", (integers,)), ("other", "u1", (chars + 8 * doubles,))])


def read_binary(name: FileName, options: OptotrakOptions, notes: list[str]) -> list[OptotrakData]:
    path = name.path
    content = options.content if name.content == "unknown" else name.content
    header, items = _read_items(path, options.salvage, notes)
    if content is None:
        raise FormatError(
            f"{path.name} could hold positions, volts or raw sensor data; only NDI's names tell which.\n"
            "Restore its name (`C#001.dat`, `V1#001.dat`), or set `content` to `positions` or `volts`."
        )
    # The shortest decimal that gives the stored float: 59.94, and not 59.939999.
    rate, started = float(str(header["rate"])), _started(header)
    floats, integers = with_nan(items["floats"]), items["integers"]
    if content == "positions":
        missing = np.isnan(floats)
        if floats.shape[2] != 3 or items.itemsize != 12 or (missing.any(axis=2) != missing.all(axis=2)).any():
            raise FormatError(
                f"{path.name} holds no x, y and z of markers; it looks like raw sensor or analog data. "
                "Convert raw files to 3D with NDI's software."
            )
        return [
            OptotrakData(path, MARKERS, floats, rate, "meters", (1e-3,) * floats.shape[1], started=started)
        ]
    if items.shape[1] != 1 or items["other"].size or bool(floats.size) == (content == "counts"):
        raise FormatError(
            f"{path.name} is not laid out as ODAU {content}. Check that it has its original name."
        )
    analog, digital, scale = floats[:, 0], integers[:, 0], 1.0
    if content == "counts":
        analog, digital, scale = _counts(path, integers[:, 0], options)
    unit = f"odau{name.odau}"
    streams = [OptotrakData(path, unit, analog, rate, "volts", (scale,) * analog.shape[1], started=started)]
    if digital.size:
        words, labels = digital.astype(np.uint16), tuple(f"Digital_{k + 1}" for k in range(digital.shape[1]))
        streams.append(
            OptotrakData(path, f"{unit}_digital", words, rate, "a.u.", (1.0,) * len(labels), labels, started)
        )
    return streams


def _read_items(path: Path, salvage: bool, notes: list[str]) -> tuple[Any, Array]:
    """The header, and the (frames, items) records."""
    header = read_records(path, 0, _HEADER, 1)[0]
    item, items, stated = _item(header), int(header["items"]), int(header["frames"])
    fits = header["extended"] != _EXTENDED or header["item_bytes"] == item.itemsize
    if header["file_type"] != _FILE_TYPE or not fits or not items * item.itemsize:
        raise DamagedFileError(f"{path.name} has no sound Optotrak header. Copy it again from its original.")
    frames, rest = divmod(path.stat().st_size - _HEADER.itemsize, items * item.itemsize)
    if (frames, rest) != (stated, 0):
        fault = f"{path.name} holds {frames} frames{' and a part' * bool(rest)}; its header says {stated}."
        if not salvage:
            raise DamagedFileError(
                f"{fault}\nCopy it again, or convert the frames that it has with {switch('salvage')}."
            )
        frames = min(frames, stated) or frames
        notes.append(f"{fault} The first {frames} were converted.")
    return header, read_records(path, _HEADER.itemsize, item, frames * items).reshape(frames, items)


def _started(header: Any) -> datetime | None:
    stated = b" ".join(header[key].split(b"\0")[0].strip() for key in ("date", "time"))
    try:
        return datetime.strptime(stated.decode("ascii"), "%m/%d/%y %H:%M:%S")
    except ValueError:
        return None


def _counts(path: Path, words: Array, options: OptotrakOptions) -> tuple[Array, Array, float]:
    """The analog counts, the digital words, and volts per count."""
    if options.odau_model is None or options.odau_gain is None or options.odau_digital is None:
        raise MissingDataError(
            f"{path.name} holds ODAU counts, and nothing in it gives their scale.\n"
            "Set `odau_model` (I or II), `odau_gain` and `odau_digital` (true or false), or give the volts."
        )
    counts, digital = np.split(words, [words.shape[1] - options.odau_digital], axis=1)
    if options.odau_model == "I":
        return (counts & 0x0FFF) - 2048, digital, _ODAU_I_VOLTS / options.odau_gain
    return counts, digital, _ODAU_II_VOLTS / options.odau_gain
