from functools import cache

import numpy as np
import pytest

from nwb_motorcode.analysis.compare_conditions.similarity import _target_means, vector_field_correlation
from nwb_motorcode.analysis.compare_conditions.tuning import frames, random_halves
from nwb_motorcode.core.errors import InputError
from tests.support.episodes import day, episode, is_uniform, prepared, truth_of
from tests.support.reaching import center_out, ring, run

SHIFT = np.radians(67.5)


@cache
def compared(**settings):
    """The result on the rotation demo, and its main table with each unit's true model."""
    session = day("visuomotor-rotation")
    result = run("compare-conditions", session, resamples=200, **settings)
    return result, result.table.assign(
        model=result.table.unit_id.map(truth_of("visuomotor-rotation").units.model)
    )


def test_cursor_tuned_units_are_told_from_hand_tuned_ones_and_from_muscles():
    result, table = compared()
    frame, model = result.tables["units"].frame, truth_of("visuomotor-rotation").units.model.to_numpy()
    assert set(frame[model == "cursor-tuned"]) == {"cursor"} and set(frame[model == "untuned"]) == {""}
    assert (
        set(frame[model == "hand-tuned"]) <= {"hand", ""}
        and (frame[model == "hand-tuned"] == "hand").mean() > 0.8
    )
    assert result.tables["conditions"].cursor_shift[0] == pytest.approx(SHIFT)
    assert table.direction_change[table.model == "cursor-tuned"].median() == pytest.approx(SHIFT, abs=0.15)
    assert table.control_angle.median() < SHIFT / 2
    muscles, _ = compared(encoders="muscles")
    assert set(muscles.tables["units"].frame) == {"hand"}
    assert muscles.tables["epochs"].time.tolist() == result.tables["epochs"].time.tolist()


@pytest.mark.parametrize(
    ("first", "model", "epoch"), [("hold", "hold-related", 4), ("cursor_visible", "visual-feedback", 3)]
)
def test_a_component_of_one_condition_shows_as_a_loss_of_depth_in_its_epoch(first, model, epoch):
    _, table = compared(first=first)
    changes = table[table.model == model].groupby("epoch").depth_change.median()
    assert changes[epoch] < -0.6 and abs(changes[2]) < 0.25


def test_the_displayed_read_out_turns_with_the_cursor_more_than_the_physical_one():
    changes = (
        compared()[0]
        .tables["readout"]
        .query("cursor == 'visible' and epoch == 2")
        .groupby("decoded")
        .direction_change.mean()
    )
    assert changes["displayed"] > SHIFT / 2 and abs(changes["physical"]) < SHIFT / 4


def test_p_values_are_uniform_between_like_conditions():
    table = run("compare-conditions", day("center-out", "stable", units=150), resamples=200).table
    strongest = table.loc[
        (table.modulation_depth_first + table.modulation_depth_second).groupby(table.unit_id).idxmax()
    ]
    assert is_uniform(strongest.p_value) and is_uniform(strongest.p_value_resampled)


def test_correlation_and_covariance_equal_numpys_in_every_bin():
    (result, table), data = (
        compared(first="hold"),
        prepared(day("visuomotor-rotation"), square_root=True, after=0.1, drop_noisy=False),
    )
    hold = data.trials.hold.to_numpy(dtype=bool)
    means = np.array(
        [
            [data.rates[side & (data.labels == target)].mean(axis=0) for target in range(16)]
            for side in (hold, ~hold)
        ]
    )
    assert result.arrays["correlation"].values[15, 0] == pytest.approx(np.corrcoef(means[:, :, 15, 0])[0, 1])
    first, second = (means - means.mean(axis=1, keepdims=True))[:, :, 15] / np.ptp(means, axis=(0, 1, 2))
    assert result.arrays["field"].values[0, 15] == pytest.approx(
        np.mean([a @ b for a, b in zip(first, second, strict=True)])
    )
    assert result.arrays["field_correlation"].values[15] == pytest.approx(
        vector_field_correlation(first, second)
    )
    assert (
        result.arrays["field_low"].values[0, 15]
        < result.arrays["field"].values[0, 15]
        < result.arrays["field_high"].values[0, 15]
    )
    assert (
        not table.consistent[table.model == "untuned"].any()
        and table.query("model == 'hand-tuned' and epoch == 2").consistent.mean() > 0.5
    )


def test_weighted_means_equal_those_of_the_drawn_trials():
    rng, targets = np.random.default_rng(0), np.arange(21) % 3
    rates, halves = rng.normal(size=(21, 4)), random_halves(targets, 5, rng)
    trials = [np.flatnonzero(targets == target) for target in range(3)]
    found = _target_means([halves[:, rows] for rows in trials], trials, rates)
    assert {int(half[rows].sum()) for half in halves for rows in trials} == {3, 4}
    assert found[1, 2] == pytest.approx(rates[(halves[2] == 1) & (targets == 1)].mean(axis=0), abs=1e-6)


def test_shared_velocity_tuning_is_preferred_by_aic_and_matches_the_speed_at_its_lag():
    task = center_out(16)
    hold = np.arange(128) % 2 == 0
    late = np.column_stack([episode(task, 0.42, each) for each in ring(12)]) * hold[task.trial, None]
    trains = task.spikes(50 + 100 * task.ahead(0.12) @ ring(12).T + 40 * late)
    result = run(
        "compare-conditions",
        task.session(trains, trials=task.trials.assign(hold=hold)),
        resamples=20,
        factors=3,
    )
    overview = result.tables["conditions"].iloc[0]
    assert overview["first"] == "hold" and overview.lag == pytest.approx(0.12, abs=0.021)
    assert overview.speed_correlation > 0.95 and overview.velocity_correlation > 0.99
    epochs = result.tables["epochs"]
    assert epochs.velocity_share[(epochs.start + 0.12).abs().idxmin()] > 0.9


def test_frames_need_an_interval_that_decides():
    low, high = np.array([[-0.2, 0.2], [0.8, 1.3], [0.3, 0.7], [-0.2, 1.2], [np.nan, np.nan]]).T
    assert (
        frames(low, high, 1.0).tolist()
        == frames(-high, -low, -1.0).tolist()
        == ["hand", "cursor", "intermediate", "", ""]
    )


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"first": "hold", "second": "cursor_visible"}, "meet both"),
        ({"first": "block == 'other'"}, "no usable trial"),
        ({"first": "held"}, "no column `held`"),
    ],
)
def test_conditions_that_overlap_are_empty_or_unknown_are_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        run("compare-conditions", day("visuomotor-rotation"), **settings)


def test_conditions_with_no_target_in_common_still_compare_directions():
    even = "(target_direction + 10 deg) % (45 deg) < 22 deg"
    result = run(
        "compare-conditions",
        day("visuomotor-rotation"),
        first=even,
        resamples=20,
    )
    assert result.table.correlation.isna().all() and result.table.direction_change.count() > 20
    assert any("no correlations" in note for note in result.notes)


def test_a_handful_of_trials_gives_no_verdict():
    task = center_out(2)
    trains = task.spikes(np.column_stack([30 + 40 * episode(task, 0.1, each, 0.08) for each in ring(4)]))
    table = run("compare-conditions", task.session(trains), resamples=10).table
    assert table.p_value.isna().all() and set(table.reason) == {"fewer than 16 trials in a condition"}
