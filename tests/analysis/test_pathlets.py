import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from scipy.io import loadmat
from scipy.ndimage import convolve1d
from sklearn.decomposition import PCA
from sklearn.metrics import roc_auc_score

from nwb_motorcode import ArraySession
from nwb_motorcode.analysis.pathlets.glm import PoissonModels
from nwb_motorcode.analysis.pathlets.parameters import TrajectoryParameters
from nwb_motorcode.analysis.pathlets.samples import draw_samples
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.session.model import Counts, Spikes
from nwb_motorcode.session.responses import Responses
from tests.support.bounds import is_uniform, sigmas
from tests.support.reaching import run
from tests.support.scribbling import scribble

LAGS = np.arange(-10, 31) / 100
POISSON = sm.families.Poisson()


def curved(heading):
    """A preferred trajectory at `LAGS` that turns through a half circle."""
    angles = heading + np.linspace(0, np.pi, len(LAGS))
    return 1.5 * np.column_stack([np.cos(angles), np.sin(angles)]) / len(LAGS) ** 0.5


def pathlet_rate(hand, heading):
    trajectories = np.stack([hand.ahead(1, lag) for lag in LAGS], axis=1)
    return 20 * np.exp(
        np.tensordot(trajectories, curved(heading)) / np.linalg.norm(trajectories, axis=(1, 2))
    )


def samples_of(session, **settings):
    return draw_samples(session, Responses.of(session), TrajectoryParameters(**settings), [], 0.01)


@pytest.fixture(scope="module")
def day():
    """Four pathlet units, a fifth that shares spikes with the first, a slow one and a silent one."""
    hand = scribble(1000)
    trains = [hand.spikes(pathlet_rate(hand, heading)) for heading in range(5)]
    trains[4] = np.sort(np.append(trains[4], trains[0][::2] + 0.001))
    return hand, hand.session([*trains, hand.spikes(1.7), []])


@pytest.fixture(scope="module")
def single(day):
    return run("pathlets", day[1], window_lengths=(0.1, 0.4, 1.0))


@pytest.fixture(scope="module")
def joint(day):
    return run("pair-pathlets", day[1], min_joint_spikes=150)


@pytest.fixture(scope="module")
def literal(day, single):
    """The predictors, spikes and test set, straight from the paper's description."""
    (hand, session), samples = day, samples_of(day[1])
    smoothed = convolve1d(hand.position, np.array([0.5, *[1] * 9, 0.5]) / 10, axis=0)
    moments = samples.times[:, None] + np.arange(-100, 301) * 0.001
    places, velocities = (
        np.stack([np.interp(moments, hand.time, axis) for axis in signal.T], axis=1)
        for signal in (smoothed, np.gradient(smoothed, hand.time, axis=0))
    )
    velocities = velocities[..., ::2]
    flat = velocities.reshape(len(moments), -1)
    basis = PCA(10, svd_solver="covariance_eigh").fit(flat[~samples.held_out]).components_
    shapes = flat / np.linalg.norm(flat, axis=1, keepdims=True) @ basis.T
    speeds, places = np.linalg.norm(velocities, axis=1).mean(axis=1), np.trapezoid(places) / 400
    edges = samples.times[:, None] + np.array([-0.005, 0.005])
    spikes = np.array([np.diff(np.searchsorted(train, edges))[:, 0] > 0 for train in session.activity.times])
    return (
        np.column_stack([shapes, speeds, places, np.ones(len(flat))]),
        spikes * 1.0,
        samples.held_out,
        basis,
    )


@pytest.mark.slow
def test_true_trajectories_and_their_length_are_recovered(day, single, literal):
    (hand, session), (_, spikes, test, _) = day, literal
    times = samples_of(session).times[test]
    for heading in range(4):
        found = single.arrays["preferred_trajectory"].sel(unit_id=heading, lag=LAGS, method="nearest")
        assert np.corrcoef(found.values.ravel(), curved(heading).ravel())[0, 1] > 0.9
        # The AUCs of the fitted and the true rate share their samples, and the rates correlate by over 0.9.
        fired, true = spikes[heading, test], np.interp(times, hand.time, pathlet_rate(hand, heading))
        error = np.sqrt(2 * (1 - 0.9) / (12 * len(fired) * fired.var()))
        assert single.table.roc_area[heading] == pytest.approx(
            roc_auc_score(fired, true), abs=sigmas(4) * error
        )
    assert (single.table.p_value[:4] < 1e-6).all()
    # The slow, untuned unit has so few held-out spikes that its AUCs could outweigh the others' differences.
    aucs = single.arrays["window_roc_area"].values
    assert aucs[:4].mean(axis=0).argmax() == 1
    assert single.tables["window_search"].mean_roc_area.to_numpy() == pytest.approx(np.nanmean(aucs, axis=0))
    assert single.table.reason[6] == "the rate is not above `min_rate`" and np.isnan(single.table.roc_area[6])


