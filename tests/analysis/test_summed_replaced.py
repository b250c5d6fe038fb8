import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.ndimage import gaussian_filter1d

from nwb_motorcode.analysis.stats.paired import paired_t
from nwb_motorcode.analysis.summed_replaced.logistic import fit_logistic
from nwb_motorcode.analysis.summed_replaced.population import area_offsets, compare_classes
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.session.model import Spikes
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.in_memory import as_session
from tests.support.bounds import is_uniform, sigmas
from tests.support.double_steps import DESIGN, velocity_of
from tests.support.reaching import run


@pytest.fixture(scope="module")
def truth():
    return simulate("double-step", units=18, trials=1000, models=["summed", "replaced"])


@pytest.fixture(scope="module")
def result(truth):
    return run("summed-replaced", as_session(truth), low_pass=0)


def distinct(truth):
    """A unit that leads by about its offset or more hardly differs between the hypotheses."""
    return truth.units.lag.to_numpy() < 0.05


@pytest.mark.slow
def test_true_lags_classes_and_offsets_are_recovered(truth, result):
    table, units, clear = result.table, truth.units, distinct(truth)
    for name in ("lag", "logistic_lag"):
        assert table[name].to_numpy() == pytest.approx(units.lag.to_numpy(), abs=0.011)
    for name in ("class", "logistic_class"):
        assert table[name][clear].tolist() == units.model[clear].tolist()
    replaced = clear & (units.model == "replaced").to_numpy()
    # A unit that leads by nearly its offset gains little by replacing, so only the typical one must fit.
    assert replaced.any() and table.offset_eligible[replaced].median() >= 0.5
    assert np.median(np.abs(table.unit_offset[replaced] - units.neural_offset[replaced].to_numpy())) < 0.011


@pytest.mark.slow
def test_every_number_of_a_unit_equals_a_literal_reading_of_the_paper(truth, result):
    session, row = as_session(truth), result.table.iloc[int(truth.units.lag.argmin())]
    trials = result.tables["submovements"]
    singles, doubles = (trials[trials.step == step] for step in ("single", "double"))

    def binned(events, start, stop):
        offsets = np.arange(round(start * 100) - 12, round(stop * 100) + 13) / 100
        counts = np.array([np.histogram(truth.spikes[row.unit_id] + 1e-9, e + offsets)[0] for e in events])
        rates = gaussian_filter1d(100.0 * counts, 3, axis=1)[:, 12:-12]
        return events.to_numpy()[:, None] + offsets[12:-13] + 0.005, rates, np.minimum(counts[:, 12:-12], 1)

    def design(velocity):
        return np.stack([np.ones_like(velocity), velocity, np.abs(velocity)], axis=-1)

    def observed(time):
        return design(np.interp(time.ravel(), session.velocity.time, session.velocity.values[:, 0]))

    time, rates, spikes = binned(singles.align_time, -0.3, 0.8)
    fits = {lag: sm.OLS(rates.ravel(), observed(time + lag / 100)).fit() for lag in range(-30, 31, 5)}
    assert result.arrays["lag_r2"].sel(unit_id=row.unit_id)[::5].values == pytest.approx(
        [f.rsquared for f in fits.values()]
    )
    linear = sm.OLS(rates.ravel(), observed(time + row.lag)).fit().params
    logistic = sm.Logit(spikes.ravel(), observed(time + row.logistic_lag)).fit(disp=0).params
    gains = ["baseline", "velocity_gain", "speed_gain"]
    assert row[gains].tolist() == pytest.approx(linear)
    assert row[[f"logistic_{name}" for name in gains]].tolist() == pytest.approx(logistic, abs=1e-4)

    def predictions(coefficients, lag):
        for t, trial in zip(time, doubles.itertuples(), strict=True):
            first = velocity_of(t + lag, trial.onset_1, trial.amplitude_1, trial.duration_1)
            second = velocity_of(t + lag, trial.onset_2, trial.amplitude_2, trial.duration_2)
            switched = np.where(t < trial.onset_2 - row.neural_offset, first, second)
            yield design(np.array([first + second, switched])) @ coefficients

    time, rates, spikes = binned(doubles.align_time, 0, 0.5)
    rmse = np.sqrt(((np.maximum(list(predictions(linear, row.lag)), 1) - rates[:, None]) ** 2).mean(axis=2))
    assert [row.rmse_summed, row.rmse_replaced] == pytest.approx(rmse.mean(axis=0), rel=1e-5)
    assert row.p_value == pytest.approx(stats.ttest_rel(*rmse.T).pvalue, rel=1e-3, abs=0)
    probability = 1 / (1 + np.exp(-np.array(list(predictions(logistic, row.logistic_lag)))))
    likelihood = stats.bernoulli.logpmf(spikes[:, None], probability).sum(axis=(0, 2))
    assert [row.log_likelihood_summed, row.log_likelihood_replaced] == pytest.approx(likelihood, rel=1e-5)


@pytest.mark.parametrize("axes", [1, 2])
def test_the_logistic_search_on_histograms_picks_the_lag_that_statsmodels_picks(axes):
    rng = np.random.default_rng(axes)
    velocity = gaussian_filter1d(rng.normal(0, 2, (axes, 6000)), 5)
    predictors = np.vstack([velocity, np.linalg.norm(velocity, axis=0)])
    designs = np.stack([np.roll(predictors, lag, axis=1) for lag in range(7)])
    drive = rng.normal(0, 0.6, (5, axes + 1)) @ designs[3] - 2
    spikes = (rng.random(drive.shape) < 1 / (1 + np.exp(-drive))).T.astype(float)
    best, found = fit_logistic(designs, spikes, 1)
    for unit, train in enumerate(spikes.T):
        fits = [sm.Logit(train, sm.add_constant(design.T)).fit(disp=0) for design in designs]
        assert best[unit] == np.argmax([fit.llf for fit in fits])
        assert found[unit] == pytest.approx(fits[int(best[unit])].params, abs=1e-4)


