"""What `dandi validate` asks of a file's content: the schema, and NWB Inspector with DANDI's settings."""

import re
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import h5py

from nwb_motorcode.checks.advice import NO_KEY, advice_for
from nwb_motorcode.checks.findings import Finding, Severity, brief, grouped
from nwb_motorcode.checks.schemas import schema_errors
from nwb_motorcode.storage import files
from nwb_motorcode.storage.cached_schemas import types_built_once
from nwb_motorcode.storage.contents import text

_SEVERITIES: dict[str, Severity] = {
    "BEST_PRACTICE_VIOLATION": "violation",
    "BEST_PRACTICE_SUGGESTION": "suggestion",
}
_REAL_PATHS = {"/trials": "/intervals/trials", "/electrodes": "/general/extracellular_ephys/electrodes"}
_ONE_SOURCE_FILE = ("check_single_row", "source_files")
_VERSION = re.compile(r"(NWB-(?=1\.|2\.0))?\d+\.\d+\.\d+([-+][0-9A-Za-z.+-]+)?")


def dandi_findings(path: Path, file: h5py.File) -> dict[str, list[Finding]]:
    """Those of `schema` and of `inspector`. PyNWB takes the file apart once for both."""
    from pynwb import NWBHDF5IO

    with ExitStack() as stack:
        try:
            with types_built_once():
                io = stack.enter_context(NWBHDF5IO(path.resolve()))
            io.read_builder()
        except Exception:  # Each of the two then meets this failure itself, and words it as DANDI would.
            io = None
        return {"schema": _schema_findings(path, file, io), "inspector": _inspector_findings(path, io)}


def _schema_findings(path: Path, file: h5py.File, io: Any) -> list[Finding]:
    """Departures from the schemas cached in the file."""
    with files.reading(file, str(path)):
        version = text(file.attrs["nwb_version"])
    found = []
    if not _VERSION.fullmatch(version):
        message = f"`{version}` is no version of NWB, such as 2.9.0."
        found.append(Finding("schema", "critical", message, NO_KEY, ("/",)))
    try:
        errors = schema_errors(path, file, io)
    except Exception as error:  # HDMF raises all kinds, and DANDI refuses the file on any.
        return [*found, Finding("schema", "critical", f"Validation failed: {brief(error)}", NO_KEY)]
    for each in errors:
        message = brief(f"{each.name}: {each.reason}")
        found.append(Finding("schema", "critical", message, NO_KEY, _place(each.location)))
    return grouped((finding.message.partition(":")[0], finding) for finding in found)


def _inspector_findings(path: Path, io: Any) -> list[Finding]:
    """NWB Inspector's findings. DANDI also refuses a file on which the Inspector itself fails."""
    from nwbinspector import inspect_nwbfile, inspect_nwbfile_object, load_config

    config, messages = load_config("dandi"), None
    if io is not None:
        with suppress(Exception):
            messages = list(inspect_nwbfile_object(io.read(), config=config))
    if messages is None:
        messages = inspect_nwbfile(path.resolve(), skip_validate=True, config=config)
    # Our list of a session's source files has one row whenever there is one file.
    messages = [each for each in messages if (each.check_function_name, each.object_name) != _ONE_SOURCE_FILE]
    found = (_failure(each) if each.importance.name == "ERROR" else _finding(each) for each in messages)
    return grouped((finding.check, finding) for finding in found)


def _finding(message: Any) -> Finding:
    name = message.check_function_name.removeprefix("check_")
    severity = _SEVERITIES.get(message.importance.name, "critical")
    where = _place(message.location or message.object_name)
    return Finding(name, severity, brief(message.message), advice_for(name), where)


def _failure(message: Any) -> Finding:
    """The Inspector puts the failed step in the check's name, and a traceback in the message."""
    cause = brief(message.message.strip().splitlines()[-1])
    if step := re.match(r"During evaluation of 'check_(\w+)'", message.check_function_name):
        return Finding(step[1], "critical", f"NWB Inspector failed in this check: {cause}", NO_KEY)
    return Finding("inspector", "critical", f"PyNWB cannot read the file: {cause}", NO_KEY)


def _place(location: str | None) -> tuple[str, ...]:
    place = "/" + (location or "").strip("/")
    return (_REAL_PATHS.get(place, place),) if location else ()
