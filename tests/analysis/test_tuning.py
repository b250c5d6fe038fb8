import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from nwb_motorcode.analysis.stats.directions import angle_between, from_angles, wrapped
from nwb_motorcode.analysis.stats.regression import fit_linear
from nwb_motorcode.analysis.tuning import models as tuning_models
from nwb_motorcode.analysis.tuning.moments import Moments
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.session.model import Spikes
from tests.support.bounds import fewest, is_uniform, most, sigmas
from tests.support.reaching import center_out, cube, ring, run


def tuned_to_targets(task, preferred):
    return task.spikes(20 + 12 * task.directions[task.trial] @ preferred.T)


def covers(inside):
    """Whether 95% intervals hold the truth often enough. A bootstrap of 100 trials falls up to 2% short."""
    return fewest(len(inside), 0.93) <= inside.sum() <= most(len(inside), 0.95)


@pytest.mark.slow
def test_true_curves_are_recovered_and_their_intervals_cover_the_truth():
    task = center_out(12)
    angles = task.rng.uniform(0, 2 * np.pi, 600)
    table = run("tuning", task.session(tuned_to_targets(task, from_angles(angles))), models=False).table
    assert list(table)[:6] == [
        "unit_id",
        "preferred_direction",
        "modulation_depth",
        "baseline",
        "r2",
        "p_value",
    ]
    assert (table.p_value < 1e-6).all() and (table.p_value_resampled == 1 / 1001).all()
    # A Poisson rate of 20 spikes/s has a variance of 40 in half a second. Noise also lengthens the vector.
    variance = 40 / 96
    assert table.baseline.mean() == pytest.approx(20, abs=sigmas() * np.sqrt(variance / 600))
    assert table.modulation_depth.mean() == pytest.approx(
        12 + variance / 12, abs=sigmas() * np.sqrt(2 * variance / 600)
    )
    miss = wrapped(angles - table.preferred_direction)
    truths = {"preferred_direction": table.preferred_direction + miss, "modulation_depth": 12, "baseline": 20}
    for name, truth in truths.items():
        assert covers((table[f"{name}_low"] < truth) & (truth < table[f"{name}_high"]))
    assert covers(np.abs(miss) < table.confidence_angle)


def test_true_directions_are_recovered_in_space():
    task = center_out(15, cube())
    preferred = stats.uniform_direction(3).rvs(300, task.rng)
    table = run("tuning", task.session(tuned_to_targets(task, preferred)), models=False).table
    found = from_angles(table.preferred_direction.to_numpy(), table.preferred_elevation.to_numpy())
    miss = angle_between(found, preferred)
    assert np.degrees(np.median(miss)) < 8
    assert covers(miss < table.confidence_angle)


@pytest.mark.slow
def test_p_values_are_uniform_for_untuned_units():
    task = center_out(8)
    table = run("tuning", task.session(task.spikes(task.rng.uniform(2, 30, 1200))), models=False).table
    for column in (table.p_value, table.p_value_resampled):
        assert is_uniform(column)


def test_the_cosine_and_both_models_equal_statsmodels_on_counted_spikes():
    task = center_out(3)
    (train,) = task.spikes(20 + 50 * task.ahead(0.1)[:, :1])
    result = run("tuning", task.session([train]), max_lag=0.2, bin_width=0.05)
    row, models = result.table.iloc[0], result.tables["models"].iloc[0]
    rates = [2 * np.sum((train >= go + 0.15) & (train < go + 0.65)) for go in task.trials.go_cue_time]
    cosine = sm.OLS(rates, sm.add_constant(task.directions)).fit()
    expected = [cosine.params[0], np.hypot(*cosine.params[1:]), cosine.rsquared, cosine.f_pvalue]
    np.testing.assert_allclose([row.baseline, row.modulation_depth, row.r2, row.p_value], expected)

    edges = np.arange(961) / 20
    centers = edges[:-1] + 0.025
    used = (centers % 2 > 0.5) & (centers + 0.2 < task.time[-1])
    rates = 20 * np.histogram(train, edges)[0][used]
    resting = 0.15 * np.median(np.linalg.norm(task.velocity, axis=1).reshape(24, -1).max(axis=1))
    fits = {"direction": {}, "velocity": {}}
    for lag in np.arange(-4, 5) / 20:
        v = np.column_stack([np.interp(centers[used] + lag, task.time, axis) for axis in task.velocity.T])
        speed = np.hypot(*v.T)[:, None]
        direction = np.divide(v, speed, out=np.zeros_like(v), where=speed > resting)
        fits["direction"][lag] = sm.OLS(rates, sm.add_constant(direction)).fit()
        fits["velocity"][lag] = sm.OLS(rates, sm.add_constant(np.hstack([v, speed]))).fit()
    for name, by_lag in fits.items():
        lag, best = max(by_lag.items(), key=lambda item: item[1].rsquared)
        ours = [models[f"{name}_{field}"] for field in ("lag", "r2", "aic", "gain")]
        np.testing.assert_allclose(ours, [lag, best.rsquared, best.aic, np.hypot(*best.params[1:3])])
    assert models.speed_gain == pytest.approx(best.params[3])


