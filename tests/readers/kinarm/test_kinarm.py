import struct
import tracemalloc
import zipfile
from datetime import datetime

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nwb_motorcode import convert
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.registry import format_of
from nwb_motorcode.simulation.files.kinarm import ExamArm, ExamTrial
from tests.support.motion_files import (
    DAMAGE,
    SEEDED,
    assert_sound,
    damaged,
    exam,
    members_of,
    read_one,
    repack,
    signal_of,
    times,
    trial,
    values,
)

both_layouts = pytest.mark.parametrize("layout", ["binary", "c3d"])


@both_layouts
def test_trials_go_by_run_order_and_across_midnight(tmp_path, layout):
    trials = [trial(0, tp=9, events=[("GO", 0.005)]), trial(2, tp=1, is_error=True, events=[("GO", 0.011)])]
    source = read_one(
        "kinarm", exam(tmp_path, trials, layout=layout, started=datetime(2020, 1, 1, 23, 59, 59))
    )
    columns = source.trials.columns
    assert [columns[key].tolist() for key in ("start_time", "tp", "is_error")] == [[0, 2], [9, 1], [0, 1]]
    assert source.events[0].times.tolist() == [0.005, 2.011]
    np.testing.assert_allclose(source.observed, [[0, 0.02], [2, 2.02]])


@both_layouts
@pytest.mark.parametrize("hands", [True, False])
@pytest.mark.parametrize(("side", "links", "x"), [("right", [0, 90], 0.08), ("left", [-180, 90], -0.08)])
def test_one_armed_robots_give_hand_and_joints_recorded_or_not(tmp_path, layout, hands, side, links, x):
    # The upper arm points sideways and the forearm ahead, with the fingertip 2 cm towards the midline.
    arm = ExamArm(side, lengths=(0.1, 0.2), pointer=0.02)
    trials = [ExamTrial(0, np.radians([links] * 3))]
    source = read_one("kinarm", exam(tmp_path, trials, arm=arm, layout=layout, hands=hands))
    assert [signal.name for signal in source.signals if signal.kind == "hand"] == [f"{side}_hand"]
    np.testing.assert_allclose(values(source, f"{side}_hand")[0], [x, 0.2], atol=1e-7)
    np.testing.assert_allclose(values(source, f"{side}_joint_angles")[0], [0, np.pi / 2], atol=1e-6)
    assert any("computed from" in note for note in source.notes) != hands


def test_trials_that_overlap_by_part_of_a_sample_keep_their_stated_times(tmp_path):
    source = read_one("kinarm", exam(tmp_path, [trial(0), trial(0.096)], rate=200, layout="c3d"))
    np.testing.assert_allclose(times(source, "right_hand")[19:21], [0.095, 0.096])
    assert source.trials.columns["stop_time"][0] == 0.096
    assert len(source.observed) == 1


def test_two_samples_never_share_a_time(tmp_path):
    source = read_one("kinarm", exam(tmp_path, [trial(0), trial(0.019)]))
    np.testing.assert_allclose(times(source, "right_hand"), np.arange(40) / 1000)
    assert "moved by up to 1.0 ms" in source.notes[0]


def test_a_clock_that_was_set_back_is_refused_or_salvaged(tmp_path):
    path = exam(tmp_path, [trial(0), trial(-3590), trial(-3580)])
    with pytest.raises(InputError, match=r"trial 2 starts 3590\.020 s before"):
        read_one("kinarm", path)
    np.testing.assert_allclose(read_one("kinarm", path, salvage=True).observed[:, 1], [0.04, 10.04])


@both_layouts
def test_the_parts_of_a_split_trial_are_joined(tmp_path, layout):
    parts = [trial(0, parameters={"TRIAL_NUM": 1, "BREAK_ID": k}, events=[("GO", 0.001)]) for k in (1, 2)]
    source = read_one(
        "kinarm", exam(tmp_path, [*parts, trial(5, parameters={"TRIAL_NUM": 2})], layout=layout)
    )
    np.testing.assert_allclose(source.trials.columns["stop_time"], [0.04, 5.02])
    np.testing.assert_allclose(source.events[0].times, [0.001, 0.021])


@pytest.mark.parametrize("frames", [40_000, 70_000])
def test_long_c3d_trials_keep_every_frame_and_event(tmp_path, frames):
    events = [(f"E{k}", k / 10) for k in range(300)]
    source = read_one("kinarm", exam(tmp_path, [trial(0, frames, events=events)], layout="c3d"))
    assert len(values(source, "right_hand")) == frames
    assert source.events[0].columns["label"][-1] == "E299"


