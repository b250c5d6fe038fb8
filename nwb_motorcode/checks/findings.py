"""What the checks return."""

from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, get_args

Severity = Literal["critical", "implausible", "violation", "suggestion"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""Worst first: DANDI refuses the file; its numbers are probably wrong; two grades of NWB's best practices."""


class NotRun(Exception):
    """The file lacks what a check needs. The message says what."""


@dataclass(frozen=True)
class Finding:
    """One fault, or many of one kind."""

    check: str
    severity: Severity
    message: str
    advice: str
    """What to change in the recipe."""
    locations: tuple[str, ...] = ()
    """Paths in the file."""


@dataclass(frozen=True)
class Checked:
    """The outcome of all checks of a file."""

    path: Path
    findings: tuple[Finding, ...]
    """Worst first."""
    passed: tuple[str, ...]
    """The checks that ran and found nothing."""
    skipped: dict[str, str]
    """Why a check could not be run, or not on everything."""

    @property
    def ready_for_dandi(self) -> bool:
        return not self.count("critical")

    def count(self, severity: Severity) -> int:
        return sum(finding.severity == severity for finding in self.findings)

    @property
    def summary(self) -> str:
        tally = Counter(finding.severity for finding in self.findings)
        found = ", ".join(f"{count} {severity}" for severity, count in tally.items())
        verdict = f"DANDI would {'accept' if self.ready_for_dandi else 'refuse'} {self.path.name}"
        if self.ready_for_dandi and self.count("implausible"):
            verdict += ", but some of its numbers look wrong"
        return f"{verdict}. Findings: {found or 'none'}."

    def to_dict(self) -> dict[str, Any]:
        return {
            "file": self.path.name,
            "ready_for_dandi": self.ready_for_dandi,
            "findings": [asdict(each) | {"locations": list(each.locations)} for each in self.findings],
            "passed": list(self.passed),
            "skipped": dict(self.skipped),
        }
