"""What `dandi validate` asks of a file's content: the schema, and NWB Inspector with DANDI's settings."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from nwb_motorcode.checks.advice import NO_KEY, advice_for
from nwb_motorcode.checks.findings import Finding, Severity

_SEVERITIES: dict[str, Severity] = {
    "BEST_PRACTICE_VIOLATION": "violation",
    "BEST_PRACTICE_SUGGESTION": "suggestion",
}
_VERSION = re.compile(r"(NWB-(?=1\.|2\.0))?\d+\.\d+\.\d+([-+][0-9A-Za-z.+-]+)?")
_LONGEST_MESSAGE = 400


def schema_findings(path: Path, version: str) -> list[Finding]:
    """Departures from the schemas cached in the file."""
    import pynwb

    found = []
    if not _VERSION.fullmatch(version):
        message = f"`{version}` is no version of NWB, such as 2.9.0."
        found.append(Finding("schema", "critical", message, NO_KEY, ("/",)))
    try:
        errors = pynwb.validate(path=str(path))
    except Exception as error:  # HDMF raises all kinds, and DANDI refuses the file on any.
        return [*found, Finding("schema", "critical", f"Validation failed: {_brief(error)}", NO_KEY)]
    for error in errors:
        message = _brief(f"{error.name}: {error.reason}")
        found.append(Finding("schema", "critical", message, NO_KEY, _place(error.location)))
    return _grouped((finding.message.partition(":")[0], finding) for finding in found)


def inspector_findings(path: Path) -> list[Finding]:
    """NWB Inspector's findings. DANDI also refuses a file on which the Inspector itself fails."""
    from nwbinspector import inspect_nwbfile, load_config

    found = []
    for message in inspect_nwbfile(path.resolve(), skip_validate=True, config=load_config("dandi")):
        finding = _failure(message) if message.importance.name == "ERROR" else _finding(message)
        found.append((finding.check, finding))
    return _grouped(found)


def _finding(message: Any) -> Finding:
    name = message.check_function_name.removeprefix("check_")
    severity = _SEVERITIES.get(message.importance.name, "critical")
    where = _place(message.location or message.object_name)
    return Finding(name, severity, _brief(message.message), advice_for(name), where)


def _failure(message: Any) -> Finding:
    """The Inspector puts the failed step in the check's name, and a traceback in the message."""
    cause = _brief(message.message.strip().splitlines()[-1])
    if step := re.match(r"During evaluation of 'check_(\w+)'", message.check_function_name):
        return Finding(step[1], "critical", f"NWB Inspector failed in this check: {cause}", NO_KEY)
    return Finding("inspector", "critical", f"PyNWB cannot read the file: {cause}", NO_KEY)


def _grouped(keyed: Iterable[tuple[str, Finding]]) -> list[Finding]:
    """One finding for each key, with the first one's message and the places of all."""
    groups = defaultdict(list)
    for key, finding in keyed:
        groups[key, finding.severity].append(finding)
    found = []
    for alike in groups.values():
        first = min(alike, key=lambda finding: (finding.locations, finding.message))
        places = tuple(sorted({place for finding in alike for place in finding.locations}))
        others = len({(finding.message, finding.locations) for finding in alike}) - 1
        message = first.message + (f" ({others} more like it.)" if others else "")
        found.append(Finding(first.check, first.severity, message, first.advice, places))
    return found


def _place(location: str | None) -> tuple[str, ...]:
    return ("/" + location.strip("/"),) if location else ()


def _brief(message: object) -> str:
    words = " ".join(str(message).split())
    return words if len(words) <= _LONGEST_MESSAGE else words[:_LONGEST_MESSAGE] + " ..."
