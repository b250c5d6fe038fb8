"""One self-contained HTML page about an NWB file: the verdict first, then the plots."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from nwb_motorcode.checks.findings import CheckReport
from nwb_motorcode.checks.run import check
from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.core.phrases import counted, warning_in
from nwb_motorcode.core.progress import progress
from nwb_motorcode.reporting import facts
from nwb_motorcode.reporting.design import design_sheets, task_fields
from nwb_motorcode.reporting.rendering import render
from nwb_motorcode.reporting.sections import PLOTS, excused, plot_section, result_section
from nwb_motorcode.results.reading import stored_runs
from nwb_motorcode.session.nwb.session import NWBSession, open_session
from nwb_motorcode.storage.atomic import check_output, whole_or_nothing
from nwb_motorcode.storage.files import PathOrSession, PathOrUrl, file_name, is_url, source_of


class Verdict(NamedTuple):
    tone: str
    """``good``, ``doubtful`` or ``bad``."""
    sentence: str


class Written(NamedTuple):
    path: Path
    verdict: Verdict


def report(
    path: PathOrSession,
    output: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    **selection: Any,
) -> Path:
    """Write one self-contained HTML page that shows whether a conversion is right.

    The page starts with the findings of `check`. Plots of the streams, the movement and the units follow, and
    then each stored analysis. A section that cannot be drawn says why.

    Parameters
    ----------
    path
        An NWB file from any program, its URL, or a session of it. It is only read.
    output
        The page to write. By default it has the file's own name, ending in ``.html``.
    overwrite
        Replace a page that exists.
    selection
        What the figures read, as for `open_session`: ``position="cursor_pos"``, ``area="M1"`` and so on.
        The check always looks at the whole file.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> from nwb_motorcode import convert, report
    >>> done = convert("my-demo/simulated.ns2", "lfp.nwb")
    >>> report("lfp.nwb", "lfp.html").name
    'lfp.html'
    """
    if isinstance(path, NWBSession):
        selection = path.selection_with(selection)
    return write_report(source_of(path), output, selection, overwrite=overwrite).path


def write_report(
    path: PathOrUrl,
    output: str | os.PathLike[str] | None,
    selection: dict[str, Any],
    *,
    overwrite: bool,
    checked: CheckReport | None = None,
) -> Written:
    """As `report`, also returning the verdict. `checked` saves checking a file that has just been checked."""
    local = None if is_url(path) else Path(path)
    with open_session(path, **{"outcome": "all", "bad_channels": "keep"} | selection) as session:
        page = (local or Path(file_name(path))).with_suffix(".html") if output is None else Path(output)
        check_output(page, overwrite=overwrite, inputs=[local] if local else [])
        if page.suffix.lower() not in (".html", ".htm"):
            raise OutputError(f"{page} is no name for a web page. End it in .html.")
        contents = _gather(path, session, checked)
    html = render(
        "page.html.jinja",
        contents | {"selection": selection},
        [local.parent, local.resolve().parent] if local else [],
    )
    with whole_or_nothing(page, overwrite=overwrite) as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")
    return Written(page, contents["verdict"])


def _gather(path: PathOrUrl, session: NWBSession, checked: CheckReport | None) -> dict[str, Any]:
    found: dict[str, Any] = dict.fromkeys(("checked", "remarks", "recipe", "sources", "subject"))
    found |= {"tiles": [], "metadata": {}, "task": {}, "design": [], "plots": [], "results": []}
    unchecked: list[str] = []
    unread: list[str] = []
    runs = {}
    with excused(session.file, unread, "the stored results"):
        runs = stored_runs(session.file)
    with progress("Reporting", 2 + len(PLOTS) + len(runs)) as advance:
        with excused(session.file, unchecked, "the check"):
            found["checked"] = check(path) if checked is None else checked
        advance(2)
        for plot in PLOTS:
            found["plots"].append(plot_section(session, plot))
            advance(1)
        for run, group in runs.items():
            found["results"].append(result_section(run, group))
            advance(1)
    for key, read in {
        "subject": lambda each: each.subject,
        "tiles": lambda each: list(facts.tiles(each)),
        "metadata": facts.metadata,
        "task": task_fields,
        "design": lambda each: list(design_sheets(each)),
        "remarks": facts.remarks,
        "recipe": facts.recipe,
        "sources": facts.source_files,
    }.items():
        with excused(session.file, unread, f"the {key}"):
            found[key] = read(session)
    warnings = [note for note in found["remarks"] or () if warning_in(note)]
    if warnings:
        found["remarks"] = warnings + [note for note in found["remarks"] if note not in warnings]
    verdict = _verdict(found["checked"])
    if warnings:
        verdict = Verdict(
            "bad" if verdict.tone == "bad" else "doubtful",
            f"{verdict.sentence} The conversion gave {counted(len(warnings), 'warning')}.",
        )
    told = {"verdict": verdict, "unchecked": unchecked, "unread": unread, "choices": session.notes}
    return found | told | {"name": session.name, "started": session.started}


def _verdict(checked: CheckReport | None) -> Verdict:
    if checked is None:
        return Verdict("doubtful", "The file could not be checked.")
    implausible = checked.count("implausible")
    if not checked.ready_for_dandi:
        also = ", and some of its numbers look wrong" if implausible else ""
        return Verdict("bad", f"DANDI would refuse this file{also}.")
    if implausible:
        return Verdict("bad", "Some numbers look wrong, though DANDI would accept the file.")
    if violations := checked.count("violation"):
        return Verdict(
            "doubtful",
            f"DANDI would accept this file, with {counted(violations, 'violation')} of best practice.",
        )
    return Verdict("good", "The checks found no fault, and DANDI would accept this file.")
