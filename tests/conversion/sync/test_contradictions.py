"""A setting that the data contradict is refused or warned of, and the advice gives the true times."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nwb_motorcode import SyncError
from nwb_motorcode.readers.base.model import Segment
from tests.support.clock_rigs import aligned, analog, device, errors_after, events, trials, uneven
from tests.support.other_recorders import converted

TRUE = np.arange(20.0, 380)
PULSES = uneven(np.random.default_rng(0), 400)
EDGES = {"method": "pulses", "reference": {}, "source": {"channel": "line"}}


def clock(time):
    return (time - 7.3) * 1.00008


def line(times, width=0.05):
    return 5.0 * (np.searchsorted(PULSES, times) != np.searchsorted(PULSES + width, times))


def stamped(values, times):
    return replace(
        analog([0], 1), segments=(Segment(values[:, None], times[0], 1 / np.median(np.diff(times)), times),)
    )


@pytest.mark.parametrize(
    "odd", [lambda p: p + 0.3 * (p == 200), lambda p: p + 0.4 * (p > 200), lambda p: p[abs(p - 200) > 2]]
)
@pytest.mark.parametrize("stated", [{"anchor": "first"}, {"anchor": "last"}, {"offset": "-2.7 s"}])
def test_an_odd_interval_contradicts_a_wrong_anchor(odd, stated):
    pulses = odd(np.arange(1.0, 400))
    given = pulses[:-10], clock(pulses[10:]), clock, TRUE
    with pytest.raises(SyncError, match="contradicts") as refusal:
        errors_after(*given, **stated)
    advised = re.search(r"`offset: (.*?)`", str(refusal.value))[1]
    assert np.abs(errors_after(*given, offset=advised)[0]).max() < 1e-6


def test_even_pulses_need_an_anchor_and_lost_ones_do_not_contradict_a_true_one():
    pulses, rng = np.arange(1.0, 400), np.random.default_rng(1)
    given = *(np.delete(own, rng.choice(390, 15) + 5) for own in (pulses, clock(pulses))), clock, TRUE
    with pytest.raises(SyncError, match="anchor: first"):
        errors_after(*given)
    assert np.abs(errors_after(*given, anchor="first")[0]).max() < 1e-6


@pytest.mark.parametrize("both", [False, True])
def test_bouncing_pulses_are_aligned_by_their_first_edges(both):
    rng = np.random.default_rng(2)

    def bounced(times):
        return np.sort(np.append(times, times[:, None] + rng.uniform(3e-4, 3e-3, (len(times), 2))))

    errors, _ = errors_after(bounced(PULSES) if both else PULSES, bounced(clock(PULSES[8:])), clock, TRUE)
    assert np.abs(errors).max() < 1e-4


def test_an_inverted_line_is_warned_of_and_the_other_edge_is_right():
    source = device("arm", signals=(analog(5 - line(7.3 + np.arange(380000) / 1000), 1000),))
    _, wrong = aligned(device("neural", events=events(PULSES)), source, **EDGES)
    assert re.search(
        r"Warning: `line` is high 95%.* 50 ms.*`sync.arm.source.edge` to `falling`", wrong.summary
    )
    facts, warning = wrong.notes
    assert "Warning" not in facts and warning.startswith("Warning: ") and warning.endswith("`falling`.")
    _, right = aligned(
        device("neural", events=events(PULSES)),
        source,
        **EDGES | {"source": {"channel": "line", "edge": "falling"}},
    )
    assert right.offset == pytest.approx(7.3, abs=1e-3) and "Warning" not in right.summary


@pytest.mark.parametrize("lost", [20, 300])
def test_dropped_frames_are_named_and_a_column_of_times_is_right(lost):
    times = np.delete(np.arange(38000) / 100, np.random.default_rng(3).choice(38000, lost))
    reference, values = device("neural", events=events(PULSES)), line(times + 7.3, 0.2)
    with pytest.raises(SyncError, match=r"(?s)frames were dropped.*column of times"):
        aligned(reference, device("arm", signals=(analog(values, 100),)), **EDGES)
    _, alignment = aligned(reference, device("arm", signals=(stamped(values, times),)), **EDGES)
    assert alignment.offset == pytest.approx(7.3, abs=3e-3)


@pytest.mark.parametrize("each_trial", [False, True])
@pytest.mark.parametrize("wrong", [1, -2])
def test_the_sources_clock_contradicts_numbers_that_are_off(each_trial, wrong):
    starts = uneven(np.random.default_rng(4), 200, 3, 6) + 10
    numbers = np.arange(len(starts)) + 5
    source = device("arm", trials=trials(clock(starts), 1.5, trial_number=numbers))
    given = device("neural", events=events(starts, numbers - wrong)), source
    with pytest.raises(SyncError, match=f"`add: {wrong}`"):
        aligned(*given, method="trial_numbers", reference={}, each_trial=each_trial)
    moved, _ = aligned(*given, method="trial_numbers", reference={"add": wrong}, each_trial=each_trial)
    assert_allclose(moved.trials.columns["start_time"], starts)


def test_slow_movement_is_aligned_across_late_frames_occlusions_and_rests():
    rng = np.random.default_rng(5)
    knots = np.cumsum(rng.uniform(0.4, 2, 100))
    levels = np.where((knots > 30) & (knots < 80), 0, rng.normal(size=100))
    task, camera = np.cumsum(rng.choice([1, 3], 13000, p=[0.98, 0.02])) / 120, np.arange(26000) / 240
    seen = np.where(camera % 3 < 0.2, np.nan, np.interp(camera + 4.7, knots, levels))
    reference = device("neural", signals=(stamped(np.interp(task, knots, levels), task),))
    shared = {"method": "signal", "reference": {"channel": "line"}, "source": {"channel": "line"}}
    _, alignment = aligned(reference, device("arm", signals=(analog(seen, 240),)), **shared)
    assert alignment.offset == pytest.approx(4.7, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "offset", "within"), [("real-pulses", 8.00884, 1e-5), ("real-shared-signal", -4.7335, 1e-3)]
)
def test_real_clocks(real_files, tmp_path, case, offset, within):
    if not (recipe := real_files.parent / "cases" / case / "recipe.yaml").is_file():
        pytest.skip("these real recordings may not be redistributed")
    done, _ = converted(recipe, tmp_path)
    assert float(re.search(r"offset (\S+) s", " ".join(done.notes))[1]) == pytest.approx(offset, abs=within)
