from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.ndimage import gaussian_filter1d

from nwb_motorcode.analysis.lag_cube.cube import normalized_columns
from nwb_motorcode.analysis.lag_cube.design import THREE, build_design
from nwb_motorcode.analysis.lag_cube.dominance import find_plane
from nwb_motorcode.analysis.lag_cube.parameters import LagCubeParameters
from nwb_motorcode.analysis.lag_cube.population import population_tables
from nwb_motorcode.analysis.lag_cube.shuffles import ShuffleTest
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.session.model import Counts, Spikes
from nwb_motorcode.session.responses import Responses
from tests.support.bounds import is_uniform
from tests.support.reaching import run
from tests.support.scribbling import scribble

QUICK = {"resamples": 200, "lag_step": 0.05, "max_lag": 0.2}


def literal_fit(terms, rate):
    """R², each term's contribution (Eq. 5) and its standardised slope."""
    slopes, residual, *_ = np.linalg.lstsq(np.column_stack([terms, np.ones(len(rate))]), rate)
    standard = slopes[:-1] * terms.std(axis=0) / rate.std()
    return 1 - residual[0] / len(rate) / rate.var(), standard * np.corrcoef(rate, terms.T)[0, 1:], standard


def between(values):
    """At the centres of the 10 ms bins."""
    return (values[:-1] + values[1:]) / 2


@pytest.fixture(scope="module")
def result():
    hand = scribble(300, fine=0.0015)
    place = np.cos(2 * np.pi * np.roll(hand.position, -14, axis=0) / 0.1 - 1).sum(axis=1)
    drives = [
        place,
        hand.ahead(1, 0.08)[:, 0],
        hand.ahead(2, -0.06)[:, 1],
        np.linalg.norm(hand.ahead(1, 0.1), axis=1) * 1.5 - 2,
        place + 0.7 * hand.ahead(1, -0.04)[:, 1],
    ]
    # The untuned unit repeats itself in every trial, so that no shuffle differs and it is never significant.
    untuned = np.add.outer(np.arange(0, 300, 3), np.sort(hand.rng.uniform(0, 3, 60))).ravel()
    # Position changes slowly, and only high rates fix its lag to one step.
    trains = [*(hand.spikes(300 + 120 * drive) for drive in drives), untuned, []]
    session = hand.session(trains, units={"area": ["M1", "M1", "PMd", "M1", "PMd", "M1", "M1"]})
    return run("lag-cube", session, resamples=1000, lag_step=0.02)


def test_true_parameters_and_lags_are_recovered(result):
    table = result.table
    for rule in ("dominant", "dominant_at_best_lags"):
        assert table[rule][:4].tolist() == [*THREE, "velocity"]
    lags = table[[f"{name}_lag" for name in THREE]].to_numpy()[:3]
    np.testing.assert_allclose(lags, np.where(np.eye(3), [0.14, 0.08, -0.06], np.nan), atol=0.0201)
    assert table.dominant_of_five[:4].tolist() == [
        "position",
        "velocity-direction",
        "acceleration-direction",
        "speed",
    ]
    assert table.sufficient[[0, 1, 4]].tolist() == ["position", "velocity", "position+velocity"]
    assert (table.p_value[:5] == 1 / 1001).all()
    assert table.p_value[5] == 1 and table.dominant[5] == table.sufficient[5] == table.reason[5] == ""
    assert np.isnan(table.r2[6]) and table.reason[6] == "silent or constant"


def test_the_population_is_counted_and_tested_as_in_the_paper(result):
    counts, tests = result.tables["parameter_counts"], result.tables["single_parameter"]
    assert counts.represented[:3].tolist() == counts.alone[:3].tolist() == [2, 2, 1]
    probability = 2 * (0.4 * 0.6 * 0.8) + 0.2 * 0.6 * 0.6
    assert tests.binomial_p_value[0] == pytest.approx(stats.binomtest(5, 5, probability, "greater").pvalue)
    assert dict(zip(tests.area, tests.responses, strict=True)) == {"all": 5, "M1": 3, "PMd": 2}


