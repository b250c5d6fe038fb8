from datetime import datetime

import h5py
import numpy as np
import pytest

from nwb_motorcode.readers.kinarm.arms import RobotArm
from tests.support.motion_files import read_one, signal_of, times, values

EXO, END_POINT = "kinarm/sampleDataForLatencyCalc.zip", "kinarm/demo_1.kinarm"


@pytest.fixture(scope="module", params=[EXO, END_POINT])
def exam(request, real_files, facts):
    return read_one("kinarm", real_files / request.param), facts[request.param]["facts"]


def channel(source, label):
    signal = next(s for s in source.signals if label in [c.label for c in s.channels])
    return values(source, signal.name)[:, [c.label for c in signal.channels].index(label)]


def test_trials_are_in_run_order_at_their_own_dates_and_times(exam):
    source, facts = exam
    began = [datetime.fromisoformat(f"{trial['date']} {trial['time']}") for trial in facts["trials"]]
    columns = source.trials.columns
    assert source.started == began[0]
    assert columns["start_time"].tolist() == [(when - began[0]).total_seconds() for when in began]
    for name, key in (("trial_number", "trial_num"), ("tp", "tp"), ("is_error", "is_error")):
        assert columns[name].tolist() == [trial[key] for trial in facts["trials"]]
    durations = [trial["frames"] / facts["rate_hz"] for trial in facts["trials"]]
    np.testing.assert_allclose(columns["stop_time"] - columns["start_time"], durations)


def test_samples_are_exact_and_at_their_times(exam):
    source, facts = exam
    stamps, first = times(source, "right_hand"), 0
    assert len(stamps) == facts["total_frames"]
    for trial, start in zip(facts["trials"], source.trials.columns["start_time"], strict=True):
        for frame, expected in trial.get("samples", {}).items():
            row = first + int(frame)
            assert stamps[row] == pytest.approx(start + int(frame) / facts["rate_hz"], abs=1e-9)
            for label, value in expected.items():
                found = values(source, label.lower()) if label.endswith("_Hand") else channel(source, label)
                np.testing.assert_array_equal(found[row], np.nan if value == -100 else value)
        first += trial["frames"]


def test_every_channel_is_kept_but_those_of_the_absent_force_plate(exam):
    source, facts = exam
    kept = {c.label for signal in source.signals for c in signal.channels}
    assert set(facts["channels"]) - kept == {label for label in facts["channels"] if label.startswith("FP2")}


def test_events_and_video_frames_are_on_the_exam_clock(exam):
    source, facts = exam
    task, video = source.events
    pairs = zip(facts["trials"], source.trials.columns["start_time"], strict=True)
    expected = sorted(
        (round(start + at, 4), label) for trial, start in pairs for label, at in trial["events"]
    )
    assert sorted(zip(task.times.round(4).tolist(), task.columns["label"], strict=True)) == expected
    assert len(video.times) == sum(trial["video_frames"] for trial in facts["trials"])


def test_targets_keep_their_local_and_global_positions(exam):
    source, facts = exam
    targets = next(table for table in source.tables if table.name == "target_table")
    for name, expected in facts["first_3_targets_cm"].items():
        assert targets.columns[name][:3].tolist() == expected
    assert len(targets) < 32 and "USED" not in targets.columns


@pytest.mark.parametrize("side", ["right", "left"])
def test_forward_kinematics_reproduces_the_recorded_hand(exam, side):
    source, _ = exam
    arm = getattr(source.device.instrument, side)
    geometry = arm.shoulder_position, arm.segment_lengths, arm.pointer_offset or 0
    hand = RobotArm(side, source.device.model, True, *geometry).hand(values(source, f"{side}_link_angles"))
    np.testing.assert_allclose(hand, values(source, f"{side}_hand"), atol=2e-7)


def test_the_arm_that_the_task_used_comes_first(exam):
    source, facts = exam
    assert source.signals[0].name == f"{facts['active_arm'].lower()}_hand"
    assert source.device.model == facts["robot"]


def test_only_an_exoskeleton_has_joint_angles(exam):
    source, facts = exam
    if facts["robot"].startswith("KINARM_EP"):
        assert not [signal for signal in source.signals if signal.kind == "joint_angle"]
    else:
        expected = [np.pi - 2.6460679, 2.6460679 - 0.74847484]
        np.testing.assert_allclose(values(source, "left_joint_angles")[1000], expected, atol=1e-6)


def test_lost_gaze_is_nan_and_emg_has_no_invented_unit(real_files, facts):
    source = read_one("kinarm", real_files / END_POINT)
    lost = sum(trial["gaze_x_missing"] for trial in facts[END_POINT]["facts"]["trials"])
    assert np.isnan(values(source, "gaze")[:, 0]).sum() == lost == 900
    assert np.nanmax(np.abs(values(source, "gaze_direction"))) <= 1
    assert set(np.unique(values(source, "status"))) <= {15, 271}
    emg = signal_of(source, "emg")
    assert (emg.unit, [c.label for c in emg.channels]) == (
        "a.u.",
        ["TRICEPS EMG", "DELTOID EMG", "PECTORALIS EMG"],
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [EXO, END_POINT])
def test_an_exam_converts_without_its_personal_details(motorcode, real_files, facts, tmp_path, name):
    output = tmp_path / "exam.nwb"
    assert motorcode("convert", real_files / name, "-o", output, "--timezone", "America/Toronto")[0] == 0
    content = output.read_bytes()
    assert b"KINARM" in content
    assert not [detail for detail in (b"PRIVAT", b"1971-02", b"EST 1971") if detail in content]
    with h5py.File(output) as file:
        hand = file["processing/behavior/HandPosition/left_hand/data"][1000].tolist()
        assert hand == facts[name]["facts"]["trials"][0]["samples"]["1000"]["Left_Hand"]
        assert len(file["intervals/trials/id"]) == 6
