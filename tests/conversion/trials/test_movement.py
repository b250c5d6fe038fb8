"""Movement landmarks, against the minimum-jerk profile's closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.base.model import Channel, Segment, Signal
from tests.support.trial_sources import decode, source

TIME = np.arange(15000) / 500


def reach(start, duration=0.5, distance=0.1):
    phase = np.clip((TIME - start) / duration, 0, 1)
    return distance * (10 * phase**3 - 15 * phase**4 + 6 * phase**5)


def rise(share):
    """The phase at which the speed, 16 p^2 (1 - p)^2 of its peak, reaches a share of it."""
    return (1 - np.sqrt(1 - np.sqrt(share))) / 2


def landmarks(path, options="", **columns):
    """Three trials of a hand that is stored in millimeters, and moves along a 3-4-5 diagonal."""
    channels = (Channel(1, "x", 0.001), Channel(2, "y", 0.001))
    hand = Signal("hand", "hand", channels, (Segment(np.outer(path, [600, 800]), 0, 500),), "meters")
    starts = np.array([0.0, 10, 20])
    trials = {"start_time": starts, "stop_time": starts + 9, "go_cue_time": starts + 1, **columns}
    return decode(f"trials: {{movement: {{{options}}}}}", source(trials=trials, signals=(hand,)))


THREE = reach(2) + reach(12) + reach(22)


@pytest.mark.parametrize(("threshold", "share"), [("15%", 0.15), ("20 %", 0.2), ("15 cm/s", 0.15 / 0.375)])
def test_landmarks_match_the_closed_form(threshold, share):
    columns = landmarks(THREE, f"threshold: {threshold}").columns
    starts = np.array([2, 12, 22])
    assert_allclose(columns["move_onset_time"], starts + 0.5 * rise(share), atol=1e-4)
    assert_allclose(columns["move_offset_time"], starts + 0.5 * (1 - rise(share)), atol=1e-4)
    assert_allclose(columns["peak_speed_time"], starts + 0.25, atol=1e-9)
    assert_allclose(columns["peak_speed"], 1.875 * 0.1 / 0.5, rtol=1e-3)


def test_a_still_hand_and_an_occluded_reach_have_no_landmarks():
    path = reach(2) + reach(22) + np.random.default_rng(0).normal(0, 1e-4, len(TIME))
    path[(TIME > 22.2) & (TIME < 22.3)] = np.nan
    trials = landmarks(path, "low_pass: 15 Hz")
    assert_allclose(trials.columns["move_onset_time"], [2 + 0.5 * rise(0.15), np.nan, np.nan], atol=3e-3)
    assert "2 of 3 trials have no movement onset" in trials.notes[0]


def test_a_faster_return_is_not_taken_for_the_reach():
    columns = landmarks(THREE - reach(3, 0.2), target_reached_time=[2.2, 12.4, np.nan]).columns
    assert_allclose(columns["peak_speed_time"], [2.25, 12.25, 22.25])


def test_a_double_step_runs_from_its_first_movement_to_the_one_that_arrives():
    path = THREE - reach(2.6, 0.25) + reach(12.6, 1.0)
    columns = landmarks(path, jump_time=[2.3, 12.3, np.nan], target_reached_time=[2.8, 13.4, 22.4]).columns
    assert_allclose(columns["move_onset_time"][0], 2 + 0.5 * rise(0.3), atol=1e-3)
    assert_allclose(columns["move_offset_time"][1], 13.6 - rise(0.3), atol=1e-3)


def test_the_labs_own_onset_is_kept():
    columns = landmarks(THREE, move_onset_time=[2.1, 12.1, 22.1]).columns
    assert columns["move_onset_time"][0] == 2.1
    assert_allclose(columns["kinematic_move_onset_time"][0], 2 + 0.5 * rise(0.15), atol=1e-4)


def test_a_threshold_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="radians/second, but the speed of `hand` is in meters/second"):
        landmarks(THREE, "threshold: 0.3 rad/s")


def test_of_two_hands_the_one_that_the_task_used_is_taken():
    hands = tuple(
        Signal(
            name,
            "hand",
            (Channel(1, "x"),),
            (Segment(path[:, None], 0, 500),),
            "meters",
            active=used,
        )
        for name, path, used in (("right_hand", reach(5), False), ("left_hand", reach(2), True))
    )
    day = source(trials={"start_time": [0.0], "stop_time": [9.0]}, signals=hands)
    assert_allclose(decode("trials: {movement: {}}", day).columns["peak_speed_time"], [2.25])