def test_status_words_and_measured_torques_are_decoded(tmp_path):
    channels = {
        "Right_FS_Status": np.full(20, 0x40000001, np.uint32).view(np.float32),
        "StatusBits": np.full(20, 271.0),
        "a1_M1TorMSRD": np.full(20, 2.0),
    }
    path = exam(tmp_path, [trial(0, channels=channels)], tables={"TORQUE_MOTOR": {"M1_SCALE": 3.3}})
    source = read_one("kinarm", path)
    first = [values(source, name)[0, 0] for name in ("right_handle_status", "status", "measured_torques")]
    assert first == [0x40000001, 271, pytest.approx(6.6)]


@pytest.mark.parametrize("version", ["3.4.1", "", "3.10.0"])
def test_the_handle_torque_of_old_tasks_is_corrected(tmp_path, version):
    u = trial(0).link_angles[:, 1] - np.radians(29)
    v = u - np.pi / 2
    true, faulty = 0.3 * np.cos(u) + 0.7 * np.cos(v), 0.3 * np.sin(u) + 0.7 * np.cos(v)
    stored = {
        "X": true if version == "3.10.0" else faulty,
        "Y": 0.3 * np.sin(u) + 0.7 * np.sin(v),
        "Z": 0 * u,
    }
    trials = [trial(0, channels={f"Right_FS_Torque{axis}": torque for axis, torque in stored.items()})]
    source = read_one("kinarm", exam(tmp_path, trials, experiment={"TASK_PROGRAM_BUILD_TDK": version}))
    np.testing.assert_allclose(values(source, "right_handle_torque")[:, 0], true, atol=1e-5)


def test_a_channel_that_some_trials_lack_is_nan_there_and_takes_the_stated_unit(tmp_path):
    trials = [trial(0), trial(1, channels={"Biceps EMG": np.full(20, 2.0), "ACH1": np.ones(20)})]
    source = read_one("kinarm", exam(tmp_path, trials), analog_unit="mV")
    np.testing.assert_array_equal(values(source, "emg")[19:21, 0], [np.nan, 0.002])
    assert (signal_of(source, "emg").unit, signal_of(source, "analog").kind) == ("volts", "analog")


@both_layouts
def test_tables_lose_their_padding_but_no_row_that_a_trial_names(tmp_path, layout):
    tables = {
        "TARGET_TABLE": {"X": [5.0, 0, 0, 0], "X_GLOBAL": [6.0, 1, 1, 1]},
        "TP_TABLE": {"End Target": [2, 0, 0], "Visc. (Ns/m)": [0.5, 0, 0]},
    }
    targets, protocols = read_one("kinarm", exam(tmp_path, tables=tables, layout=layout)).tables
    assert targets.columns["X_GLOBAL"].tolist() == [6, 1]
    assert list(protocols.columns) == ["row", "End Target", "Visc. (Ns_m)"]


@both_layouts
def test_names_typed_into_other_fields_and_file_names_do_not_reach_the_file(motorcode, tmp_path, layout):
    personal = {
        "SUBJECT": "Qzxsurname, Ward",
        "SUBJECT_ID": "9081726",
        "SUBJECT_DOB": "Wed Feb 03 00:00:00 EST 1971",
        "OPERATOR": "Qzxoperator",
        "LOCATION": "12 Qzxstreet",
        "SUBJECT_NOTES": "Qzxdiagnosis",
        "A_FUTURE_FIELD": "Qzxfuture",
        "TASK_PROTOCOL": "reachQzxsurnameV2 19710203",
        "TASK_PROTOCOL_DESCRIPTION": "Qzxfriend",
    }
    trials = [
        trial(0, events=[("REWARD", 0), ("ask QZXOPERATOR", 0)], channels={"qzxsurname_1": np.ones(20)})
    ]
    tables = {"TARGET_TABLE": {"Text": ["Hello Qzxsurname"]}}
    path = exam(
        tmp_path, trials, "Qzxsurname_9081726.kinarm", experiment=personal, tables=tables, layout=layout
    )
    assert motorcode("convert", path, "-o", tmp_path / "out.nwb", "--timezone", "UTC")[0] == 0
    content = (tmp_path / "out.nwb").read_bytes().lower()
    assert b"reward" in content and b"hello withheld" in content
    assert not [detail for detail in (b"qzx", b"9081726", b"19710203") if detail in content]


