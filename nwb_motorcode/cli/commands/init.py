from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import nwb_motorcode
from nwb_motorcode.core.shipped import shipped

_RIGS = ", ".join(sorted(path.stem for path in shipped("converters").glob("*.yaml")))


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder with one day's raw files.")],
    like: Annotated[str | None, Option(metavar="RIG", help=f"Start from a rig's recipe: {_RIGS}.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the folder's recipe.yaml.")] = False,
) -> None:
    """Draft a recipe.yaml from the headers of a day's files."""
    from nwb_motorcode.recipe.loading import FILL_IN

    path = nwb_motorcode.init(folder, like, overwrite=overwrite)
    marks = path.read_text(encoding="utf-8").count(FILL_IN)
    todo = f"Replace its {marks} {FILL_IN} marks and check the rest" if marks else "Check it"
    print(f"Wrote {path}. {todo}, then run `motorcode convert` on it.")
