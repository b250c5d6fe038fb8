"""Batches in real processes, judged by DANDI's own validator."""

import json
import os
import shutil
import subprocess
import sys
import time

import h5py
import psutil
import pytest

from nwb_motorcode import InputError, batch
from nwb_motorcode.results.reading import result_names
from nwb_motorcode.workflows.batch import pools
from tests.support.archives import (
    HOOKED,
    RECIPE,
    files_in,
    holds_voltages,
    index_rows,
    summary_of,
    write_archive,
    write_table,
)

pytestmark = pytest.mark.slow

HOOK = """
import json, os, pathlib, sys, time

def keep(trials, sources):
    folder = sources["cerebus"].files[0].parent
    print("A lab's code may print.", flush=True)
    if folder.name == "crashes":
        os._exit(9)
    if folder.name == "hangs":
        time.sleep(600)
    if folder.name == "good":
        from threadpoolctl import threadpool_info
        from nwb_motorcode.core.threads import thread_count
        threads = [thread_count(), *(pool["num_threads"] for pool in threadpool_info())]
        (folder.parent / "threads.json").write_text(json.dumps(threads))
    mark = folder.parent / "stalled"
    if folder.name == "stalls" and not mark.exists():
        def stall(*arguments):
            mark.write_text(f"{os.getppid()} {os.getpid()}")
            time.sleep(600)
        sys.modules["nwb_motorcode.workflows.batch.one_session"].publish = stall
    return trials
"""
DANDI = """
import sys
from dandi.cli.command import main
from dandi.files import find_dandi_files

print(*(type(file).__name__ for file in find_dandi_files(sys.argv[-1], dandiset_path=sys.argv[-1])))
main()
"""
DANDISET = """\
id: DANDI:000001/draft
identifier: DANDI:000001
schemaVersion: {version}
name: Simulated days
description: Simulated days, for a test.
license: [spdx:CC0-1.0]
contributor:
- {{schemaKey: Organization, name: Tests, email: tests@example.org, roleName: [dcite:ContactPerson]}}
"""


def hooked_archive(folder, names):
    days = write_archive(folder, names)
    (folder / "hook.py").write_text(HOOK, encoding="utf-8")
    (folder / "recipe.yaml").write_text(RECIPE + HOOKED, encoding="utf-8")
    write_table(folder, "folder,subject", *(f"{name},007" for name in names))
    return days


