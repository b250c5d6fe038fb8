"""The task of each paper, from its recipe to the file."""

from datetime import UTC, datetime

import h5py
import numpy as np
import pynwb
import pytest
from numpy.testing import assert_allclose
from nwbinspector import Importance, inspect_nwbfile_object, load_config

from nwb_motorcode.conversion.writer.task import add_trials
from tests.support.trial_sources import decode, plain, source, spaced

pytestmark = pytest.mark.slow


@pytest.fixture
def written(tmp_path):
    """Writes the trials, checks the file against the schema and DANDI's rules, and reads it back."""
    path, opened = tmp_path / "day.nwb", []

    def write(recipe, *sources):
        subject = pynwb.file.Subject(subject_id="a", species="Macaca mulatta", sex="M", age="P5Y")
        nwbfile = pynwb.NWBFile("Reaching.", "a", datetime(2020, 1, 1, tzinfo=UTC), subject=subject)
        add_trials(nwbfile, decode(recipe, *sources), {})
        with pynwb.NWBHDF5IO(path, "w") as io:
            io.write(nwbfile)
        opened.append(pynwb.NWBHDF5IO(path))
        assert pynwb.validate(io=opened[0]) == []
        nwbfile = opened[0].read()
        worst = Importance.BEST_PRACTICE_VIOLATION
        found = inspect_nwbfile_object(nwbfile, config=load_config("dandi"), importance_threshold=worst)
        assert list(found) == []
        return nwbfile.lab_meta_data.get("task"), nwbfile.trials

    yield write
    for io in opened:
        io.close()


def test_takei_center_out_with_uneven_directions(written):
    task, trials = written(
        """
        task:
          type: center-out
          origin: [2 cm, 25 cm]
          start: {radius: 0.8 cm}
          targets:
            directions: [45 deg, 67.5 deg, 90 deg, 180 deg, 247.5 deg, 270 deg, 315 deg, 337.5 deg]
            distance: 6 cm
            radius: 1.2 cm
          cursor: {arm_visible: true}
          timing: {start_hold: [1.5 s, 2 s], delay: 0 s, movement: [220 ms, 350 ms]}
          order: random-blocks
        """,
        spaced(target_id=[3, 4, 5], outcome=["success", "aborted", "timeout"]),
    )
    assert type(task).__name__ == "CenterOutTask"
    assert (task.unit, list(task.coordinates), task.order) == ("meters", ["x", "y"], "random-blocks")
    assert task.arm_visible
    assert_allclose(task.timing.movement, [0.22, 0.35])
    assert_allclose([*task.start.position, task.start.width], [0.02, 0.25, 0.016])
    west = task.targets.to_dataframe().loc[4]
    assert_allclose([*west.position, west.width], [-0.04, 0.25, 0.024])
    assert west.outline == "circle"
    assert_allclose(np.degrees(trials.target_direction[:]), [90, 180, 247.5])
    assert_allclose([trials.target_x[0], trials.target_y[0], trials.target_distance[0]], [0.02, 0.31, 0.06])
    assert list(trials.outcome[:]) == ["success", "aborted", "timeout"]


def test_suway_targets_in_space(written):
    task, trials = written(
        "task: {type: center-out, targets: {radius: 6 mm, positions: "
        "[[0 cm, 3 cm, 3 cm], [0 cm, 0 cm, -5 cm], [-4 cm, -3 cm, 0 cm]]}}",
        spaced(target_id=[1, 2, 3]),
    )
    assert list(task.targets.outline[:]) == ["sphere"] * 3
    assert_allclose(np.degrees(trials.target_elevation[:]), [45, -90, 0])
    assert_allclose(np.degrees(trials.target_direction[:]), [90, np.nan, 216.869898])


def test_suway_rotation_keeps_hand_and_cursor_apart(written):
    task, trials = written(
        """
        task:
          type: center-out
          origin: [0 cm, 0 cm, 10 cm]
          targets: {ring: 16, distance: 6 cm, radius: 0.6 cm}
          cursor: {radius: 0.3 cm, hidden_after: 140 ms, arm_visible: false}
          hold_cued: true
          repeat_failed: true
          blocks:
          - {name: standard, first_trial: 1}
          - {name: rotated, first_trial: 2, rotation: -90 deg, ramp_trials: 2, adaptation_trials: 3}
        """,
        spaced(target_id=[1] * 5, hold=[1, 0, 1, 0, 1], cursor_visible=[1, 1, 0, 0, 1]),
    )
    assert (task.cursor_hidden_after, task.cursor_width, task.hold_cued) == (0.14, 0.006, True)
    assert list(task.blocks.block[:]) == ["standard", "rotated"]
    assert_allclose(np.degrees(trials.rotation_angle[:]), [0, -45, -90, -90, -90])
    assert list(trials.adaptation[:]) == [False, True, True, True, False]
    # The cursor is turned clockwise, so a hand that goes along +y brings it to the target on +x.
    assert_allclose(np.degrees(trials.target_direction[:]), [0, 45, 90, 90, 90])
    assert_allclose(trials.cursor_target_direction[:], 0)
    assert_allclose([trials[f"target_{a}"][4] for a in "xyz"], [0, 0.06, 0.1], atol=1e-12)
    assert_allclose([trials[f"cursor_target_{a}"][4] for a in "xyz"], [0.06, 0, 0.1], atol=1e-12)
    assert trials.hold.data.dtype == bool


