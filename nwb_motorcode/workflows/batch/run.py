"""Hands out the sessions of a table, and gathers what became of them."""

import logging
import os
import secrets
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nwb_motorcode import __version__
from nwb_motorcode.core.errors import OutputError, SettingError
from nwb_motorcode.core.interface import on_command_line, option, switch
from nwb_motorcode.core.progress import progress
from nwb_motorcode.storage.locking import only_writer
from nwb_motorcode.workflows.batch.jobs import BatchOptions, Outcome, SessionRow
from nwb_motorcode.workflows.batch.overview import write_overview
from nwb_motorcode.workflows.batch.pools import locally, on_cluster
from nwb_motorcode.workflows.batch.scratch import clear_abandoned
from nwb_motorcode.workflows.batch.summary import SUMMARY, check_summary, write_summary
from nwb_motorcode.workflows.batch.table import read_sessions

_log = logging.getLogger(__name__)

if TYPE_CHECKING:
    from nwb_motorcode.analysis.registry import Analysis

Analyses = str | Iterable[str] | Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Batch:
    """What `batch` did."""

    summary: Path
    """The CSV file of the `sessions`."""
    sessions: tuple[Outcome, ...]
    """In the table's order."""
    index: Path | None = None
    """The page over the sessions' reports. None if it could not be written."""
    description: Path | None = None
    """The newest draft of the dataset's description. None if no session has a file."""

    @property
    def failed(self) -> tuple[Outcome, ...]:
        """The sessions that failed, each with its `error`."""
        return tuple(outcome for outcome in self.sessions if outcome.status == "failed")


def batch(
    sessions: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    recipe: str | os.PathLike[str] | None = None,
    analyses: Analyses = (),
    split_raw: bool = False,
    raw_snippets: bool = False,
    reports: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = 7200,
    salvage: bool = False,
    verify: bool = False,
    overwrite: bool = False,
    on_outcome: Callable[[Outcome], object] | None = None,
) -> Batch:
    """Convert, check and analyse every session of a table, doing only what is missing or has changed.

    The files get DANDI's folders and names. Beside them, ``summary.csv`` says what became of each session,
    and the folder ``overview`` holds the reports, an index page and a draft of the dataset's description.

    A session that fails does not stop the rest and raises nothing: it is logged, and is in `Batch.failed`.

    Parameters
    ----------
    sessions
        A CSV file with a row per session: its ``folder`` or ``files``, its ``subject`` and ``session``,
        and any keys of a recipe, such as ``subject.age``.
    output
        The folder to write to. It may hold an earlier batch.
    recipe
        The recipe that the sessions share.
    analyses
        The names of analyses to store in each file, or a mapping from each name to its settings.
    split_raw
        Put the raw voltages in one file, and everything else in a small second one.
    raw_snippets
        With `split_raw`, put the snippets of spikes in the raw file too.
    reports
        False leaves out each session's report. The index and the description are still written.
    jobs
        How many sessions to work on at once; by default, one for each core.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    timeout
        The seconds after which a session is given up.
    salvage, verify
        As for `convert`.
    overwrite
        Also replace files that no batch wrote, or that were changed since, where a session needs their name.
    on_outcome
        Called as each session ends, in place of logging the failures.

    Returns
    -------
    Batch
        The outcome of each of the `sessions`, those that `failed`, and the paths of the `summary`, the
        `index` and the `description`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from nwb_motorcode import batch
    >>> _ = Path("sessions.csv").write_text("files,subject,session\\nmy-demo/simulated.ns2,M,01\\n")
    >>> done = batch("sessions.csv", "dandiset", reports=False)
    >>> [(session.status, session.files) for session in done.sessions]
    [('converted', ('sub-M/sub-M_ses-01_ecephys.nwb',))]
    >>> done.index.as_posix(), done.description.as_posix()
    ('dandiset/overview/index.html', 'dandiset/overview/description.md')
    """
    if not timeout > 0 or (jobs is not None and jobs < 1):
        raise SettingError(f"{option('jobs')} and {option('timeout')} must be above zero.")
    if jobs and scheduler:
        raise SettingError(
            f"On a cluster, the workers' threads set how many sessions run at once. Drop {option('jobs')}."
        )
    if raw_snippets and not split_raw:
        raise SettingError(f"{switch('raw_snippets')} needs a raw file. Add {switch('split_raw')}.")
    table, folder = Path(sessions).absolute(), Path(output).absolute()
    entries = read_sessions(table, None if recipe is None else Path(recipe).absolute())
    options = BatchOptions(
        output=folder,
        analyses=_checked(analyses),
        split_raw=split_raw,
        raw_snippets=raw_snippets,
        reports=reports,
        salvage=salvage,
        verify=verify,
        overwrite=overwrite,
        timeout=min(timeout, threading.TIMEOUT_MAX),
        version=__version__,
        command_line=on_command_line(),
        token=secrets.token_hex(8),
    )
    if folder.exists() and not folder.is_dir():
        raise OutputError(f"{output} is a file. Give the batch a folder to write to.")
    summary = Path(output) / SUMMARY
    check_summary(summary, overwrite=overwrite, inputs=[table])
    options.state.mkdir(parents=True, exist_ok=True)
    clear_abandoned(options)

    rows = [entry for entry in entries if isinstance(entry, SessionRow)]
    outcomes = {
        entry.line: entry.outcome("not run") if isinstance(entry, SessionRow) else entry for entry in entries
    }
    announce = on_outcome or _log_failure
    for entry in entries:
        if isinstance(entry, Outcome):
            announce(entry)
    arriving = on_cluster(rows, options, scheduler) if scheduler else locally(rows, options, jobs)
    overview: tuple[Path | None, ...] = ()
    try:
        with closing(arriving), progress("Sessions", len(rows)) as advance:
            for outcome in arriving:
                outcomes[outcome.line] = outcome
                announce(outcome)
                advance(1)
    finally:
        if any(outcome.status != "not run" for outcome in outcomes.values()):
            with only_writer(summary):
                write_summary(list(outcomes.values()), summary)
            overview = write_overview(list(outcomes.values()), {row.line for row in rows}, options, table)
    as_given = [path and Path(output) / path.relative_to(folder) for path in overview]
    return Batch(summary, tuple(outcomes.values()), *as_given)


def _checked(analyses: Analyses) -> dict[str, Mapping[str, Any]]:
    """The settings of each analysis, which are refused now if every session would refuse them."""
    if not analyses:
        return {}
    from nwb_motorcode.analysis.registry import analysis_named
    from nwb_motorcode.workflows.analyze import split_settings

    checked = {}
    for name in [analyses] if isinstance(analyses, str) else analyses:
        analysis = analysis_named(name if isinstance(name, str) else _installed_name(name))
        checked[analysis.name] = settings = analyses[name] if isinstance(analyses, Mapping) else {}
        split_settings(analysis, settings)
    return checked


def _installed_name(analysis: "Analysis[Any]") -> str:
    from nwb_motorcode.analysis.registry import ANALYSES

    if ANALYSES.get(analysis.name) is not analysis:
        raise SettingError(
            f"A batch works in other processes, which cannot see `{analysis.name}`. Install it as a plug-in."
        )
    return analysis.name


def _log_failure(outcome: Outcome) -> None:
    if outcome.status == "failed":
        _log.warning("The session on line %d failed: %s", outcome.line, outcome.error)
