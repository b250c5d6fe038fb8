"""The converted demo of each task, built once in a test run and shared by all its processes."""

import atexit
import json
import os
import shutil
import tempfile
import uuid
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from filelock import FileLock

import nwb_motorcode
from nwb_motorcode.simulation.day import DESIGNS, simulate

TASKS = tuple(DESIGNS)


@dataclass(frozen=True)
class DemoDay:
    """Other tests read these files too: copy one before you change it."""

    task: str
    folder: Path
    recipe: Path
    nwb: Path
    notes: tuple[str, ...]

    @cached_property
    def truth(self):
        return simulate(self.task)


@cache
def _run_folder():
    """A folder that the run's processes share, and that the last of them to end removes."""
    run = os.environ.get("PYTEST_XDIST_TESTRUNUID") or uuid.uuid4().hex
    folder = Path(tempfile.gettempdir()) / f"motorcode-demos-{run}"
    folder.mkdir(exist_ok=True)
    user = folder / f"{os.getpid()}.user"
    user.touch()

    @atexit.register
    def leave():
        user.unlink()
        if not any(folder.glob("*.user")):
            shutil.rmtree(folder, ignore_errors=True)

    return folder


@cache
def demo_day(task="center-out"):
    folder = _run_folder() / task
    record = folder.with_suffix(".json")
    with FileLock(folder.with_suffix(".lock")):
        if not record.exists():
            size = {"units": DESIGNS[task].units, "trials": DESIGNS[task].trials}
            done = nwb_motorcode.demo(folder, task, **size, analyses=False, report=False)
            record.write_text(json.dumps([done.recipe.name, done.nwb.name, done.notes]), encoding="utf-8")
        recipe, nwb, notes = json.loads(record.read_text(encoding="utf-8"))
    return DemoDay(task, folder, folder / recipe, folder / nwb, tuple(notes))


@cache
def first_demo():
    """What `motorcode demo my-demo` leaves, but that its report, which is slow to draw, is an empty file."""
    folder = _run_folder() / "my-demo"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "report.html").exists():
            nwb_motorcode.demo(folder, report=False, overwrite=True)
            (folder / "report.html").touch()
    return folder
