"""Opens an NWB file, on disk or by streaming, as plain HDF5."""

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol, cast

import h5py

from nwb_motorcode.core.errors import (
    DamagedFileError,
    FormatError,
    InputError,
    MissingFileError,
    no_such_file,
    packages_on_the_way,
)
from nwb_motorcode.storage import remote
from nwb_motorcode.storage.in_use import is_open
from nwb_motorcode.storage.journal import HALF_CHANGED
from nwb_motorcode.storage.recovery import held_for_reading

PathOrUrl = str | os.PathLike[str]


class OfFile(Protocol):
    """A session, as the layers below it see one."""

    @property
    def source(self) -> PathOrUrl: ...


PathOrSession = PathOrUrl | OfFile

_CONTENT_ERRORS = (OSError, KeyError, RuntimeError, ValueError, TypeError, IndexError, AttributeError)
_CHUNK_CACHE_BYTES = 32 * 2**20


def is_url(source: PathOrUrl) -> bool:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


def file_name(source: PathOrUrl) -> str:
    """The base name. That of a URL has no query, which may hold a signature."""
    return remote.name_of(str(source)) if is_url(source) else Path(source).name


def source_of(given: PathOrSession) -> PathOrUrl:
    """The path or URL itself, or that of a session."""
    if isinstance(given, str | os.PathLike):
        return given
    if (source := getattr(given, "source", None)) is None:
        raise TypeError(f"A path, a URL or a session is needed here, not {type(given).__name__}.")
    return cast(PathOrUrl, source)


@contextmanager
def open_nwb(source: PathOrUrl) -> Iterator[h5py.File]:
    """Yield the file, read-only. An interrupted edit is undone first."""
    name = file_name(source) if is_url(source) else str(source)
    with ExitStack() as stack:
        target = (
            stack.enter_context(closing(remote.stream(str(source))))
            if is_url(source)
            else _local(Path(source))
        )
        try:
            if isinstance(target, Path):
                stack.enter_context(held_for_reading(target))
            file = stack.enter_context(h5py.File(target, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES))
        except OSError as error:
            if not isinstance(target, Path) and _is_half_changed(target):
                raise DamagedFileError(
                    f"{name} was left half changed by an interrupted run.",
                    "Download it, and run this on the copy, which restores that.",
                ) from error
            if isinstance(error, PermissionError) and isinstance(target, Path) and is_open(target):
                raise MissingFileError(
                    f"{name} is open in another program, which lets no other read it.",
                    "Close it there, and try again.",
                ) from error
            raise _unopened(name, error) from error
        with reading(file, name):
            if "nwb_version" not in file.attrs or "identifier" not in file:
                raise FormatError(f"{name} is HDF5, but not NWB 2. `motorcode convert` makes NWB files.")
        yield file


@contextmanager
def reading(file: h5py.File, name: str) -> Iterator[None]:
    """Report a failure that is the file's fault as an `InputError`. Any other passes as it is."""
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or not is_at_fault(file, error):
            raise
        cause = " ".join(str(error).split())[:200]
        kind, state = (
            (DamagedFileError, "damaged") if is_damage(error) else (FormatError, "damaged or invalid")
        )
        raise kind(
            f"{name} could not be read ({cause}).\nIt is {state}: try `motorcode check` on it."
        ) from error


def is_damage(error: Exception) -> bool:
    """Whether HDF5 could not decode a file's bytes."""
    return isinstance(error, OSError | RuntimeError) and packages_on_the_way(error)[-1:] == ["h5py"]


def is_at_fault(file: h5py.File, error: Exception) -> bool:
    """Whether the file is damaged, or else is not valid NWB.

    Odd content raises the same errors as our own bugs do, so their type alone must not blame a file.
    """
    if is_damage(error):
        return True
    # A streamed file is not validated, since that would download much of it.
    if not isinstance(error, _CONTENT_ERRORS) or not file or file.driver == "fileobj":
        return False
    import pynwb

    try:
        with warnings.catch_warnings(action="ignore"):
            return bool(pynwb.validate(path=file.filename))
    except Exception:  # HDMF raises all kinds on a file that it cannot take apart.
        return True


def _local(path: Path) -> Path:
    if path.is_dir():
        raise FormatError(f"{path} is a folder. Name an NWB file in HDF5 format; Zarr stores are not read.")
    if not path.is_file():
        raise no_such_file(path)
    return path


def _is_half_changed(stream: Any) -> bool:
    with suppress(Exception):  # remfile raises plain Exceptions.
        stream.seek(0)
        return bool(stream.read(len(HALF_CHANGED)) == HALF_CHANGED)
    return False


def _unopened(name: str, error: OSError) -> InputError:
    """HDF5 tells these causes apart only in its text."""
    if isinstance(error, BlockingIOError) or "lock" in str(error).split() or "already open" in str(error):
        return MissingFileError(
            f"{name} is open for writing in another program. Close it there, and try again."
        )
    if isinstance(error, PermissionError):
        return MissingFileError(f"{name} may not be read. Check its permissions.")
    if "truncated" in str(error):
        return DamagedFileError(f"{name} is cut short. Copy or download it again.")
    return FormatError(
        f"{name} is not an NWB file, or is damaged. `motorcode convert` makes NWB files from raw ones."
    )
