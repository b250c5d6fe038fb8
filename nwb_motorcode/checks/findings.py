"""What the checks return."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from nwb_motorcode.core.phrases import counted

Severity = Literal["critical", "implausible", "violation", "suggestion"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""Worst first: DANDI refuses the file; its numbers are probably wrong; two grades of NWB's best practices."""
_LONGEST_MESSAGE = 400


class NotRun(Exception):
    """The file lacks what a check needs, or what the rest of it needs. The message says what."""


class Fault(NamedTuple):
    """What a check of this field yields."""

    message: str
    advice: str
    locations: tuple[str, ...]


@dataclass(frozen=True)
class Finding:
    """One fault, or many of one kind."""

    check: str
    severity: Severity
    message: str
    advice: str
    """What to change: in the recipe, or for another program's file in that program."""
    locations: tuple[str, ...] = ()
    """Paths in the file."""


FieldFindings = tuple[dict[str, list[Finding]], dict[str, str]]
"""The findings of each of this field's checks, and why some could not be run to their end."""


@dataclass(frozen=True)
class CheckReport:
    """The outcome of all checks of a file, as `check` returns it."""

    path: Path
    """The file that was checked."""
    findings: tuple[Finding, ...]
    """Worst first. Each has its `check`, `severity`, `message`, `advice` and `locations` in the file."""
    passed: tuple[str, ...]
    """The checks that ran and found nothing."""
    skipped: dict[str, str]
    """Why a check could not be run, or not on everything."""

    @property
    def ready_for_dandi(self) -> bool:
        """Whether no finding is critical. The file may still hold implausible numbers."""
        return not self.count("critical")

    def count(self, severity: Severity) -> int:
        """The number of findings of one severity.

        Parameters
        ----------
        severity
            `critical` if DANDI would refuse the file, `implausible` if its numbers are probably wrong, and
            `violation` or `suggestion` for the two grades of NWB's best practices.

        Returns
        -------
        int
            Faults of one kind make one finding, in however many places they are.

        Examples
        --------
        >>> from nwb_motorcode import check, convert
        >>> check(convert("my-demo/simulated.ns2", "lfp.nwb")).count("critical")
        1
        """
        return sum(finding.severity == severity for finding in self.findings)

    @property
    def summary(self) -> str:
        """The verdict and the number of findings of each severity, in a line."""
        tally = Counter(finding.severity for finding in self.findings)
        found = ", ".join(
            counted(count, severity) if severity in ("violation", "suggestion") else f"{count} {severity}"
            for severity, count in tally.items()
        )
        verdict = f"DANDI would {'accept' if self.ready_for_dandi else 'refuse'} {self.path.name}"
        if self.ready_for_dandi and self.count("implausible"):
            verdict += ", but some of its numbers look wrong"
        return f"{verdict}. Findings: {found or 'none'}."

    def to_dict(self) -> dict[str, Any]:
        """The report as plain data, which can be saved as JSON.

        Returns
        -------
        dict
            The `file`'s name, `ready_for_dandi`, the `findings`, and the checks `passed` and `skipped`.

        Examples
        --------
        >>> from nwb_motorcode import check, convert
        >>> found = check(convert("my-demo/simulated.ns2", "lfp.nwb")).to_dict()
        >>> list(found["findings"][0])
        ['check', 'severity', 'message', 'advice', 'locations']
        """
        return {
            "file": self.path.name,
            "ready_for_dandi": self.ready_for_dandi,
            "findings": [asdict(each) | {"locations": list(each.locations)} for each in self.findings],
            "passed": list(self.passed),
            "skipped": dict(self.skipped),
        }


def grouped(keyed: Iterable[tuple[str, Finding]]) -> list[Finding]:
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


def brief(message: object) -> str:
    """Another program's message as one line."""
    words = " ".join(str(message).split())
    return words if len(words) <= _LONGEST_MESSAGE else words[:_LONGEST_MESSAGE] + " ..."
