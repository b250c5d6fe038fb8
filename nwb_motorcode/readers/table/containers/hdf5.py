"""Loads any HDF5 file. Groups and compound tables are structs, and their attributes are under ``attrs``."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.byte_reader import DamageError
from nwb_motorcode.readers.base.hdf5_heaps import check_heaps
from nwb_motorcode.readers.table.containers.tree import (
    EMPTY,
    Budget,
    Deferred,
    Tree,
    Value,
    from_numpy,
    matrix_shape,
)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_USER_BLOCKS = (0, 512, 1024, 2048, 4096)
_READ_AT_ONCE = 2**20
NODE_COST = 1000
_LIST = np.dtype([("length", "<u4"), ("place", "V12")])
_VLEN_KIND = 3
"""The byte of an encoded type that tells a list (0) from text (1)."""
_OF_PYTABLES = re.compile(r"CLASS|VERSION|TITLE|FLAVOR|NROWS|EXTDIM|FIELD_\d+_(NAME|FILL)|PYTABLES_\w+")


def load_hdf5(path: Path) -> Tree:
    import h5py

    with path.open("rb") as raw:
        head = raw.read(_USER_BLOCKS[-1] + len(_SIGNATURE))
    if (base := next((at for at in _USER_BLOCKS if head.startswith(_SIGNATURE, at)), None)) is None:
        raise DamageError("it does not start as one")
    check_heaps(path, base)
    budget = Budget(path.stat().st_size)

    def plain(node: Any, parents: tuple[Any, ...]) -> Value:
        budget.spend(NODE_COST)
        value: Value
        if isinstance(node, h5py.Group) and node.id not in parents:
            # Links can lead to other files, or round in a circle.
            own = {key: isinstance(node.get(key, getlink=True), h5py.HardLink) for key in node}
            value = {
                key: plain(node[key], (*parents, node.id)) if hard else None for key, hard in own.items()
            }
        else:
            value = _dataset(path, node, budget) if isinstance(node, h5py.Dataset) else None
        if isinstance(value, dict) and (attributes := _attributes(node)):
            value.setdefault("attrs", attributes)
        return value

    with h5py.File(path, "r") as file:
        return dict(plain(file, ()))


def _dataset(path: Path, node: Any, budget: Budget) -> Value:
    if not is_readable(node):
        return None
    if not node.size:
        return EMPTY
    budget.spend(max(node.size, node.nbytes // 8))
    if (
        node.dtype == object
        and node.id.get_storage_size() == node.size * _LIST.itemsize
        and node.id.get_offset()
    ):
        # The library allocates what a list or a text claims before it looks for it.
        budget.spend(int(np.fromfile(path, _LIST, node.size, offset=node.id.get_offset())["length"].sum()))
    if node.size > _READ_AT_ONCE and node.dtype.kind in "biuf":
        return Deferred(matrix_shape(node.shape), partial(_read_later, path, node.name))
    return from_numpy(np.asarray(node[()]))


def _read_later(path: Path, name: str) -> Array:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return np.asarray(from_numpy(file[name][()]))
    except OSError as error:
        raise DamagedFileError(
            f"{path.name}: `{name}` is damaged, or packed with a filter that h5py lacks. "
            "Copy the file again, or save it with gzip."
        ) from error


def _attributes(node: Any) -> Tree:
    names = [name for name in node.attrs if not _OF_PYTABLES.fullmatch(name)]
    sound = (name for name in names if _is_sound_type(node.attrs.get_id(name).get_type()))
    return dict.fromkeys(names) | {name: from_numpy(np.asarray(node.attrs[name])) for name in sound}


def is_readable(dataset: Any) -> bool:
    """Whether its values are in its own file, and of a type that is safe to read."""
    return not (dataset.external or dataset.is_virtual) and _is_sound_type(dataset.id.get_type())


def _is_sound_type(kind: Any) -> bool:
    """h5py writes past its buffer for a float of an odd form in a table, or a list of an unknown kind."""
    from h5py import h5t

    if isinstance(kind, h5t.TypeCompoundID):
        return all(_is_sound_type(kind.get_member_type(index)) for index in range(kind.get_nmembers()))
    if isinstance(kind, h5t.TypeVlenID) and kind.encode()[_VLEN_KIND] & 0xF:
        return False
    if isinstance(kind, h5t.TypeArrayID | h5t.TypeVlenID):
        return _is_sound_type(kind.get_super())
    try:
        return not isinstance(kind, h5t.TypeFloatID) or bool(kind.dtype.itemsize == kind.get_size())
    except ValueError:  # No float of this platform can hold it.
        return False
