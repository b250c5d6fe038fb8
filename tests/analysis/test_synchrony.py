from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from nwb_motorcode import analyze
from nwb_motorcode.analysis.synchrony.clock import clock_tick
from nwb_motorcode.analysis.synchrony.poisson_binomial import upper_tail
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.model import Counts, Spikes
from tests.support.bounds import FALSE_ALARM, fewest, is_uniform, most, sigmas
from tests.support.reaching import run


def poisson(rng, seconds, rate=20):
    return np.sort(rng.uniform(0, seconds, rng.poisson(rate * seconds)))


def coincidences(times, others, width):
    """Of each row of times."""
    return (np.searchsorted(others, times + width, "right") > np.searchsorted(others, times - width)).sum(-1)


@pytest.mark.parametrize(("trials", "shape"), [(1, 1), (7, 1), (60, 0.1), (900, 2)])
def test_the_tail_equals_a_convolution_trial_by_trial_however_far_out(trials, shape):
    probabilities = np.append(np.random.default_rng(trials).beta(shape, 2, trials), [0, 1, 1])
    mass = np.ones(1)
    for probability in probabilities:
        mass = np.convolve(mass, [1 - probability, probability])
    expected = np.append(np.cumsum(mass[::-1])[::-1], 0)
    found = [upper_tail(probabilities, count) for count in range(len(expected))]
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-250)