@pytest.mark.parametrize(
    ("model", "autoregressive"), [("cosine", False), ("planar", False), ("cosine", True)]
)
def test_every_cell_equals_its_own_least_squares(model, autoregressive):
    hand = scribble(33, seed=1)
    spikes = hand.spikes(30 + 10 * hand.ahead(1, 0.01)[:, 0])
    settings = {"position_model": model, "autoregressive": autoregressive, "low_pass": None}
    result = run("lag-cube", hand.session([spikes]), max_lag=0.02, resamples=100, cubes=0, **settings)
    rate, bins = gaussian_filter1d(np.histogram(spikes, hand.time)[0] * 100.0, 5), np.arange(100, 3100)
    velocity = np.gradient(hand.position, axis=0)
    place, velocity, acceleration = map(between, (hand.position, velocity, np.gradient(velocity, axis=0)))
    if model == "cosine":
        place = np.column_stack([wave(20 * np.pi * axis) for axis in place.T for wave in (np.cos, np.sin)])
    groups = [place, *(np.column_stack([np.hypot(*each.T), each]) for each in (velocity, acceleration))]
    cubes, ends = result.arrays["cubes"].values[0], np.cumsum([group.shape[1] for group in groups])
    fits = []
    for cell in product(range(5), repeat=3):
        terms = [group[bins + lag - 2] for group, lag in zip(groups, cell, strict=True)]
        fits.append(literal_fit(np.column_stack(terms + [rate[bins - 15]] * autoregressive), rate[bins]))
        parts = [part.sum() for part in np.split(fits[-1][1], ends)]
        np.testing.assert_allclose(cubes[:, *cell], [fits[-1][0], *parts[:3]], atol=1e-7)
    r2, contributions, slopes = max(fits, key=lambda fit: fit[0])
    assert result.table.r2[0] == pytest.approx(r2, abs=1e-10)
    np.testing.assert_allclose(result.arrays["coefficient"][0], slopes[: ends[-1]], atol=1e-9)
    if autoregressive:
        assert result.table.history_contribution[0] == pytest.approx(contributions[-1])
    found = result.arrays["delayed_correlation"].sel(pair="velocity, acceleration", axis="y", delay=0.04)
    assert found == pytest.approx(np.corrcoef(velocity[bins + 2, 1], acceleration[bins - 2, 1])[0, 1])


def test_shuffles_equal_refits_to_exchanged_trials_also_across_blocks():
    hand = scribble(40, seed=2)
    session = hand.session([hand.spikes(20)])
    design = build_design(session, Responses.of(session), LagCubeParameters(max_lag=0.01), [])
    rows = design.rows[:1700].reshape(170, 10)
    test, (rate, past) = ShuffleTest(design, rows, 4, seed=0), hand.rng.normal(size=(2, *rows.shape))
    standard = [normalized_columns(each.reshape(-1, 1)) for each in (rate, past)]
    orders, past_orders = (
        np.hstack([block.orders + block.trials.start for block in blocks])
        for blocks in (test.blocks, test._past_blocks[0])
    )
    assert (
        len(test.blocks) == 2
        and (orders[0] == np.arange(170)).all()
        and (orders[1:] != past_orders[1:]).any()
    )

    def terms(cell):
        return design.terms[rows.reshape(-1, 1) + np.array(cell)[design.parameter], np.arange(10)]

    highest, at_cell = test.highest_r2(standard[0]), test.at_cell(*standard, np.array([2, 0, 1]))
    for shuffle, (order, past_order) in enumerate(zip(orders, past_orders, strict=True)):
        moved = rate[order].ravel()
        literal = max(literal_fit(terms(cell), moved)[0] for cell in product(range(3), repeat=3))
        assert highest[shuffle] == pytest.approx(literal, rel=1e-4)
        r2, parts, _ = literal_fit(np.column_stack([terms([2, 0, 1]), past[past_order].ravel()]), moved)
        np.testing.assert_allclose(at_cell[shuffle], [r2, *np.add.reduceat(parts[:10], [0, 4, 7])], atol=1e-7)


@pytest.mark.slow
def test_p_values_are_uniform_without_tuning_where_those_at_the_best_lags_are_not():
    hand = scribble(120, seed=3)
    table = run("lag-cube", hand.session([hand.spikes(10) for _ in range(250)]), **QUICK).table
    for column in ("p_value", "trend_p_value"):
        assert is_uniform(table[column])
    assert stats.kstest(table.p_value_best_lags, "uniform").pvalue < 1e-6


