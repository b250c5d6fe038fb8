import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from nwb_motorcode.analysis.stats import resampling
from nwb_motorcode.analysis.stats.cosine import fit_cosine
from nwb_motorcode.analysis.stats.directions import angle_between, azimuth, from_angles, group_targets
from nwb_motorcode.analysis.stats.regression import fit_linear, weighted_coefficients
from tests.support.reaching import cube, ring


def test_every_design_and_response_equals_statsmodels_on_the_rows_it_has():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 50, 3)) * [1, 1e-4, 1e3] + 5
    y = rng.normal(size=(50, 2, 2)) + x[0, :, 0, None, None]
    y[:9, 1, 0], x[1, 20, 0] = np.nan, np.nan
    kept = x.copy(), y.copy()
    fit = fit_linear(x, y)
    for at in np.ndindex(2, 2, 2):
        model = sm.OLS(
            np.delete(y[:, at[1], at[2]], 20), sm.add_constant(np.delete(x[at[0]], 20, 0)), "drop"
        ).fit()
        np.testing.assert_allclose([fit.intercept[at], *fit.slopes[at]], model.params, rtol=1e-6)
        ours = [field[at] for field in (fit.r2, fit.p_value, fit.aic, fit.residual, fit.count)]
        np.testing.assert_allclose(
            ours, [model.rsquared, model.f_pvalue, model.aic, model.ssr, model.nobs], 1e-6
        )
    np.testing.assert_array_equal(x, kept[0])
    np.testing.assert_array_equal(y, kept[1])


def test_what_cannot_be_fitted_is_nan_with_its_reason():
    directions = np.tile(ring(4), (3, 1))
    rates = np.random.default_rng(1).normal(size=(12, 5))
    rates[:, 0], rates[3:, 1], rates[::2, 2], rates[:, 3] = 0.1, np.nan, np.nan, np.nan
    fit = fit_cosine(directions, rates)
    few = "too few observations"
    assert fit.reason.tolist() == ["silent or constant", few, "too few directions", few, ""]
    for values in (fit.depth, fit.baseline, fit.linear.r2, fit.linear.p_value, fit.linear.aic):
        assert np.isnan(values).tolist() == [True] * 4 + [False]


def test_targets_in_a_tilted_plane_give_a_preferred_direction_in_that_plane():
    directions = np.tile(ring() @ [[1, 0, 0], [0, 0.6, 0.8]], (2, 1))
    fit = fit_cosine(directions, 10 + directions @ [3, 2.4, 3.2])
    np.testing.assert_allclose([fit.baseline, *fit.vector], [10, 3, 2.4, 3.2])


def test_weighted_fits_equal_fits_to_the_drawn_trials():
    rng = np.random.default_rng(2)
    x, y = rng.normal(size=(30, 2)), rng.normal(size=(30, 3))
    y[:4, 1], y[:, 2] = np.nan, np.nan
    weights = resampling.bootstrap_weights(30, 5, rng)
    weights[4] = 30 * (np.arange(30) == 7)
    found = weighted_coefficients(x, y, weights)
    assert (weights.sum(axis=1) == 30).all()
    for sample, unit in np.ndindex(4, 2):
        drawn = np.repeat(np.arange(30), weights[sample].astype(int))
        expected = sm.OLS(y[drawn, unit], sm.add_constant(x[drawn]), "drop").fit().params
        np.testing.assert_allclose(found[sample, unit], expected)
    assert np.isnan(found[4]).all() and np.isnan(found[:, 2]).all()


def test_shuffled_p_values_agree_with_the_f_test_on_gaussian_noise():
    rng = np.random.default_rng(3)
    x, y = rng.normal(size=(60, 2)), rng.normal(size=(60, 20))
    y[:20, :5] = np.nan
    np.testing.assert_allclose(
        resampling.shuffled_fit_p_value(x, y, 4000, rng), fit_linear(x, y).p_value, atol=0.04
    )


def test_a_single_spike_ties_with_every_shuffle():
    rates = np.arange(16)[:, None] == 3
    assert (
        resampling.shuffled_fit_p_value(np.tile(ring(), (2, 1)), rates * 2.0, 200, np.random.default_rng(0))
        == 1
    )


def test_quantiles_and_false_discovery_rates_equal_the_libraries_and_skip_nan():
    values = np.random.default_rng(4).random((41, 3))
    values[:7, 1], values[:, 2] = np.nan, np.nan
    np.testing.assert_allclose(
        resampling.quantile(values, 0.31), [*np.nanquantile(values[:, :2], 0.31, axis=0), np.nan]
    )
    adjusted = resampling.false_discovery_rate(values[:, 1] ** 3)
    np.testing.assert_allclose(adjusted, [*values[:7, 1], *stats.false_discovery_control(values[7:, 1] ** 3)])


def test_folds_share_out_every_condition_evenly():
    conditions = np.random.default_rng(5).permutation(np.repeat([0, 1, 2], [10, 7, 3]))
    folds = resampling.trial_folds(conditions, 5, np.random.default_rng(0))
    assert np.bincount(folds).tolist() == [4] * 5
    assert all(np.ptp(np.bincount(folds[conditions == each], minlength=5)) <= 1 for each in range(3))


def test_angles_run_counter_clockwise_from_x():
    np.testing.assert_allclose(azimuth(np.array([[1, -1e-17], [0, 2], [0, -1]])), [0, np.pi / 2, 1.5 * np.pi])
    assert angle_between(np.array([2.0, 0, 0]), from_angles(np.array(0.0), np.array(1e-9))) == pytest.approx(
        1e-9
    )


@pytest.mark.parametrize("targets", [ring(8), ring(58), cube()])
def test_targets_are_found_despite_rounding(targets):
    truth = np.tile(np.arange(len(targets)), 3)
    noisy = targets[truth] + np.random.default_rng(6).normal(0, 1e-3, (len(truth), targets.shape[1]))
    labels, directions, real = group_targets(noisy / np.linalg.norm(noisy, axis=1, keepdims=True))
    assert real and len(directions) == len(targets)
    np.testing.assert_allclose(directions[labels], targets[truth], atol=0.005)


def test_a_few_trials_between_targets_join_the_nearest():
    strays = from_angles(np.radians([1.5, 3, 20]))
    labels, directions, real = group_targets(np.vstack([np.tile(ring(16), (5, 1)), strays]))
    assert not real and len(directions) == 16 and labels[-3:].tolist() == [0, 0, 1]


@pytest.mark.parametrize("count", [60, 3000])
def test_free_directions_fall_into_sectors(count):
    angles = np.random.default_rng(7).uniform(0, 2 * np.pi, count)
    angles[:8] = (angles[:8] - np.pi) / 9 + np.pi / 4 * np.arange(8)  # No sector is left empty.
    labels, directions, real = group_targets(from_angles(angles))
    assert not real and len(directions) == 8
    assert len(set(zip(labels, np.rint(angles / (np.pi / 4)) % 8, strict=True))) == 8
