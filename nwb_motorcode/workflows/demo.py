"""Simulates a day's raw files and converts them, so that the toolkit can be tried with no recordings."""

import os
from dataclasses import dataclass
from pathlib import Path

from nwb_motorcode.conversion.convert import convert
from nwb_motorcode.errors import InputError
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.raw_day import write_raw_day
from nwb_motorcode.simulation.truth import Truth
from nwb_motorcode.workflows.demo_folder import demo_folder

_FEWEST_TRIALS = 8


@dataclass(frozen=True, eq=False)
class Demo:
    """What `demo` made."""

    folder: Path
    recipe: Path
    nwb: Path
    truth: Truth
    """What was simulated. The folder ``truth`` has it as CSV files."""
    summary: str
    """What the NWB file holds, in a line."""
    notes: tuple[str, ...]
    """The conversion's notes."""


def demo(
    folder: str | os.PathLike[str],
    task: str = "center-out",
    *,
    units: int | None = None,
    trials: int | None = None,
    seed: int = 0,
    overwrite: bool = False,
) -> Demo:
    """Simulate a day as a rig's raw files, and convert them with the rig's shipped recipe.

    Parameters
    ----------
    folder
        A new or empty folder.
    task
        ``center-out``, ``center-out-3d``, ``visuomotor-rotation``, ``double-step``, ``random-sequence``,
        ``tracing`` or ``scribbling``.
    units, trials
        How many units and successful trials; by default, enough for the task's analyses.
    overwrite
        Replace the files of an earlier demo in the folder. No other file is ever replaced.
    """
    if trials is not None and trials < _FEWEST_TRIALS:
        raise InputError(
            f"The demo needs at least {_FEWEST_TRIALS} trials, as it aligns the rig's clocks by them."
        )
    folder, truth = Path(folder), simulate(task, units=units, trials=trials, seed=seed)
    with demo_folder(folder, overwrite=overwrite) as scratch:
        recipe = write_raw_day(truth, scratch)
        done = convert(recipe, scratch / "simulated.nwb")
        truth.save(scratch / "truth")
    return Demo(folder, folder / recipe.name, folder / done.path.name, truth, done.summary, done.notes)