@pytest.mark.slow
def test_a_units_model_equals_statsmodels_on_literal_predictors(single, literal):
    matrix, spikes, test, basis = literal
    assert matrix.shape[1] == 14 and test.mean() == pytest.approx(0.1, abs=0.001)
    for unit in (0, 5):
        theirs = sm.GLM(spikes[unit, ~test], matrix[~test], POISSON).fit(tol=1e-12).params
        preferred, predictor = (theirs[:10] @ basis).reshape(2, -1).T, matrix @ theirs
        np.testing.assert_allclose(single.arrays["preferred_trajectory"][unit], preferred, atol=1e-6)
        np.testing.assert_allclose(single.arrays["coefficient"][unit, 10:], theirs[10:], atol=1e-6)
        pathlet = cumulative_trapezoid(preferred, dx=0.002, axis=0, initial=0)
        np.testing.assert_allclose(single.arrays["pathlet"][unit], pathlet, atol=1e-7)
        area = roc_auc_score(spikes[unit, test], predictor[test])
        assert single.table.roc_area[unit] == pytest.approx(area)
        assert np.trapezoid(single.arrays["roc_curve"][unit], dx=0.01) == pytest.approx(area, abs=0.005)
        observed = [part.mean() for part in np.array_split(spikes[unit, np.argsort(predictor)], 20)]
        np.testing.assert_allclose(single.arrays["calibration"][unit].sel(measure="observed"), observed)


def test_a_pairs_three_models_equal_statsmodels(joint, literal):
    matrix, spikes, test, basis = literal
    pair, both = joint.table.iloc[1], spikes[0] * spikes[2]
    first, second, fitted = (
        sm.GLM(each[~test], matrix[~test], POISSON).fit(tol=1e-12).params for each in (*spikes[[0, 2]], both)
    )
    np.testing.assert_allclose(abs(joint.arrays["joint_coefficient"][1]), abs(fitted), atol=1e-6)
    additive = matrix @ (first + second)
    (gain,) = sm.GLM(both[~test], additive[~test], POISSON).fit().params
    assert pair.gain == pytest.approx(gain, abs=1e-6) and pair.joint_spikes == both[~test].sum()
    for model, predictor in (("additive", additive), ("fitted", matrix @ fitted), ("gain", gain * additive)):
        assert pair[f"roc_area_{model}"] == pytest.approx(roc_auc_score(both[test], predictor[test]))
        likelihood = stats.poisson.logpmf(both[test], np.exp(predictor[test])).mean()
        assert pair[f"log_likelihood_{model}"] == pytest.approx(likelihood, rel=1e-5)
    line = stats.linregress((first + second)[:10] @ basis, fitted[:10] @ basis)
    assert [pair.slope, pair.intercept, pair.correlation] == pytest.approx(line[:3], abs=1e-6)


def test_independent_pairs_add_and_the_synchronised_pair_needs_a_gain(day, joint):
    table = joint.table.set_index(["unit_a", "unit_b"])
    synchronous, others = table.loc[0, 4], table.query("unit_b < 5").drop((0, 4))
    assert synchronous.synchronized and synchronous.gain < 0.9
    assert synchronous.log_likelihood_gain > synchronous.log_likelihood_additive
    # Averaging the two trajectories, where they should be summed, would give a slope of 2.
    assert others.gain.between(0.95, 1.05).all() and others.slope.median() == pytest.approx(1, abs=1 / 3)
    np.testing.assert_allclose(table.synchrony_p_value, run("synchrony", day[1]).table.p_value)
    gains = joint.tables["comparisons"].iloc[2]
    groups = [table.gain[table.synchronized == which].dropna() for which in (True, False)]
    assert gains.p_value == stats.mannwhitneyu(*groups).pvalue and gains.mean_first < gains.mean_second


def test_pairs_with_too_few_joint_spikes_are_flagged_and_not_fitted(joint):
    table = joint.table.set_index(["unit_a", "unit_b"])
    assert len(table) == 21 and (table.too_few_joint_spikes == (table.joint_spikes < 150)).all()
    assert table.reason[1, 5] == "too few joint spikes" and np.isnan(table.roc_area_fitted[1, 5])
    assert table.reason[1, 6] == "unit_b: the rate is not above `min_rate`"


