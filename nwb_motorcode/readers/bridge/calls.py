"""Calls into a library, whose failures become errors about the input and whose warnings become notes."""

import inspect
import io
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import (
    DamagedFileError,
    FormatError,
    InputError,
    SettingError,
    is_our_bug,
)
from nwb_motorcode.core.typing import Array

# Readers share file handles and caches between their streams, and some between their instances.
_ONE_AT_A_TIME = threading.RLock()
_CORRECTED = {
    **{name: name for name in ("alphaomega", "blackrock", "intan", "phy", "spikeglx", "tdt")},
    "plexon": "plx",
    "neuroexplorer": "nex",
    "openephys": "openephys_legacy",
    "openephysbinary": "openephys",
}


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # The libraries raise every kind on a damaged file.
        if is_our_bug(error):
            raise
        raise FormatError(
            f"{name} could not be read: {type(error).__name__}: {_one_line(error)}\n"
            "Check that the files are whole, and that the reader and its `arguments` fit them."
        ) from error


def check_arguments(reader: Callable[..., object], arguments: Mapping[str, Any], name: str) -> None:
    """Refuse `arguments` that a library's reader does not take, before they can pass for a bad file."""
    try:
        inspect.signature(reader).bind("path", **arguments)
    except TypeError as error:
        raise SettingError(
            f"The reader `{name}` cannot be called: {error}.", "Correct its `arguments`."
        ) from None


@contextmanager
def overheard(notes: list[str], path: Path) -> Iterator[None]:
    """Keep what the library prints or warns of, less the folder's path."""
    with warnings.catch_warnings(record=True) as caught, redirect_stdout(io.StringIO()) as printed:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        yield
    for said in dict.fromkeys([*(str(warning.message) for warning in caught), printed.getvalue()]):
        if said.strip():
            folder = path.resolve().parent
            notes.append(
                f"The reader warns: {_one_line(said.replace(str(folder), '.') if folder.name else said)}"
            )


def kind_of(reader: object) -> str:
    """``intan`` of an ``IntanRawIO``."""
    return type(reader).__name__.lower().removesuffix("io").removesuffix("raw")


def known_faults(reader: object, name: str) -> list[str]:
    """A warning for a library's reader, which is either known to be wrong on real files or untested."""
    kind = kind_of(reader)
    if kind not in _CORRECTED:
        return [
            f"Warning: the reader {name} has not been tested on real data here. Compare its scales and times "
            "with those that the recorder's own software shows."
        ]
    return [
        f"Warning: Neo's {kind} reader is known to give wrong scales, times or values for some files. "
        f"The format `{_CORRECTED[kind]}` corrects them: name the files with no format."
    ]


def _one_line(message: object) -> str:
    return " ".join(str(message).split())[:300]


@dataclass(frozen=True, eq=False)
class Fetched:
    """Samples that a library reads on demand."""

    name: str
    fetch: Callable[[int, int], Array]
    shape: tuple[int, int]
    dtype: np.dtype[Any]

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        if stop <= start:
            return np.empty((0, self.shape[1]), self.dtype)
        with _ONE_AT_A_TIME, blamed_on(self.name):
            # A copy, since the library may hand out its own buffer or a mapped file.
            block = np.array(self.fetch(start, stop))
        if block.shape != (stop - start, self.shape[1]):
            raise DamagedFileError(
                f"{self.name} gave {len(block):,} samples for the {stop - start:,} from sample {start:,} on, "
                "so it is cut short. Copy it again from its original."
            )
        return block.astype(self.dtype, casting="same_kind", copy=False)
