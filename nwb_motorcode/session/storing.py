"""Adds a result to a file, so that no kill, full disk or second writer can harm what is there.

HDF5 has no journal. The result therefore goes into a copy, which then takes the file's name in one step.
"""

import glob
import json
import os
import re
import stat
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from nwb_motorcode.analysis.result import Result
from nwb_motorcode.atomic import whole_or_nothing
from nwb_motorcode.errors import InputError
from nwb_motorcode.progress import progress
from nwb_motorcode.session.contents import text
from nwb_motorcode.session.copying import copy_contents
from nwb_motorcode.session.files import Source, file_name, is_url, open_nwb, reading
from nwb_motorcode.session.guarded_file import writable_hdf5
from nwb_motorcode.session.result_layout import NAMESPACE, typed, write_result
from nwb_motorcode.session.results import stored_runs
from nwb_motorcode.shipped import shipped

_MODULE_DESCRIPTIONS = {"ecephys": "Processed neural data.", "behavior": "Processed behavioural data."}
_BLOCK_BYTES = 2**22
_LOCK_WAIT = 3600.0
_READER_WAIT = 60.0


def check_storable(source: Source, run: str, module: str, *, replace: bool, in_place: bool) -> None:
    """Refuse, before any work, a result that could not be stored."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", run):
        raise InputError(f"`{run}` cannot name a run. Use up to 64 letters, digits, `_` and `-`.")
    mend = "Write a new file with -o OUT.nwb, or pass --no-store."
    if in_place and is_url(source):
        raise InputError(f"{file_name(source)} is remote, so the result cannot be stored in it. {mend}")
    with open_nwb(source) as file, reading(file_name(source)):
        _check_name_is_free(file, file_name(source), run, module, replace)
    if in_place:
        path = Path(source).resolve()
        if not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
            raise InputError(f"{source} or its folder is read-only. {mend}")


def store_result(
    source: Source,
    result: Result,
    *,
    run: str | None = None,
    module: str = "ecephys",
    replace: bool = False,
    output: Path | str | None = None,
    overwrite: bool = False,
    own_inputs: Mapping[str, str] | None = None,
    identity: str | None = None,
) -> list[str]:
    """Store `result` as ``processing/<module>/<run>``, and return notes on what `output` leaves out.

    Parameters
    ----------
    replace
        Whether a result of the same name may be replaced.
    output
        A new file to write in place of `source`, with all of its content but the raw voltages.
    own_inputs
        For a pooled result, those of its inputs that were read from this file.
    identity
        The `identity` of the session that was analysed, to refuse a file that was replaced meanwhile.
    """
    run = run or result.method.replace("-", "_")
    check_storable(source, run, module, replace=replace, in_place=output is None)

    def add(file: h5py.File) -> None:
        _check_name_is_free(file, file_name(source), run, module, replace)
        if (earlier := stored_runs(file).get(run)) is not None:
            del file[earlier.name]
        _cache_schema(file)
        if f"processing/{module}" not in file:
            group = file.create_group(f"processing/{module}")
            typed(group, "ProcessingModule", "core", description=_MODULE_DESCRIPTIONS[module])
        write_result(
            file["processing"][module], run, result, result.inputs if own_inputs is None else own_inputs
        )

    if output is not None:
        with whole_or_nothing(Path(output), overwrite=overwrite) as scratch:
            with open_nwb(source) as original, writable_hdf5(scratch, new=True) as file:
                _check_identity(original, source, identity)
                notes = copy_contents(original, file, file_name(source), "processed")
                add(file)
        return notes
    path = Path(source).resolve()
    with _only_writer(path), whole_or_nothing(path, overwrite=True) as scratch:
        with open_nwb(path) as original:  # HDF5's own lock keeps other programs from writing meanwhile.
            _check_identity(original, source, identity)
            before = path.stat()
            _duplicate(path, scratch)
        with writable_hdf5(scratch, new=False) as file:
            add(file)
        _copy_ownership(before, scratch)
        _await_readers(path)
        with open_nwb(path):
            after = path.stat()
        if (after.st_mtime_ns, after.st_size) != (before.st_mtime_ns, before.st_size):
            raise InputError(
                f"{source} was changed by another program, so nothing was stored. Run this again."
            )
    return []


def identity_of(file: h5py.File) -> str:
    """What stays the same as results are added to a file, and changes if it is converted again."""
    return f"{text(file['identifier'])} {text(file.attrs.get('object_id'))}"


def _check_identity(file: h5py.File, source: Source, identity: str | None) -> None:
    if identity not in (None, identity_of(file)):
        raise InputError(f"{file_name(source)} was replaced during the analysis. Run it again.")


def _check_name_is_free(file: h5py.File, name: str, run: str, module: str, replace: bool) -> None:
    earlier = stored_runs(file).get(run)
    if run in list(file.get(f"processing/{module}", ())) and (
        earlier is None or earlier.name != f"/processing/{module}/{run}"
    ):
        raise InputError(f"{name} has other data at processing/{module}/{run}. Name this run with --name.")
    if earlier is not None and not replace:
        raise InputError(f"{name} already holds `{run}`. Keep both with --name NAME, or pass --replace.")


@contextmanager
def _only_writer(path: Path) -> Iterator[None]:
    """Wait for other writers. The system frees the lock of one that is killed."""
    from filelock import FileLock, Timeout

    stem = f".{path.name[:100]}"
    lock = FileLock(path.with_name(f"{stem}.lock"), mode=0o666)
    try:
        lock.acquire(timeout=_LOCK_WAIT)
    except Timeout:
        raise InputError(f"{path} is still being written by another motorcode. Try again later.") from None
    except OSError as error:
        raise InputError(
            f"{path} could not be locked ({error.strerror}). Write a new file with -o."
        ) from error
    try:
        for abandoned in path.parent.glob(f"{glob.escape(stem)}.{'[0-9a-f]' * 8}.partial"):
            with suppress(OSError):
                abandoned.unlink()
        yield
    finally:
        lock.release()


def _duplicate(path: Path, scratch: Path) -> None:
    scratch.touch(mode=0o600)
    with (
        path.open("rb") as original,
        scratch.open("wb") as copy,
        progress(f"Storing in {path.name}", path.stat().st_size) as advance,
    ):
        while block := original.read(_BLOCK_BYTES):
            advance(copy.write(block))


def _copy_ownership(original: os.stat_result, scratch: Path) -> None:
    if hasattr(os, "chown"):  # A lab's shared file stays its group's.
        for owner in (-1, original.st_uid):
            with suppress(OSError):
                os.chown(scratch, owner, original.st_gid)
    with suppress(OSError):  # Some network drives have no permissions to set.
        scratch.chmod(stat.S_IMODE(original.st_mode))


def _await_readers(path: Path) -> None:
    """Windows replaces no file that is open. Renaming a file to its own name tests that, and is harmless."""
    deadline = time.monotonic() + _READER_WAIT
    while True:
        try:
            path.rename(path)
        except PermissionError:
            if time.monotonic() > deadline:
                raise InputError(f"{path} is open in another program. Close it there, or use -o.") from None
            time.sleep(0.2)
        else:
            return


def _cache_schema(file: h5py.File) -> None:
    """Put the extension's schema in the file, as PyNWB does, so that readers need not install it."""
    from ruamel.yaml import YAML

    def parsed(name: str) -> dict[str, list[dict[str, Any]]]:
        return dict(YAML(typ="safe").load((shipped("spec") / name).read_text(encoding="utf-8")))

    (namespace,) = parsed(f"{NAMESPACE}.namespace.yaml")["namespaces"]
    place = f"specifications/{NAMESPACE}/{namespace['version']}"
    if place in file:
        return
    group = file.create_group(place)
    for entry in namespace["schema"]:
        if source := entry.get("source"):
            entry["source"] = source.removesuffix(".yaml")
            group[entry["source"]] = json.dumps(parsed(source))
    group["namespace"] = json.dumps({"namespaces": [namespace]})
    if ".specloc" not in file.attrs:
        file.attrs[".specloc"] = file["specifications"].ref
