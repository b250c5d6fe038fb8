"""DeepLabCut's predictions: a pandas table with several rows of names, as text or in HDF5."""

import io
import pickle
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, FormatError
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.byte_reader import DamageError
from nwb_motorcode.readers.base.hdf5_heaps import check_heaps
from nwb_motorcode.readers.pose.estimates import BodyPart, Estimates, numeric_table
from nwb_motorcode.readers.text.encodings import peek_text, read_text
from nwb_motorcode.readers.text.layout import split

_FIRST_ROW = re.compile(r'^"?scorer"?\s*[,;\t|]', re.IGNORECASE | re.MULTILINE)
_LEVELS = ("scorer", "individuals", "bodyparts", "coords")
_FIELDS = {"x": "x", "y": "y", "z": "z", "likelihood": "confidence"}
_MOST_INFLATION = 2000


def is_deeplabcut(path: Path) -> bool:
    if path.suffix.lower() == ".h5":  # It puts the network's name into the file's.
        return path.is_file() and re.search(r"DLC_|DeepCut_", path.name) is not None
    return path.suffix.lower() == ".csv" and _FIRST_ROW.search(peek_text(path)) is not None


def read_deeplabcut(path: Path) -> Estimates:
    names, frames, columns = (_from_hdf5 if path.suffix.lower() == ".h5" else _from_text)(path)
    parts: dict[BodyPart, dict[str, Floats]] = {}
    unread = []
    for (_, *individual, part, field), values in zip(names, columns, strict=True):
        own = parts.setdefault(BodyPart("".join(individual), part), {})
        if field.lower() not in _FIELDS:
            unread.append(f"{part} {field}")
        elif own.setdefault(_FIELDS[field.lower()], values) is not values:
            raise FormatError(f"{path.name} has `{part}` twice. Keep the estimates of one network.")
    return Estimates(frames, parts, names[0][0], unread=tuple(unread))


def _from_text(path: Path) -> tuple[list[Sequence[str]], Floats, list[Floats]]:
    table, (frames, *columns) = numeric_table(path, ("coords",))
    head = read_text(path).split("\n", int(table.lines[0]))[:-1]
    rows = {row[0].lower(): row[1:] for _, row in split(head, table.delimiter) if row}
    levels = [rows[level][: len(columns)] for level in _LEVELS if level in rows]
    if (
        not {"scorer", "bodyparts", "coords"} <= rows.keys()
        or {*map(len, levels)} != {len(columns)}
        or not columns
    ):
        raise FormatError(
            f"{path.name} lacks DeepLabCut's rows `scorer`, `bodyparts` and `coords`, "
            "with a name for each column. Give the file as DeepLabCut wrote it."
        )
    return list(zip(*levels, strict=True)), frames, columns


class _NamesOnly(pickle.Unpickler):
    """pandas pickles a table's column names. Lists of text need no class, and so nothing is ever run."""

    def find_class(self, module: str, name: str) -> Any:
        raise pickle.UnpicklingError(f"it asks for {module}.{name}")


def _from_hdf5(path: Path) -> tuple[list[Sequence[str]], Floats, list[Floats]]:
    import h5py

    try:
        check_heaps(path, 0)
        with h5py.File(path, "r") as file:
            (group,) = (
                file[name] for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)
            )
            names, frames, values = _of_table(group["table"]) if "table" in group else _of_block(group)
        if (
            len(names) != values.shape[1]
            or {*map(len, names)} not in ({3}, {4})
            or len(frames) != len(values)
        ):
            raise ValueError("its columns are not named by scorer, body part and coordinate")
        return (
            [[str(word) for word in name] for name in names],
            frames.astype(float),
            list(values.astype(float).T),
        )
    except (OSError, RuntimeError, DamageError) as error:
        raise DamagedFileError(
            f"{path.name} is damaged, or is not HDF5. Copy it again from its original."
        ) from error
    except Exception as error:  # The unpickler raises all kinds.
        raise FormatError(
            f"{path.name} is not laid out as DeepLabCut's predictions are ({str(error)[:80]}). "
            "Give its CSV file, which `save_as_csv=True` makes."
        ) from error


def _whole(dataset: Any) -> Any:
    if dataset.nbytes > _MOST_INFLATION * max(dataset.id.get_storage_size(), 1):
        raise OSError("it claims values that were never written")
    return dataset[()]


def _of_table(table: Any) -> tuple[list[Any], Any, Any]:
    """pandas' format ``table``, with a block for each type of number."""
    rows = _whole(table)
    blocks = [name for name in rows.dtype.names if name.startswith("values_block_")]
    names = [name for block in blocks for name in _NamesOnly(io.BytesIO(table.attrs[f"{block}_kind"])).load()]
    return names, rows["index"], np.column_stack([rows[block] for block in blocks])


def _of_block(group: Any) -> tuple[list[Any], Any, Any]:
    """pandas' format ``fixed``."""
    if group.attrs["nblocks"] != 1:
        raise ValueError("its columns differ in type")
    levels = [
        np.char.decode(_whole(group[f"block0_items_level{n}"]))[_whole(group[f"block0_items_label{n}"])]
        for n in range(group.attrs["block0_items_nlevels"])
    ]
    return list(zip(*levels, strict=True)), _whole(group["axis1"]), _whole(group["block0_values"])
