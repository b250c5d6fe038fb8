"""Loads NumPy's .npy and .npz. Arrays of objects are pickles, which could run code, and are not read."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from nwb_motorcode.readers.base.byte_reader import DamageError
from nwb_motorcode.readers.base.file_rows import npy_header
from nwb_motorcode.readers.table.containers.tree import Budget, Tree, Value, from_numpy

SOLE_VARIABLE = "data"


def load_npy(path: Path) -> Tree:
    """The fields of an array of records, or else one variable."""
    with path.open("rb") as file:
        value = _array(file, path.stat().st_size)
    if value is None:
        raise DamageError("it holds neither numbers nor text, and pickled objects are never read")
    return value if isinstance(value, dict) else {SOLE_VARIABLE: value}


def load_npz(path: Path) -> Tree:
    budget, variables = Budget(path.stat().st_size), {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            budget.spend(member.file_size)
            with archive.open(member) as file:
                is_array = member.filename.endswith(".npy")
                variables[member.filename.removesuffix(".npy")] = (
                    _array(file, member.file_size) if is_array else None
                )
    return variables


def _array(file: IO[bytes], size: int) -> Value:
    shape, dtype = npy_header(file)
    if dtype.hasobject:
        return None
    if math.prod(shape) * max(dtype.itemsize, 1) != size - file.tell():
        raise DamageError("its size is not what its header states")
    file.seek(0)
    return from_numpy(np.asarray(npy.read_array(file, allow_pickle=False)))
