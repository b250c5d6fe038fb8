"""Opens an NWB file, on disk or by streaming, as plain HDF5."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import h5py

from nwb_motorcode.errors import InputError

Source = str | os.PathLike[str]

CONTENT_ERRORS = (OSError, KeyError, RuntimeError, ValueError, TypeError, IndexError, AttributeError)
_CHUNK_CACHE_BYTES = 32 * 2**20


def is_url(source: Source) -> bool:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


def file_name(source: Source) -> str:
    """The base name. That of a URL has no query, which may hold a signature."""
    if is_url(source):
        path = unquote(urlsplit(str(source)).path).replace("\\", "/").rstrip("/")
        return path.rpartition("/")[2].strip(".") or "remote.nwb"
    return Path(source).name


@contextmanager
def open_nwb(source: Source) -> Iterator[h5py.File]:
    """Yield the file, read-only."""
    name = file_name(source) if is_url(source) else str(source)
    with ExitStack() as stack:
        target = (
            stack.enter_context(closing(_stream(str(source)))) if is_url(source) else _local(Path(source))
        )
        try:
            file = stack.enter_context(h5py.File(target, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES))
        except OSError as error:
            raise InputError(f"{name} {_why_unopened(error)}") from error
        with reading(name):
            if "nwb_version" not in file.attrs or "identifier" not in file:
                raise InputError(f"{name} is HDF5, but not NWB 2. `motorcode convert` makes NWB files.")
        yield file


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Report what HDF5 and NumPy raise on damaged or invalid content as an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except CONTENT_ERRORS as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{name} could not be read ({cause}).\nIt may be damaged or invalid: try `motorcode check` on it."
        ) from error


def _local(path: Path) -> Path:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name an NWB file in HDF5 format; Zarr stores are not read.")
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path.")
    return path


def _stream(url: str) -> Any:
    try:
        import remfile
    except ImportError:
        raise InputError("Streaming a URL needs an extra: pip install 'nwb-motorcode[remote]'.") from None
    try:
        return remfile.File(url)
    except Exception as error:  # remfile raises plain Exceptions.
        cause = str(error).replace(urlsplit(url).query or "\0", "")[:200]
        raise InputError(
            f"{file_name(url)} could not be fetched ({cause}).\nCheck that the URL is a direct download link."
        ) from error


def _why_unopened(error: OSError) -> str:
    if isinstance(error, BlockingIOError) or "lock" in str(error).split() or "already open" in str(error):
        return "is open for writing in another program. Close it there, and try again."
    if isinstance(error, PermissionError):
        return "may not be read. Check its permissions."
    if "truncated" in str(error):
        return "is cut short. Copy or download it again."
    return "is not an NWB file, or is damaged. `motorcode convert` makes NWB files from raw ones."