@pytest.mark.slow
def test_each_kind_of_unusable_unit_keeps_its_row_and_says_why(truth):
    rng, whole = np.random.default_rng(0), np.array([[0.0, truth.duration]])
    lag, own = truth.units.lag.iloc[0], truth.spikes[0]
    trains = (np.empty(0), np.sort(rng.uniform(0, truth.duration, 4000)), own + lag - 0.25, own, own[own < 6])
    session = as_session(truth, activity=Spikes(trains, (whole,) * 4 + (np.array([[0.0, 6.0]]),)), units=None)
    table = run("summed-replaced", session, max_lag=0.28).table
    assert table.reason[[0, 2, 3]].tolist() == ["silent or constant", "leads by more than 175 ms", ""]
    assert table.histogram_r[1] < 0.5 and table.reason[4]
    assert table["class"].drop(3).eq("excluded").all() and table.rmse_summed.drop(3).isna().all()


@pytest.mark.slow
def test_coarse_bins_and_a_bare_trials_table_still_class_the_distinct_units(truth):
    trials = as_session(truth).trials[DESIGN]
    result = run("summed-replaced", as_session(truth, bin_width=0.05, trials=trials))
    assert any("Bins are 50 ms wide" in note for note in result.notes)
    lagging = truth.units.lag.to_numpy() < 0
    for name in ("class", "logistic_class"):
        assert result.table[name][lagging].tolist() == truth.units.model[lagging].tolist()


@pytest.mark.slow
def test_a_planar_hand_has_a_gain_for_each_axis_and_gives_the_same_classes(truth):
    lagging = truth.units.nsmallest(3, "lag")
    hand = as_session(
        truth, position=truth.hand, activity=[truth.spikes[i] for i in lagging.index], units=None
    )
    table = run("summed-replaced", hand, bin_width=0.02).table
    assert {"velocity_gain_x", "logistic_velocity_gain_y"} <= set(table)
    for name in ("class", "logistic_class"):
        assert table[name].tolist() == lagging.model.tolist()


def test_sessions_that_lack_either_kind_of_step_are_refused(truth):
    trials = as_session(truth).trials.head(80)
    faulty = {
        "no `jump_time`": trials.drop(columns="jump_time"),
        "0 double steps are too few": trials[trials.jump_time.isna()],
        "0 single steps are too few": trials[trials.jump_time.notna()],
    }
    for message, table in faulty.items():
        with pytest.raises(InputError, match=message):
            run("summed-replaced", as_session(truth, trials=table))


def test_an_areas_offset_is_its_mean_rounded_up_or_with_too_few_units_the_papers():
    offsets = [0.05, 0.05, 0.06, 0.2, 0.08, 0.08, 0.08, 0.01]
    units = pd.DataFrame({"area": ["M1"] * 4 + ["S1"] * 3 + ["PMv"], "unit_offset": offsets})
    notes = []
    areas = area_offsets(units.assign(offset_eligible=units.unit_offset < 0.2), None, notes)
    assert areas.neural_offset.tolist() == [0.06, 0.08, 0.09]
    assert areas.origin.tolist() == ["fitted", "fitted", "paper"] and len(notes) == 1


def population(rng, gap=0.0):
    classes = rng.choice(["summed", "replaced"], 280, p=[0.6, 0.4])
    lag = np.round(rng.normal(0, 0.1, 280) - gap * (classes == "replaced"), 2)
    table = pd.DataFrame({"class": classes, "lag": lag, "p_value": 1.0})
    return compare_classes(table.assign(logistic_class="excluded", logistic_lag=np.nan))


@pytest.mark.slow
def test_table_3_finds_that_replaced_units_lag_only_when_they_do():
    rng, tests = np.random.default_rng(0), ["lagging_p_value", "mean_p_value", "median_p_value"]
    # The weakest test, of the shares that lag, then expects z = 8 and needs 3.3.
    summed, replaced = population(rng, gap=0.2).iloc[:2].itertuples()
    error = 0.1 * np.sqrt(1 / summed.units + 1 / replaced.units)
    assert replaced.lag_mean - summed.lag_mean == pytest.approx(-0.2, abs=sigmas() * error)
    assert replaced.lagging > summed.lagging and all(getattr(summed, name) < 1e-3 for name in tests)
    null = pd.DataFrame([population(rng).iloc[0] for _ in range(100)])
    assert all(is_uniform(null[name]) for name in tests)


def test_the_paired_test_leaves_out_missing_trials_as_scipy_does():
    differences = np.random.default_rng(0).normal(0.3, 1, (12, 3))
    differences[:4, 1] = np.nan
    expected = stats.ttest_1samp(differences, 0, nan_policy="omit")
    assert np.array(paired_t(differences)) == pytest.approx(np.array([expected.statistic, expected.pvalue]))


@pytest.mark.slow
def test_the_true_hypothesis_explains_more_of_the_double_steps_histograms(truth, result):
    table, rates = (
        result.table[distinct(truth)],
        result.arrays["double_step_rate"].isel(unit_id=0, condition=0),
    )
    better = np.where(table.histogram_r2_replaced > table.histogram_r2_summed, "replaced", "summed")
    assert better.tolist() == truth.units.model[distinct(truth)].tolist()
    observed, summed, _ = rates.dropna("time").values
    found = result.arrays["double_step_r2"].sel(source="summed").isel(unit_id=0, condition=0)
    assert float(found) == pytest.approx(np.corrcoef(observed, summed)[0, 1] ** 2)
