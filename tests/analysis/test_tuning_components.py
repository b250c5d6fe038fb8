import numpy as np
import patsy
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.optimize import least_squares

from nwb_motorcode.analysis.stats.directions import angle_between, from_angles
from nwb_motorcode.analysis.tuning_components.splines import spline_rates
from nwb_motorcode.analysis.tuning_components.timing import time_mixtures
from tests.support.bounds import fewest, is_uniform, most
from tests.support.episodes import day, episode, prepared, truth_of
from tests.support.reaching import center_out, run


def vectors(table):
    elevation = (
        table.preferred_elevation.to_numpy() if "preferred_elevation" in table else np.zeros(len(table))
    )
    return from_angles(table.preferred_direction.to_numpy(), elevation)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["center-out", "center-out-3d"])
def test_true_counts_times_and_directions_are_recovered(task):
    models = "stable", "components", "components", "untuned"
    session = day(task, *models, units=60)
    result, truth = run("tuning-components", session, resamples=100), truth_of(task, *models, units=60)
    right = np.flatnonzero(result.table.components.to_numpy() == truth.units.components)
    assert len(right) >= fewest(60, 0.97)  # About 30 bins can each pass the gate of 0.001 by chance.
    found, true = (
        table[table.unit_id.isin(right)].sort_values(["unit_id", "time"])
        for table in (result.tables["components"], truth.tables["components"])
    )
    peak_speed = result.arrays["landmarks"].sel(event="peak_speed_time").item()
    assert np.median(np.abs(found.time.to_numpy() - peak_speed - true.time.to_numpy())) < 0.02  # One bin.
    # Poisson noise sets the least error of a direction whose time course is known. Twice that is allowed.
    axes, baseline = 3 if task == "center-out-3d" else 2, truth.units.baseline[true.unit_id].to_numpy()
    least = np.sqrt(baseline * axes / (np.sqrt(np.pi) * true.width * len(session.trials))) / true.amplitude
    assert np.median(angle_between(vectors(found), vectors(true)) / least) < 2 * stats.chi.median(axes - 1)
    assert (result.tables["changes"].change_p_value_resampled < 0.05).mean() > 0.9
    tested = found.dropna(subset="p_value")
    assert len(tested) > len(found) / 2 and (~tested.stable).sum() <= most(len(tested), 0.05)


def test_the_fit_equals_least_squares_on_single_trials_and_the_pca_a_covariances_eigenvector():
    # The components are strong and far apart, so that the fit's limits on times and widths do not bind.
    task = center_out(20)
    rate = 100 + 90 * (episode(task, -0.05, np.array([0.6, 0.8])) + episode(task, 0.3, np.array([-0.8, 0.6])))
    session = task.session(task.spikes(np.tile(rate[:, None], 2)))
    result, data = run("tuning-components", session, resamples=10, max_components=2), prepared(session)
    own = result.tables["components"].query("unit_id == 1")
    changes = data.rates[..., 1] - data.rates[..., 1].mean(axis=0)
    angles = np.arctan2(data.directions[:, 1], data.directions[:, 0])

    def errors(flat):
        time, width, amplitude, preferred = flat.reshape(-1, 4).T
        courses = amplitude * np.exp(-((data.time[:, None] - time) ** 2) / (2 * width**2))
        return (np.cos(angles[:, None] - preferred) @ courses.T - changes).ravel()

    found = own[["time", "width", "amplitude", "preferred_direction"]].to_numpy().ravel()
    assert len(own) == 2 and least_squares(errors, found * 1.05).x == pytest.approx(found, rel=2e-3, abs=2e-4)
    means = [changes[data.labels == target].mean(axis=0) for target in range(8)]
    power, axes = np.linalg.eigh(np.cov(means, rowvar=False))
    assert abs(result.arrays["principal_course"].values[0, :, 1] @ axes[:, -1]) == pytest.approx(1)
    assert result.arrays["principal_variance"].values[0, 1] == pytest.approx(power[-1] / power.sum())


@pytest.mark.slow
def test_both_tests_are_uniform_when_two_components_share_a_direction():
    task = center_out(15)
    rate = 30 + 28 * (
        episode(task, -0.05, np.array([0.6, 0.8]), 0.06) + episode(task, 0.3, np.array([0.6, 0.8]), 0.06)
    )
    trains = task.spikes(np.tile(rate[:, None], 130))
    result = run("tuning-components", task.session(trains), resamples=200, drop_noisy=False)
    assert is_uniform(result.tables["changes"].change_p_value_resampled)
    assert is_uniform(result.tables["components"].query("component == 1").p_value_resampled)


def test_aic_finds_three_simulated_clusters_of_times():
    # These are normal quantiles, because AIC takes a chance clump of random times for a further cluster.
    times = stats.norm.ppf((np.arange(60)[:, None] + 0.5) / 60, [-0.05, 0.1, 0.3], 0.02)
    mixtures = time_mixtures(times.ravel(), 0.01, np.random.default_rng(0))
    assert mixtures.clusters.max() == 5
    assert mixtures.time[mixtures.best].tolist() == pytest.approx([-0.05, 0.1, 0.3], abs=0.001)


def test_the_spline_glm_is_statsmodels_and_finds_the_peaks_that_smoothing_does():
    task = center_out(30)
    one, two = episode(task, 0.0, [1, 0]), episode(task, 0.3, [0, 1])
    trains = task.spikes(100 + 90 * np.column_stack([one, one + two]))
    control = run("tuning-components", task.session(trains), resamples=10, spline_knots=(0.05, 0.08)).tables[
        "spline_control"
    ]
    assert control.peaks.tolist() == control.spline_peaks.tolist() == [1, 2, 1, 2]

    time = np.linspace(0, 0.6, 300)
    rates = task.rng.poisson(50 + 30 * np.sin(20 * time)).astype(float)
    basis = patsy.dmatrix("cr(time, knots=knots) - 1", {"time": time, "knots": np.linspace(0, 0.6, 7)[1:-1]})
    floor = 0.01 * rates.mean()
    theirs = sm.GLM(rates + floor, basis, family=sm.families.Poisson()).fit().fittedvalues - floor
    np.testing.assert_allclose(
        spline_rates(time, rates[None, :, None], 0.1, time)[0, :, 0], theirs, rtol=1e-5
    )
