"""Each shipped rig recipe converts its rig's files, and the NWB file holds what was simulated."""

import numpy as np
import pytest
from pynwb import NWBHDF5IO

from nwb_motorcode import analyze, check
from nwb_motorcode.core.shipped import shipped
from nwb_motorcode.session.nwb.session import open_session
from nwb_motorcode.simulation.in_memory import as_session
from nwb_motorcode.simulation.raw_files import RIGS
from tests.support.demo_days import TASKS, demo_day

pytestmark = pytest.mark.slow

LANDMARKS = ["move_onset_time", "peak_speed_time", "move_offset_time", "peak_speed"]
NO_REACH = ("perturbation", "isometric", "brain-control")


@pytest.fixture(scope="module", params=TASKS)
def day(request):
    return demo_day(request.param)


@pytest.fixture(scope="module")
def nwb(day):
    with NWBHDF5IO(day.nwb, "r") as io:
        yield io.read()


@pytest.fixture(scope="module")
def session(day):
    with open_session(day.nwb, outcome="all") as opened:
        yield opened


def test_the_demos_recipe_extends_an_unchanged_copy_of_the_shipped_one(day):
    name = RIGS[day.task][0]
    assert f"extends: {name}" in day.recipe.read_text(encoding="utf-8")
    assert (day.folder / name).read_bytes() == (shipped("converters") / name).read_bytes()


def test_the_file_passes_every_check_but_for_suggestions(day):
    checked = check(day.nwb)
    assert [finding for finding in checked.findings if finding.severity != "suggestion"] == []
    assert {"schema", "targets", "voltages", "spikes", "trials"} <= set(checked.passed)
    assert ("speeds" in checked.passed) == (day.task != "isometric")
    assert ("loads" in checked.passed) == (day.task == "perturbation")


def test_the_file_says_that_it_is_simulated(nwb):
    for text in (nwb.session_description, nwb.session_id, nwb.subject.subject_id):
        assert "simulated" in text


def test_every_trial_has_its_true_events_target_and_outcome(day, nwb):
    found, true = nwb.trials.to_dataframe(), day.truth.trials
    assert list(found.index) == list(true.index)
    assert "decoding_problems" not in found
    assert set(true["outcome"]) > {"success"}
    for name, column in true.items():
        if name in LANDMARKS and day.task != "tracing":
            continue
        values, expected = found[name].to_numpy(), column.to_numpy()
        if name.startswith("sequence_"):
            assert list(map(len, values)) == list(map(len, expected)), name
            values, expected = np.concatenate(values), np.concatenate(expected)
        if expected.dtype.kind == "f":
            # The robot's own record of a trial ends with its last sample.
            tolerance = 1.1e-3 if name == "stop_time" else 2e-4 if "_time" in name else 1e-5
            np.testing.assert_allclose(values, expected, rtol=0, atol=tolerance, err_msg=name)
        else:
            assert list(values) == list(expected), name


