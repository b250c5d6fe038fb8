from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import nwb_motorcode
from nwb_motorcode.cli.arguments import only_match
from nwb_motorcode.core.shipped import shipped

_RIGS = ", ".join(sorted(path.stem for path in shipped("converters").glob("*.yaml")))


def command(
    folder: Annotated[
        Path,
        Argument(
            metavar="DIR", callback=only_match, help="The folder with one session's raw files, or one file."
        ),
    ],
    like: Annotated[str | None, Option(metavar="RIG", help=f"Start from a rig's recipe: {_RIGS}.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the folder's recipe.yaml.")] = False,
) -> None:
    """Draft a recipe.yaml from the headers of a session's files."""
    from nwb_motorcode.readers.base.draft import FILL_IN

    path = nwb_motorcode.init(folder, like, overwrite=overwrite)
    unfilled = path.read_text(encoding="utf-8").count(FILL_IN)
    todo = f"Replace its {unfilled} {FILL_IN} placeholders and check the rest" if unfilled else "Check it"
    print(f"Wrote {path}. {todo}, then run `motorcode convert` on it.")