def test_a_plane_must_be_connected_and_fill_half_of_its_slice():
    cube = np.zeros((10, 10, 10))
    cube[:, 2, :5], cube[:, 4, :4] = 1, 9
    cube[:, 6] = 9 * (np.arange(10) % 3 > 0)  # Stripes.
    assert find_plane(cube, 1, 0.5, 0.5) == (2, 0.5, 0.5)
    assert find_plane(cube, 0, 0.5, 0.5) is None


@pytest.mark.parametrize(
    "kind", ["no trials", "short trials", "bins", "muscles", "flat z", "3-D", "elbow", "gaps"]
)
def test_other_kinds_of_session_give_the_true_velocity(kind):
    hand = scribble(100, seed=4, axes={"3-D": 3, "elbow": 1}.get(kind, 2))
    rate = 40 + 15 * hand.ahead(1, 0.1)[:, 0]
    activity, parts, settings = [hand.spikes(rate)], {}, dict(QUICK)
    if kind == "bins":
        activity = Counts(hand.time[:-5:5], 0.05, np.histogram(activity[0], hand.time[::5])[0][:, None])
        del settings["lag_step"]
    elif kind == "muscles":
        parts["emg"], settings["encoders"] = hand.sampled(rate[:, None], "volts", ["biceps"]), "muscles"
    elif kind.endswith("trials"):
        parts["trials"] = None if kind == "no trials" else hand.trials(0.8)
    elif kind == "flat z":
        parts["position"] = hand.sampled(np.pad(hand.position, [(0, 0), (0, 1)]))
    elif kind == "elbow":
        parts["position"] = hand.sampled(hand.position, "radians")
    elif kind == "gaps":
        parts["position"] = hand.sampled(np.where(hand.time[:, None] % 10 < 9, hand.position, np.nan))
    row = run("lag-cube", hand.session(activity, **parts), **settings).table.iloc[0]
    assert (row.dominant, row.velocity_lag, row.p_value) == ("velocity", 0.1, 1 / 201)


def test_a_unit_is_fitted_on_the_time_in_which_it_was_observed():
    hand = scribble(100, seed=5)
    train = hand.spikes(40 + 15 * hand.ahead(1, 0.1)[:, 0])
    spans = (np.array([[0.0, 99]]), np.array([[0.0, 70]]), np.array([[0.0, 9]]), np.empty((0, 2)))
    spikes = Spikes((train, train[train < 70], train[train < 9], np.empty(0)), spans)
    table = run("lag-cube", hand.session(spikes), **QUICK).table
    alone = run("lag-cube", hand.session([train], observed=[0, 70]), **QUICK).table
    assert table.r2[1] == pytest.approx(alone.r2[0]) and table.duration[1] == pytest.approx(69)
    assert table.reason.tolist() == ["", "", "too few trials to shuffle", "too few observations"]


def test_only_the_movement_is_analysed_and_not_the_time_after_a_reward():
    hand = scribble(100, seed=6)
    trials = hand.trials(4.0)
    start = trials["start_time"]
    trials |= {"move_onset_time": start + 0.5, "target_reached_time": start + 3, "reward_time": start + 3.5}
    session = hand.session([hand.spikes(10)], trials=trials)
    assert run("lag-cube", session, **QUICK).table.duration[0] == pytest.approx(2.5 * len(start))
    whole = run("lag-cube", session, events=("start_time", "stop_time"), **QUICK)
    assert whole.table.duration[0] == pytest.approx(3.8 * len(start))


def test_short_trials_are_shuffled_whole_even_if_a_reward_splits_them():
    hand = scribble(60)
    trials = hand.trials(1.5)
    trials["reward_time"] = trials["start_time"] + 1.2
    notes = run("lag-cube", hand.session([hand.spikes(10)], trials=trials), **QUICK).notes
    assert "The shuffles exchange the middle 1.2 s of 38 trials, since too few last 2 s." in notes