def test_each_unit_has_its_true_spike_times_electrode_and_area(day, session):
    true = day.truth.units
    assert list(session.units.index) == list(true.index)
    assert list(session.units["channel_id"]) == list(true["channel_id"])
    assert list(session.units["area"]) == list(true["area"])
    for found, expected in zip(session.activity.times, day.truth.spikes, strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_the_hand_follows_its_true_path_on_the_neural_clock(day, nwb):
    if day.task in ("isometric", "brain-control"):
        pytest.skip("the hand is at rest")
    (hand,) = nwb.processing["behavior"]["HandPosition"].spatial_series.values()
    times, meters = np.asarray(hand.get_timestamps()), hand.get_data_in_units()
    error = np.linalg.norm(meters - day.truth.hand.at(times), axis=1)
    # Allow for the camera's noise, and for how far the hand goes in a millisecond.
    travel = np.linalg.norm(day.truth.hand.at(times + 1e-3) - day.truth.hand.at(times), axis=1)
    assert np.nanmax(error - travel) < 1.5e-4
    trials = day.truth.trials
    seen = np.isfinite(error).sum() * np.median(np.diff(times))
    assert seen > 0.98 * (trials["stop_time"] - trials["start_time"]).sum()
    assert np.isnan(error).any() or np.diff(times).max() > 0.1, "the rig's occlusions or gaps were filled"


@pytest.mark.parametrize(("task", "step"), [("isometric", 3.1e-4), ("brain-control", 3.1e-6)])
def test_analyses_get_the_signal_that_did_the_task(task, step):
    day = demo_day(task)
    with open_session(day.nwb) as session:
        moved = session.position
    assert moved.unit == day.truth.acting.unit
    np.testing.assert_allclose(moved.values, day.truth.acting.at(moved.time), rtol=0, atol=step)


@pytest.mark.parametrize("task", NO_REACH)
def test_tuning_finds_the_true_preferred_direction_of_load_force_or_cursor(task):
    day = demo_day(task)
    (found,) = analyze("tuning", day.nwb, models=False, resamples=100, store=False)
    true = day.truth.units["preferred_direction"].dropna()
    error = np.angle(np.exp(1j * (found.table["preferred_direction"][true.index] - true)))
    assert np.degrees(np.median(np.abs(error))) < 15  # Unrelated directions would give 90.


@pytest.mark.parametrize(
    "task", ["center-out", "center-out-3d", "visuomotor-rotation", "double-step", *NO_REACH[1:]]
)
def test_movement_landmarks_are_found_near_the_true_ones(task):
    day = demo_day(task)
    with open_session(day.nwb) as session:
        found = session.trials[LANDMARKS]
    error = (found - day.truth.trials.loc[found.index, LANDMARKS]).abs()
    assert error["move_onset_time"].notna().mean() > 0.97
    assert error[["move_onset_time", "move_offset_time"]].quantile(0.95).max() < 0.003
    assert error["peak_speed_time"].quantile(0.95) < 1 / 50  # The peak is one of the camera's samples.
    assert (error["peak_speed"] / found["peak_speed"]).quantile(0.95) < 0.02


@pytest.mark.parametrize("task", ["center-out", "center-out-3d", "tracing", "perturbation", "isometric"])
def test_each_muscles_envelope_has_its_true_size_and_time_course(task):
    day = demo_day(task)
    with open_session(day.nwb) as session:
        emg = session.emg
    assert emg.labels == day.truth.emg.labels
    found, true = emg.values[::10], day.truth.emg.at(emg.time[::10])
    present = np.isfinite(found + true).all(axis=1)
    for muscle, expected in zip(found[present].T, true[present].T, strict=True):
        assert np.corrcoef(muscle, expected)[0, 1] > 0.85
        assert 0.6 < muscle.mean() / expected.mean() < 1.05


def test_the_rotated_cursor_is_kept_apart_from_the_hand():
    day = demo_day("visuomotor-rotation")
    with open_session(day.nwb) as session:
        cursor, hand = session.cursor, session.position
    np.testing.assert_allclose(cursor.values, day.truth.cursor.at(cursor.time), rtol=0, atol=1e-5)
    assert np.nanmax(np.linalg.norm(cursor.at(hand.time) - hand.values, axis=1)) > 0.05


@pytest.mark.parametrize("task", ["center-out", "center-out-3d", "double-step"])
def test_units_have_their_true_waveforms_and_places_on_the_array(task):
    day = demo_day(task)
    true = as_session(day.truth)
    with open_session(day.nwb) as session:
        assert (
            session.units[["row", "column"]].to_numpy().tolist()
            == true.units[["row", "column"]].to_numpy().tolist()
        )
        for unit_id in true.units.index:
            assert session.waveforms(unit_id).mean == pytest.approx(true.waveforms(unit_id).mean, abs=1e-6)
