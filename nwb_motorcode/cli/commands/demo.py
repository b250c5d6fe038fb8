from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import nwb_motorcode
from nwb_motorcode.simulation import TaskName


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    task: Annotated[TaskName, Option(help="The task, which also picks the rig.")] = "center-out",
    units: Annotated[int | None, Option(min=1, metavar="N", help="How many units to simulate.")] = None,
    trials: Annotated[int | None, Option(metavar="N", help="How many successful trials; at least 8.")] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same day.")] = 0,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier demo in the folder.")] = False,
) -> None:
    """Simulate a day's raw files with known truth, and convert them."""
    done = nwb_motorcode.demo(folder, task, units=units, trials=trials, seed=seed, overwrite=overwrite)
    count, minutes = len(done.truth.trials), done.truth.duration / 60
    print(f"Simulated a day of the {task} task: {count:,} trials in {minutes:.1f} minutes.")
    print(f"Wrote {done.nwb} from the raw files beside it: {done.summary}.")
    print(f"The recipe is {done.recipe}, and what was planted is in {done.folder / 'truth'}.")
