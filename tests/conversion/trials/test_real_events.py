"""The words and events that real rigs sent."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nwb_motorcode.readers.registry import format_of
from tests.support.trial_sources import decode, plain


def read(path):
    reader = format_of(path)
    return reader.read([path], reader.options())[0]


def test_the_words_of_a_reach_to_grasp_session(real_files, facts):
    # The codes are those of the data set's own reader (Brochier et al. 2018). Bit 4 is the start line, bit 5
    # the release of the switch, and the low four bits are the cue's lights.
    name = "blackrock/l101210-001-02.nev"
    recipe = """
    trials:
      mask: 0xFF
      ignore: 0
      columns:
        start_time: {code: 0x10, mask: 0x10}
        warning_time: {code: 0x40, take: first}
        cue_off_time: {code: 0x40, take: 2}
        target_on_time: [0x45, 0x4A]
        grip: {map: {0x45: precision, 0x4A: side}}
        go_cue_time: [0x46, 0x49]
        force: {code: [0x46, 0x49], value_mask: 0x0F, map: {6: high, 9: low}}
        move_onset_time: {code: 0x20, mask: 0x20}
    """
    trials = decode(recipe, read(real_files / name))
    expected = facts[name]["facts"]
    ticks = [tick for tick, _, _ in expected["digital_head"]]
    row = {column: values.item() for column, values in trials.columns.items()}
    times = ["start_time", "warning_time", "target_on_time", "cue_off_time"]
    assert_allclose([row[column] * 30000 for column in times], [ticks[1], *ticks[3:]])
    assert (row["grip"], row["force"], row["outcome"]) == ("precision", "high", "unknown")
    assert row["go_cue_time"] - row["cue_off_time"] == pytest.approx(1, abs=0.01)  # The published delay.
    assert row["go_cue_time"] < row["move_onset_time"] < row["stop_time"]
    assert row["stop_time"] == pytest.approx(expected["last_spike_tick"] / 30000, abs=1e-3)
    assert trials.notes == ()


KINARM = """
task:
  type: center-out
  targets: {table: target_table, position: [X_GLOBAL, Y_GLOBAL], unit: cm, radius: Logical Radius}
trials:
  columns:
    start_id: {column: tp, lookup: {table: tp_table, column: Start Target}}
    target_id: {column: tp, lookup: {table: tp_table, column: End Target}}
    target_on_time: TARGET_ON
    %s
  movement: {signal: %s, low_pass: 10 Hz}
"""


def event_times(exam, label):
    return [dict(trial["events"]).get(label, np.nan) + trial["start_s"] for trial in exam["facts"]["trials"]]


def test_the_events_of_an_exoskeleton_exam(real_files, facts):
    name = "kinarm/sampleDataForLatencyCalc.zip"
    trials = decode(KINARM % ("", "left_hand"), read(real_files / name))
    columns = trials.columns
    assert_allclose(columns["target_on_time"], event_times(facts[name], "TARGET_ON"), atol=1e-5)
    assert_allclose(columns["target_y"], facts[name]["facts"]["first_3_targets_cm"]["Y_GLOBAL"][1] / 100)
    assert_allclose(columns["target_direction"], np.pi / 2)
    assert_allclose(columns["target_distance"], 0.2, atol=1e-6)
    reaction = columns["move_onset_time"] - columns["target_on_time"]
    assert ((reaction > 0.1) & (reaction < 1)).all()
    assert "STAY_CENTER (6x)" in trials.notes[0]


def test_the_events_of_an_end_point_exam_with_a_failed_trial(real_files, facts):
    name = "kinarm/demo_1.kinarm"
    more = """target_reached_time: TGT_REACHED
    outcome: {map: {TGT_REACHED: success, TGT_NOT_REACHED: timeout}}
    gap_times: WAIT_GAP"""
    columns = decode(KINARM % (more, "right_hand"), read(real_files / name)).columns
    assert_allclose(columns["target_reached_time"], event_times(facts[name], "TGT_REACHED"), atol=1e-5)
    errors = [trial["is_error"] for trial in facts[name]["facts"]["trials"]]
    assert plain(columns["outcome"]) == ["timeout" if error else "success" for error in errors]
    assert_allclose(columns["gap_times"][0], [2.696, 2.733], atol=1e-5)
    assert plain(columns["target_direction"]) == [0, np.pi] * 3
    assert (columns["move_onset_time"] > columns["target_on_time"]).all()
    assert "decoding_problems" not in columns


def test_an_exam_needs_no_rules(real_files):
    columns = decode("", read(real_files / "kinarm/demo_1.kinarm")).columns
    assert plain(columns["outcome"]) == ["unknown"] * 3 + ["failed"] + ["unknown"] * 2
