"""Which loader a file needs, and what users are told if it fails."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from nwb_motorcode.core.errors import FormatError, InputError, is_our_bug
from nwb_motorcode.readers.base.byte_reader import DamageError
from nwb_motorcode.readers.table.containers.hdf5 import load_hdf5
from nwb_motorcode.readers.table.containers.matlab import load_matlab
from nwb_motorcode.readers.table.containers.monkeylogic import load_bhv2
from nwb_motorcode.readers.table.containers.numpy_files import load_npy, load_npz
from nwb_motorcode.readers.table.containers.parquet import load_parquet
from nwb_motorcode.readers.table.containers.tree import Tree


class Container(NamedTuple):
    name: str
    load: Callable[[Path], Tree]
    fix: str = "Copy it again from its original"


CONTAINERS = {
    ".mat": Container("a MATLAB file", load_matlab, "Save it again in MATLAB, with `-v7`"),
    **dict.fromkeys((".h5", ".hdf", ".hdf5"), Container("an HDF5 file", load_hdf5)),
    ".npy": Container("a NumPy file", load_npy, "Save plain arrays again, with `numpy.savez`"),
    ".npz": Container("a NumPy archive", load_npz),
    ".parquet": Container("a Parquet file", load_parquet),
    ".bhv2": Container("a MonkeyLogic file", load_bhv2),
}
"""By suffix."""


def load_tree(path: Path) -> Tree:
    container = CONTAINERS[path.suffix.lower()]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return container.load(path)
    except Exception as error:  # Libraries report damage with many kinds of error.
        if isinstance(error, InputError | PermissionError) or is_our_bug(error):
            raise
        cause = error if isinstance(error, DamageError) else "it is damaged"
        raise FormatError(
            f"{path.name} cannot be read as {container.name}: {cause}. {container.fix}."
        ) from error
