"""Runs the checks that only this field can make, each whatever became of the others."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from nwb_motorcode.checks.advice import advised, is_ours
from nwb_motorcode.checks.barriers import check_barriers
from nwb_motorcode.checks.coverage import check_coverage, check_spikes, check_trials
from nwb_motorcode.checks.duplicates import check_duplicates
from nwb_motorcode.checks.edges import check_edges
from nwb_motorcode.checks.electrodes import check_electrodes
from nwb_motorcode.checks.findings import Fault, FieldFindings, Finding, NotRun, brief, grouped
from nwb_motorcode.checks.loads import check_loads
from nwb_motorcode.checks.results import check_results
from nwb_motorcode.checks.speeds import check_speeds
from nwb_motorcode.checks.sync import check_sync
from nwb_motorcode.checks.targets import check_targets
from nwb_motorcode.checks.troughs import check_troughs
from nwb_motorcode.checks.voltages import check_voltages
from nwb_motorcode.core.errors import InputError, explain
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.selection import Selection
from nwb_motorcode.storage import files

_CHECKS: dict[str, Callable[[Reading], Iterator[Fault]]] = {
    "targets": check_targets,
    "loads": check_loads,
    "barriers": check_barriers,
    "speeds": check_speeds,
    "voltages": check_voltages,
    "spikes": check_spikes,
    "trials": check_trials,
    "sync": check_sync,
    "troughs": check_troughs,
    "edges": check_edges,
    "duplicates": check_duplicates,
    "coverage": check_coverage,
    "electrodes": check_electrodes,
    "results": check_results,
}
AFTER_CONVERSION = ("troughs", "edges", "duplicates", "coverage", "electrodes")
"""Those that compare streams with each other. They read little."""
_COPY_AGAIN = "Copy the file again from its source, or convert the raw files again."


def field_findings(path: Path, names: Iterable[str] = _CHECKS) -> FieldFindings:
    found: dict[str, list[Finding]] = {}
    skipped = {}
    with files.open_nwb(path) as file, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        reading = Reading(file, "The file", Selection())
        for name in names:
            faults = []
            try:
                for fault in _CHECKS[name](reading):
                    faults.append(fault)
            except NotRun as reason:
                skipped[name] = str(reason)
            except InputError as error:  # Its fix offers settings that only analyses have.
                skipped[name] = error.cause.removeprefix("The file: ")
            except MemoryError:
                skipped[name] = "The data do not fit in memory."
            except Exception as error:
                if files.is_damage(error):
                    skipped[name] = "The data are damaged."
                    faults.append(Fault(f"The data could not be read: {brief(error)}", _COPY_AGAIN, ()))
                elif files.is_at_fault(file, error):
                    skipped[name] = f"The data are not laid out as NWB asks ({brief(error)})."
                else:
                    skipped[name] = brief(explain(error))
            found[name] = grouped((each.advice, Finding(name, "implausible", *each)) for each in faults)
            found[name] = [advised(each, ours=is_ours(file)) for each in found[name]]
    return found, skipped