def eventually(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return value


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A script with no `__main__` guard has run a batch, whose first two sessions were bad."""
    lab = tmp_path_factory.mktemp("lab")
    days = hooked_archive(lab, ["crashes", "damaged", "good"])
    days["damaged"].nev.write_bytes(days["damaged"].nev.read_bytes()[:200])
    (lab / "script.py").write_text(
        "import nwb_motorcode\nprint('started')\n"
        "nwb_motorcode.batch('sessions.csv', 'out', recipe='recipe.yaml', "
        "analyses='unit-quality', split_raw=True)",
        encoding="utf-8",
    )
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "8"}
    ran = subprocess.run(
        [sys.executable, "script.py"], cwd=lab, env=environment, capture_output=True, text=True
    )
    assert (ran.returncode, ran.stdout) == (0, "started\n"), ran.stderr
    return lab, days


def test_a_crash_and_a_damaged_file_do_not_stop_the_rest(finished):
    crashed, damaged, good = summary_of(finished[0] / "out")
    assert [row["status"] for row in (crashed, damaged, good)] == ["failed", "failed", "converted"]
    assert "exit code 9" in crashed["error"]
    assert "day.nev" in damaged["error"]
    assert (good["subject"], good["ready_for_dandi"], good["analyses"]) == ("007", "True", "unit-quality")


def test_raw_voltages_are_in_one_file_and_the_rest_in_another(finished):
    lab, days = finished
    processed, raw = (f"sub-007/sub-007_ses-good_desc-{part}_ecephys.nwb" for part in ("processed", "raw"))
    assert [name for name in files_in(lab / "out") if ".nwb" in name] == [processed, raw]
    assert holds_voltages(lab / "out" / raw, days["good"])
    assert result_names(lab / "out" / processed) == ["unit_quality"]
    with h5py.File(lab / "out" / processed) as file:
        assert (len(file["acquisition"]), len(file["units/id"])) == (0, 4)


def test_a_process_keeps_to_its_share_of_threads_in_blas_too(finished):
    ours, *libraries = json.loads((finished[0] / "threads.json").read_text(encoding="utf-8"))
    assert (ours, set(libraries)) == (1, {1})


def test_dandi_validate_passes_on_the_output_folder(finished, tmp_path):
    from dandischema.consts import DANDI_SCHEMA_VERSION

    output = tmp_path / "000001"
    shutil.copytree(finished[0] / "out", output)
    (output / "dandiset.yaml").write_text(DANDISET.format(version=DANDI_SCHEMA_VERSION), encoding="utf-8")
    ran = subprocess.run(
        [sys.executable, "-c", DANDI, "validate", output],
        env=os.environ | {"DANDI_CACHE": "ignore", "XDG_STATE_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert ran.stdout.splitlines() == ["NWBAsset NWBAsset", "No errors found."]
    visible = sorted(path.name for path in output.glob("[!.]*"))  # `dandi upload` names what it passes over.
    assert visible == ["dandiset.yaml", "overview", "sub-007", "summary.csv"]


def test_the_index_shows_the_failures_and_links_to_the_report_of_the_rest(finished):
    overview = finished[0] / "out/overview"
    crashed, damaged, good = sorted(index_rows(overview / "index.html"), key=lambda row: row["Session"])
    assert "Failed" in crashed["State"] and "exit code 9" in crashed["State"]
    assert "Failed" in damaged["State"] and "day.nev" in damaged["State"]
    assert (damaged["link"], damaged["Sorted units"], good["Sorted units"]) == ("", "\N{EN DASH}", "4")
    assert "unit-quality" in (overview / good["link"]).read_text(encoding="utf-8")
    assert not any(str(finished[0]) in page.read_text(encoding="utf-8") for page in overview.iterdir())


def test_a_session_that_hangs_is_given_up(tmp_path, motorcode):
    hooked_archive(tmp_path, ["hangs"])
    words = [tmp_path / "sessions.csv", "--recipe", tmp_path / "recipe.yaml", "-o", tmp_path / "out"]
    code, printed, errors = motorcode("batch", *words, "--timeout", 2)
    assert (code, printed.splitlines()[0]) == (1, "Sessions: 1 failed.")
    assert "stopped after 2 s" in errors
    assert not [child for child in psutil.Process().children() if "serve()" in " ".join(child.cmdline())]


@pytest.mark.parametrize(
    ("sessions", "jobs", "threads"),
    [(20, None, [1] * 8), (20, 3, [2] * 3), (2, None, [4] * 2), (20, 99, [1] * 8)],
)
def test_processes_share_out_eight_cores(monkeypatch, sessions, jobs, threads):
    made = []

    class Counted(pools.Worker):
        def __init__(self, threads):
            super().__init__(threads)
            made.append(threads)

        def run(self, row, options):
            return row

    monkeypatch.setattr(pools, "thread_count", lambda: 8)
    monkeypatch.setattr(pools, "Worker", Counted)
    assert sorted(pools.locally(range(sessions), None, jobs)) == list(range(sessions))
    assert made == threads


def test_a_cluster_without_dask_says_what_to_install(tmp_path, monkeypatch):
    hooked_archive(tmp_path, ["good"])
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"nwb-motorcode\[cluster\]"):
        batch(tmp_path / "sessions.csv", tmp_path / "out", scheduler="no address")


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler on loopback, and its two workers by their process ids."""
    processes = []

    def dask(*words):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *map(str, words), *loopback]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return processes[-1]

    try:
        card = tmp_path / "scheduler.json"
        dask("scheduler", "--port", 0, "--scheduler-file", card)
        eventually(lambda: card.exists() and card.read_text(encoding="utf-8").rstrip().endswith("}"))
        address = json.loads(card.read_text(encoding="utf-8"))["address"]
        options = ["--nthreads", 1, "--no-nanny", "--local-directory", tmp_path / "dask"]
        workers = [dask("worker", address, *options) for _ in range(2)]
        yield address, {worker.pid: worker for worker in workers}
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_every_session_is_whole_once_after_a_dask_worker_is_killed(tmp_path, cluster):
    address, workers = cluster
    days = hooked_archive(tmp_path, ["stalls", "other"])
    words = ["batch", "sessions.csv", "--recipe", "recipe.yaml", "-o", "out", "--scheduler", address]
    words.append("--no-reports")
    with subprocess.Popen([sys.executable, "-m", "nwb_motorcode", *words], cwd=tmp_path) as running:
        try:
            mark = tmp_path / "stalled"
            ids = eventually(lambda: mark.exists() and mark.read_text(encoding="utf-8").split())
            assert list(tmp_path.glob("out/.*.partial/*stalls*.nwb"))
            workers[int(ids[0])].kill()
            assert running.wait(240) == 0
        finally:
            running.kill()

    output = tmp_path / "out"
    files = {name: f"sub-007/sub-007_ses-{name}_ecephys.nwb" for name in sorted(days)}
    records = [f".motorcode/sub-007_ses-{name}.{kind}" for name in files for kind in ("facts", "json")]
    overview = ["overview/description.md", "overview/index.html"]
    assert files_in(output) == [
        ".motorcode/description.json",
        *records,
        *overview,
        *files.values(),
        "summary.csv",
    ]
    assert not list(output.rglob("*.partial"))
    assert all(holds_voltages(output / files[name], day) for name, day in days.items())
    assert [row["status"] for row in summary_of(output)] == ["converted", "converted"]
