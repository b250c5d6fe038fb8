"""Sessions with nothing to find but what real ones have. `benchmarks/calibration.py` is the whole study."""

from dataclasses import replace

import numpy as np
import pytest

from nwb_motorcode import ArraySession
from nwb_motorcode.analysis.steps.examination import INSEPARABLE
from nwb_motorcode.analysis.steps.spiking import held_spans, is_bursty
from nwb_motorcode.session.responses import Responses
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.in_memory import as_session
from tests.support.bounds import most
from tests.support.nuisances import NUISANCES, Nuisance, bump, reaches, session_of, trains, tuning_curves
from tests.support.reaching import run

RUNS = NUISANCES["runs"]


def is_calibrated(p_values, least=20):
    p_values = p_values.dropna()
    return len(p_values) >= least and (p_values < 0.05).sum() <= most(len(p_values), 0.075)


def told(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize("binned", [False, True])
def test_a_unit_is_unobserved_once_lost_and_a_lull_or_a_drift_is_no_loss(binned):
    task = reaches(Nuisance(), 160)
    time = task.time[:, None]
    lost, late, residue, lull, fall = (
        time < 200,
        time > 100,
        np.where(time < 200, 1, 0.02),
        abs(time - 150) > 40,
        1 - time / 500,
    )
    spikes = task.spikes(15.0 * np.hstack([lost, late, residue, lull, fall, np.full(time.shape, 0.02)]))
    session = task.session(task.binned(spikes, 0.05) if binned else spikes)
    expected = [[-np.inf, 200], [100, np.inf], [-np.inf, 200], *[[-np.inf, np.inf]] * 3]
    np.testing.assert_allclose(held_spans(Responses.of(session)), expected, atol=2)
    result = run("tuning", session, models=False, resamples=20)
    np.testing.assert_allclose(result.table.trials, [100, 110, 100, 160, 160, 160], atol=1)
    np.testing.assert_allclose(result.table.baseline[:3], 15, rtol=0.2)
    assert told(result, "3 units came or went")
    assert (run("tuning", session, models=False, resamples=20, lost_units="silent").table.trials == 160).all()


def test_bursts_are_told_from_fast_and_from_modulated_firing():
    task = reaches(Nuisance(), 80)
    plain = task.spikes(np.array([1, 30, 150]) * (1 + 5 * bump(task)))
    bursts = trains(NUISANCES["bursts"], np.full((len(task.time), 2), [2, 20]), task.rng)
    assert [is_bursty(train) for train in (*plain, *bursts)] == [False, False, False, True, True]


def test_the_notes_name_what_a_session_has_and_nothing_else():
    findings = ("drifts over", "runs of about 16", "in bursts", "came or went", "unequal numbers")
    troubled = replace(RUNS, burst=2, lost=0.5, unequal=True, fall=0.5)
    quick = {"models": False, "resamples": 20}
    plain = run("tuning", session_of(Nuisance(), "stable", 20), **quick)
    assert not any(told(plain, words) for words in findings)
    task = reaches(replace(troubled, unequal=False))
    trials = task.trials[(task.trials.target_direction > 0.1) | (task.trials.index % 4 == 0)]
    session = task.session(trains(troubled, np.full((len(task.time), 20), 30), task.rng), trials=trials)
    result = run("tuning", session, **quick)
    assert [words for words in findings if not told(result, words)] == []


def test_untuned_units_in_runs_are_not_called_tuned():
    session = session_of(NUISANCES["runs in turn"], "untuned", 60)
    result = run("tuning", session, models=False, resamples=199)
    tuned = (result.table.p_value_resampled < 0.05).sum()
    assert (result.table.p_value < 0.05).sum() > 25 and is_calibrated(result.table.p_value_resampled)
    assert result.summary.startswith(f"{tuned} of 60")
    assert (run("tuning-components", session, resamples=10).table.components > 0).sum() <= most(60, 0.05)


@pytest.mark.parametrize(
    ("name", "table", "settings"),
    [
        ("tuning", "tuning", {"models": False}),
        ("decode", "decoders", {"penalty": 1}),
        ("direction-stability", "stability", {}),
        ("pathlets", "units", {"window_lengths": None}),
        ("lag-cube", "units", {"lag_step": 0.1, "alpha": 0.1}),
    ],
)
def test_one_block_for_each_target_gives_no_p_value_unless_the_user_vouches_for_it(name, table, settings):
    session = session_of(Nuisance(run=8), "stable", 3, trials=64)
    result = run(name, session, resamples=20, **settings)
    assert result.tables[table].p_value_resampled.isna().all() and set(result.tables[table].reason) == {
        INSEPARABLE
    }
    assert told(result, "cannot be told from drift")
    assert (
        run(name, session, resamples=20, resampling="trials", **settings)
        .tables[table]
        .p_value_resampled.notna()
        .all()
    )


@pytest.mark.slow
@pytest.mark.parametrize("nuisance", ["runs", "lost", "unequal"])
def test_directions_that_hold_are_not_said_to_change(nuisance):
    session = session_of(NUISANCES[nuisance], "stable", 40, trials=512 if nuisance == "runs" else 256)
    table = run("compare-conditions", session, resamples=99, folds=2, bin_width=0.04).table
    assert is_calibrated(table.sort_values("r2_first").groupby("unit_id").p_value_resampled.last())


@pytest.mark.slow
def test_the_kinematic_models_test_is_calibrated_and_finds_a_turn():
    task = reaches(NUISANCES["drift"], 160)
    turning = bump(task, 0, 0.06) * tuning_curves(task, 10) + bump(task, 0.25, 0.06) * tuning_curves(task, 10)
    rates = 15 + 60 * np.hstack([bump(task, width=0.2) * tuning_curves(task, 60), turning])
    session = task.session(trains(NUISANCES["drift"], rates, task.rng))
    models = run("direction-stability", session, resamples=99, sliding_window=5).tables["models"]
    for _, own in models[models.model.isin(["kD", "kVsA"])].groupby("model"):
        assert is_calibrated(own.p_value_resampled[:60]) and (own.p_value_resampled[60:] < 0.05).sum() >= 5


@pytest.mark.slow
@pytest.mark.parametrize("nuisance", [Nuisance(fall=0.3), Nuisance(fall=0.3, lost=0.2)])
def test_rates_and_speed_that_fall_together_give_intertrial_no_effect(nuisance):
    quick = {"tuning_alpha": 1, "bin_width": 0.05, "permutations": 199, "resamples": 10}
    results = [run("intertrial", session_of(nuisance, "flat", 30, seed=seed), **quick) for seed in range(4)]
    windows = [
        each.tables["windows"].query("map == 'pro-forward' and epoch == 'during'").iloc[0] for each in results
    ]
    assert np.median([each.p_value for each in windows]) < 0.05
    assert sum(each.p_value_resampled < 0.01 for each in windows) <= most(4, 0.01)
    assert any(told(each, "speed drifts") for each in results)


@pytest.mark.slow
def test_drift_in_runs_is_no_relation_to_the_movement():
    session = session_of(RUNS, "flat", 50)
    assert is_calibrated(run("lag-cube", session, lag_step=0.1, resamples=199).table.p_value_resampled)
    assert is_calibrated(run("pathlets", session, window_lengths=None).table.p_value_resampled)


@pytest.mark.slow
@pytest.mark.parametrize("nuisance", [Nuisance(burst=4, rate=0.15), Nuisance(lost=1)])
def test_summed_units_that_are_bursty_or_lost_are_not_called_replaced(nuisance):
    day, rng = as_session(simulate("double-step", units=1, trials=600)), np.random.default_rng(0)
    ahead = np.roll(day.velocity.values, 10, axis=0)
    rates = 15 * np.repeat(0.3 + 3 * np.abs(ahead), 30, axis=1)
    session = ArraySession(trains(nuisance, rates, rng), trials=day.trials, position=day.position)
    table = run("summed-replaced", session, max_lag=0.1, neural_offset=0.06, min_correlation=0).table
    assert (table["class"] == "summed").sum() >= 24
    if nuisance.burst > 1:
        assert (table.rmse_class == "replaced").sum() > (table["class"] == "replaced").sum()


def test_bursts_are_jittered_whole():
    session = session_of(Nuisance(burst=3), "flat", 40, trials=64)
    table = run("synchrony", session).table
    assert (table.p_value_centered < 0.05).mean() > 0.08 and is_calibrated(table.p_value)
    assert table.p_value.equals(table.p_value_resampled)


@pytest.mark.slow
def test_the_gain_of_pairs_differs_only_where_they_share_spikes():
    task, quick = reaches(Nuisance(), 160), {"components": 4, "sample_step": 0.01, "resamples": 9999}
    own = task.spikes(np.full(30, 15.0))
    gains = run("pair-pathlets", task.session(own), **quick).tables["comparisons"].iloc[2]
    assert gains.p_value < 1e-3 and gains.p_value_resampled > 1e-4
    shared = [
        np.sort(np.append(train, own[unit - 1][::8] + 1e-3)) if unit % 2 else train
        for unit, train in enumerate(own)
    ]
    gains = run("pair-pathlets", task.session(shared), **quick).tables["comparisons"].iloc[2]
    assert gains.p_value_resampled < 0.05 and gains.difference < 0


def test_state_decode_scores_noisy_trials_and_only_trains_without_them():
    task = reaches(Nuisance(), 96)
    rates = 10 + 80 * bump(task) * tuning_curves(task, 20)
    rates = np.where((task.trial == 5)[:, None], 90 - rates, rates)
    result = run("state-decode", task.session(task.spikes(rates)), resamples=20, max_components=1, folds=3)
    assert "96 held-out trials" in result.summary and told(result, "left out of training (ids 5)")