@pytest.mark.parametrize("on_ticks", [False, True])
def test_both_tests_agree_with_monte_carlo_jitter(on_ticks):
    rng, draws = np.random.default_rng(1), 4000
    first, second = 1000 + 1000 * poisson(rng, 20), 1000 + 1000 * poisson(rng, 20)  # Milliseconds.
    second = np.sort(np.append(second, first[::30] + 2))
    if on_ticks:
        first, second = np.rint(first), np.rint(second)
        fixed, centered = rng.integers(0, 40, (draws, len(first))), rng.integers(-20, 21, (draws, len(first)))
    else:
        fixed, centered = rng.uniform(0, 40, (draws, len(first))), rng.uniform(-20, 20, (draws, len(first)))
    pair = run("synchrony", ArraySession([first / 1000, second / 1000], observed=[0, 22])).table.iloc[0]
    assert pair.coincidences == coincidences(first, second, 5)
    for jittered, mean, p_value in (
        (first // 40 * 40 + fixed, pair.expected, pair.p_value),
        (first + centered, pair.expected_centered, pair.p_value_centered),
    ):
        null = coincidences(jittered, second, 5)
        assert mean == pytest.approx(null.mean(), abs=sigmas(2) * null.std() / draws**0.5)
        assert fewest(draws, p_value) <= (null >= pair.coincidences).sum() <= most(draws, p_value)


@pytest.mark.slow
@pytest.mark.parametrize("tick", [1e-9, 1e-3, 1.00008e-3])
def test_p_values_are_uniform_in_units_that_only_share_slow_changes_of_rate(tick):
    rng = np.random.default_rng(2)
    trains = [poisson(rng, 150, 40) for _ in range(24)]
    trains = [
        np.rint(t[rng.random(len(t)) < 0.5 + 0.5 * np.sin(3 * t)] / tick) * tick + 0.12345 for t in trains
    ]
    p_values = run("synchrony", ArraySession(trains)).table.p_value
    assert is_uniform(p_values)


def test_the_synchronous_pair_alone_is_discovered_and_its_correlogram_peaks_at_its_delay():
    rng = np.random.default_rng(3)
    trains = [poisson(rng, 100) for _ in range(6)]
    trains[4] = np.sort(np.append(trains[4], trains[1][::8] + 0.003))
    result = run("synchrony", ArraySession(trains, units={"channel_id": [1, 1, 2, 3, 4, 5]}))
    table, correlograms = result.table, result.arrays["correlogram"]
    assert list(zip(table.unit_a, table.unit_b, strict=True)) == list(combinations(range(6), 2))
    (found,) = table[table.p_value_fdr < FALSE_ALARM / 2].itertuples()
    assert (found.unit_a, found.unit_b) == (1, 4) and correlograms[found.Index].idxmax() == 0.003
    delays = np.subtract.outer(trains[4], trains[1])
    assert (correlograms[found.Index] == np.histogram(delays, np.arange(-50.501, 51) / 1000)[0]).all()
    np.testing.assert_allclose(table.p_value_fdr, stats.false_discovery_control(table.p_value))
    assert table.same_electrode.tolist() == [True] + [False] * 14


def test_a_pair_is_tested_only_where_both_were_observed_and_in_trials_if_asked():
    rng = np.random.default_rng(4)
    first, second = poisson(rng, 60), 40 + poisson(rng, 60)
    spans = tuple(np.array([span], dtype=float) for span in ([0, 60], [40, 100], [70, 100], [0, 60]))
    spikes = Spikes((first, second, second[second > 70], np.empty(0)), spans)
    session = ArraySession(spikes, trials={"start_time": [45.0], "stop_time": [50.0]})
    for during, span in (("session", [40, 60]), ("trials", [45, 50])):
        table = run("synchrony", session, during=during).table
        alone = run("synchrony", ArraySession([first, second], observed=span)).table
        assert table.p_value[0] == pytest.approx(alone.p_value[0]) and table.spikes_a[0] == alone.spikes_a[0]
        assert table.p_value[[1, 2]].isna().all() and table.reason[[1, 2]].str.contains("no spike").all()


def test_fine_bins_give_what_their_spike_times_give_and_coarse_ones_are_refused():
    counts = np.random.default_rng(5).poisson(0.03, (20_000, 2))
    starts = np.arange(len(counts)) / 1000
    timed = ArraySession([np.repeat(starts + 0.0005, column) for column in counts.T], observed=[0, 20])
    binned = ArraySession(Counts(starts, 0.001, counts))
    assert run("synchrony", binned).table.p_value[0] == pytest.approx(
        run("synchrony", timed).table.p_value[0]
    )
    with pytest.raises(InputError, match="needs spike times, or bins at most 5 ms"):
        run("synchrony", ArraySession(Counts(50 * starts, 0.05, counts)))
    with pytest.raises(InputError, match="needs two"):
        run("synchrony", ArraySession([starts]))


def test_the_tick_of_a_clock_is_found_and_none_is_invented():
    rng = np.random.default_rng(6)
    times = poisson(rng, 600, 100)
    assert clock_tick((times,)) == clock_tick((np.arange(500) * 0.01,)) == 0
    assert clock_tick((np.round(np.rint(times * 30_000) / 30_000, 7),)) == pytest.approx(1 / 30_000, rel=1e-3)
    assert clock_tick((np.round(times, 3).astype(np.float32).astype(float),)) == pytest.approx(1e-3, rel=1e-3)


def test_the_tick_of_a_clock_is_found_in_times_that_were_rounded_to_microseconds():
    rng = np.random.default_rng(7)
    trains = [np.round(np.rint(poisson(rng, 600, 100) * 30_000) / 30_000, 6) for _ in range(20)]
    assert [clock_tick((times,)) for times in trains] == pytest.approx([1 / 30_000] * 20, rel=1e-3)


def test_an_unknown_electrode_is_reported_as_unknown():
    trains = [poisson(np.random.default_rng(seed), 20) for seed in range(3)]
    result = run("synchrony", ArraySession(trains, units={"channel_id": [4, 4, -1]}))
    assert result.table.same_electrode[0] and result.table.same_electrode[1:].isna().all()
    assert run("synchrony", ArraySession(trains)).table.same_electrode.isna().all()
    assert "electrode is unknown for 1 unit" in " ".join(result.notes)


@pytest.mark.slow
def test_units_whose_areas_are_distrusted_keep_their_electrodes(real_files, facts):
    name = "nwb/sub-Jenkins_ses-small_desc-test_ecephys.nwb"
    table = analyze("synchrony", real_files / name, store=False)[0].table
    assert table.same_electrode.sum() == facts[name]["facts"]["pairs_on_one_electrode"]
    assert (table.same_electrode == (table.unit_a // 10 == table.unit_b // 10)).all()
