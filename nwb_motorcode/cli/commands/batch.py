import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Exit, Option

from nwb_motorcode.cli.arguments import only_match
from nwb_motorcode.cli.settings import SalvageOption, parse_settings
from nwb_motorcode.core.phrases import printable

if TYPE_CHECKING:
    from nwb_motorcode.workflows.batch.jobs import Outcome


def command(
    sessions: Annotated[
        Path,
        Argument(
            metavar="SESSIONS.csv",
            callback=only_match,
            help="A row per session. Columns: folder (or files), subject, session, and recipe keys "
            "such as subject.age.",
        ),
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    recipe: Annotated[Path | None, Option(metavar="R.yaml", help="What the sessions share.")] = None,
    analyses: Annotated[
        list[str] | None, Option("--analyze", metavar="NAME", help="An analysis to store in each file.")
    ] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME.KEY=VALUE", help="A setting of that analysis.")
    ] = None,
    split_raw: Annotated[
        bool, Option("--split-raw", help="Put raw voltages in one file, and the rest in a small one.")
    ] = False,
    raw_snippets: Annotated[
        bool, Option("--raw-snippets", help="With --split-raw, put the spikes' snippets in the raw file too.")
    ] = False,
    no_reports: Annotated[
        bool, Option("--no-reports", help="Write no report of each session, only the index of them all.")
    ] = False,
    jobs: Annotated[
        int | None,
        Option("--jobs", "-j", metavar="N", min=1, help="Sessions at once. Default: one per core."),
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster.")] = None,
    timeout: Annotated[float, Option(metavar="SECONDS", help="Give up a session after this long.")] = 7200,
    salvage: SalvageOption = False,
    verify: Annotated[bool, Option("--verify", help="Compare the output with the source.")] = False,
    overwrite: Annotated[
        bool,
        Option("--overwrite", help="Also replace files that were changed since, or that no batch wrote."),
    ] = False,
) -> None:
    """Convert and check a table of sessions, into DANDI's folders and file names."""
    from nwb_motorcode.workflows.batch.run import batch

    done = batch(
        sessions,
        output,
        recipe=recipe,
        analyses=_with_settings(analyses or [], parse_settings(settings)),
        split_raw=split_raw,
        raw_snippets=raw_snippets,
        reports=not no_reports,
        jobs=jobs,
        scheduler=scheduler,
        timeout=timeout,
        salvage=salvage,
        verify=verify,
        overwrite=overwrite,
        on_outcome=_show,
    )
    counts = Counter(outcome.status for outcome in done.sessions)
    print(f"Sessions: {', '.join(f'{count} {status}' for status, count in counts.items())}.")
    if refused := sum(outcome.ready_for_dandi is False for outcome in done.sessions):
        print(f"DANDI would refuse {refused} of them.")
    print(f"Wrote {done.summary}, with each session's findings and notes.")
    if done.index:
        print(f"Open {done.index} for the units and trials of every session.")
    if done.description:
        print(f"The draft of the dataset's description is {done.description}.")
    if done.failed:
        raise Exit(1)


def _with_settings(names: list[str], settings: dict[str, Any]) -> dict[str, dict[str, Any]]:
    analyses: dict[str, dict[str, Any]] = {name: {} for name in names}
    for dotted, value in settings.items():
        name, _, key = dotted.partition(".")
        if name not in analyses or not key:
            raise BadParameter(
                f"`{dotted}` must start with an analysis that --analyze names, as in tuning.area=M1.",
                param_hint="--set",
            )
        analyses[name][key] = value
    return analyses


def _show(outcome: "Outcome") -> None:
    name = f"{outcome.subject} {outcome.session} (line {outcome.line})".strip()
    if outcome.status == "failed":
        lines = f"error: {name}: {outcome.error}".splitlines()
        print("\n  ".join(map(printable, lines)), file=sys.stderr)
    elif outcome.status != "unchanged":
        notes = f" (notes: {len(outcome.notes)})" if outcome.notes else ""
        lines = [f"{name}: {outcome.status}, {outcome.contents}{notes}", *outcome.findings]
        print("\n  ".join(map(printable, lines)), flush=True)
