import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import chi2

from nwb_motorcode.analysis.direction_stability.correlation import tuning_correlation
from nwb_motorcode.analysis.direction_stability.kinematic_models import fit_kinematic_models, kinematic_terms
from nwb_motorcode.analysis.stats.resampling import bootstrap_weights
from nwb_motorcode.analysis.steps.reach_rates import ReachParameters
from nwb_motorcode.session.nwb.session import open_session
from tests.support.bounds import is_uniform, most, sigmas
from tests.support.episodes import day, prepared, truth_of
from tests.support.reaching import center_out, run
from tests.support.real_sessions import converted


def squared_error(columns, y):
    return ((y - columns @ np.linalg.lstsq(columns, y)[0]) ** 2).sum()


def literal_statistic(directions, rates):
    """Eq. 2.5, with a regression for every bin and every direction that is tried."""
    ones = np.ones(len(rates))
    free = np.array([squared_error(np.column_stack([ones, directions]), y) for y in rates.T])

    def statistic(preferred):
        cosine = directions @ preferred
        depths, baselines = np.polyfit(cosine, rates, 1)
        fitted = np.where(depths > 0, baselines + np.outer(cosine, depths), rates.mean(axis=0))
        return len(rates) * np.log(np.square(rates - fitted).sum(axis=0) / free).sum()

    starts = np.random.default_rng(0).normal(size=(40, directions.shape[1]))
    # A unit that turns has a local minimum near each of its directions.
    return min(minimize(statistic, start).fun for start in sorted(starts, key=statistic)[:6])


@pytest.mark.slow
@pytest.mark.parametrize("task", ["center-out", "center-out-3d"])
def test_true_changes_are_found_and_the_statistic_equals_the_literal_one(task):
    session = day(task)
    result, data = run("direction-stability", session, resamples=200, models=False), prepared(session)
    table, model = result.table, truth_of(task).units.model.to_numpy()
    turning, fixed = table[model == "components"], table[np.isin(model, ["stable", "cosine"])]
    # A weak component can fail the gate, so only most units must have the least p-value.
    assert turning.p_value_resampled.median() == 1 / 201
    assert not turning.stable_resampled[turning.p_value_resampled < 0.05].any()
    for verdict in (fixed.stable, fixed.stable_resampled):
        assert (~verdict).sum() <= most(len(fixed), 0.05)
    # Of under 40 bins, each passes the gate with a probability of 0.001, and a test takes two.
    untuned = table[model == "untuned"]
    assert untuned.p_value.count() <= most(len(untuned), 40 * 0.001 / 2)
    assert set(untuned.reason[untuned.p_value.isna()]) == {"fewer than two tuned bins"}

    window = (data.time >= -0.1) & (data.time <= data.offset)
    for unit in (0, 1):
        bins = window & (result.arrays["anova_p_value"].values[:, unit] < 0.001)
        expected = literal_statistic(data.directions, data.rates[:, bins, unit])
        assert table.statistic[unit] == pytest.approx(expected, rel=1e-4)
        freedom = (bins.sum() - 1) * (data.directions.shape[1] - 1)
        assert table.p_value[unit] == pytest.approx(chi2.sf(expected, freedom), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["center-out", "center-out-3d"])
def test_only_the_resampled_p_value_is_uniform_for_fixed_directions(task):
    result = run(
        "direction-stability", day(task, "stable", units=150), resamples=100, models=False, sliding_window=5
    )
    assert is_uniform(result.table.p_value_resampled) and not is_uniform(result.table.p_value)


@pytest.mark.slow
def test_a_sliding_window_equals_the_whole_test_on_that_window_and_reliability_a_looped_bootstrap():
    session = day("center-out", "components", units=3)
    result, data = (
        run("direction-stability", session, resamples=50, min_r2=0, models=False),
        prepared(session),
    )
    alone = run(
        "direction-stability", session, resamples=50, models=False, window=data.time[[15, 24]].tolist()
    )
    for name in ("p_value", "p_value_resampled"):
        assert result.arrays[f"sliding_{name}"].values[15] == pytest.approx(alone.table[name].to_numpy())

    design, y, angles = np.column_stack([np.ones(len(data.rates)), data.directions]), data.rates[:, 15, 0], []
    for drawn in bootstrap_weights(len(y), 2000, np.random.default_rng(1)):
        rows = np.repeat(np.arange(len(y)), drawn.astype(int))
        sample, whole = (
            complex(*np.linalg.lstsq(design[some], y[some])[0][1:]) for some in (rows, slice(None))
        )
        angles.append(abs(np.angle(sample / whole)))
    found = run("direction-stability", session, resamples=2000, models=False).arrays["confidence_angle"]
    error = np.sqrt(2 * 0.95 * 0.05 / 2000)  # Binomial, in each of the two bootstraps.
    assert np.mean(angles < found.values[15, 0]) == pytest.approx(0.95, abs=sigmas() * error)