def test_held_out_aucs_are_at_chance_and_p_values_uniform_without_tuning():
    hand = scribble(150, seed=1)
    table = run("pathlets", hand.session([hand.spikes(15) for _ in range(300)]), window_lengths=None).table
    assert table.roc_area.mean() == pytest.approx(0.5, abs=sigmas() * table.roc_area.sem())
    assert is_uniform(table.p_value)


def test_the_solver_survives_bad_starts_gaps_and_models_with_no_maximum():
    rng = np.random.default_rng(2)
    matrix = np.column_stack(
        [rng.standard_t(3, 3000).clip(-8, 8), 100 + rng.normal(size=3000), np.ones(3000)]
    )
    counts = rng.poisson(np.exp(np.minimum(matrix[:, 0], 4) - 2), (4, 3000)).astype(float)
    counts[1, :2000], counts[2], counts[3] = np.nan, 0, matrix[:, 1] == matrix[:, 1].max()
    for start in (None, np.full((4, 3), -2.0)):
        found = PoissonModels(matrix).fit(counts, start)
        for row in (0, 1):
            theirs = sm.GLM(counts[row], matrix, POISSON, missing="drop").fit(tol=1e-12).params
            np.testing.assert_allclose(found[row], theirs, atol=1e-6)
        assert np.isnan(found[2:]).all()


def test_the_solver_survives_a_bad_start_at_an_extreme_sample():
    matrix = np.column_stack([np.append(np.linspace(-3, 3, 2999), -40), np.ones(3000)])
    counts = np.random.default_rng(2).poisson(np.exp(matrix[:, 0] - 2), (1, 3000)).astype(float)
    found = PoissonModels(matrix).fit(counts, np.full((1, 2), -2.0))
    np.testing.assert_allclose(found[0], sm.GLM(counts[0], matrix, POISSON).fit(tol=1e-12).params, atol=1e-6)


def test_a_split_by_trials_holds_out_whole_trials_and_fast_or_broken_trajectories_are_left_out():
    hand = scribble(100, seed=3)
    hand.position[3000:] += 0.5
    hand.position[6000] = np.nan
    samples = samples_of(hand.session([hand.spikes(10)]), split="trials")
    trial = (samples.times - 1) // 3
    assert len(set(trial[samples.held_out])) == 3 and not set(trial[samples.held_out]) & set(
        trial[~samples.held_out]
    )
    for fault in (30, 60):
        assert not ((samples.times > fault - 0.3) & (samples.times < fault + 0.1)).any()


def test_a_unit_is_not_silent_where_it_was_not_observed(day):
    hand, session = day
    train = session.activity.times[0]
    spikes = Spikes((train, train[train < 500]), (np.array([[0.0, 999]]), np.array([[0.0, 500]])))
    result = run("pathlets", hand.session(spikes, trials=None), window_lengths=None)
    table, found = (
        result.table,
        result.arrays["preferred_trajectory"].sel(unit_id=1, lag=LAGS, method="nearest"),
    )
    assert np.corrcoef(found.values.ravel(), curved(0).ravel())[0, 1] > 0.9
    # Counting the unobserved half as silent would halve the rate.
    assert table.rate[1] == pytest.approx(np.sum(train < 500) / 500, rel=0.1)


def test_coarse_bins_serve_single_units_but_not_pairs(day):
    hand, session = day
    counts = np.column_stack([np.histogram(train, hand.time[::5])[0] for train in session.activity.times[:2]])
    binned = hand.session(Counts(hand.time[:-5:5], 0.05, counts))
    result = run("pathlets", binned, window_lengths=None)
    found = result.arrays["preferred_trajectory"].sel(unit_id=1, lag=LAGS, method="nearest")
    assert np.corrcoef(found.values.ravel(), curved(1).ravel())[0, 1] > 0.9
    assert any("fits the count" in note for note in result.notes)
    with pytest.raises(InputError, match="at most 10 ms apart"):
        run("pair-pathlets", binned)
    with pytest.raises(InputError, match="200 are needed"):
        run("pathlets", hand.session([[1.0]], trials={"start_time": [1.0], "stop_time": [2.0]}))


@pytest.mark.parametrize(("components", "warned"), [(10, True), (5, False)])
def test_bins_too_wide_for_the_components_get_a_warning_whose_advice_ends_it(real_files, components, warned):
    data = loadmat(real_files / "sessions" / "Chap17_ContinuousTrain.mat")
    session = ArraySession(data["rate"][:, :3], bin_width=0.07, position=data["kin"] / 100)
    notes = " ".join(run("pathlets", session, components=components, window_lengths=None).notes)
    assert ("Bins of 70 ms are too wide" in notes and "`components=5`" in notes) == warned
