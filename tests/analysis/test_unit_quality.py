import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.model import Waveforms
from tests.support.bounds import is_uniform, sigmas
from tests.support.reaching import center_out, run

SHAPE = 1e-4 * np.sin(np.linspace(0, 2 * np.pi, 17))


def test_rate_violations_and_snr_follow_their_definitions():
    train = [1, 1.001, 2, 2.0015, 4.9999, 5.0002, 6]
    waveforms = {7: Waveforms(SHAPE, np.linspace(1e-5, 3e-5, 17), 3e4)}
    session = ArraySession(
        [train], observed=[[0, 5], [5.0001, 7.0001]], waveforms=waveforms, units=pd.DataFrame(index=[7])
    )
    row = run("unit-quality", session).table.iloc[0]
    assert (row.unit_id, row.spikes, row.fails) == (7, 7, "refractory_violations")
    assert [row.rate, row.refractory_violations, row.snr] == pytest.approx([1, 1 / 5, 2e-4 / 4e-5])


@pytest.mark.parametrize("trials", [True, False])
def test_stationarity_is_uniform_for_steady_units_and_finds_a_drift(trials):
    task = center_out(6)
    trains = task.spikes((40 + task.time / 2)[:, None]) + task.spikes(np.full(400, 8))
    table = run("unit-quality", task.session(trains) if trials else ArraySession(trains)).table
    assert table.stationarity_p_value[0] < 0.002 and "stationarity" in table.fails[0]
    # Over 96 s at a mean of 64 spikes/s, a Poisson unit's change has a variance of 12 * 64 / 96.
    assert table.rate_change[0] == pytest.approx(47, abs=sigmas() * np.sqrt(8))
    assert is_uniform(table.stationarity_p_value[1:])


def test_a_session_of_short_segments_and_no_trials_is_tested_segment_by_segment():
    starts = 3.0 * np.arange(200)
    train = np.concatenate([start + np.linspace(0.1, 1.4, 3 + int(start // 100)) for start in starts])
    result = run("unit-quality", ArraySession([train], observed=np.column_stack([starts, starts + 1.5])))
    assert result.table.stationarity_p_value[0] < 0.002 and "parts of 1.5 s" in result.notes[0]


def test_the_trend_test_equals_scipys_shuffled_correlation():
    task = center_out(4)
    trains = task.spikes(np.full(4, 8))
    table = run("unit-quality", task.session(trains), resamples=5000).table
    # SciPy doubles one tail, so the variances are p (1 - p) and p (2 - p) over the number of shuffles.
    error = np.sqrt(9 / 8 / 5000)
    for train, row in zip(trains, table.itertuples(), strict=True):
        rates = np.histogram(train, np.arange(0, 65, 2))[0] / 2
        method = stats.PermutationMethod(5000, rng=np.random.default_rng(0))
        assert row.stationarity_p_value == pytest.approx(
            stats.pearsonr(range(32), rates, method=method).pvalue, abs=sigmas(4) * error
        )
        assert row.rate_change == pytest.approx(31 * stats.linregress(range(32), rates).slope)


@pytest.mark.slow
def test_the_waveform_control_finds_two_neurons_in_one_unit_and_is_uniform_for_one():
    task = center_out(3)
    trains = task.spikes([80]) + task.spikes(np.full(119, 8))
    snippets = {unit: (t, SHAPE + task.rng.normal(0, 2e-5, (len(t), 17))) for unit, t in enumerate(trains)}
    peaks = (task.starts + task.durations / 2)[(trains[0] // 2).astype(int)]
    snippets[0][1][trains[0] > peaks] += 0.3 * SHAPE
    table = run("unit-quality", task.session(trains, snippets=snippets), resamples=10).table
    best_possible = stats.norm.cdf(np.linalg.norm(0.3 * SHAPE) / 2e-5 / 2)
    assert (
        table.waveform_accuracy[0] == pytest.approx(best_possible, abs=0.04)
        and table.waveform_p_value[0] < 1e-9
    )
    assert table.waveform_accuracy[1:].mean() == pytest.approx(
        0.5, abs=sigmas() * table.waveform_accuracy[1:].sem()
    )
    assert is_uniform(table.waveform_p_value[1:])


def test_what_cannot_be_measured_is_nan_with_reasons():
    task = center_out(2)
    half = np.sort(task.rng.uniform(0, 16, 160))  # Mirrored in time, it has no trend.
    trains = [np.append(half, 32 - half[::-1]), np.empty(0)]
    table = run("unit-quality", task.session(task.binned(trains, 0.05))).table
    assert table.rate.tolist() == pytest.approx([len(trains[0]) / 32, 0]) and table.good.tolist() == [
        True,
        False,
    ]
    assert table.reason[1] == "no spike times; no waveform mean and SD; silent or constant; no snippets"
    result = run(
        "unit-quality", ArraySession(trains, snippets={0: (trains[0], np.ones((len(trains[0]), 4)))})
    )
    assert "no time of peak speed" in result.table.reason[0] and "control was not run" in result.notes[-1]
