"""Runs the examples of each release's manual and notebooks. The folders ``released-*`` are never edited."""

import runpy
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import nwb_motorcode
from tests.support.archives import write_table
from tests.support.demo_days import demo_day
from tests.support.small_day import write_small_day

HERE = Path(__file__).parent
SCRIPTS = sorted(HERE.glob("released-*/*.txt"))
NAMES = HERE / "released-names.txt"


def prepare(name, folder):
    """The files that a page takes its reader to have."""
    if name == "analysing":
        shutil.copy(demo_day().nwb, folder / "day.nwb")
    elif name == "report":
        (folder / "day").mkdir()
        nwb_motorcode.analyze("tuning", shutil.copy(demo_day().nwb, folder / "day"), run="demo_tuning")
    elif name in ("converting", "checking"):
        day = write_small_day(folder)
        files = [path.rename(path.with_stem("day12")) for path in (day.nev, day.ns6)]
        if name == "checking":
            nwb_motorcode.convert(files, folder / "day12.nwb")
    elif name == "dandi":
        shutil.copytree(demo_day().folder, folder / "raw")
        write_table(folder, "folder,subject", "raw,s1")
        (folder / "lab.yaml").write_text(f"extends: raw/{demo_day().recipe.name}\n", encoding="utf-8")


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(
            path,
            marks=pytest.mark.slow
            if path.stem.startswith(("notebook", "dandi", "analysing", "report"))
            else (),
        )
        for path in SCRIPTS
    ],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_it_still_runs(script, tmp_path, monkeypatch):
    prepare(script.stem, tmp_path)
    monkeypatch.chdir(tmp_path)
    if script.stem == "notebook-2-read-with-other-tools":  # It shows that this package is not imported.
        subprocess.run([sys.executable, script], check=True)
        return
    names = runpy.run_path(str(script))
    assert any(not name.startswith("__") for name in names)
    assert not getattr(names.get("done"), "failed", ())


def test_every_name_of_the_modules_that_a_release_showed_can_be_imported():
    lines = [line.split() for line in NAMES.read_text(encoding="utf-8").splitlines()]
    gone = [
        (module, name)
        for module, *names in lines
        for name in names
        if not hasattr(import_module(module), name)
    ]
    assert lines and gone == []


@pytest.mark.slow
def test_released_words_mean_the_same_as_the_conventional_ones(tmp_path):
    path, settings = demo_day("center-out-3d").nwb, {"store": False, "models": False, "resamples": 10}
    (old,), (new,) = (
        nwb_motorcode.analyze("tuning", path, each, **settings)
        for each in ({"encoders": "muscles"}, {"signal": "emg"})
    )
    assert new.table.equals(old.table) and new.parameters["encoders"] == "muscles"
    with pytest.raises(nwb_motorcode.SettingError, match="two names of one setting"):
        nwb_motorcode.analyze("tuning", path, signal="emg", encoders="units", store=False)
    told = {"tell": [], "progress": []}
    for keyword, lines in told.items():
        nwb_motorcode.demo(
            tmp_path / keyword, units=2, trials=8, analyses=False, report=False, **{keyword: lines.append}
        )
    assert told["tell"] == told["progress"] != []
