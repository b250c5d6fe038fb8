from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import nwb_motorcode
from nwb_motorcode.simulation.task_names import TaskName


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    task: Annotated[TaskName, Option(help="The task, which also picks the rig.")] = "center-out",
    units: Annotated[int | None, Option(min=1, metavar="N", help="How many units to simulate.")] = None,
    trials: Annotated[int | None, Option(metavar="N", help="How many successful trials; at least 8.")] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same session.")] = 0,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier demo in the folder.")] = False,
) -> None:
    """Simulate a session's raw files with ground truth, then convert, analyse and report."""
    tell = partial(print, flush=True)
    done = nwb_motorcode.demo(
        folder, task, units=units, trials=trials, seed=seed, overwrite=overwrite, progress=tell
    )
    print(f"\nOpen {done.report} in a browser. Beside it are:")
    print(f"  {done.nwb.name:<14} the NWB file, with the analyses in it")
    print(f"  {done.recipe.name:<14} the recipe, which names the raw files")
    print(f"  {'truth':<14} what was simulated, to compare with")
