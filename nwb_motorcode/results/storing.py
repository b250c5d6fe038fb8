"""Adds a result to a file."""

from collections.abc import Mapping
from pathlib import Path

import h5py

from nwb_motorcode.core.errors import OutputError, SettingError
from nwb_motorcode.core.interface import spelled, switch
from nwb_motorcode.results.layout import typed, write_result
from nwb_motorcode.results.reading import stored_runs
from nwb_motorcode.results.result import RUN_NAME, Result, default_run
from nwb_motorcode.storage.cached_schemas import cache_schema
from nwb_motorcode.storage.contents import text
from nwb_motorcode.storage.copying import new_copy
from nwb_motorcode.storage.editing import edited, is_writable
from nwb_motorcode.storage.files import PathOrUrl, file_name, is_url, open_nwb, reading
from nwb_motorcode.storage.records import update_count

_MODULE_DESCRIPTIONS = {"ecephys": "Processed neural data.", "behavior": "Processed behavioural data."}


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
    if in_place and not is_writable(Path(source)):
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
        The `revision_of` the file that was analysed, to refuse one that has changed meanwhile.
    """
    run = run or default_run(result.method)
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
    with edited(Path(source)) as file:
        _check_identity(file, source, identity)
        add(file)
    return []


def identity_of(file: h5py.File) -> str:
    """What stays the same as results are added to a file, and changes if it is converted again."""
    return f"{text(file['identifier'])} {text(file.attrs.get('object_id'))}"


def revision_of(file: h5py.File) -> str:
    """What also changes with each update."""
    return f"{identity_of(file)} {update_count(file)}"


def _check_identity(file: h5py.File, source: PathOrUrl, identity: str | None) -> None:
    if identity not in (None, revision_of(file)):
        raise OutputError(f"{file_name(source)} was updated or replaced during the analysis. Run it again.")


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
