"""Kills each command that writes a session or its results, fills its disk, and counts what was lost.

    python benchmarks/mishaps.py [--trials 20] [--seed 0] [COMMAND ...]

It needs Linux, and root for the trials on a tmpfs. The recordings are simulated. Each trial starts from
what the one before left behind, and a last run with no mishap must succeed. The control, a plain copy over
the earlier output, shows that the count does see losses. `in-place` is `analyze` on a file that is large
enough to be edited in place; `restored` counts the times that HDF5 refused it until the next command.
`update` is on such a file too, and `update-copy` on a small one.
"""

import argparse
import csv
import hashlib
import io
import json
import logging
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import psutil
import xarray as xr
from PIL import Image
from scipy.io import loadmat

import nwb_motorcode
from nwb_motorcode import cli
from nwb_motorcode.results.reading import read_results
from nwb_motorcode.storage.editing import IN_PLACE_FROM_BYTES
from nwb_motorcode.storage.raw_file import RawFile
from nwb_motorcode.storage.records import conversion_records

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.small_day import write_small_day

LOSSES = ("inputs", "outputs", "results", "half files", "unclear errors", "failed reruns")
RECIPE = """\
sources: {cerebus: {files: [day.nev, day.ns6]}}
subject: {id: A, species: Macaca mulatta, sex: U, age: 6 years}
"""
QUALITY = ["unit-quality", "--set", "waveform_control=false"]


def digests(folder):
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in folder.rglob("*") if path.is_file()}


def store(path):
    """`store` has no command, so its error is told here as a command's would be."""
    try:
        nwb_motorcode.store(pd.DataFrame({"value": np.arange(5000.0)}), path, "own", replace=True)
    except nwb_motorcode.InputError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