def test_movement_on_a_circle_cannot_tell_the_parameters_apart_and_says_so():
    hand = scribble(60)
    hand = replace(hand, position=0.03 * np.column_stack([np.cos(5 * hand.time), np.sin(5 * hand.time)]))
    row = run("lag-cube", hand.session([hand.spikes(20)]), **QUICK).table.iloc[0]
    assert np.isnan(row.r2) and row.reason == "the predictors do not vary independently"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lag_step": 0.002}, "too large"),
        ({"max_lag": 0}, "at least one step"),
        ({"resamples": 50}, "cannot give a p-value"),
        ({"cubes": 7}, "not among the units"),
        ({"events": ("start_time", "stop_tme")}, "Did you mean `stop_time`"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    hand = scribble(20)
    with pytest.raises(InputError, match=message):
        run("lag-cube", hand.session([hand.spikes(10)]), **settings)


def test_the_common_lag_regression_is_the_cubes_diagonal(result):
    hand = scribble(60)
    session = hand.session([hand.spikes(60 + 20 * hand.ahead(1, 0.1)[:, 0] + 20 * hand.ahead(2, -0.1)[:, 1])])
    found = run("lag-cube", session, cubes="0", **QUICK)
    cube, row = found.arrays["cubes"].sel(cube="r2")[0], found.table.iloc[0]
    diagonal = np.einsum("iii->i", cube.values)
    assert (row.common_lag, row.common_lag_r2) == pytest.approx(
        (cube.velocity_lag.values[diagonal.argmax()], diagonal.max())
    )
    assert row.common_lag_r2 < 0.9 * row.r2
    assert result.table.dominant_at_common_lag[:3].tolist() == list(THREE)


@pytest.mark.slow
def test_support_vectors_gain_only_on_a_unit_that_is_not_linear():
    hand = scribble(200)
    x, y = hand.ahead(1, 0).T
    trains = [hand.spikes(200 + 60 * x), hand.spikes(200 + 30 * x + 120 * np.tanh(2 * x * y))]
    table = run("lag-cube", hand.session(trains), support_vectors=True, smoothing=0.02, **QUICK).table
    gains = table.support_vector_r2 - table.linear_held_out_r2
    assert abs(gains[0]) < 0.1 and gains[1] > 0.2


def test_the_populations_tests_give_the_papers_figures_for_its_counts():
    rng = np.random.default_rng(0)
    dominant = np.repeat([*THREE, "position+velocity"], [13, 115, 16, 74])
    area = np.repeat(["M1", "PMd", "M1", "PMd"], [63, 81, 27, 47])
    site = rng.uniform(0, 12, 218)
    units = pd.DataFrame({"unit_id": range(218), "dominant": dominant, "area": area, "site": site})
    units = units.assign(
        r2=rng.uniform(0.06, 0.4, 218), p_value=0.001, largest="velocity", largest_of_five="speed"
    )
    planes = units.assign(parameter=units.dominant.str.split("+"), grouping=3).explode("parameter")
    planes["lag"] = 0.01 * planes.site + rng.normal(0, 0.03, len(planes))
    tables = population_tables(
        {"units": units.assign(dominant_of_five=""), "planes": planes}, LagCubeParameters()
    )
    tests = tables["tests"].set_index("question")
    assert tests.statistic["The parameters are equally common (alone)"] == pytest.approx(140, abs=0.5)
    areas = tests.loc["M1 and PMd have the same share of single parameters"]
    assert (areas.statistic, areas.p_value) == pytest.approx((1.06, 0.3), abs=0.01)
    r2 = stats.kruskal(*(units.r2[dominant == name] for name in THREE))
    assert tests.p_value["R² is the same for each of three parameters"] == pytest.approx(r2.pvalue)
    positive = stats.ttest_1samp(planes.lag, 0, alternative="greater")
    assert tests.statistic["The mean lag is not above zero (represented)"] == pytest.approx(
        positive.statistic
    )
    sites, sweep = tables["site_lags"], tables["r2_sweep"].set_index("r2_threshold")
    assert (
        len(sites) == 6
        and np.ptp(sites.planes) <= 3
        and tests.p_value["The lag is the same at every site"] < 1e-9
    )
    np.testing.assert_allclose(sites.lag_mean, 0.005 * (sites.site_low + sites.site_high), atol=0.02)
    assert sweep.single_share[0.05] == 144 / 218 and sweep.responses[0.3] == (units.r2 > 0.3).sum()
