import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import normalized_mutual_info_score

from nwb_motorcode.analysis.information_lag.information import ranked
from tests.support.bounds import is_uniform
from tests.support.reaching import center_out, ring, run


def levels(values, count=16):
    return (stats.rankdata(values, "min") - 1) * count // len(values)


def test_levels_follow_ranks_with_ties_together_and_missing_values_apart():
    values = np.random.default_rng(0).poisson(6, 203).astype(float)
    assert ranked(np.append(values, [np.nan] * 9), 16).tolist() == [*levels(values), *[16] * 9]


@pytest.fixture(scope="module")
def noisy():
    """Velocity with a wobble of its own in every trial, which a muscle follows exactly, 100 ms ahead."""
    task = center_out(8)
    wobble = np.cumsum(task.rng.normal(0, 0.05, task.velocity.shape), axis=0)
    task.velocity += 0.3 * (wobble - np.roll(wobble, 4, axis=0))
    session = task.session(
        emg=task.sampled(task.ahead(0.1)[:, :1], labels=["flexor"]),
        trials=task.trials.assign(move_onset_time=task.starts),
    )
    return task, run("information-lag", session, encoders="muscles", smoothing=0, resamples=19)


def test_a_signal_that_copies_the_velocity_has_its_true_lag_in_every_window(noisy):
    _, result = noisy
    assert result.tables["sweep"].lag.tolist() == [0.1] * 5
    assert result.table[["category", "p_value_resampled"]].iloc[0].tolist() == ["motor-command", 0.05]


def test_information_equals_scikit_learns_on_ranked_samples():
    task = center_out(8)
    task.velocity += task.rng.normal(0, 0.02, task.velocity.shape)
    trains = task.spikes(100 + 200 * task.ahead(0.1)[:, :1])
    session = task.session(trains, trials=task.trials.assign(move_onset_time=task.starts))
    result = run("information-lag", session, smoothing=0, fall=0, bin_width=0.02, resamples=10)
    angle = result.table.preferred_direction[0]
    for shift, lag in ((0.0, 0.1), (-0.2, -0.5), (0.1, 0.5)):
        time = task.starts[:, None] + np.arange(10, 16) * 0.02 + shift
        counts = np.searchsorted(trains[0], time + 0.01) - np.searchsorted(trains[0], time - 0.01)
        along = session.velocity.at(time + lag) @ [np.cos(angle), np.sin(angle)]
        expected = normalized_mutual_info_score(levels(counts.ravel()), levels(along.ravel()))
        assert result.arrays["information"].sel(shift=shift, lag=lag).item() == pytest.approx(expected)


def test_the_lag_follows_the_window_for_units_that_only_know_the_target():
    task = center_out(12)
    task.velocity += task.rng.normal(0, 0.1, task.velocity.shape)
    trains = task.spikes(40 + 35 * task.directions[task.trial] @ ring(12).T)
    session = task.session(trains, trials=task.trials.assign(move_onset_time=task.starts))
    sweep = run("information-lag", session, bin_width=0.01, resamples=10).tables["sweep"]
    assert sweep.peak_time.to_numpy() == pytest.approx(0.225, abs=0.04)
    assert sweep.motor_command[0] == sweep.sensory_feedback[4] == 12


@pytest.mark.slow
def test_p_values_are_uniform_for_untuned_units_and_a_silent_one_says_why():
    task = center_out(5)
    session = task.session([*task.spikes(np.full(200, 20.0)), []])
    settings = {"tuning_alpha": 1, "bin_width": 0.025, "max_lag": 0.1, "shifts": (0,), "resamples": 39}
    table = run("information-lag", session, **settings).table
    assert is_uniform(table.p_value_resampled[:200] - task.rng.random(200) / 40)
    assert table.reason[200] == "silent or constant" and np.isnan(table.lag[200])