class Scene:
    """A folder with inputs, earlier outputs and earlier results, and the command that is to run in it."""

    samples = 60_000

    def __init__(self, command, folder):
        self.command, self.raw, self.out, self.runs = command, folder / "raw", folder / "out", 0
        self.raw.mkdir()
        self.out.mkdir()
        self.day = write_small_day(self.raw, channels=8, samples=self.samples, spikes=3000)
        self.recipe, self.nwb, self.table = (
            self.raw / "recipe.yaml",
            self.out / "day.nwb",
            folder / "days.csv",
        )
        self.recipe.write_text(RECIPE, encoding="utf-8")
        if command != "batch":
            nwb_motorcode.convert(self.recipe, self.nwb)
        if command == "control":
            shutil.copy(self.nwb, self.raw)
        self.prepare()
        self.inputs = digests(self.raw)
        self.undisturbed()
        if command not in ("control", "convert", "export", "pool"):  # In a batch, in its first session.
            nwb_motorcode.analyze("unit-quality", min(self.out.rglob("*.nwb")), run="users_own")
        # A batch removes the report and the counts of a file that it replaces, and then makes them again.
        self.outputs = {path for path in self.final_files() if not path.match("sub-*.html")}
        self.outputs -= set(self.out.rglob("*.facts"))
        self.results = {path: read_results(path) for path in self.outputs if path.suffix == ".nwb"}

    def prepare(self):
        """Further inputs."""

    def words(self):
        self.runs += 1
        if self.command in ("analyze", "in-place"):
            table = ["--csv", self.out / "units.csv", "--overwrite"]
            return ["analyze", *QUALITY, self.nwb, "--replace", *table]
        if self.command == "batch":  # One session changes each time, so that its files must be written.
            joins = self.runs % 4 < 2  # An option of a source needs a conversion, and a note an update.
            rows = ["raw,a,,", f"raw,b,run {self.runs},{joins}"]
            head = "folder,session,session.notes,sources.cerebus.join_units"
            self.table.write_text("\n".join([head, *rows, ""]), encoding="utf-8")
            options = ["--split-raw", "--analyze", "unit-quality", "--jobs", 1]
            return ["batch", self.table, "--recipe", self.recipe, "-o", self.out, *options]
        return ["convert", self.recipe, "-o", self.nwb, "--overwrite"]

    def start(self, words, size_limit=None, prepare=lambda: None):
        """Fork, so that the libraries are loaded already. Returns the process and a pipe of its messages."""
        reading, writing = os.pipe()
        sys.stdout.flush()
        if pid := os.fork():
            os.close(writing)
            return pid, os.fdopen(reading, encoding="utf-8")
        code = 70
        try:
            os.setsid()
            os.dup2(writing, 2)
            sys.stdout, sys.stderr = io.StringIO(), os.fdopen(writing, "w", buffering=1, encoding="utf-8")
            if size_limit is not None:
                sys.dont_write_bytecode, os.environ["PYTHONDONTWRITEBYTECODE"] = True, "1"
                resource.setrlimit(resource.RLIMIT_FSIZE, (size_limit, size_limit))
            prepare()
            if self.command == "control":
                shutil.copy(self.raw / self.nwb.name, self.nwb)
                code = 0
            else:
                code = store(self.nwb) if self.command == "store" else cli.main(list(map(str, words)))
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(code)

    def begin_writing(self, pid):
        """Wait until a new scratch file appears, or the process ends."""
        before, process = set(self.out.rglob("*.partial")), psutil.Process(pid)
        while process.status() != psutil.STATUS_ZOMBIE:
            with suppress(OSError):
                if set(self.out.rglob("*.partial")) - before:
                    return
            time.sleep(0.01)

    def undisturbed(self):
        """The seconds from the first write to the end."""
        pid, pipe = self.start(self.words())
        self.begin_writing(pid)
        start = time.monotonic()
        code, messages = finish(pid, pipe)
        if code:
            raise RuntimeError(f"exit {code}: {messages}")
        return time.monotonic() - start

    def size_limit(self, share):
        return int(share * max(path.stat().st_size for path in self.final_files()) * 1.3)

    def room(self, share):
        largest = max(path.stat().st_size for path in self.final_files())
        return int(share * largest * (3 if self.command == "batch" else 1.1))

    def final_files(self):
        return {path for path in self.out.rglob("[!.]*.*") if path.is_file() and ".partial" not in str(path)}

    def is_whole(self, path):
        try:
            if path.suffix == ".nwb":
                return self.holds_the_day(path)
            if path.suffix == ".png":
                with Image.open(path) as image:
                    return bool(image.load())
            text = path.read_text(encoding="utf-8")
            if path.suffix in (".json", ".facts"):
                return bool(json.loads(text))
            if path.suffix == ".html":
                return text.rstrip().endswith("</html>")
            if path.suffix == ".md":
                return "## Credit and use" in text and text.rstrip().endswith(".")
            rows = 2 if self.command == "batch" else 16
            return text.endswith("\n") and len(list(csv.DictReader(io.StringIO(text)))) == rows
        except Exception:
            return False

    def holds_the_day(self, path):
        """Every dataset can be read, and the voltages and spikes are those that were simulated."""
        with h5py.File(path, "r") as file:
            file.visititems(lambda _, node: (isinstance(node, h5py.Dataset) and node[()], None)[1])
            whole = all(file["general/conversion/source_files/checksum"][:])
            if "desc-processed" not in path.name:
                (series,) = file["acquisition"].values()
                whole &= np.array_equal(series["data"][:], self.day.voltages)
            if "desc-raw" not in path.name:
                ticks = np.sort(np.round(file["units/spike_times"][:] * 30000))
                whole &= np.array_equal(ticks, self.day.ticks[np.isin(self.day.classes, (1, 2))])
        return whole

    def losses(self):
        now = digests(self.raw)
        broken = {path for path in self.final_files() if not self.is_whole(path)}
        gone = {path for path in self.outputs if path in broken or not path.exists()}
        lost = Counter({"outputs": len(gone), "half files": len(broken)})
        lost["inputs"] = sum(now.get(path) != digest for path, digest in self.inputs.items())
        for path, earlier in self.results.items():
            held = {} if path in gone else read_results(path)
            lost["results"] += sum(
                run not in held or not held[run].table.equals(result.table) for run, result in earlier.items()
            )
        return lost


class ExportScene(Scene):
    """The session is an input. The runs write the three formats in turn."""

    def prepare(self):
        self.nwb = self.nwb.rename(self.raw / self.nwb.name)
        self.undisturbed(), self.undisturbed()

    def words(self):
        self.runs += 1
        output = self.out / f"day.{('mat', 'npz', 'nc')[self.runs % 3]}"
        return ["export", self.nwb, "-o", output, "--event", "none", "--bin-width", 0.0002, "--overwrite"]

    def size_limit(self, share):
        return int(share * min(path.stat().st_size for path in self.final_files()) * 1.3)

    room = size_limit

    def is_whole(self, path):
        load = {".mat": loadmat, ".npz": np.load, ".nc": xr.load_dataset}[path.suffix]
        try:
            return (
                round(float(np.nansum(load(path)["rates"])) * 0.0002)
                == np.isin(self.day.classes, (1, 2)).sum()
            )
        except Exception:
            return False


