from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nwb_motorcode import InputError, analyze, open_session
from tests.support import published_layouts as truth

MM = {"position_unit": "mm"}


@pytest.fixture(scope="module")
def layout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layouts")
    return cache(lambda name, *args: truth.save(getattr(truth, name)(*args), folder / f"{name}{args}.nwb"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "chosen"),
    [
        ("plain", {}, "Position/SpatialSeries"),
        ("mc_maze", {}, "hand_pos"),
        ("mc_rtt", {}, "finger_pos"),
        ("area2_bump", {}, "hand_pos"),
        ("perich_center_out", {}, "Position/cursor_pos"),
        ("churchland_maze", MM, "Position/Hand"),
        ("shenoy_delayed_reach", MM, "Position/Hand"),
        ("neurotask", {"position_unit": "cm", "velocity_unit": "cm/s"}, "hand_pos_y"),
    ],
)
def test_the_hand_comes_out_in_meters_with_its_gaps(layout, name, settings, chosen):
    with open_session(layout(name), **settings) as session:
        position, velocity = session.position, session.velocity
    assert session.inputs["position"].endswith(chosen)
    assert any(chosen in note for note in session.notes)
    assert (position.unit, velocity.unit, position.labels[:2]) == ("meters", "meters/second", ("x", "y"))
    assert_allclose(position.time, truth.TIME)
    assert_allclose(position.values[:, :2], truth.POSITION, atol=1e-12)
    # Differentiating across a gap, where the hand is back at the centre, would be off by 0.15 m/s.
    assert_allclose(velocity.values[:, :2], truth.VELOCITY, atol=1e-3)
    assert np.isnan(position.at(np.array([1.75]))).all()


@pytest.mark.parametrize(
    ("name", "left_out"),
    [
        ("plain", []),
        ("mc_maze", []),
        ("area2_bump", [5]),
        ("perich_center_out", [5]),
        ("churchland_maze", [5, 7]),
        ("shenoy_delayed_reach", [5]),
        ("falcon_m1", []),
    ],
)
def test_trials_have_standard_names_and_no_failures(layout, name, left_out):
    with open_session(layout(name)) as session:
        trials = session.trials
    kept = np.delete(np.arange(truth.TRIALS), left_out)
    assert_array_equal(trials.index, kept)
    assert_allclose(trials["go_cue_time"], truth.GO[kept])
    assert_allclose(trials["target_direction"], truth.DIRECTIONS[kept], atol=1e-9)
    assert any("left out" in note for note in session.notes) == bool(left_out)


@pytest.mark.parametrize("name", ["mc_maze", "perich_center_out", "churchland_maze", "falcon_m1"])
def test_tuning_finds_the_true_directions(layout, name):
    (result,) = analyze("tuning", layout(name), store=False, resamples=50)
    assert_allclose(result.table["preferred_direction"], truth.PREFERRED, atol=0.25)


@pytest.mark.parametrize("name", ["churchland_maze", "shenoy_delayed_reach", "neurotask"])
def test_a_position_of_unknown_scale_is_refused(layout, name):
    with open_session(layout(name)) as session, pytest.raises(InputError, match="position_unit"):
        session.position  # noqa: B018


def test_observed_intervals_and_unit_ids_are_the_files(layout):
    with open_session(layout("mc_maze"), units="unit_id > 2000") as session:
        assert session.units.index.tolist() == [2011, 2021]
        assert_array_equal(session.activity.times[0], truth.SPIKES[2])
        assert_allclose(session.activity.observed[1], np.column_stack([truth.STARTS, truth.STOPS]))


def test_areas_that_the_unit_ids_contradict_are_not_believed(layout):
    with open_session(layout("mc_maze"), area="PMd") as session, pytest.raises(InputError, match="by id"):
        session.units  # noqa: B018


