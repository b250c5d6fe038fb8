from datetime import datetime

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from nwb_motorcode.conversion.sync.align import align
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.base.model import SpikeTrain
from nwb_motorcode.recipe.sync import Sync
from tests.support.clock_rigs import PULSES, aligned, analog, device, events, trials, uneven

SHARED = {"method": "signal", "reference": {"channel": "line"}, "source": {"channel": 1}}


def recorded_twice(shape, rate, duration=300):
    rng = np.random.default_rng(0)
    true = 40.123 + np.arange(int((duration - 60) * rate)) / rate * (1 + 100e-6)
    time = np.arange(duration * 2000) / 2000
    reference = analog(shape(time) + rng.normal(0, 0.02, len(time)), 2000)
    own = analog(3 - 7 * (shape(true) + rng.normal(0, 0.02, len(true))), rate)
    return device("neural", signals=(reference,)), device("arm", signals=(own,)), true


@pytest.mark.parametrize(("bandwidth", "rate"), [(5, 100), (5, 1000), (300, 1017.25)])
def test_a_shared_signal_aligns_whatever_its_gain_sign_and_rate(bandwidth, rate):
    knots = np.arange(0, 301, 0.5 / bandwidth)
    reference, source, true = recorded_twice(
        CubicSpline(knots, np.random.default_rng(1).normal(size=len(knots))), rate
    )
    moved, _ = aligned(reference, source, **SHARED)
    assert np.abs(np.concatenate([part.times() for part in moved.signals[0].segments]) - true).max() < 5e-4


def test_a_shared_signal_that_repeats_is_refused():
    with pytest.raises(InputError, match="one place and no other"):
        aligned(*recorded_twice(lambda time: np.sin(2 * np.pi * time), 100, 100)[:2], **SHARED)


def test_a_stated_offset_moves_spikes_and_observed_times():
    train = SpikeTrain(1, 1, "sorted", np.array([0.5, 2.0]), None)
    source = device("arm", spikes=(train,), observed=np.array([[0.0, 2.0]]))
    moved, found = aligned(device("neural"), source, method="offset", offset="1500 ms")
    assert moved.spikes[0].times.tolist() == [2.0, 3.5]
    assert moved.observed.tolist() == [[1.5, 3.5]]
    assert (found.offset, found.max_residual) == (1.5, None)


def test_a_source_can_share_the_clock_of_one_that_is_aligned():
    pulses = uneven(np.random.default_rng(2), 100)
    sources = {
        "table": device("table", events=events([50.0])),
        "neural": device("neural", events=events(pulses * 1.0001 + 3)),
        "arm": device("arm", events=events(pulses)),
    }
    sync = {"table": Sync(method="offset", offset="1 s", to="arm"), "arm": Sync(**PULSES)}
    assert align(sources, sync, "neural")[0]["table"].events[0].times == pytest.approx([51 * 1.0001 + 3])
    with pytest.raises(InputError, match="never leads to `neural`"):
        align(sources, sync | {"arm": Sync(**PULSES, to="table")}, "neural")


def test_only_a_second_recorder_of_the_same_format_is_placed_by_its_header():
    first = device("a", format="blackrock", events=events([1.0]), started=datetime(2020, 1, 1, 9, 0, 0))
    later = {"events": events([1.0]), "started": datetime(2020, 1, 1, 9, 1, 30)}
    sources, _ = align({"a": first, "b": device("b", format="blackrock", **later)}, {}, "a")
    assert sources["b"].events[0].times.tolist() == [91.0]
    assert "header time" in sources["b"].notes[0]
    with pytest.raises(InputError, match="Give it a `sync` entry"):
        align({"a": first, "b": device("b", format="kinarm", **later)}, {}, "a")


def test_recorders_of_different_days_are_not_made_one_session():
    days = {name: datetime(2020, 1, day, 9) for name, day in (("a", 1), ("b", 3))}
    sources = {name: device(name, format="plx", events=events([1.0]), started=days[name]) for name in days}
    with pytest.raises(InputError, match=r"2020-01-01 .* 2020-01-03, over a day apart"):
        align(sources, {}, "a")


@pytest.mark.parametrize("paused", [slice(0, 1), slice(-2, None)])
def test_numbered_trials_that_a_pause_parts_from_the_rest_are_refused(paused):
    starts = np.arange(20) * 10.0
    pulses = starts + 100
    pulses[paused] += 3 if paused.start else -3
    reference = device("neural", events=events(pulses, np.arange(20)))
    source = device("arm", trials=trials(starts, 2, trial_number=np.arange(20)))
    with pytest.raises(InputError, match=r"(?s)residuals reach 3e\+03 ms.*each_trial"):
        aligned(reference, source, method="trial_numbers", reference={})
    moved, _ = aligned(reference, source, method="trial_numbers", reference={}, each_trial=True)
    assert moved.trials.columns["start_time"] == pytest.approx(pulses)