class PoolScene(Scene):
    """Two sessions are the inputs, and a pooled file, a table and a figure the outputs."""

    def prepare(self):
        self.nwb.rename(self.raw / self.nwb.name)
        (other := self.raw / "other").mkdir()
        write_small_day(other, channels=8, samples=self.samples, spikes=2000)
        nwb_motorcode.convert(shutil.copy(self.recipe, other), self.raw / "other.nwb")

    def words(self):
        self.runs += 1
        outputs = ["-o", self.nwb, "--csv", self.out / "pooled.csv", "--figure", self.out / "pooled.png"]
        return ["pool", "match-units", *sorted(self.raw.glob("*.nwb")), *outputs, "--overwrite"]

    def is_whole(self, path):
        """Of the table, the text must be that of the first run. `losses` compares the stored result."""
        if path.suffix == ".csv":
            return vars(self).setdefault("first_table", path.read_bytes()) == path.read_bytes()
        return super().is_whole(path)

    def holds_the_day(self, path):
        return len(read_results(path)) == 1


class LargeScene(Scene):
    """The mishaps are aimed at the few milliseconds and kilobytes that an edit in place takes."""

    samples = 3_200_000

    def __init__(self, command, folder):
        super().__init__(command, folder)
        before = self.nwb.stat()
        if before.st_size < IN_PLACE_FROM_BYTES:
            raise SystemExit("The file is too small to be edited in place.")
        self.undisturbed()
        self.inode, self.growth = before.st_ino, self.nwb.stat().st_size - before.st_size

    def begin_writing(self, pid):
        before, process = self.nwb.stat().st_mtime_ns, psutil.Process(pid)
        while self.nwb.stat().st_mtime_ns == before and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.001)

    def undisturbed(self):
        """The seconds from the first write to the file until the last."""
        pid, pipe = self.start(self.words())
        self.begin_writing(pid)
        start = time.time()
        code, messages = finish(pid, pipe)
        if code:
            raise RuntimeError(f"exit {code}: {messages}")
        return max(self.nwb.stat().st_mtime - start, 0)

    def size_limit(self, share):
        return self.nwb.stat().st_size + self.room(share)

    def room(self, share):
        return int(share * (self.growth + 50_000))  # The journal needs room too.

    def losses(self):
        if self.nwb.stat().st_ino != self.inode:
            raise SystemExit("The file was copied, so the edit in place was not tried.")
        refused = not self.is_whole(self.nwb)
        finish(*self.start(["inspect", self.nwb]))
        return super().losses() + Counter(restored=refused and self.is_whole(self.nwb))


class UpdateScene(Scene):
    """Each update writes its number in three places, which must then agree."""

    def words(self):
        self.runs += 1
        edit = self.raw.with_name("edit.yaml")
        times = f"{{start: {self.runs} ms, stop: 1 s}}"
        edit.write_text(f"{{session: {{notes: '{self.runs}'}}, invalid_times: {times}}}", encoding="utf-8")
        return ["update", self.nwb, edit, "--replace"]

    def holds_the_day(self, path):
        with h5py.File(path, "r") as file:
            number, record = int(file["general/notes"][()]), conversion_records(file)[-1]
            agree = [round(1000 * start) for start in file["intervals/invalid_times/start_time"]] == [number]
            agree &= f"notes: '{number}'".encode() in record["recipe"][()]
        return agree and super().holds_the_day(path)


class LargeUpdateScene(UpdateScene, LargeScene):
    """The same, in place."""


SCENES = {
    **dict.fromkeys(["control", "convert", "analyze", "store"], Scene),
    "in-place": LargeScene,
    "update": LargeUpdateScene,
    "update-copy": UpdateScene,
    "export": ExportScene,
    "pool": PoolScene,
    "batch": Scene,
}


def finish(pid, pipe):
    with pipe:
        messages = pipe.read()
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), messages


def kill(scene, share, seconds):
    """Of a batch, in turn: every process, the batch alone, or its worker alone."""
    pid, pipe = scene.start(scene.words())
    scene.begin_writing(pid)
    time.sleep(share * seconds)
    main = psutil.Process(pid)
    workers = main.children()
    for victim in ([main, *workers], [main], workers or [main])[scene.runs % 3]:
        with suppress(psutil.Error):
            victim.kill()
    code, messages = finish(pid, pipe)
    deadline = time.monotonic() + 30
    with suppress(psutil.NoSuchProcess):
        while any(worker.status() != psutil.STATUS_ZOMBIE for worker in workers):
            if time.monotonic() > deadline:
                raise SystemExit("A worker outlived its batch.")
            time.sleep(0.01)
    return code, messages


