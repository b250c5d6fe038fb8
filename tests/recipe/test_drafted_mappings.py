"""`init` reads files of named arrays and KINARM exams. Its drafts convert once they are filled in."""

import re

import h5py
import numpy as np
import pytest

import nwb_motorcode
from tests.support import containers
from tests.support.links import symlink

ANSWERS = {
    "description": "Reaching",
    "start": "2024-03-05T10:00:00",
    "timezone": "UTC",
    "id": "A",
    "species": "Macaca mulatta",
    "sex": "F",
    "age": "P7Y",
}


def converted(draft, *others):
    """`others` answer the remaining placeholders in order."""
    answers = iter(others)
    text = re.sub(
        r"(\w+): FILL_IN",
        lambda key: f"{key[1]}: {ANSWERS.get(key[1]) or next(answers)}",
        draft.read_text("utf-8"),
    )
    assert next(answers, None) is None
    draft.write_text(text, "utf-8")
    return nwb_motorcode.convert(draft, draft.with_suffix(".nwb"))


@pytest.fixture
def draft_of(real_files, tmp_path):
    def draft(name):
        symlink(link := tmp_path / (real_files / name).name, real_files / name)
        return nwb_motorcode.init(link)

    return draft


def test_a_struct_array_is_shown_and_drafted_trial_by_trial(tmp_path):
    draft = nwb_motorcode.init(containers.matlab(tmp_path / "a.mat", {"R": containers.reaches()}))
    assert "R(1).arm.xy (30x2 numbers)" in draft.read_text("utf-8")
    with h5py.File(converted(draft, "ms", "100 Hz", "ms", "cm")) as file:
        assert file["intervals/trials/start_time"][:].tolist() == [2, 5.5, 9.25]
        assert file["units/spike_times_index"][:].tolist() == [6, 9]
        assert file["events/codes/code"][:].tolist() == [9, 18] * 3
        assert file["processing/behavior/xy/data"].shape == (106, 2)


def test_a_struct_array_of_units_is_not_taken_for_trials_and_odd_names_stay_text(tmp_path):
    variables = {
        "time": np.arange(50.0),
        "x: #1": np.ones((50, 2)),
        "log": {"time": np.array([3, 9]), "code": np.array([1, 2])},
    }
    with h5py.File(
        converted(nwb_motorcode.init(containers.hdf5(tmp_path / "a.h5", variables)), "s", "N", "row")
    ) as file:
        assert file["processing/behavior/x_1/data"].shape == (50, 2)
        assert file["events/log/timestamp"][:].tolist() == [2, 8]
    cells = containers.Structs({"ts": np.arange(1.0, 20 + k)} for k in range(3))
    draft = nwb_motorcode.init(containers.matlab(tmp_path / "b.mat", {"sorted": cells}), overwrite=True)
    (tmp_path / "recipe.nwb").unlink()
    assert converted(draft, "s").summary == "3 sorted units, 60 spikes"


def test_tables_of_different_kinds_get_a_source_each(tmp_path):
    containers.matlab(tmp_path / "spikes.mat", {"units": [np.arange(1.0, 9), np.arange(2.0, 9)]})
    containers.matlab(tmp_path / "task.mat", {"R": containers.reaches()})
    draft = nwb_motorcode.init(tmp_path).read_text("utf-8")
    assert "clock: spikes" in draft and "task: {method: FILL_IN}" in draft


def test_a_real_monkeylogic_file_needs_no_mapping_by_hand(draft_of, facts):
    expected = facts[name := "monkeylogic/180209__curve_trace.bhv2"]["facts"]
    done = converted(draft_of(name))
    with h5py.File(done) as file:
        trials, codes = file["intervals/trials"], file["events/codes/timestamp"][:]
        np.testing.assert_allclose(1000 * trials["start_time"][:], expected["start_ms"])
        assert trials["trial_error"][:].tolist() == expected["trial_error"]
        assert set(trials["block_number"][:]) == {1}
        assert 1000 * (codes - np.repeat(trials["start_time"], 2)).sum() == pytest.approx(
            expected["code_time_sum_ms"]
        )
        assert len(file["processing/behavior/EyeTracking/eye/data"]) == expected["eye_samples"]
        assert file["session_start_time"].asstr()[()].startswith("2018-02-09T13:11:11.64")
    assert b"PRIVAT" not in done.path.read_bytes()


def test_real_trialdata_needs_no_mapping_by_hand(draft_of, facts):
    expected = facts[name := "sessions/tdMove2Fac.mat"]["facts"]
    with nwb_motorcode.open_session(converted(draft_of(name))) as session:
        assert (len(session.trials), session.activity.counts.sum()) == (
            expected["trials"],
            expected["spikes"],
        )
        assert session.activity.width == 0.01


def test_a_real_kinarm_exam_gets_its_targets_and_loads(draft_of):
    with h5py.File(converted(draft_of("kinarm/sampleDataForLatencyCalc.zip"))) as file:
        trials = file["intervals/trials"]
        np.testing.assert_allclose(trials["load_elb"], -0.6 * np.arange(1, 7), rtol=1e-6)
        np.testing.assert_allclose(trials["target_distance"], 0.2, rtol=1e-6)
        assert trials["target_on_time"][0] == pytest.approx(1.379)
