"""Loads MATLAB files, v5 to v7.3, as matrices by dotted name."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import FormatError, is_our_bug
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.byte_reader import ByteReader, DamageError
from nwb_motorcode.readers.table.hdf5_heaps import check_heaps

HEADER_BYTES = 128

_HDF5_VERSIONS = (b"\x00\x02IM", b"\x02\x00MI")
_HDF5_START = 512
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800
# Deflate cannot shrink data further, so a matrix that claims more is damaged.
_MAX_EXPANSION = 1032

# Loaded values are matrices, object matrices (of text, or a cell's values), dicts (structs), or None.
MatlabValue = Any


def load_matlab(path: Path) -> dict[str, Array | None]:
    """Every variable and field. One that holds neither numbers, text nor cells of them is None.

    A field of a struct array is a cell with a value for each element.
    """
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            header = file.read(HEADER_BYTES)
            limit = _MAX_EXPANSION * path.stat().st_size
            if header[-2:] not in (b"IM", b"MI") or len(header) < HEADER_BYTES:
                raise DamageError("it does not start as one of version 5 or later")
            if header.endswith(_HDF5_VERSIONS):
                return dict(_flattened("", _load_hdf5(path, limit)))
            _check_elements(ByteReader(file.read()), "<" if header.endswith(b"IM") else ">")
            return dict(_flattened("", _load_v5(path, limit)))
    except Exception as error:  # SciPy and HDF5 report damage with many kinds of error.
        if is_our_bug(error):
            raise
        cause = error if isinstance(error, DamageError) else "it is damaged"
        raise FormatError(
            f"{path.name} cannot be read as a MATLAB file: {cause}. Save it again in MATLAB, with `-v7`."
        ) from error


def _flattened(name: str, value: MatlabValue) -> Iterator[tuple[str, Array | None]]:
    cells = list(value.flat) if isinstance(value, np.ndarray) and value.dtype == object else []
    if cells and all(isinstance(cell, dict) and cell.keys() == cells[0].keys() for cell in cells):
        value = {key: _cell([cell[key] for cell in cells], value.shape) for key in cells[0]}
    if isinstance(value, dict):
        for key, field in value.items():
            yield from _flattened(f"{name}.{key}" if name else key, field)
    else:
        yield name, value


def _cell(values: list[MatlabValue], shape: tuple[int, ...]) -> Array:
    cell = np.empty(len(values), object)
    for index, value in enumerate(values):
        cell[index] = value
    return cell.reshape(shape)


def _elements(cursor: ByteReader, order: str) -> Iterator[tuple[int, bytes]]:
    word = struct.Struct(f"{order}I")
    while not cursor.at_end:
        (kind,) = cursor.unpack(word)
        if small_size := kind >> 16:
            yield kind & 0xFFFF, cursor.take(4)[:small_size]
        else:
            (size,) = cursor.unpack(word)
            yield kind, cursor.take(size)
            cursor.place += 0 if kind == _COMPRESSED else -size % 8


def _check_elements(cursor: ByteReader, order: str, *, unpacked: bool = False) -> None:
    """SciPy trusts a file's types and sizes, and crashes the interpreter on some wrong ones."""
    for kind, content in _elements(cursor, order):
        if kind == _COMPRESSED and not unpacked:  # MATLAB compresses once; each further time would multiply.
            _check_elements(ByteReader(zlib.decompress(content)), order, unpacked=True)
        elif kind == _MATRIX:
            _check_matrix(content, order)
        else:
            raise DamageError("it is damaged")


def _check_matrix(content: bytes, order: str) -> None:
    parts = list(_elements(ByteReader(content), order))
    if not parts:
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind = flags & 0xFF
    matrices = [data for tag, data in parts if tag == _MATRIX]
    plain = sum(tag in _DATA_TYPES for tag, _ in parts)
    sound = plain + len(matrices) == len(parts) and len(parts[0][1]) == 8
    if kind not in (_FUNCTION, _OPAQUE):
        shape = np.frombuffer(parts[1][1], f"{order}i4").tolist()
        sound &= len(shape) >= 2 and min(shape) >= 0
        if kind in (_CELL, _STRUCT, _OBJECT):
            sound &= math.prod(shape) <= max(len(matrices), 1)
        else:
            sound &= not matrices and plain == (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX_FLAG)
            sound &= kind != _CHAR or math.prod(shape) <= len(content)
    if not sound:
        raise DamageError("it is damaged")
    for matrix in matrices:
        _check_matrix(matrix, order)


def _load_v5(path: Path, limit: int) -> dict[str, MatlabValue]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabFunction, MatlabOpaque
    from scipy.sparse import issparse

    def plain(value: Any) -> MatlabValue:
        if issparse(value):
            value = value.tocsc()
            value.check_format()
            return plain(value.toarray()) if math.prod(value.shape) <= limit else None
        if not isinstance(value, np.ndarray) or isinstance(value, MatlabFunction | MatlabOpaque):
            return None
        if value.dtype.names:
            structs = [{key: plain(item[key]) for key in value.dtype.names} for item in value.flat]
            return structs[0] if len(structs) == 1 else _cell(structs, value.shape)
        if value.dtype.kind == "U":
            return _cell([str(text).rstrip() for text in value.flat], (value.size, 1))
        if value.dtype == object:
            return _cell([plain(item) for item in value.flat], value.shape)
        return value if value.dtype.kind in "biuf" else None

    return {name: plain(value) for name, value in loadmat(str(path)).items() if not name.startswith("__")}


def _load_hdf5(path: Path, limit: int) -> MatlabValue:
    """Version 7.3 is HDF5, with every matrix transposed. Libraries for it also drop dimensions of size 1."""
    import h5py

    def plain(node: Any) -> MatlabValue:
        nonlocal limit
        kind = bytes(np.bytes_(node.attrs.get("MATLAB_class", b"")))
        limit -= 1000 + (node.size if isinstance(node, h5py.Dataset) else 0)
        if limit < 0:
            raise DamageError("it claims more data than it can hold")
        if isinstance(node, h5py.Group):
            return sparse(node) if "MATLAB_sparse" in node.attrs else fields(node)
        if not isinstance(node, h5py.Dataset):
            raise DamageError("a variable is neither an array nor a structure")
        if "MATLAB_object_decode" in node.attrs or node.external or node.is_virtual:
            return None
        if node.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        values = np.atleast_2d(node[()]).T
        if values.dtype == object:
            return _cell([plain(node.file[reference]) for reference in values.flat], values.shape)
        if kind == b"char":
            rows = [row.astype("<u2").tobytes().decode("utf-16-le", "replace").rstrip() for row in values]
            return _cell(rows, (len(rows), 1))
        return values if values.dtype.kind in "biuf" else None

    def fields(group: Any) -> MatlabValue:
        own = (key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink))
        return {key: plain(group[key]) for key in own if not key.startswith("#")}

    def sparse(group: Any) -> MatlabValue:
        parts = {key: value.ravel() for key, value in fields(group).items()}
        shape = (int(group.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1)
        if math.prod(shape) > limit:
            return None
        dense = np.zeros(shape, parts["data"].dtype if "data" in parts else float)
        if "data" in parts:
            entries = np.arange(len(parts["ir"]), dtype=np.uint64)
            dense[parts["ir"], np.searchsorted(parts["jc"], entries, "right") - 1] = parts["data"]
        return dense

    check_heaps(path.read_bytes(), _HDF5_START)
    with h5py.File(path, "r") as file:
        return fields(file)