def test_a_locked_joint_comes_from_the_recipe(motorcode, tmp_path):
    output = tmp_path / "out.nwb"
    assert motorcode("convert", exam(tmp_path), "-o", output, "--set", "locked_joint=shoulder")[0] == 0
    with h5py.File(output) as file:
        assert file["general/devices/kinarm"].attrs["locked_joint"] == "shoulder"


def test_an_arm_that_the_robot_lacks_is_refused(tmp_path):
    with pytest.raises(InputError, match="no left arm"):
        read_one("kinarm", exam(tmp_path), arms="left")


@pytest.mark.parametrize(
    ("layout", "member"), [("c3d", "raw/01_01_02.c3d"), ("binary", "raw/01_01_02/header.bin")]
)
def test_a_damaged_trial_is_refused_or_left_out_with_a_note(tmp_path, layout, member):
    members = members_of(exam(tmp_path, layout=layout))
    path = repack(tmp_path / "cut.kinarm", members | {member: members[member][:-9]})
    with pytest.raises(InputError, match=r"(?s)01_01_02.*`salvage=True`"):
        read_one("kinarm", path)
    source = read_one("kinarm", path, salvage=True)
    assert len(source.trials) == 1 and "01_01_02" in source.notes[0]


def test_a_changed_sample_fails_its_checksum(tmp_path):
    path = repack(tmp_path / "a.zip", members_of(exam(tmp_path, layout="c3d")))
    path.write_bytes(path.read_bytes().replace(struct.pack("<f", 0.7), struct.pack("<f", 0.8)))
    with pytest.raises(InputError, match="checksum"):
        read_one("kinarm", path)


def test_an_archive_that_expands_beyond_the_limit_is_refused(tmp_path):
    members = members_of(exam(tmp_path, layout="c3d")) | {"raw/01_01_03.c3d": bytes(80_000_000)}
    with pytest.raises(InputError, match="100 times its size"):
        read_one("kinarm", repack(tmp_path / "big.zip", members, zipfile.ZIP_DEFLATED))


def test_a_zip_is_an_exam_by_its_contents_even_if_packed_again(tmp_path):
    members = {f"day/{name}": content for name, content in members_of(exam(tmp_path)).items()}
    assert format_of(repack(tmp_path / "photos.zip", {"a.jpg": b"x"})) is None
    assert format_of(repack(tmp_path / "again.ZIP", members)).name == "kinarm"
    assert len(read_one("kinarm", tmp_path / "again.ZIP").trials) == 2


@pytest.fixture(scope="module", params=["binary", "c3d"])
def intact(request, tmp_path_factory):
    trials = [trial(k, 4, events=[("GO", 0.001)], channels={"EMG": np.ones(4)}) for k in (0, 1)]
    tables = {"TP_TABLE": {"End Target": [1, 0]}, "TARGET_TABLE": {"X": [1.0], "Text": ["a"]}}
    return exam(tmp_path_factory.mktemp("exam"), trials, layout=request.param, tables=tables)


@pytest.mark.slow
@SEEDED
@given(DAMAGE, st.integers(-10, 40), st.booleans())
def test_a_damaged_exam_gives_a_sound_source_or_a_message(intact, damage, member, salvage):
    path = intact.with_name("damaged.kinarm")
    if member < 0:
        path.write_bytes(damaged(intact.read_bytes(), damage))
    else:
        members = members_of(intact)
        name = list(members)[member % len(members)]
        repack(path, members | {name: damaged(members[name], damage)})
    try:
        assert_sound(read_one("kinarm", path, salvage=salvage))
    except InputError as error:
        assert "damaged.kinarm" in str(error)


def test_channels_stay_in_the_archive_until_they_are_read_and_damage_is_still_refused(tmp_path):
    noise = np.random.default_rng(0).normal(size=(40, 2000)).astype("f4")
    trials = [trial(3 * k, 2000, channels={f"ACH{n}": row for n, row in enumerate(noise)}) for k in range(10)]
    path = exam(tmp_path, trials)
    tracemalloc.start()
    source = read_one("kinarm", path)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 10 * noise.nbytes / 2
    np.testing.assert_array_equal(values(source, "analog"), np.tile(noise.T, (10, 1)))

    members = members_of(path)
    repack(path, members | {"raw/01_01_02/ACH7.kinematics": members["raw/01_01_02/ACH7.kinematics"][:-4]})
    with pytest.raises(InputError, match=r"(?s)damaged trial, '01_01_02'.*`salvage=True`"):
        convert(path, tmp_path / "exam.nwb", timezone="UTC")
    assert list(tmp_path.iterdir()) == [path]
    assert len(read_one("kinarm", path, salvage=True).trials) == 9
