"""Tasks of no listed type, loads, what drives the cursor, objects and barriers, from recipe to report."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nwb_motorcode
from nwb_motorcode import InputError, open_session
from tests.support.table_day import LOGGED, convert, faults, opened, signal_table, true_day, write_day
from tests.support.trial_sources import decode, plain, spaced

NO_TARGETS = "type: null, origin: null, targets: null"


def test_a_description_alone_is_a_task(tmp_path):
    done = convert(write_day(tmp_path), f"task: {{{NO_TARGETS}, description: Picking raisins}}")
    with opened(done) as nwb:
        task = nwb.lab_meta_data["task"]
        assert (type(task).__name__, task.description) == ("ReachingTask", "Picking raisins")
    assert faults(done) == {}


def test_a_task_of_no_listed_type_has_targets_blocks_and_parameters_in_si_units(tmp_path):
    recipe = """
    task:
      type: other
      timing: {delay: 200 ms}
      blocks: [{name: early, first_trial: 1}, {name: late, first_trial: 10}]
      parameters: {reward: 150 ms, gain: 2.5, juice: <b>apple</b>, catch: true}
    """
    done = convert(write_day(tmp_path), recipe)
    with opened(done) as nwb:
        task, trials = nwb.lab_meta_data["task"], nwb.trials.to_dataframe()
        stated = task.parameters.to_dataframe().set_index("parameter")
    assert_allclose(trials["target_x"], true_day().trials["target_x"], atol=1e-9)
    assert list(trials["block"][8:10]) == ["early", "late"]
    assert (stated.loc["reward", "value"], stated.loc["reward", "unit"]) == (0.15, "seconds")
    assert stated.loc["gain", "value"] == 2.5
    assert "targets" in nwb_motorcode.check(done.path).passed
    nwb_motorcode.report(done.path, tmp_path / "day.html")
    assert "&lt;b&gt;apple" in (tmp_path / "day.html").read_text(encoding="utf-8")


def test_loads_of_every_kind_are_stored_in_si_units(tmp_path):
    recipe = """
    task:
      loads:
      - {kind: bump, force: 2 N, direction: 90 deg, duration: 125 ms}
      - {kind: pulse, torque: {elbow: -200 mN m}, ramp: 10 ms}
      - {kind: curl, viscosity: -15 N s/m, label: CW}
      - {kind: viscous, joint_viscosity: {shoulder: 0.5 N m s/rad}}
      - {kind: elastic, stiffness: 0.5 N/cm}
      - {kind: clamp, id: 9, stiffness: 6000 N/m}
      - {kind: step, force: [-3 N, 4 N]}
      blocks: [{name: baseline, first_trial: 1}, {name: field, first_trial: 10, load_id: 3}]
    """
    done = convert(write_day(tmp_path), recipe)
    with opened(done) as nwb:
        table, trials = nwb.lab_meta_data["task"].loads, nwb.trials.to_dataframe()
        loads, joints = table.to_dataframe(), list(table.joints)
    assert list(loads.index) == [1, 2, 3, 4, 5, 9, 10]
    assert_allclose(loads.loc[1, ["force", "direction", "duration"]].tolist(), [2, np.pi / 2, 0.125])
    assert dict(zip(joints, loads.loc[2, "torque"], strict=True)) == {"elbow": -0.2, "shoulder": 0}
    assert (loads.loc[3, "viscosity"], loads.loc[5, "stiffness"], loads.loc[9, "stiffness"]) == (
        -15,
        50,
        6000,
    )
    assert_allclose(loads.loc[10, ["force", "direction"]].tolist(), [5, np.arctan2(4, -3)])
    assert list(trials["load_kind"][8:10]) == ["none", "curl"]
    assert faults(done) == {}


def test_a_trials_own_load_comes_before_its_blocks():
    recipe = """
    task:
      loads: [{kind: curl, viscosity: 15 N s/m}, {kind: clamp}]
      blocks: [{name: before, first_trial: 1}, {name: field, first_trial: 3, load_id: 1}]
    """
    columns = decode(recipe, spaced(load_id=[np.nan, 2, np.nan, 2, 0, 7])).columns
    assert list(columns["load_kind"]) == ["none", "clamp", "curl", "clamp", "none", ""]
    assert [bool(text) for text in columns["decoding_problems"]] == [False] * 5 + [True]


def test_one_bump_takes_its_onset_and_direction_from_each_trial():
    recipe = """
    task: {loads: {kind: bump, force: 2 N, duration: 125 ms}}
    trials: {columns: {load_direction: {column: angle, unit: deg}}}
    """
    columns = decode(recipe, spaced(load_on_time=[1, np.nan, 21], angle=[270, np.nan, -90])).columns
    assert plain(columns["load_off_time"]) == [1.125, None, 21.125]
    assert plain(columns["load_force"]) == [2, None, 2]
    assert_allclose(columns["load_direction"][[0, 2]], 1.5 * np.pi)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ("{kind: bump, force: 2}", "needs a unit"),
        ("{kind: step, torque: {elbow: 2 N}}", "newton meters are needed"),
        ("{kind: kurl}", "not one of"),
        ("[{kind: step}, {kind: step, id: 1}]", "id 1"),
        ("{kind: bump, table: trials, force: {column: target_id}}", "needs the `unit`"),
    ],
)
def test_a_load_that_makes_no_sense_is_refused(tmp_path, load, message):
    with pytest.raises(InputError, match=message):
        convert(write_day(tmp_path), f"task: {{loads: {load}}}")


@pytest.mark.parametrize(
    ("sign", "rows", "advice"),
    [(1, "load", None), (-1, "load", "Reverse the signs"), (1, "other", "trials.columns.load_id")],
)
def test_check_sees_whether_the_arm_gives_way_to_its_loads(tmp_path, sign, rows, advice):
    truth = true_day("perturbation")
    ids = truth.trials["load_id"]
    trials = truth.trials[["start_time", "stop_time", "load_on_time", "reward_time", "outcome"]].assign(
        load=ids, other=(ids - 1 + 4 * (np.arange(len(ids)) % 2)) % 8 + 1
    )
    loads = truth.trials.groupby("load_id")[["load_shoulder_torque", "load_elbow_torque"]].first() * sign
    hand = signal_table(truth.hand).join(signal_table(truth.joints).drop(columns="t"))
    recipe = f"""
    sources:
      rig: {{signals: {{joint_angle: {{columns: [shoulder, elbow], unit: rad}}}}}}
    task:
      type: posture
      targets: null
      start: {{radius: 8 mm}}
      loads:
        file: loads.csv
        kind: step
        torque:
          shoulder: {{column: load_shoulder_torque, unit: N m}}
          elbow: {{column: load_elbow_torque, unit: N m}}
    trials: {{columns: {{load_id: {{column: {rows}}}}}}}
    """
    found = faults(convert(write_day(tmp_path, hand=hand, trials=trials, loads=loads), recipe))
    assert "targets" not in found
    assert advice in found["loads"] if advice else "loads" not in found


def test_the_load_table_of_a_real_exam_comes_through_a_drafted_recipe(tmp_path, real_files):
    shutil.copy(real_files / "kinarm/sampleDataForLatencyCalc.zip", tmp_path)
    draft = nwb_motorcode.init(tmp_path).read_text(encoding="utf-8")
    recipe = draft[draft.index("\nsources:") :] + "\nsession: {timezone: UTC}"
    with opened(convert(tmp_path, recipe, extends=None)) as nwb:
        table, trials = nwb.lab_meta_data["task"].loads, nwb.trials.to_dataframe()
        assert list(table.joints) == ["shoulder", "elbow"]
        assert_allclose(table["torque"].data[:6], np.outer(np.arange(1, 7), [1.2, -0.6]), rtol=1e-6)
        assert_allclose([table["duration"][0], table["ramp"][0]], [1, 0.1])
        # The motors' commands, which the table was not read from.
        commanded = nwb.processing["behavior"]["left_commanded_torques"]
        times, torques = commanded.get_timestamps()[:], commanded.get_data_in_units()
    for trial in trials.itertuples():
        own = torques[(times >= trial.start_time) & (times < trial.stop_time)]
        # The second motor turns the forearm, and the first the upper arm. On the left, flexion is negative.
        shoulder, elbow = trial.load_shoulder_torque, trial.load_elbow_torque
        assert_allclose(own[np.abs(own[:, 0]).argmax()], [elbow - shoulder, -elbow], rtol=1e-5)


def control_day(folder, task):
    truth = true_day(task)
    hand = signal_table(truth.hand)
    hand[["cx", "cy"]] = truth.cursor.values[::10]
    if truth.force:
        hand[["fx", "fy"]] = truth.force.values[::10]
    return truth, write_day(folder, hand=hand, trials=truth.trials[LOGGED])


CURSOR = """
sources: {rig: {signals: {cursor: {columns: [cx, cy], unit: m}}}}
trials: {movement: {threshold: 10%}}
"""


@pytest.mark.parametrize("task", ["task: {control: decoder}", ""], ids=["stated", "unstated"])
def test_under_brain_control_onsets_checks_and_analyses_follow_the_cursor(tmp_path, task):
    truth, folder = control_day(tmp_path, "brain-control")
    done = convert(folder, CURSOR + task)
    assert any("is at rest while" in note for note in done.notes) == (not task)
    assert faults(done) == {}
    with open_session(done.path) as session:
        assert_allclose(session.position.values, truth.cursor.values[::10])
        onsets = session.trials["move_onset_time"]
    assert_allclose(onsets, truth.trials["move_onset_time"][onsets.index], atol=0.01)


def test_a_task_that_names_the_hand_is_believed_and_check_points_to_the_cursor(tmp_path):
    done = convert(control_day(tmp_path, "brain-control")[1], CURSOR + "task: {control: hand}")
    assert "The cursor does reach them" in faults(done)["targets"]


@pytest.mark.parametrize(("unit", "fault"), [("N", False), ("0.5 N", True)])
def test_targets_in_newtons_are_compared_with_the_force(tmp_path, unit, fault):
    truth, folder = control_day(tmp_path, "isometric")
    recipe = f"""
    sources: {{rig: {{signals: {{force: {{columns: [fx, fy], names: [x, y], unit: {unit}}}}}}}}}
    task: {{control: force, origin: null, targets: {{ring: 8, distance: 6 N, radius: 1.2 N}}}}
    """
    done = convert(folder, recipe)
    assert ("The force misses" in faults(done).get("targets", "")) == fault
    with open_session(done.path, outcome="all") as session:
        assert session.position.unit == "newtons"
        assert_allclose(session.trials["target_y"], truth.trials["target_y"], atol=1e-9)


def test_forces_as_targets_need_the_control_to_be_stated(tmp_path):
    with pytest.raises(InputError, match="An isometric task needs `control: force`"):
        convert(write_day(tmp_path), "task: {origin: null, targets: {ring: 8, distance: 6 N, radius: null}}")


def test_joint_torques_and_fingers_name_the_trials_columns():
    torques = "task: {control: force, joints: [wrist], targets: {positions: [[-300 mN m], [0.3 N m]]}}"
    assert plain(decode(torques, spaced(target_id=[2, 1])).columns["target_wrist_torque"]) == [0.3, -0.3]
    fingers = "task: {coordinates: [index, ring], targets: {positions: [[0.2, 0.8]], width: 0.15}}"
    columns = decode(fingers, spaced(target_id=[1])).columns
    assert [columns[f"target_{name}"][0] for name in ("index_position", "ring_position", "width")] == [
        0.2,
        0.8,
        0.15,
    ]


def test_a_trial_that_names_an_unknown_object_is_marked():
    recipe = "task: {objects: [{name: mallet, mass: 120 g}, sphere], grips: power}"
    trials = decode(recipe, spaced(grasp_object=["mallet", "spere"]))
    assert list(trials.columns["grip"]) == ["power", "power"]
    assert list(trials.columns["decoding_problems"]) == ["", "grasp_object is none of mallet, sphere"]
    assert plain(trials.layout.scene["grasp_objects"]["mass"]) == [0.12, None]


@pytest.mark.parametrize(("shift", "fault"), [(4, False), (0, True)])
def test_check_sees_paths_through_barriers(tmp_path, shift, fault):
    angles = np.pi / 4 * np.arange(8)
    barriers = {"maze": np.roll(np.arange(1, 9), shift), "x": 3 * np.cos(angles), "y": 3 * np.sin(angles)}
    recipe = """
    task:
      barriers:
        file: barriers.csv
        maze_id: {column: maze}
        position: [{column: x, unit: cm}, {column: y, unit: cm}]
        size: [2 cm, 2 cm]
    trials: {columns: {maze_id: {column: target_id}}}
    """
    done = convert(write_day(tmp_path, barriers=barriers), recipe)
    assert ("barriers" in faults(done)) == fault
    with opened(done) as nwb:
        assert_allclose(nwb.lab_meta_data["task"].barriers["position"][0], [0.05, 0.24])
