import numpy as np
import pytest

from nwb_motorcode.analysis.match_units.signatures import autocovariances, cross_covariances
from nwb_motorcode.analysis.match_units.similarity import cross_similarity
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.model import Counts
from tests.support.bounds import is_uniform, most
from tests.support.days_of_units import recorded_day
from tests.support.reaching import run


@pytest.mark.slow
@pytest.mark.parametrize(("waveforms", "found"), [(True, 0.95), (False, 0.5)])
def test_neurons_are_followed_over_days_though_their_ids_swap_and_some_are_replaced(waveforms, found):
    channels = np.arange(60) // 2
    first = np.arange(60)
    second = np.where(first % 3 == 0, first + 100, first)[first ^ 1]
    third = np.where(first % 4 == 0, first + 200, second)
    days = [
        recorded_day(each, channels, day, seconds=120 if waveforms else 360, waveforms=waveforms)
        for day, each in enumerate((first, second, third), 1)
    ]
    result = run("match-units", days[2], days[0], days[1])
    table, pairs = result.table, result.tables["pairs"]
    assert table.session.unique().tolist() == ["day1.nwb", "day2.nwb", "day3.nwb"]
    truth, ours = np.concatenate([first, second, third]), table.neuron.to_numpy()
    same, matched = (np.triu(each[:, None] == each, k=1) for each in (truth, ours))
    assert matched[same].mean() >= found
    neurons = {"day1.nwb": first, "day2.nwb": second, "day3.nwb": third}
    different = [neurons[p.session_a][p.unit_a] != neurons[p.session_b][p.unit_b] for p in pairs.itertuples()]
    # Different neurons on one electrode match with a probability of alpha at most.
    assert pairs.matched[different].sum() <= most(sum(different), 0.01)
    assert not table.duplicated(["session", "neuron"]).any()


def test_p_values_are_uniform_when_every_neuron_is_new():
    channels = np.arange(150) // 2
    days = [recorded_day(np.arange(150) + 1000 * day, channels, day, seconds=40) for day in (1, 2)]
    result = run("match-units", *days)
    assert is_uniform(result.tables["pairs"].p_value)
    assert result.table.matched.sum() <= most(len(result.tables["pairs"]), 0.01)


def test_correlograms_and_their_similarity_equal_literal_sums():
    rng = np.random.default_rng(0)
    rates = np.where(rng.random((200, 3)) < 0.1, np.nan, rng.poisson(3, (200, 3)))
    change = rates - np.nanmean(rates, axis=0)
    expected = np.empty((3, 3, 9))
    for a, b, lag in np.ndindex(expected.shape):
        products = [change[t, a] * change[t + lag - 4, b] for t in range(200) if 0 <= t + lag - 4 < 200]
        expected[a, b, lag] = np.nanmean(products)
    np.testing.assert_allclose(cross_covariances(rates, 4), expected)
    np.testing.assert_allclose(autocovariances(rates, 4), expected[range(3), range(3), 5:])

    first, second = rng.normal(size=(2, 2, 3, 9))
    first[0, 1] = np.nan
    literal = [
        [np.nanmean([np.corrcoef(x, y)[0, 1] for x, y in zip(a, b, strict=True)]) for b in second]
        for a in first
    ]
    np.testing.assert_allclose(cross_similarity(first, second), literal)


def test_silent_units_and_new_electrodes_keep_their_rows():
    first, second = recorded_day(range(8), range(8), 1), recorded_day(range(8), [*range(7), 20], 2)
    trains = [np.empty(0), *second.activity.times[1:]]
    result = run("match-units", first, ArraySession(trains, units=second.units, name="day1.nwb"))
    later = result.table[result.table.session == "day1.nwb (2)"]
    assert later.reason.tolist() == [
        "silent",
        *[""] * 6,
        "no active unit on its electrode the session before",
    ]
    assert "without: waveform" in result.notes[-1]


def test_what_cannot_be_matched_is_refused():
    day = recorded_day(range(3), range(3), 1, seconds=10)
    coarse = ArraySession(Counts(np.arange(99) / 20, 0.05, np.ones((99, 3))), units=day.units)
    others = [ArraySession(day.activity, units=day.units, subject=name, name=name) for name in "AB"]
    for sessions, why in [
        ([day], "two or more"),
        ([day, day], "6 pairs of active units"),
        ([day, coarse], "bins at most 20 ms"),
        ([day, ArraySession(day.activity)], "on which electrode"),
        (others, "one subject"),
    ]:
        with pytest.raises(InputError, match=why):
            run("match-units", *sessions)