@pytest.mark.parametrize("stored", ["spikes", "counts"])
def test_true_lags_and_models_are_recovered(stored):
    task, lags = center_out(15), [0.14, -0.08, 0.06, 0.2]
    moves = [task.ahead(lag) for lag in lags]
    rates = [40 + 55 * v[:, 0] + 30 * np.hypot(*v.T) for v in moves[:2]]
    rates += [
        40 + 35 * np.where(np.hypot(*v.T) > 0.09, v[:, 1] / (np.hypot(*v.T) + 1e-9), 0) for v in moves[2:]
    ]
    trains = task.spikes(10 * np.column_stack(rates))  # High rates fix a lag to one step.
    table = run(
        "tuning", task.session(trains if stored == "spikes" else task.binned(trains, 0.01)), resamples=10
    ).table
    np.testing.assert_allclose(table.lag, lags, atol=0.011)
    assert table.preferred_model.tolist() == ["velocity-speed"] * 2 + ["direction-only"] * 2


@pytest.mark.parametrize("stored", ["spikes", "counts", "muscles"])
def test_smoothed_models_are_the_same_however_the_session_is_cut_into_pieces(stored, monkeypatch):
    task = center_out(3)
    trains = task.spikes(30 + 40 * task.ahead(0.1))
    if stored == "muscles":
        envelopes = 1 + task.ahead(0.06) + task.rng.normal(0, 0.1, task.velocity.shape)
        envelopes[(task.time > 11) & (task.time < 13), 0] = np.nan
        session = task.session(emg=task.sampled(envelopes, "volts", ["biceps", "triceps"]))
    elif stored == "counts":
        session = task.session(task.binned(trains, 0.01))
    else:
        observed = np.array([[0, 11.013], [25.007, 48]]), np.array([[0, 9.0], [30, 48]])
        session = task.session(Spikes(tuple(trains), observed))
    settings = {"encoders": "muscles" if stored == "muscles" else "units", "smoothing": 0.05, "resamples": 10}
    whole = run("tuning", session, **settings)
    monkeypatch.setattr(tuning_models, "_PIECE_VALUES", 31 * 5 * 37)
    monkeypatch.setattr(tuning_models, "_BLOCK_VALUES", 1)
    cut = run("tuning", session, **settings)
    assert whole.tables["models"].velocity_r2.notna().all()
    pd.testing.assert_frame_equal(cut.tables["models"], whole.tables["models"], rtol=1e-8)
    assert cut.notes == whole.notes