def test_an_area_is_found_by_its_abbreviation(layout):
    with open_session(layout("perich_center_out"), area="PMd") as session:
        assert session.units["area"].to_dict() == {3: "Dorsal Premotor Cortex"}
        times, volts = session.snippets(3)
    assert_array_equal(times, truth.SPIKES[3])
    assert_allclose(volts, np.full((len(times), 4), 4e-5))


def test_the_onset_of_a_passive_bump_is_no_movement_onset(layout):
    with open_session(layout("area2_bump")) as session:
        assert session.trials["move_onset_time"].isna().loc[lambda missing: missing].index.tolist() == [2]


def test_events_with_several_times_give_their_first(layout):
    with open_session(layout("perich_random_target")) as session:
        assert_allclose(session.trials["go_cue_time"], truth.GO)
        assert "target_direction" not in session.trials
    with open_session(layout("shenoy_delayed_reach")) as session:
        assert_allclose(session.trials["target_reached_time"][:3], [np.nan, 3.1, 5.1])


def test_a_series_per_muscle_becomes_a_column_per_muscle(layout):
    with open_session(layout("falcon_m1")) as session:
        assert session.emg.labels == ("APL", "BCPs")
        assert_allclose(session.emg.values, truth.ENVELOPES / 1000)
        with pytest.raises(InputError, match="no series that looks like a position"):
            session.position  # noqa: B018


def test_fingers_in_arbitrary_units_say_so_and_need_a_centre_for_directions(layout):
    with open_session(layout("falcon_m2")) as session:
        assert (session.position.labels, session.position.unit) == (("index", "mrs"), "a.u.")
        assert_allclose(session.velocity.values, truth.VELOCITY)
        assert "target_direction" not in session.trials
    assert any("not SI" in note for note in session.notes)
    with open_session(layout("falcon_m2"), center=(0.5, 0.5)) as session:
        assert_allclose(session.trials["target_direction"], truth.DIRECTIONS, atol=1e-9)


def test_an_elbow_comes_out_in_radians_and_invalid_times_are_unobserved(layout):
    with open_session(layout("turner_elbow")) as session:
        assert_allclose(session.position.at(np.array([1.0, 1.7]))[:, 0], [np.pi / 10 * np.sin(1), np.nan])
        assert_allclose(session.velocity.values[0], np.pi / 10)
        assert session.emg.labels == ("Biceps", "Triceps")
        assert_allclose(session.trials["target_on_time"], truth.TARGET_ON)
        assert_allclose(session.activity.observed[0], np.column_stack([truth.STARTS, truth.STOPS]))


def test_a_second_units_table_is_mentioned_and_can_be_chosen(layout):
    with open_session(layout("turner_reaching")) as session:
        assert len(session.units) == 4
        assert any("/processing/ecephys/units" in note for note in session.notes)
        assert_allclose(session.trials["go_cue_time"], truth.GO)
    with open_session(layout("turner_reaching"), spikes="ecephys/units") as session:
        assert_array_equal(*session.activity.times, truth.SPIKES[3])


def test_counts_and_trials_come_from_series_when_there_are_no_tables(layout):
    with open_session(layout("neurotask"), bin_time="end") as session:
        assert_array_equal(session.activity.counts, truth.COUNTS)
        assert_allclose(session.activity.starts, truth.TIME - 0.01, atol=1e-12)
        assert_allclose(session.trials["start_time"], truth.STARTS[truth.SUCCEEDED])
        assert_allclose(session.trials["target_direction"], truth.DIRECTIONS[truth.SUCCEEDED])


def test_two_animals_in_one_file_are_not_mixed(layout):
    with open_session(layout("neurotask", 2)) as session, pytest.raises(InputError, match="animal == 1"):
        session.trials  # noqa: B018
    with open_session(layout("neurotask", 2), trials="animal == 2") as session:
        assert_allclose(session.trials["start_time"], truth.STARTS[16:])
        assert_array_equal(session.activity.counts, truth.COUNTS[16 * 151 :])
