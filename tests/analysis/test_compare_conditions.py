from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm

from nwb_motorcode.analysis.compare_conditions.movement import model_preference
from nwb_motorcode.analysis.compare_conditions.similarity import _target_means, vector_field_correlation
from nwb_motorcode.analysis.compare_conditions.tuning import frames, random_halves
from nwb_motorcode.core.errors import InputError
from tests.support.bounds import fewest, is_uniform, most, sigmas
from tests.support.episodes import day, episode, prepared, truth_of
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


@pytest.fixture(scope="module")
def quarter_turn():
    """Eight hand-tuned units, eight cursor-tuned ones and an untuned one, and the standard error of a change.

    An epoch lasts 0.1 s, and a condition has 128 trials, in half of which the cursor is visible.
    """
    task = center_out(16, ring(16))
    repeat = task.trials.groupby("target_direction").cumcount().to_numpy()
    trials = task.trials.assign(rotation_angle=-np.pi / 2 * (repeat % 2), cursor_visible=repeat < 8)
    hand = trials.target_direction.to_numpy()
    angles = np.column_stack([hand, hand + trials.rotation_angle])[..., None] - np.pi / 4 * np.arange(8)
    rates = np.pad(100 + 80 * np.cos(angles).reshape(-1, 16), [(0, 0), (0, 1)], constant_values=100)
    session = task.session(task.spikes(rates[task.trial]), trials=trials)
    return run("compare-conditions", session, resamples=100), np.sqrt(2 * 100 / 0.1 * 2 / 128) / 80


def test_strongly_tuned_units_all_get_their_frame_and_are_consistent(quarter_turn):
    result, error = quarter_turn
    tuned, untuned = (result.table.query(rows) for rows in ("unit_id < 16", "unit_id == 16"))
    # The boundary between the frames lies 11 standard errors from either.
    assert result.tables["units"].frame[:16].tolist() == ["hand"] * 8 + ["cursor"] * 8
    assert tuned.direction_change.to_numpy() == pytest.approx(
        np.repeat([0, np.pi / 2], 32), abs=sigmas(64) * error
    )
    # Halves have twice the variance, and smoothing lowers the error by less than half.
    assert 0.5 < tuned.control_angle.median() / (1.96 * np.sqrt(2) * error) < 1
    assert tuned.consistent.all() and not untuned.consistent.any()


def test_the_displayed_read_out_turns_with_the_cursor_and_the_physical_one_does_not(quarter_turn):
    result, error = quarter_turn
    changes = result.tables["readout"].query("cursor == 'visible'").groupby("decoded").direction_change.mean()
    # A read-out pools eight units in half of the trials, so it is no noisier than one unit in all.
    assert changes[["physical", "displayed"]].tolist() == pytest.approx([0, np.pi / 2], abs=sigmas(2) * error)


@pytest.mark.slow
def test_the_demos_cursor_tuned_units_are_told_from_hand_tuned_ones_and_from_muscles():
    result, table = compared()
    frame, model = result.tables["units"].frame, truth_of("visuomotor-rotation").units.model.to_numpy()
    # Each of a unit's four intervals misses towards the other frame in 2.5% of days.
    assert (frame + "-tuned" == model).sum() >= fewest(18, 1 - 4 * 0.025)
    # An epoch gets a frame only if it is tuned at p < 0.01 in both conditions.
    assert (frame[model == "untuned"] != "").sum() <= most(3, 4 * 0.01**2)
    assert result.tables["conditions"].cursor_shift[0] == pytest.approx(SHIFT)
    assert table.direction_change[table.model == "cursor-tuned"].median() == pytest.approx(SHIFT, rel=0.25)
    muscles, _ = compared(encoders="muscles")
    frame = muscles.tables["units"].frame
    assert (frame == "hand").sum() >= fewest(len(frame), 1 - 4 * 0.025) and "cursor" not in set(frame)
    assert muscles.tables["epochs"].time.tolist() == result.tables["epochs"].time.tolist()


@pytest.mark.parametrize(
    ("first", "model", "epoch"), [("hold", "hold-related", 4), ("cursor_visible", "visual-feedback", 3)]
)
def test_a_component_of_one_condition_shows_as_a_loss_of_depth_in_its_epoch(first, model, epoch):
    _, table = compared(first=first)
    changes = table[table.model == model].groupby("epoch").depth_change.median()
    # The true changes are -1 and 0, and each estimate must lie nearer to its own.
    assert changes[epoch] < -0.5 and abs(changes[2]) < 0.5


@pytest.mark.slow
def test_p_values_are_uniform_between_like_conditions():
    table = run("compare-conditions", day("center-out", "stable", units=150), resamples=200).table
    strongest = table.loc[
        (table.modulation_depth_first + table.modulation_depth_second).groupby(table.unit_id).idxmax()
    ]
    assert is_uniform(strongest.p_value) and is_uniform(strongest.p_value_resampled)


