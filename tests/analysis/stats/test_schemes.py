import numpy as np
import pytest
import statsmodels.api as sm

from nwb_motorcode.analysis.stats.resampling import flipped_p_value, shuffled_fit_p_value
from nwb_motorcode.analysis.stats.schemes import TrialScheme, fast_contrasts, random_signs
from nwb_motorcode.analysis.stats.target_tuning import TargetDesign, drawn_cosines
from tests.support.bounds import is_uniform, most
from tests.support.nuisances import smooth_noise
from tests.support.reaching import ring

IN_TURN = np.repeat(np.tile(np.arange(8), 3), 16)


def scheme_of(labels):
    return TrialScheme.found(np.arange(len(labels)), labels)


def test_the_order_of_the_conditions_decides_the_scheme():
    rng = np.random.default_rng(0)
    halves = np.append(rng.integers(4, size=120), rng.integers(4, 8, size=120))
    orders = [rng.permutation(IN_TURN), np.tile(np.arange(8), 20), IN_TURN, halves, np.sort(IN_TURN)]
    found = [(scheme.blocked, scheme.separable) for scheme in map(scheme_of, orders)]
    assert found == [(False, True), (False, True), (True, True), (True, True), (True, False)]


def test_runs_stay_whole_in_shuffles_bootstraps_and_folds_whatever_the_order_of_the_rows():
    rng = np.random.default_rng(0)
    times = rng.permutation(len(IN_TURN))
    scheme = TrialScheme.found(times, IN_TURN[times])
    in_time = np.argsort(times)
    moved = times[scheme.orders(5, rng)][:, in_time].reshape(5, -1, 16)
    assert (np.diff(moved) == 1).all() and (moved[..., 0] % 16 == 0).all() and np.ptp(moved[:, 0, 0])
    for values in (scheme.weights(5, rng), scheme.signs(5, rng), scheme.folds(3, rng)[None]):
        assert np.ptp(values) and not np.ptp(values[:, in_time].reshape(len(values), -1, 16), axis=2).any()


def test_local_shuffles_keep_to_neighbours():
    orders = TrialScheme.independent(np.zeros(160, int)).orders(50, np.random.default_rng(0), local=True)
    assert np.abs(orders - np.arange(160)).max() == 15


@pytest.mark.parametrize("in_turn", [False, True])
@pytest.mark.parametrize("drift", ["none", "wander", "walk", "steps"])
def test_drift_does_not_pass_for_tuning_in_runs(drift, in_turn):
    rng, count = np.random.default_rng(0), 600
    labels = IN_TURN if in_turn else np.repeat(rng.permutation(IN_TURN[::16]), 16)
    values = rng.normal(size=(len(labels), count))
    values += {
        "none": 0,
        "wander": smooth_noise(rng, len(labels), count, 16),
        "walk": 0.15 * rng.normal(size=values.shape).cumsum(axis=0),
        "steps": rng.normal(size=(24, count)).repeat(16, axis=0),
    }[drift]
    p_values = shuffled_fit_p_value(ring()[labels], values, 99, rng, scheme_of(labels))
    assert (p_values <= 0.05).sum() <= most(count, 0.075)


def test_tuning_is_found_in_repeated_runs_and_is_not_tested_in_single_ones():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(384, 50)) + smooth_noise(rng, 384, 50, 16) + 3 * ring()[IN_TURN, :1]
    values[128:, 0] = np.nan
    p_values = shuffled_fit_p_value(ring()[IN_TURN], values, 99, rng, scheme_of(IN_TURN))
    assert np.isnan(p_values[0]) and (p_values[1:] < 0.05).mean() > 0.9


def test_contrasts_are_orthonormal_and_cancel_a_trend_at_uneven_places():
    places = np.array([3, 40, 7, 90, 55, 56])
    contrasts = fast_contrasts(places, 1)
    np.testing.assert_allclose(contrasts @ contrasts.T, np.eye(4), atol=1e-12)
    np.testing.assert_allclose(contrasts @ (2 + 3 * places), 0, atol=1e-10)


def test_flipped_scores_give_uniform_p_values_and_find_a_mean():
    rng = np.random.default_rng(0)
    scores, signs = rng.standard_t(3, size=(40, 2, 300)), random_signs(40, 499, rng)
    assert is_uniform(flipped_p_value(scores, signs))
    assert np.median(flipped_p_value(scores + 2, signs)) == 1 / 500
    assert np.isnan(flipped_p_value(np.full((40, 2, 1), np.nan), signs))


def test_a_narrow_tuning_curve_keeps_its_direction_whatever_the_counts():
    labels = np.repeat(np.arange(8), [8, 8, 8, 25, 25, 25, 25, 25])
    rates = np.exp(3 * ring()[labels] @ ring()[3])[:, None]
    found = drawn_cosines(ring(), rates, TrialScheme.independent(labels), 10, np.random.default_rng(0))
    np.testing.assert_allclose(found.vector[0] / np.linalg.norm(found.vector), ring()[3], atol=1e-12)


def test_the_drawn_errors_have_the_variance_of_statsmodels_robust_fit():
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat(np.arange(8), np.arange(30, 38)))
    rates, scheme = rng.normal(size=len(labels)) * (1 + labels), TrialScheme.independent(labels)
    means = sm.OLS(rates, np.eye(8)[labels]).fit(cov_type="HC2")
    slopes, design = np.linalg.pinv(ring()), TargetDesign.of(ring(), scheme)
    np.testing.assert_allclose(design.vectors(rates), slopes @ means.params)
    errors = design.errors(rates, scheme.signs(20_000, rng), rng)
    np.testing.assert_allclose(errors.var(axis=1), np.diag(slopes @ means.cov_params() @ slopes.T), rtol=0.06)
