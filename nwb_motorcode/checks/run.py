"""Runs every check on a file."""

import warnings
from pathlib import Path

from nwb_motorcode.checks.advice import advised, is_ours
from nwb_motorcode.checks.dandi import dandi_findings
from nwb_motorcode.checks.findings import SEVERITIES, CheckReport
from nwb_motorcode.checks.second_process import field_findings_beside
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.storage import files


def check(path: files.PathOrSession) -> CheckReport:
    """Check an NWB file: against the schema, by DANDI's rules, and for numbers that are implausible.

    DANDI's rules are those of NWB Inspector with DANDI's configuration. The file is only read.

    Parameters
    ----------
    path
        A local NWB file from any program, or a session that was opened from one.

    Returns
    -------
    CheckReport
        The findings, worst first, each with advice on how to fix it.

    Raises
    ------
    InputError
        If the file is not NWB, or cannot be opened. Faults in a file that opens are findings.

    Examples
    --------
    A file that was converted with no recipe says nothing of its subject, so DANDI would refuse it.

    >>> from nwb_motorcode import check, convert
    >>> done = convert("my-demo/simulated.ns2", "lfp.nwb")
    >>> found = check("lfp.nwb")
    >>> found.ready_for_dandi
    False
    >>> found.findings[0].severity, found.findings[0].check
    ('critical', 'subject_exists')
    """
    path = files.source_of(path)
    if files.is_url(path):
        raise SettingError(f"{files.file_name(path)} is a URL. Download the file, and check the copy.")
    path = Path(path)
    with files.open_nwb(path) as file, field_findings_beside(path) as wait:
        with warnings.catch_warnings(action="ignore"):  # What matters in PyNWB's warnings comes as findings.
            general = dandi_findings(path, file)
        own, skipped = wait()
        ours = is_ours(file)
    found = {name: [advised(one, ours=ours) for one in each] for name, each in general.items()} | own
    findings = [finding for each in found.values() for finding in each]
    findings.sort(key=lambda finding: (SEVERITIES.index(finding.severity), finding.check))
    passed = tuple(name for name, each in found.items() if not each and name not in skipped)
    return CheckReport(path, tuple(findings), passed, skipped)
