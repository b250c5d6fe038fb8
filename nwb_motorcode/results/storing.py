"""Adds a result to a file, so that no kill, full disk or second writer can harm what is there.

HDF5 has no journal. The result therefore goes into a copy, which then takes the file's name in one step.
"""

import os
import stat
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import h5py

from nwb_motorcode.core.errors import OutputError, SettingError
from nwb_motorcode.core.interface import spelled, switch
from nwb_motorcode.core.progress import progress
from nwb_motorcode.results.layout import typed, write_result
from nwb_motorcode.results.reading import stored_runs
from nwb_motorcode.results.result import RUN_NAME, Result
from nwb_motorcode.storage.atomic import whole_or_nothing
from nwb_motorcode.storage.cached_schemas import cache_schema
from nwb_motorcode.storage.contents import text
from nwb_motorcode.storage.copying import new_copy
from nwb_motorcode.storage.files import PathOrUrl, file_name, is_url, open_nwb, reading
from nwb_motorcode.storage.guarded_hdf5 import guarded_hdf5
from nwb_motorcode.storage.locking import await_readers, only_writer

_MODULE_DESCRIPTIONS = {"ecephys": "Processed neural data.", "behavior": "Processed behavioural data."}
_BLOCK_BYTES = 2**22


def check_storable(source: PathOrUrl, run: str, module: str, *, replace: bool, in_place: bool) -> None:
    """Refuse, before any work, a result that could not be stored."""
    if not RUN_NAME.fullmatch(run):
        raise SettingError(f"`{run}` cannot name a run. Use up to 64 letters, digits, `_` and `-`.")
    output, no_store = spelled("-o OUT.nwb", "`output`"), spelled("--no-store", "`store=False`")
    fix = f"Write a new file with {output}, or pass {no_store}."
    if in_place and is_url(source):
        raise OutputError(f"{file_name(source)} is remote, so the result cannot be stored in it. {fix}")
    with open_nwb(source) as file, reading(file, file_name(source)):
        _check_name_is_free(file, file_name(source), run, module, replace)
    if in_place:
        path = Path(source).resolve()
        if not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
            raise OutputError(f"{source} or its folder is read-only. {fix}")


def store_result(
    source: PathOrUrl,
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
        cache_schema(file)
        if f"processing/{module}" not in file:
            group = file.create_group(f"processing/{module}")
            typed(group, "ProcessingModule", "core", description=_MODULE_DESCRIPTIONS[module])
        write_result(
            file["processing"][module], run, result, result.inputs if own_inputs is None else own_inputs
        )

    if output is not None:
        with new_copy(source, Path(output), "processed", overwrite=overwrite) as (original, file, notes):
            _check_identity(original, source, identity)
            add(file)
        return notes
    path = Path(source).resolve()
    with only_writer(path), whole_or_nothing(path, overwrite=True) as scratch:
        with open_nwb(path) as original:  # HDF5's own lock keeps other programs from writing meanwhile.
            _check_identity(original, source, identity)
            before = path.stat()
            _duplicate(path, scratch)
        with guarded_hdf5(scratch, "r+") as (file, _):
            add(file)
        _copy_ownership(before, scratch)
        await_readers(path)
        with open_nwb(path):
            after = path.stat()
        if (after.st_mtime_ns, after.st_size) != (before.st_mtime_ns, before.st_size):
            raise OutputError(
                f"{source} was changed by another program, so nothing was stored. Run this again."
            )
    return []


def identity_of(file: h5py.File) -> str:
    """What stays the same as results are added to a file, and changes if it is converted again."""
    return f"{text(file['identifier'])} {text(file.attrs.get('object_id'))}"


def _check_identity(file: h5py.File, source: PathOrUrl, identity: str | None) -> None:
    if identity not in (None, identity_of(file)):
        raise OutputError(f"{file_name(source)} was replaced during the analysis. Run it again.")


def _check_name_is_free(file: h5py.File, name: str, run: str, module: str, replace: bool) -> None:
    earlier = stored_runs(file).get(run)
    if run in list(file.get(f"processing/{module}", ())) and (
        earlier is None or earlier.name != f"/processing/{module}/{run}"
    ):
        raise OutputError(
            f"{name} has other data at processing/{module}/{run}. "
            f"Name this run with {spelled('--name', '`run`')}."
        )
    if earlier is not None and not replace:
        raise OutputError(
            f"{name} already holds `{run}`. Keep both with {spelled('--name NAME', '`run=NAME`')}, or pass "
            f"{switch('replace')}."
        )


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