def test_correlation_and_covariance_equal_numpys_in_every_bin():
    (result, _), data = (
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


def test_weighted_means_equal_those_of_the_drawn_trials():
    rng, targets = np.random.default_rng(0), np.arange(21) % 3
    rates, halves = rng.normal(size=(21, 4)), random_halves(targets, 5, rng)
    trials = [np.flatnonzero(targets == target) for target in range(3)]
    found = _target_means([halves[:, rows] for rows in trials], trials, rates)
    assert {int(half[rows].sum()) for half in halves for rows in trials} == {3, 4}
    assert found[1, 2] == pytest.approx(rates[(halves[2] == 1) & (targets == 1)].mean(axis=0), abs=1e-6)


@pytest.fixture(scope="module")
def leading():
    """Twelve units that lead the velocity by 120 ms, with a late episode on hold trials, and their result."""
    task = center_out(16)
    hold = np.arange(128) % 2 == 0
    late = np.column_stack([episode(task, 0.42, each) for each in ring(12)]) * hold[task.trial, None]
    trains = task.spikes(50 + 100 * task.ahead(0.12) @ ring(12).T + 40 * late)
    session = task.session(trains, trials=task.trials.assign(hold=hold))
    return session, run("compare-conditions", session, resamples=20, factors=3)


def test_shared_velocity_tuning_matches_the_speed_at_its_lag(leading):
    overview = leading[1].tables["conditions"].iloc[0]
    assert overview["first"] == "hold" and overview.lag == pytest.approx(0.12, abs=0.021)
    assert overview.speed_correlation > 0.95 and overview.velocity_correlation > 0.99


def test_aic_prefers_each_units_own_model_in_an_epoch_that_starts_at_its_lead():
    # The start is given, because a fitted one can miss the lead by 50 ms, which favours direction alone.
    task = center_out(16)
    velocity = task.ahead(0.12)
    direction = velocity / (np.linalg.norm(velocity, axis=1, keepdims=True) + 1e-9)
    session = task.session(task.spikes(200 + np.hstack([400 * velocity, 150 * direction])))
    found = model_preference(prepared(session, smoothing=0), session.velocity, np.array([-0.11]))
    assert found["preferred_model"][0].tolist() == ["velocity-speed"] * 2 + ["direction-only"] * 2


def test_the_models_are_compared_as_by_statsmodels_with_onset_at_each_epochs_start(leading):
    session, result = leading
    data = prepared(session, square_root=True, after=0.1, onset_fraction=0.2, drop_noisy=False)
    moving = (data.time >= 0) & (data.time <= data.offset)
    velocity = session.velocity.at(data.bins.centers[:, moving]).reshape(-1, 2)
    speed = np.linalg.norm(velocity, axis=1, keepdims=True)
    designs = [sm.add_constant(each) for each in (velocity / speed, np.hstack([velocity, speed]))]
    for epoch in result.tables["epochs"].itertuples():
        rates = data.rates[:, data.time > epoch.start - 1e-9][:, : moving.sum()]
        rows = np.tile(np.arange(moving.sum()) < rates.shape[1], len(rates))
        aic = np.array([[sm.OLS(y, x[rows]).fit().aic for x in designs] for y in rates.reshape(-1, 12).T])
        found = result.table.aic_difference[result.table.epoch == epoch.epoch]
        assert found.to_numpy() == pytest.approx(aic[:, 0] - aic[:, 1], abs=1e-3)
        assert epoch.velocity_share == (aic[:, 0] > aic[:, 1]).mean()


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


def test_turns_between_epochs_and_the_sign_of_a_change_are_counted():
    task = center_out(24)
    rotated = np.arange(len(task.trials)) % 2
    trials = task.trials.assign(rotation_angle=np.pi / 2 * rotated)
    # The cursor's frame turns clockwise. Six units follow it, two turn the other way, and four reverse late.
    turns = np.repeat([-0.8, 0.8, 0], [6, 2, 4]) * rotated[:, None]
    angles = trials.target_direction.to_numpy()[:, None] - np.arange(12) - turns
    late = (task.time - task.starts[task.trial] > 0.2)[:, None] & (np.arange(12) >= 8)
    rates = 100 + 80 * np.cos(angles)[task.trial] * np.where(late, -1, 1)
    result = run(
        "compare-conditions", task.session(task.spikes(rates), trials=trials), resamples=2000, alpha=0.001
    )
    first = result.tables["epochs"].iloc[0]
    assert (first.changed_share, first.positive_share) == pytest.approx((8 / 12, 6 / 12), abs=0.09)
    pairs = result.tables["epoch_pairs"].query("condition == 'first'").set_index(["epoch", "later_epoch"])
    assert pairs.index.tolist() == [(1, 3), (1, 4), (2, 4)] and pairs.under_90[1, 4] == pytest.approx(8 / 12)
