"""Simulates a session's raw files, then converts, analyses and reports, to show the toolkit."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from textwrap import indent
from typing import Any

from nwb_motorcode.core.errors import InputError, SettingError
from nwb_motorcode.results.result import Result
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.raw_files import write_raw_files
from nwb_motorcode.simulation.truth import Truth
from nwb_motorcode.workflows.analyze import analyze
from nwb_motorcode.workflows.convert import convert
from nwb_motorcode.workflows.demo_folder import demo_folder

_FEWEST_TRIALS = 8
_REPORT = "report.html"
_FIRST_SESSION = {"units": 24, "trials": 96}
"""The default demo is the first thing that people run, so it is smaller than its task's default session."""

ANALYSES = {
    "center-out": ("tuning", "decode", "lfp-spectrum"),
    "center-out-3d": ("tuning", "direction-stability", "tuning-components", "epochs", "state-decode"),
    "visuomotor-rotation": ("compare-conditions",),
    "double-step": ("submovements", "summed-replaced"),
    "random-sequence": ("pathlets", "synchrony", "pair-pathlets"),
    "tracing": ("lag-cube",),
    "scribbling": ("lag-cube",),
    "perturbation": ("tuning",),
    "isometric": ("tuning", "decode"),
    "brain-control": ("tuning", "decode"),
}
"""For each task, the analyses that fit it."""
_PARAMETERS: dict[str, dict[str, Any]] = {"perturbation": {"models": False}}
"""A unit's lead over a movement that a load made would mean nothing."""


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
    results: Mapping[str, Result]
    """By analysis. One that refused the session, as it may with very few trials or units, is absent."""
    report: Path | None


def demo(
    folder: str | os.PathLike[str],
    task: str = "center-out",
    *,
    units: int | None = None,
    trials: int | None = None,
    seed: int = 0,
    analyses: bool = True,
    report: bool = True,
    overwrite: bool = False,
    progress: Callable[[str], object] | None = None,
    tell: Callable[[str], object] = lambda line: None,
) -> Demo:
    """Simulate a session as a rig's raw files, convert them, run the task's analyses and write the report.

    Parameters
    ----------
    folder
        A new or empty folder.
    task
        `center-out`, `center-out-3d`, `visuomotor-rotation`, `double-step`, `random-sequence`, `tracing`,
        `scribbling`, `perturbation`, `isometric` or `brain-control`.
    units, trials
        How many units and successful trials; by default, enough for the task's analyses. It needs at least
        8 trials.
    seed
        The same seed gives the same session.
    analyses, report
        False leaves that step out.
    overwrite
        Replace the files of an earlier demo in the folder. No other file is ever replaced.
    progress, tell
        A function, such as `print`, that is given a few words about each step as it ends. `tell` is its
        older name.

    Returns
    -------
    Demo
        The paths `folder`, `recipe`, `nwb` and `report`, the `truth` that was simulated, the conversion's
        `summary` and `notes`, and the `results` by analysis.

    Examples
    --------
    >>> from nwb_motorcode import demo
    >>> day = demo("small-day", "isometric", units=2, trials=8, analyses=False, report=False)
    >>> day.nwb.as_posix()
    'small-day/simulated.nwb'
    >>> len(day.truth.units)
    2
    """
    progress = tell if progress is None else progress
    if trials is not None and trials < _FEWEST_TRIALS:
        raise SettingError(
            f"The demo needs at least {_FEWEST_TRIALS} trials, as it aligns the rig's clocks by them."
        )
    if task == "center-out":
        units = _FIRST_SESSION["units"] if units is None else units
        trials = _FIRST_SESSION["trials"] if trials is None else trials
    folder, truth = Path(folder), simulate(task, units=units, trials=trials, seed=seed)
    with demo_folder(folder, overwrite=overwrite) as scratch:
        recipe = write_raw_files(truth, scratch)
        truth.save(scratch / "truth")
        size = f"{len(truth.trials):,} trials in {truth.duration / 60:.1f} minutes"
        progress(f"Simulated a session of the {task} task: {size}.")
        with _notes_unlogged():
            done = convert(recipe, scratch / "simulated.nwb")
            progress(f"Converted its raw files: {done.summary}.")
            results = dict(_analysed(done.path, task, progress)) if analyses else {}
        if report:
            from nwb_motorcode.reporting.page import write_report

            progress(write_report(done.path, scratch / _REPORT, {}, overwrite=False).verdict.sentence)
    paths = folder, folder / recipe.name, folder / done.path.name
    return Demo(*paths, truth, done.summary, done.notes, results, folder / _REPORT if report else None)


def _analysed(path: Path, task: str, progress: Callable[[str], object]) -> Iterator[tuple[str, Result]]:
    for name in ANALYSES[task]:
        try:
            # The analysis's own name stays free for the user's first run of it.
            (result,) = analyze(name, path, run=f"demo_{name.replace('-', '_')}", **_PARAMETERS.get(task, {}))
        except InputError as error:
            progress(f"Could not run {name}: {error}")
        else:
            progress(f"Ran {name}:\n{indent(result.summary, '  ')}")
            yield name, result


@contextmanager
def _notes_unlogged() -> Iterator[None]:
    """The notes are stored in the file and shown in the report; printed, they would bury the account."""
    logger = logging.getLogger("nwb_motorcode")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
