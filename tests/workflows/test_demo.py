import numpy as np
import pandas as pd
import pytest

import nwb_motorcode
from nwb_motorcode.analysis.registry import analyses
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.workflows.demo import ANALYSES
from nwb_motorcode.workflows.demo_folder import demo_folder
from tests.support.demo_days import TASKS, demo_day


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def fill(folder, files, overwrite=False):
    with demo_folder(folder, overwrite=overwrite) as scratch:
        for name, text in files.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text, encoding="utf-8")


@pytest.mark.slow
def test_the_command_leaves_analyses_a_report_and_a_recipe_that_converts_again(
    motorcode, tmp_path, monkeypatch
):
    monkeypatch.setitem(ANALYSES, "center-out", ("tuning", "intertrial"))
    folder = tmp_path / "my [first] day"
    code, out, error = motorcode("demo", folder, "--trials", 16, "--units", 3)
    assert (code, error) == (0, "")
    assert "Simulated a session of the center-out task" in out
    assert "3 sorted units" in out
    assert "Ran tuning" in out
    assert "Could not run intertrial" in out  # Two trials to a target are too few.
    assert "demo-tuning" in (folder / "report.html").read_text(encoding="utf-8")
    assert "report.html" in (folder / "SIMULATED.txt").read_text(encoding="utf-8")
    assert motorcode("analyze", "tuning", folder / "simulated.nwb", "--no-figure")[0] == 0
    code, out, _ = motorcode("convert", folder / "recipe.yaml", "-o", tmp_path / "again.nwb", "--verify")
    assert code == 0
    assert "3 sorted units" in out


def test_every_task_has_analyses_that_exist():
    assert set(ANALYSES) == set(TASKS)
    assert {name for names in ANALYSES.values() for name in names} <= set(analyses())


@pytest.mark.slow
def test_the_truth_is_saved_as_tables():
    day = demo_day("random-sequence")
    units, spikes, trials = (
        pd.read_csv(day.folder / "truth" / f"{name}.csv") for name in ("units", "spikes", "trials")
    )
    assert list(units["model"]) == list(day.truth.units["model"])
    assert spikes.query("unit_id == 5")["time"].to_numpy() == pytest.approx(day.truth.spikes[5], abs=1e-6)
    assert np.array(trials["sequence_x"][0].split(), float) == pytest.approx(
        day.truth.trials["sequence_x"][0]
    )


def test_an_unknown_task_or_too_short_a_day_is_refused_before_anything_is_written(motorcode, tmp_path):
    assert motorcode("demo", tmp_path / "day", "--task", "reach")[0] == 2
    with pytest.raises(InputError, match="Did you mean `tracing`"):
        nwb_motorcode.demo(tmp_path / "day", task="trace")
    with pytest.raises(InputError, match="at least 8 trials"):
        nwb_motorcode.demo(tmp_path / "day", trials=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_a_folder_with_a_users_files_is_left_alone(motorcode, tmp_path, flags):
    (tmp_path / "recipe.yaml").write_bytes(b"mine")
    code, _, error = motorcode("demo", tmp_path, "--trials", 8, *flags)
    assert code == 1
    assert "is not empty" in error
    assert contents(tmp_path) == {"recipe.yaml": b"mine"}


def test_a_file_is_not_taken_for_a_folder(tmp_path):
    (tmp_path / "day").write_bytes(b"mine")
    with pytest.raises(InputError, match="is a file"):
        fill(tmp_path / "day", {})


def test_an_earlier_demo_is_replaced_only_on_request_and_other_files_stay(tmp_path):
    fill(tmp_path, {"recipe.yaml": "old", "emg/block.tsq": "old", "truth/units.csv": "old"})
    (tmp_path / "truth" / "notes.txt").write_bytes(b"mine")
    with pytest.raises(InputError, match="`overwrite=True`"):
        fill(tmp_path, {"recipe.yaml": "new"})
    fill(tmp_path, {"recipe.yaml": "new"}, overwrite=True)
    after = contents(tmp_path)
    del after["SIMULATED.txt"]
    assert after == {"recipe.yaml": b"new", "truth/notes.txt": b"mine"}
    assert not (tmp_path / "emg").exists()


@pytest.mark.parametrize(("mine", "new"), [("M1.cmp", "M1.cmp"), ("emg", "emg/block.tsq")])
def test_a_users_file_in_the_way_stops_an_overwrite_with_nothing_changed(tmp_path, mine, new):
    fill(tmp_path, {"recipe.yaml": "old"})
    (tmp_path / mine).write_bytes(b"mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is not the earlier demo's"):
        fill(tmp_path, {"recipe.yaml": "new", new: "new"}, overwrite=True)
    assert contents(tmp_path) == before


def test_a_failed_demo_leaves_the_earlier_one_whole(tmp_path):
    fill(tmp_path, {"recipe.yaml": "old"})
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt), demo_folder(tmp_path, overwrite=True) as scratch:
        (scratch / "recipe.yaml").write_bytes(b"half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == before