def kill_commit(scene, share, seconds):
    """The run kills itself at a step of the commit, which is too brief to be hit from outside."""

    def prepare():
        syncs, steps = 0, int(share * 20)

        def watched(name, real):
            def step(*arguments):
                nonlocal syncs, steps
                syncs += name == "sync"
                steps -= syncs >= 3  # Those of the marker, the appended data and the journal.
                if steps < 0:
                    os.kill(os.getpid(), signal.SIGKILL)
                real(*arguments)

            return step

        for name in ("write_at", "resize", "sync"):
            setattr(RawFile, name, watched(name, getattr(RawFile, name)))

    return finish(*scene.start(scene.words(), prepare=prepare))


def limit_size(scene, share, seconds):
    return finish(*scene.start(scene.words(), scene.size_limit(share)))


def fill_tmpfs(scene, share, seconds):
    words, filler = scene.words(), scene.out.with_name("filler")
    with filler.open("wb") as file:
        os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(scene.out).free - scene.room(share))
    try:
        return finish(*scene.start(words))
    finally:
        filler.unlink()


MISHAPS = {"kill": kill, "kill commit": kill_commit, "size limit": limit_size, "full tmpfs": fill_tmpfs}


def is_clear(mishap, code, messages):
    """Whether every message names what happened."""
    cause = "ended without an answer" if "kill" in mishap else "disk is full"
    errors = [line for line in messages.splitlines() if not line.startswith(("note:", "  "))]
    expected = (1, -signal.SIGKILL) if "kill" in mishap else (1,)
    return code in expected and all(cause in line for line in errors) and (code != 1 or bool(errors))


@contextmanager
def disk(mishap):
    """A folder, or None if the mishap needs a tmpfs and none can be mounted."""
    with tempfile.TemporaryDirectory() as folder:
        if mishap != "full tmpfs":
            yield Path(folder)
        elif subprocess.run(["mount", "-t", "tmpfs", "-o", "size=192m", "tmpfs", folder]).returncode:
            yield None
        else:
            try:
                yield Path(folder)
            finally:
                subprocess.run(["umount", "--lazy", folder], check=True)


def trials(scene, mishap, wanted, draw):
    """A run that escapes its mishap is searched for losses too, but is no trial."""
    seconds = scene.undisturbed() if mishap == "kill" else 0
    lost, struck = Counter(), 0
    while struck < wanted:
        code, messages = MISHAPS[mishap](scene, draw.random(), seconds)
        struck += code != 0
        lost += scene.losses()
        if scene.command == "control":
            scene.undisturbed()
        elif code and not is_clear(mishap, code, messages):
            lost["unclear errors"] += 1
            print(f"exit {code}: {messages}", file=sys.stderr)
    try:
        scene.undisturbed()
    except RuntimeError as error:
        lost["failed reruns"] += 1
        print(error, file=sys.stderr)
    lost += scene.losses()
    lost["scratch left"] = len(list(scene.out.rglob("*.partial")))
    return lost


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commands", nargs="*", default=list(SCENES))
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--mishap", action="append", choices=MISHAPS)
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.getLogger("nwb_motorcode").addHandler(logging.NullHandler())
    import nwb_motorcode.analysis.unit_quality.figure  # noqa: F401  (Loaded once, for all forks.)

    columns = (*LOSSES, "scratch left", "restored")
    print(f"{'command':12}{'mishap':12}trials  {'  '.join(columns)}")
    for command in asked.commands:
        for mishap in ["size limit"] if command == "control" else asked.mishap or MISHAPS:
            if mishap == "kill commit" and not issubclass(SCENES[command], LargeScene):
                continue
            with disk(mishap) as folder:
                if folder is None:
                    print(f"{command:12}{mishap:12}not run: no tmpfs could be mounted")
                    continue
                draw = random.Random(f"{asked.seed} {command} {mishap}")
                scene = SCENES[command](command, folder)
                lost = trials(scene, mishap, asked.trials, draw)
            counts = "  ".join(f"{lost[name]:{len(name)}}" for name in columns)
            print(f"{command:12}{mishap:12}{asked.trials:6}  {counts}", flush=True)


if __name__ == "__main__":
    main()
