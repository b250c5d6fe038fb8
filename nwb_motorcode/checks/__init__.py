"""Whether DANDI would accept an NWB file, and whether its numbers can be those of a reaching experiment."""

import os
import warnings
from pathlib import Path

from nwb_motorcode.checks.dandi import inspector_findings, schema_findings
from nwb_motorcode.checks.findings import SEVERITIES, Checked, Finding
from nwb_motorcode.errors import InputError
from nwb_motorcode.session import files
from nwb_motorcode.session.contents import text

__all__ = ["SEVERITIES", "Checked", "Finding", "check"]


def check(path: str | os.PathLike[str]) -> Checked:
    """Run schema validation, NWB Inspector with DANDI's configuration, and the checks of this field.

    The file is only read. `InputError` is raised if it is not NWB, or cannot be opened.
    """
    if files.is_url(path):
        raise InputError(f"{files.file_name(path)} is a URL. Download the file, and check the copy.")
    path = Path(path)
    with files.open_nwb(path) as file, files.reading(str(path)):
        version = text(file.attrs["nwb_version"])
    with warnings.catch_warnings(action="ignore"):  # What matters in PyNWB's warnings comes as findings.
        found = {"schema": schema_findings(path, version), "inspector": inspector_findings(path)}
    findings = sorted(
        (f for each in found.values() for f in each), key=lambda f: SEVERITIES.index(f.severity)
    )
    return Checked(path, tuple(findings), tuple(name for name, each in found.items() if not each), {})
