"""Loads MATLAB files, v5 to v7.3."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.readers.base.byte_reader import DamageError
from nwb_motorcode.readers.table.containers.matlab_hdf5 import load_v73
from nwb_motorcode.readers.table.containers.matlab_objects import load_objects
from nwb_motorcode.readers.table.containers.matlab_screen import OPAQUE, has_sound_objects, screen
from nwb_motorcode.readers.table.containers.tree import Budget, Deferred, Tree, Value, cell

_HEADER_BYTES = 128
_HDF5_VERSIONS = (b"\x00\x02IM", b"\x02\x00MI")


def load_matlab(path: Path) -> Tree:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header[-2:] not in (b"IM", b"MI") or len(header) < _HEADER_BYTES:
            raise DamageError("it does not start as one of version 5 or later")
        if header.endswith(_HDF5_VERSIONS):
            variables, with_objects = load_v73(path)
        else:
            order = "<" if header.endswith(b"IM") else ">"
            special = screen(file.read(), order)
            variables = _load_v5(path, special)
            with_objects = [name for name, kinds in special.items() if OPAQUE in kinds]
            if with_objects and not has_sound_objects(path.read_bytes(), order):
                return variables
    plain = partial(_from_scipy, limit=Budget(path.stat().st_size).left)
    return variables | load_objects(path, with_objects, plain) if with_objects else variables


def _load_v5(path: Path, special: dict[str, set[int]]) -> Tree:
    from scipy.io import loadmat

    limit = Budget(path.stat().st_size).left
    variables = loadmat(str(path), variable_names=[name for name, kinds in special.items() if not kinds])
    for name in filter(special.get, special):
        with suppress(OSError, ValueError, TypeError):  # SciPy fails on some function handles.
            variables |= loadmat(str(path), variable_names=[name])
    return {name: _from_scipy(variables.pop(name, None), limit) for name in special if name}


def _from_scipy(value: Any, limit: int, inner: Any = None) -> Value:
    """`inner` converts what structs and cells hold, if that can be more than SciPy gives."""
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        return value
    inner = inner or partial(_from_scipy, limit=limit)
    if hasattr(value, "tocsc"):
        value = value.tocsc()
        value.check_format()
        readable = value.shape[0] * value.shape[1] <= limit and value.dtype.kind in "biuf"
        return Deferred(value.shape, value.toarray) if readable else None
    if not isinstance(value, np.ndarray) or type(value).__name__ in ("MatlabFunction", "MatlabOpaque"):
        return None
    if names := value.dtype.names:
        structs = [dict(zip(names, map(inner, item), strict=True)) for item in value.ravel().tolist()]
        return structs[0] if len(structs) == 1 else cell(structs, value.shape)
    if value.dtype.kind == "U":
        return cell([str(text).rstrip() for text in value.flat])
    return cell([inner(item) for item in value.flat], value.shape) if value.dtype == object else None