def test_sums_that_grow_piece_by_piece_give_the_fit_of_all_the_data_and_its_reasons():
    rng = np.random.default_rng(0)
    predictors = 1e4 + rng.normal(size=(3, 200, 2))
    predictors[1, :, 1], predictors[2, :, 1] = 0.1, 2 * predictors[2, :, 0]
    values = 1e6 + predictors[0] @ rng.normal(size=(2, 5)) + rng.normal(size=(200, 5))
    values[30:120, 1], values[3:, 2], values[:, 3], values[:, 4] = np.nan, np.nan, 0.3, np.nan
    moments = Moments(3, 2, 5)
    for rows in np.split(np.arange(200), [1, 50, 100]):
        blocks = [(own, values[rows].T[own]) for own in (np.arange(2), np.arange(2, 5))]
        moments.add(np.swapaxes(predictors[:, rows], 1, 2).copy(), blocks)
    found, expected = moments.fit(slice(None)), fit_linear(predictors, values)
    assert found.reason.tolist() == expected.reason.tolist() and len(set(found.reason.flat)) == 4
    for field in ("intercept", "slopes", "r2", "residual", "count"):
        np.testing.assert_allclose(getattr(found, field), getattr(expected, field), rtol=1e-6, atol=1e-8)


def test_muscles_stand_in_for_units():
    task = center_out(3)
    envelopes = 1 + task.ahead(0.06) + task.rng.normal(0, 0.01, task.velocity.shape)
    session = task.session(emg=task.sampled(envelopes, "volts", ["biceps", "triceps"]))
    result = run("tuning", session, encoders="muscles", align="move_onset", resamples=10)
    assert (
        result.table.unit_id.tolist() == ["biceps", "triceps"] and result.columns["baseline"].unit == "volts"
    )
    np.testing.assert_allclose(wrapped(result.table.preferred_direction), [0, np.pi / 2], atol=0.03)
    np.testing.assert_allclose(result.table.lag, 0.06)


def test_unobserved_trials_are_not_silent_and_unfittable_units_keep_their_rows():
    task = center_out(10)
    (train,) = tuned_to_targets(task, ring(1))
    stops = [160, 80, 160, 5]
    trains = (train, train[train < 80], train[:0], train[train < 5])
    session = task.session(Spikes(trains, tuple(np.array([[0, stop]]) for stop in stops)))
    table = run("tuning", session, resamples=50).table
    assert table.trials.tolist() == [80, 40, 80, 2]
    # The standard error is 1 spike/s in 40 balanced trials. Silence in the other 40 would give 10.
    assert table.baseline[1] == pytest.approx(20, abs=sigmas() * 1.1)
    assert table.reason.tolist() == ["", "", "silent or constant", "too few observations"]
    assert table.loc[2:, "preferred_direction":"baseline_high"].isna().all(axis=None)


def test_two_opposite_targets_have_no_cosine_but_do_have_a_lag():
    task = center_out(40, ring(2))
    row = run(
        "tuning", task.session(task.spikes(400 + 600 * task.ahead(0.1)[:, :1])), resamples=10
    ).table.iloc[0]
    assert row.reason == "too few directions" and np.isnan(row.preferred_direction)
    assert row.lag == pytest.approx(0.1)


def test_a_session_without_movement_gets_its_cosines_and_a_note():
    task = center_out(3)
    session = task.session(tuned_to_targets(task, ring(2)), position=None, velocity=None)
    result = run("tuning", session)
    assert result.table.r2.notna().all() and "lag" not in result.table
    assert "models of the movement were not fitted" in result.notes[-1]
    pd.testing.assert_frame_equal(result.table, run("tuning", session).table)
    assert not result.table.baseline_low.equals(run("tuning", session, seed=1).table.baseline_low)


def test_a_window_that_nothing_observed_is_refused():
    task = center_out(1)
    with pytest.raises(InputError, match="no trial is left to analyse, because nothing was observed"):
        run("tuning", task.session([[1.0]]), window=(20, 21))
    with pytest.raises(ValueError, match="in seconds"):
        run("tuning", task.session([[1.0]]), window=(150, 650))


def test_a_window_that_no_trial_holds_is_refused_with_advice_that_works():
    task = center_out(2)
    trials = task.trials[["start_time", "stop_time"]].to_numpy()
    session = task.session(task.spikes(np.full(2, 20.0)), observed=trials - [0, 0.1])
    with pytest.raises(InputError, match="a shorter `window`"):
        run("tuning", session, window=(0, 5), models=False)
    assert (run("tuning", session, window=(0, 0.3), models=False, resamples=10).table.trials == 16).all()