def test_dickey_double_steps_of_the_elbow(written):
    task, trials = written(
        """
        task:
          type: double-step
          joints: [elbow]
          targets: {positions: [1.35 rad, 1.5 rad, 1.65 rad, 1.8 rad, 1.95 rad], width: 0.05 rad}
          timing: {delay: 0 s, reach: 1500 ms, target_hold: [300 ms, 700 ms]}
          jump: {trigger: distance, threshold: 0.075 rad, size: 0.15 rad, probability: 0.33}
        """,
        spaced(
            start_id=[2, 4, 3], first_target_id=[4, 2, 2], target_id=[5, 3, -1], jump_time=[1, 11, np.nan]
        ),
    )
    assert (task.unit, task.jump_trigger, task.jump_threshold) == ("radians", "distance", 0.075)
    assert list(trials.jump_direction[:]) == ["forward", "reverse", "none"]
    assert_allclose(trials.target_elbow_angle[:], [1.95, 1.65, 1.5])
    assert_allclose(trials.start_elbow_angle[:], [1.5, 1.8, 1.65])
    assert_allclose(trials.target_direction[:], [0, np.pi, np.pi])


def test_hatsopoulos_sequences_are_ragged(written):
    words = [(0, 1), (1, 20), (1, 50), (1, 3), (1, 51), (1, 254), (2, 21), (2, 20), (2, 50), (2, 5)]
    words += [(2, 51), (2, 1), (3, 21), (4, 2), (10, 1), (11, 2)]
    task, trials = written(
        """
        task:
          type: random-sequence
          origin: [0 cm, 20 cm]
          sequence_length: 2
          targets: {shape: square, width: 1 cm}
          workspace: {min: [-6 cm, -5 cm], max: [6 cm, 5 cm]}
        trials:
          mask: 0xFF
          columns:
            start_time: 1
            stop_time: 2
            sequence_on_times: 20
            sequence_reached_times: 21
            sequence_x: {code: 50, words: 1, signed: true, unit: cm}
            sequence_y: {code: 51, words: 1, signed: true, unit: cm}
        """,
        source(words=words),
    )
    assert (task.sequence_length, task.placed_target.outline, task.targets) == (2, "square", None)
    assert_allclose(task.workspace[:], [[-0.06, 0.15], [0.06, 0.25]])
    assert_allclose([trials["sequence_x"][0], trials["sequence_y"][0]], [[0.03, 0.05], [0.18, 0.21]])
    assert [plain(row) for row in trials["sequence_reached_times"][:]] == [[2, 3], []]


def test_stark_tracing_paths(written):
    task, trials = written(
        """
        task:
          type: tracing
          start: {radius: 3 mm}
          paths: {table: paths, id: path, position: [x, y], unit: cm, width: 0.55 cm, lookahead: 8}
          timing: {start_hold: [750 ms, 1 s], pause: 800 ms}
        trials: {source: rig}
        """,
        spaced(path_id=[7, 3]),
        source("file", tables={"paths": {"path": [3, 3, 7, 7, 7], "x": [0, 1, 2, 3, 4], "y": [5] * 5}}),
    )
    assert (task.paths.lookahead, task.start.position) == (8, None)
    assert_allclose(task.paths.width, 0.0055)
    assert_allclose(task.paths.to_dataframe().points[7], [[0.02, 0.05], [0.03, 0.05], [0.04, 0.05]])
    assert list(trials.path_id[:]) == [7, 3]


def test_stark_scribbling_to_hidden_targets(written):
    task, trials = written(
        """
        task:
          type: scribbling
          targets: {shape: hexagon, width: 3.5 cm, visible: false, positions: [[0 cm, 0 cm], [3 cm, 0 cm]]}
        trials:
          columns: {start_time: 1, stop_time: 2, sequence_id: {code: 11-12, add: -10}, reward_times: 9}
        """,
        source(words=[(0, 1), (1, 12), (2, 9), (3, 11), (4, 9), (5, 2)]),
    )
    assert not task.targets.visible[:].any()
    assert_allclose(trials["sequence_x"][0], [0.03, 0])
    assert_allclose(trials["reward_times"][0], [2, 4])


def test_awkward_columns_and_a_second_table_of_trials_reach_the_file(written, tmp_path):
    odd = {"name": ["é", ""], "a/b": [1, 2], "x_index": [5, 6], "wall_time": ["noon", "dusk"], "id": [4, 4]}
    odd |= {"namespace": [1, 2], "fields": [1, 2], "parent": [3, 4], "children": [1, 2], "help": [7, 8]}
    _, trials = written("", spaced(**odd), source("robot", trials={"start_time": [1], "stop_time": [1]}))
    frame = trials.to_dataframe()
    assert frame.name_in_source.tolist() == ["é", ""]
    assert frame.x_index_in_source.tolist() == [5, 6]
    assert frame.wall_time_in_source.tolist() == ["noon", "dusk"]
    assert frame.parent_in_source.tolist() == [3, 4]
    with h5py.File(tmp_path / "day.nwb") as file:
        assert file["intervals/robot_trials/start_time"][:].tolist() == [1]


def test_a_task_with_no_trials_is_still_written(written):
    task, trials = written("task: {type: center-out, targets: {ring: 8, distance: 6 cm}}")
    assert (len(task.targets), trials) == (8, None)
