"""Trials from a source's table, what the task adds to them, and the hook."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError

from nwb_motorcode.core.errors import InputError
from tests.support.trial_sources import decode, plain, source, spaced

RING = "task: {type: center-out, targets: {ring: 8, distance: 6 cm}%s}"


def test_nothing_comes_of_no_trials_and_no_task():
    assert decode("", source(words=[(0, 1)])) is None


def test_with_no_rules_a_sources_trials_are_kept_and_no_success_is_invented():
    trials = decode("", spaced(tp=[4, 5], is_error=[0, 1]))
    assert plain(trials.columns["tp"]) == [4, 5]
    assert plain(trials.columns["outcome"]) == ["unknown", "failed"]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("target_direction", [0, 22.5]),
        ("target_direction", [0, 3]),
        ("target_x", [-4.2, 4.2]),
        ("outcome", ["R", "F"]),
        ("target_id", ["left", "right"]),
    ],
)
def test_a_sources_column_does_not_pass_for_a_standard_one_that_it_does_not_fit(name, values):
    trials = decode("", spaced(**{name: values}))
    assert plain(trials.columns[f"{name}_in_source"]) == values
    assert name == "outcome" or name not in trials.columns
    assert f"`{name}_in_source`" in trials.notes[0]


def test_rules_convert_units_look_up_rows_and_count_from_other_times():
    rig = source(
        trials={
            "start_time": [10.0, 0.0],
            "stop_time": [15.0, 5.0],
            "tp": [2, 1],
            "go": [1500, 500],
            "angle": [-90, 45],
            "result": ["F", "R"],
        },
        tables={"protocols": {"End Target": [7, 9]}},
    )
    recipe = """
    trials:
      columns:
        go_cue_time: {column: go, unit: ms, after: start_time}
        target_id: {column: tp, lookup: {table: protocols, column: End Target}}
        target_direction: {column: angle, unit: deg}
        outcome: {column: result, map: {R: success, F: failed}}
    """
    columns = decode(recipe, rig).columns
    assert plain(columns["go_cue_time"]) == [0.5, 11.5]
    assert plain(columns["target_id"]) == [7, 9]
    assert plain(columns["target_direction"]) == [np.pi / 4, 3 * np.pi / 2]
    assert plain(columns["outcome"]) == ["success", "failed"]


def test_a_mistyped_value_is_reported_and_not_guessed():
    recipe = "trials: {columns: {outcome: {column: result, map: {R: success}}}}"
    trials = decode(recipe, spaced(result=["R", "r", " R"]))
    assert plain(trials.columns["outcome"]) == ["success", "unknown", "success"]
    assert np.flatnonzero(trials.columns["decoding_problems"]).tolist() == [1]
    assert "r (1x)" in trials.notes[0]


def test_another_sources_rows_are_paired_by_time_and_not_by_count():
    robot = source("robot", trials={"start_time": [0.1, 20.1], "stop_time": [4, 24], "tp": [5, 6]})
    rig = source(words=[(0, 1), (5, 2), (10, 1), (15, 2), (20, 1), (25, 2)])
    trials = decode(
        "trials: {columns: {start_time: 1, stop_time: 2, tp: {source: robot, column: tp}}}", rig, robot
    )
    assert plain(trials.columns["tp"]) == [5, None, 6]
    assert len(trials.others["robot"]) == 2


def test_trials_with_no_start_or_no_stop_are_reported():
    times = {"start_time": [0, np.nan, 20], "stop_time": [np.nan, 15, 25], "go_cue_time": [2, 12, 22]}
    trials = decode("", source(trials=times))
    assert plain(trials.columns["stop_time"]) == [2, 25]
    assert "1 trials have no start time" in trials.notes[0]


def test_a_target_that_the_task_lacks_has_no_direction():
    trials = decode(RING % "", spaced(target_id=[0, 1, -1]))
    assert plain(trials.columns["target_direction"]) == [None, 0, None]
    assert "1 of 3 trials: target_id is none of the task's targets (ids 1 to 8) (id 0)." in trials.notes


def test_one_direction_is_one_number_with_and_without_rotation():
    blocks = ", blocks: [{name: a, first_trial: 1}, {name: b, first_trial: 9, rotation: 45 deg}]"
    trials = decode(RING % blocks, spaced(target_id=[*range(1, 9)] * 2))
    assert np.degrees(np.unique(trials.columns["target_direction"])).tolist() == list(range(0, 360, 45))


def test_blocks_follow_trial_numbers_when_trials_were_lost():
    blocks = (
        ", blocks: [{name: a, first_trial: 1}, {name: b, first_trial: 5, rotation: 40 deg, ramp_trials: 4}]"
    )
    columns = decode(RING % blocks, spaced(trial_number=[1, 6, -1, 9], target_id=[1] * 4)).columns
    assert plain(columns["block"]) == ["a", "b", "", "b"]
    assert_allclose(np.degrees(columns["rotation_angle"]), [0, 20, np.nan, 40])
    assert np.isnan(columns["target_direction"][2])


def test_blocks_can_be_named_by_a_column():
    blocks = ", blocks: [{name: 1, rotation: 30 deg}, {name: 2, ramp_trials: 2}]"
    columns = decode(RING % blocks, spaced(block=[1, 2, 2])).columns
    assert_allclose(np.degrees(columns["rotation_angle"]), [30, 15, 0])


def test_no_direction_is_measured_from_a_zero_that_cannot_be_the_start():
    recipe = "task: {type: center-out, %s targets: {positions: [[6 cm, 25 cm], [0 cm, 31 cm]]}}"
    trials = decode(recipe % "", spaced(target_id=[1, 2]))
    assert "target_direction" not in trials.columns and "task.start.position" in trials.notes[0]
    trials = decode(recipe % "start: {position: [0 cm, 25 cm]},", spaced(target_id=[1, 2]))
    assert plain(trials.columns["target_direction"]) == [0, np.pi / 2]


def test_a_jump_in_the_plane_is_named_and_a_lost_target_is_not_filled_in():
    recipe = """
    task: {type: double-step, start: {position: [0 m, 0 m]}, targets: {positions: [[6 m, 0 m], [6 m, 3 m]]}}
    """
    trials = decode(recipe, spaced(first_target_id=[1, 1], target_id=[2, -1], jump_time=[1, 11]))
    assert plain(trials.columns["jump_direction"]) == ["lateral", ""]
    assert plain(trials.columns["decoding_problems"]) == ["", "a jump with a target missing"]


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ("{positions: [[1 cm, 1 cm], [1 cm, 1 cm, 1 cm]]}", "2 coordinates, but the task has 3"),
        ("{positions: [[1 deg, 1 deg]]}", "meters are needed"),
        ("[{ring: 4, distance: 6 cm}, {ring: 4, distance: 3 cm, first_id: 4}]", "two targets with id 4"),
        ("{table: places, position: [x, y], unit: cm}", "which no source has"),
        ("{ring: 4, distance: 6 cm, radius: 1}", "needs a unit"),
    ],
)
def test_targets_that_make_no_sense_are_refused(targets, message):
    with pytest.raises((InputError, ValidationError), match=message):
        decode(f"task: {{type: center-out, targets: {targets}}}", spaced(target_id=[1]))


@pytest.fixture
def hooked(tmp_path):
    def run(code, rig, more=""):
        path = tmp_path / "lab.py"
        path.write_text(code, encoding="utf-8")
        return decode(f"{RING % ''}\ntrials: {{{more} hook: {{file: '{path}', function: fix}}}}", rig)

    return run


def test_a_hooks_columns_feed_the_task_and_problems_stay_with_their_trials(hooked):
    code = (
        "def fix(trials, sources):\n    return trials[1:].reset_index(drop=True).assign(target_id=[3, None])"
    )
    rig = source(words=[(0, 1), (1, 2), (2, 1), (4, 1), (5, 2)])
    trials = hooked(code, rig, "columns: {start_time: 1, stop_time: 2},")
    assert plain(trials.columns["target_direction"]) == [np.pi / 2, None]
    assert plain(trials.columns["decoding_problems"]) == ["lost end code", ""]
    assert "on 3 trials; it returned 2" in trials.notes[0]


def test_a_hook_can_make_all_the_trials(hooked):
    code = (
        "import pandas\ndef fix(trials, sources):\n    t = sources['rig'].events[0].times\n"
        "    return pandas.DataFrame({'start_time': t, 'stop_time': t + 1, 'sequence_id': [[1, 3], None]})"
    )
    columns = hooked(code, source(words=[(0, 1), (4, 1)])).columns
    assert plain(columns["stop_time"]) == [1, 5]
    assert plain(columns["sequence_x"]) == [[0.06, 0], []]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def fix(trials, sources):\n    return trials['nope']", "lab.py, line 2: KeyError"),
        ("def fix(trials, sources): pass", "must return a DataFrame"),
        ("def fixes(): pass", "Did you mean `fixes`"),
        ("def fix(trials, sources): return trials.assign(xy=[[[1, 2]]])", "flat list"),
        ("def fix(:", "SyntaxError"),
    ],
)
def test_a_broken_hook_is_told_in_a_line(hooked, code, message):
    with pytest.raises(InputError, match=message):
        hooked(code, spaced(tp=[1]))
