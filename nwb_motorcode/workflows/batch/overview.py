"""Writes the index page and the draft of the description, from what the workers noted of each session."""

import logging
from collections.abc import Collection, Sequence
from pathlib import Path

from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.core.phrases import counted, listed, warning_in
from nwb_motorcode.reporting.dataset.description import description
from nwb_motorcode.reporting.dataset.index import index_page, signature
from nwb_motorcode.reporting.dataset.model import Entry
from nwb_motorcode.reporting.rendering import is_our_page
from nwb_motorcode.storage.atomic import whole_or_nothing
from nwb_motorcode.storage.locking import only_writer
from nwb_motorcode.workflows.batch.drafts import write_draft
from nwb_motorcode.workflows.batch.jobs import BatchOptions, Outcome
from nwb_motorcode.workflows.batch.names import stem
from nwb_motorcode.workflows.batch.reports import Described

_log = logging.getLogger(__name__)
INDEX, DESCRIPTION = "index.html", "description.md"


def write_overview(
    outcomes: Sequence[Outcome], usable: Collection[int], options: BatchOptions, table: Path
) -> tuple[Path | None, Path | None]:
    """Returns the index and the draft. One that cannot be written costs only a warning.

    `usable` are the lines of the table that could be read. Another may repeat the name of one of them.
    """
    taken = {stem(each.subject, each.session) for each in outcomes if each.line in usable}
    entries = []
    for outcome in outcomes:
        own = stem(outcome.subject, outcome.session)
        known = Described.current(own, options) if outcome.line in usable or own not in taken else None
        taken.add(own)
        entries.append(_entry(outcome, known, options.report_path(own)))
    present = {path.relative_to(options.output).as_posix() for path in options.output.glob("sub-*/[!.]*.nwb")}
    if unfinished := sorted(present.difference(*(outcome.files for outcome in outcomes))):
        # A session that was renamed in the table would otherwise be uploaded twice.
        _log.warning(
            "These files are not from a finished row of the table. They were kept, and `dandi upload` "
            "would send them: %s.",
            listed(unfinished, 4),
        )
    strays = sorted(present.difference(*(entry.files for entry in entries)))
    index = draft = None
    try:
        options.overview.mkdir(exist_ok=True)
        index = _write_index(entries, strays, options, table)
    except (OutputError, OSError) as error:
        _log.warning("The index was not written. %s", error)
    try:
        if any(entry.facts for entry in entries):
            text = description(entries, strays)
            draft = write_draft(text, options.overview / DESCRIPTION, options.state / "description.json")
    except (OutputError, OSError) as error:
        _log.warning("The description was not drafted. %s", error)
    return index, draft


def _entry(outcome: Outcome, known: Described | None, report: Path) -> Entry:
    """It does not say what this batch did, so that the page stays the same while the files do."""
    failed = outcome.status == "failed"
    if failed or outcome.status == "not run":
        earlier = "The numbers are of the file from an earlier batch." if known and not outcome.files else ""
        state = earlier if failed else f"Not run. {earlier}".strip()
    else:
        state = "Ready for DANDI." if outcome.ready_for_dandi else "DANDI would refuse it."
        if any(finding.startswith("implausible") for finding in outcome.findings):
            state += " Some numbers look wrong."
        if warnings := sum(bool(warning_in(note)) for note in outcome.notes):
            state += f" The conversion gave {counted(warnings, 'warning')}."
        if not known:
            state += " Its contents could not be counted."
    return Entry(
        outcome.subject,
        outcome.session,
        facts=known.facts if known else None,
        files=tuple(known.files) if known else (),
        report=report.name if known and known.reported and report.is_file() else "",
        failed=failed,
        state=state,
        error=outcome.error,
    )


def _write_index(entries: list[Entry], strays: list[str], options: BatchOptions, table: Path) -> Path:
    path, name = options.overview / INDEX, options.output.resolve().name
    with only_writer(path):
        if not (path.is_file() and is_our_page(path, signature(name, entries, strays))):
            replace = options.overwrite or (path.is_file() and is_our_page(path))
            with whole_or_nothing(path, overwrite=replace) as scratch:
                page = index_page(name, entries, strays, [options.output, table.parent])
                scratch.write_text(page, encoding="utf-8", errors="replace")
    return path
