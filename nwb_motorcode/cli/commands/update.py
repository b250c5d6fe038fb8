from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import nwb_motorcode
from nwb_motorcode.cli.arguments import only_match
from nwb_motorcode.cli.settings import SalvageOption
from nwb_motorcode.core.phrases import printable


def command(
    file: Annotated[Path, Argument(metavar="FILE.nwb", callback=only_match, help="The file to change.")],
    edit: Annotated[
        Path, Argument(metavar="EDIT.yaml", callback=only_match, help="A recipe with only what is new.")
    ],
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would change.")] = False,
    replace: Annotated[
        bool, Option("--replace", help="Put its lists, task, trials and derived in place of the file's.")
    ] = False,
    salvage: SalvageOption = False,
) -> None:
    """Change a file's metadata, trials or units, or add to it, without its raw files."""
    done = nwb_motorcode.update(file, edit, dry_run=dry_run, replace=replace, salvage=salvage)
    if not done.changes:
        print(f"{done.path} is as the edit asks already, and was not changed.")
        return
    print(
        f"Nothing was written. This is what the edit does to {done.path}:"
        if dry_run
        else f"Updated {done.path}:"
    )
    for change in done.changes:
        print(f"  {printable(change)}")
    for run, reason in done.stale.items():
        print(f"The result `{printable(run)}` {'would be' if dry_run else 'is now'} stale. {reason}")
    if done.stale and not dry_run:
        print("Run those analyses again, with --replace.")
    if done.findings:
        print("Some of its streams contradict each other: see the warnings above, or run `motorcode check`.")
