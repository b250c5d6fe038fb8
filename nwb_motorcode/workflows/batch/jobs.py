"""What is sent to the process that works on a session, and what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from nwb_motorcode.recipe.yaml_tree import Node
from nwb_motorcode.workflows.batch.names import stem

STATE_FOLDER = ".motorcode"
"""DANDI passes over names that start with a dot."""
OVERVIEW_FOLDER = "overview"
"""Holds all that is for people, so that `dandi upload` has one name to pass over."""

Status = Literal["converted", "updated", "analysed", "unchanged", "failed", "not run"]


@dataclass(frozen=True)
class Outcome:
    """What happened to one session. It is a row of the summary."""

    line: int
    """Of the table of sessions."""
    subject: str
    session: str
    status: Status
    error: str = ""
    files: tuple[str, ...] = ()
    """From the output folder."""
    contents: str = ""
    analyses: tuple[str, ...] = ()
    """Those of the requested analyses that the file holds."""
    ready_for_dandi: bool | None = None
    findings: tuple[str, ...] = ()
    """The check's critical and implausible findings."""
    notes: tuple[str, ...] = ()
    seconds: float = 0.0


@dataclass(frozen=True)
class SessionRow:
    """One session of the table."""

    line: int
    subject: str
    session: str
    recipe: Node
    paths: tuple[Path, ...]
    """What to convert, if the recipe has no sources."""

    @property
    def stem(self) -> str:
        return stem(self.subject, self.session)

    def outcome(self, status: Status, **details: Any) -> Outcome:
        return Outcome(self.line, self.subject, self.session, status, **details)


@dataclass(frozen=True)
class BatchOptions:
    """What holds for every session. Most are the arguments of `batch` of the same names."""

    output: Path
    analyses: Mapping[str, Mapping[str, Any]]
    split_raw: bool
    salvage: bool
    verify: bool
    overwrite: bool
    timeout: float
    version: str
    command_line: bool
    """Whether messages name flags."""
    token: str
    """Tells this batch from any other."""
    raw_snippets: bool = False
    reports: bool = True

    @property
    def state(self) -> Path:
        return self.output / STATE_FOLDER

    @property
    def overview(self) -> Path:
        return self.output / OVERVIEW_FOLDER

    def report_path(self, stem: str) -> Path:
        return self.overview / f"{stem}.html"

    def record_path(self, stem: str) -> Path:
        return self.state / f"{stem}.json"