def test_a_position_term_explains_the_turning_of_a_unit_that_follows_position_and_velocity():
    task = center_out(20)
    trains = task.spikes(np.column_stack([80 + 100 * task.velocity[:, 0] + 500 * task.position[:, 1]] * 12))
    result = run("direction-stability", task.session(trains), resamples=50, lag=0)
    models = result.tables["models"].groupby("model")
    assert not result.table.stable.any() and len(models) == 16
    assert not models.stable.any()["kV"] and 12 - models.stable.sum()["kVP"] <= most(12, 0.05)
    assert models.adjusted_r2.mean()["kVP"] > 1.5 * models.adjusted_r2.mean()["kV"]


def test_a_kinematic_model_equals_regressions_on_the_whole_design():
    session = day("center-out", "components", units=3)
    data, span = prepared(session), np.arange(10, 18)
    terms = kinematic_terms(session, data, ReachParameters(), 0.14)
    row = (
        fit_kinematic_models(data, terms, span, np.ones(data.rates.shape[1:], dtype=bool), 0.05)
        .query("model == 'kVPs'")
        .iloc[0]
    )

    letters, y = np.array(list(terms.letters)), data.rates[:, span, 0].ravel()
    fixed = terms.values[:, span][..., np.isin(letters, list("kPs"))].reshape(len(y), -1)
    velocity = terms.values[:, span][..., letters == "V"]
    static = squared_error(np.column_stack([fixed, velocity.reshape(-1, 2)]), y)
    assert row.adjusted_r2 == pytest.approx(1 - static / (len(y) - 6) / y.var(ddof=1))

    def by_bin(values):
        own = np.einsum("ntd,ts->ntsd", values, np.eye(len(span))).reshape(len(y), -1)
        return squared_error(np.column_stack([fixed, own]), y)

    def along(angle):
        return by_bin(velocity @ np.array([[np.cos(angle)], [np.sin(angle)]]))

    start = min(np.linspace(0, np.pi, 36), key=along)
    restricted = minimize_scalar(along, bounds=(start - 0.1, start + 0.1)).fun
    assert row.bins == 8
    assert chi2.isf(row.p_value, 7) == pytest.approx(len(y) * np.log(restricted / by_bin(velocity)), rel=1e-3)


def test_a_transition_is_found_where_one_pattern_gives_way_to_another():
    data = prepared(day("center-out", "components", units=3))
    courses = np.exp(-0.5 * ((data.time[:, None] - [0.0, 0.24]) / 0.07) ** 2)
    patterns = np.random.default_rng(0).normal(size=(8, 2))
    patterns = np.linalg.qr(patterns - patterns.mean(axis=0))[0]
    means = np.repeat((patterns @ courses.T)[..., None], 3, axis=2)
    result = tuning_correlation(data, means, np.ones(means.shape[1:], dtype=bool))
    literal = np.corrcoef(means[:, 17:20, 0].mean(axis=1), means[:, 20:23, 0].mean(axis=1))[0, 1]
    assert result.arrays["tuning_correlation"].values[17, 0] == pytest.approx(literal)
    (row,) = result.table[result.table.unit_id == 0].itertuples()
    assert row.time == pytest.approx(0.12, abs=0.005) and row.between_peaks
    assert 0.03 < row.duration < row.outer_duration < 0.15


@pytest.mark.slow
def test_the_real_session_is_tested_at_its_own_resolution(real_files, tmp_path_factory, facts):
    with open_session(converted("stevenson-2011", real_files, tmp_path_factory)) as session:
        result = run("direction-stability", session, resamples=50, models=False)
    tuned = facts["sessions/StevensonV2.mat"]["sanity"]["cosine"]["tuned_p05"]
    assert np.diff(result.arrays["r2"].time) == pytest.approx(0.05)
    assert result.table.p_value.count() == pytest.approx(tuned, rel=0.15)
    assert ((result.table.reason == "") == result.table.p_value.notna()).all()
