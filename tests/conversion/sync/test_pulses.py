import re

import numpy as np
import pytest

from nwb_motorcode.conversion.sync.pulses import Pulses
from nwb_motorcode.core.errors import InputError
from tests.support.clock_rigs import PULSES, aligned, analog, damaged, device, errors_after, events, uneven


def slow(time):
    return (time - 12.5) * (1 - 100e-6)


@pytest.mark.parametrize("seed", range(3))
def test_hours_with_drift_and_lost_and_extra_pulses_stay_within_a_millisecond(seed):
    rng = np.random.default_rng(seed)
    pulses = uneven(rng, 3 * 3600)
    own = damaged(rng, slow(pulses[pulses > 200]), extra=0.05, jitter=5e-4)
    errors, found = errors_after(damaged(rng, pulses, extra=0.05), own, slow, np.arange(200.0, 3 * 3600))
    assert np.abs(errors).max() < 1e-3
    assert found.drift_ppm == pytest.approx(100, abs=0.1)


def test_drift_that_changes_with_temperature_is_followed():
    rng = np.random.default_rng(0)
    pulses = uneven(rng, 7200)

    def clock(time):
        return slow(time) + 0.003 * np.sin(time / 1000)

    errors, _ = errors_after(damaged(rng, pulses), damaged(rng, clock(pulses)), clock, np.arange(7200.0))
    assert np.abs(errors).max() < 3e-4


def test_the_reference_may_start_late_and_pause_while_its_clock_runs():
    rng = np.random.default_rng(1)
    pulses = uneven(rng, 1500)
    seen = pulses[(pulses > 300) & ((pulses < 600) | (pulses > 1000))]
    errors, found = errors_after(damaged(rng, seen), damaged(rng, slow(pulses)), slow, np.arange(1500.0))
    assert np.abs(errors).max() < 1e-4
    assert len(found.segments) == 1


@pytest.mark.parametrize("pause", [0.03, 0.9, 250.0])
def test_samples_around_an_unmarked_pause_are_left_out_rather_than_guessed(pause):
    rng = np.random.default_rng(2)
    pulses, times = uneven(rng, 1200), np.arange(0, 1200, 0.1)
    own, times = (time[(time < 500.05) | (time > 500.05 + pause)] for time in (pulses, times))

    def clock(time):
        return slow(time - pause * (time > 500.05))

    errors, found = errors_after(damaged(rng, pulses), damaged(rng, clock(own)), clock, times)
    assert np.nanmax(np.abs(errors)) < 1e-4
    assert 0 < np.isnan(errors).sum() < 80
    assert "jumps" in found.summary


@pytest.mark.parametrize("end", ["first", "last"])
def test_a_pause_near_either_end_never_misplaces_samples_in_silence(end):
    warned = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        pulses, pause = uneven(rng, 40), rng.uniform(0.05, 3)
        at = rng.uniform(0.2, 4) if end == "first" else 40 - pause - rng.uniform(0.2, 4)
        own, times = (time[(time < at) | (time > at + pause)] for time in (pulses, np.arange(0, 40, 0.05)))

        def clock(time, at=at, pause=pause):
            return slow(time - pause * (time > at))

        errors, found = errors_after(pulses, clock(own), clock, times, tolerance="20 ms")
        if wrong := np.count_nonzero(np.abs(errors) > 0.02):
            doubted = re.search(rf"enclose its.* {end} ([\d.]+) s", found.summary)
            assert float(doubted[1]) + 0.1 >= 0.05 * wrong
            warned += "Warning" in found.summary
    assert warned


def test_a_chance_pair_after_a_pause_does_not_vouch_for_the_samples_before_it():
    pulses = np.append(uneven(np.random.default_rng(0), 30), [30.4, 31.0, 31.9, 32.5, 33.1, 33.4])
    times = np.arange(0, 33.5, 0.05)
    own, times = (time[(time < 30.5) | (time > 30.8)] for time in (pulses, times))

    def clock(time):  # The last pulse lands on the reference's last but one.
        return time - 0.3 * (time > 30.5)

    errors, _ = errors_after(pulses, clock(own), clock, times)
    assert np.nanmax(np.abs(errors)) < 1e-4


@pytest.mark.parametrize("count", [3, 5, 40, 2000])
@pytest.mark.parametrize("lost", [0, 0.05])
def test_evenly_spaced_pulses_with_no_anchor_are_refused(count, lost):
    rng, pulses = np.random.default_rng(3), np.arange(count) + 20.0
    with pytest.raises(InputError, match="anchor: first"):
        errors_after(damaged(rng, pulses, lost), damaged(rng, slow(pulses), lost), slow, pulses)


def test_stray_pulses_that_coincide_do_not_anchor_evenly_spaced_ones():
    pulses = np.arange(20.0, 320)
    for seed in range(6):
        rng = np.random.default_rng(seed)
        with pytest.raises(InputError, match="several pairings"):
            errors_after(damaged(rng, pulses, extra=0.2), damaged(rng, slow(pulses), extra=0.2), slow, pulses)


def test_a_camera_s_frame_pulses_are_ambiguous_until_anchored():
    pulses = 20 + np.arange(3000) / 100
    with pytest.raises(InputError, match="several pairings"):
        errors_after(pulses, slow(pulses), slow, pulses)
    assert np.abs(errors_after(pulses, slow(pulses), slow, pulses, anchor="first")[0]).max() < 1e-9


def test_a_short_pattern_that_repeats_is_refused():
    pulses = np.cumsum(np.tile(np.random.default_rng(4).uniform(0.5, 1.5, 50), 12))
    with pytest.raises(InputError, match="several pairings"):
        errors_after(pulses, slow(pulses[70:400]), slow, pulses)


@pytest.mark.parametrize("anchor", [{"anchor": "first"}, {"anchor": "last"}, {"offset": "12.7 s"}])
def test_an_anchor_settles_evenly_spaced_pulses_even_when_drift_exceeds_their_spacing(anchor):
    rng, pulses = np.random.default_rng(5), np.arange(20.0, 12000)
    both = [
        np.concatenate([train[:1], damaged(rng, train[1:-1]), train[-1:]]) for train in (pulses, slow(pulses))
    ]
    errors, _ = errors_after(*both, slow, pulses, **anchor)
    assert np.abs(errors).max() < 1e-4


def test_a_rough_offset_midway_between_two_pulses_settles_nothing():
    pulses = np.arange(20.0, 200)
    with pytest.raises(InputError, match="a third of their spacing"):
        errors_after(pulses, slow(pulses), slow, pulses, offset="12.95 s")


def test_a_pause_in_evenly_spaced_pulses_is_refused_despite_an_anchor():
    pulses = np.arange(20.0, 600)
    own = slow(np.concatenate([pulses[:200], pulses[230:] - 29.6]))
    with pytest.raises(InputError, match="cannot say for how long"):
        errors_after(pulses, own, slow, pulses, anchor="first")


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_pulses_need_an_anchor(count):
    pulses = np.array([20.0, 3000.0])[:count]
    with pytest.raises(InputError, match="too few"):
        errors_after(pulses, slow(pulses), slow, pulses)
    assert np.abs(errors_after(pulses, slow(pulses), slow, pulses, anchor="first")[0]).max() < 1e-9


def test_bursts_of_even_pulses_are_paired_by_the_gaps_between_them():
    rng = np.random.default_rng(6)
    pulses = (uneven(rng, 300, 3, 5)[:, None] + np.arange(100) / 50).ravel()
    errors, _ = errors_after(damaged(rng, pulses), damaged(rng, slow(pulses[750:])), slow, pulses[750:])
    assert np.abs(errors).max() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("count", [4, 8, 30, 1000])
def test_pulses_of_another_day_are_refused(count):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        with pytest.raises(InputError):
            errors_after(uneven(rng, 1000), uneven(rng, count + 1), slow, np.arange(5.0))


@pytest.mark.parametrize("jitter", [0.007, 0.02, 0.06])
def test_a_residual_above_the_tolerance_is_refused_until_the_tolerance_allows_it(jitter):
    rng = np.random.default_rng(7)
    pulses = uneven(rng, 600, 1, 4)
    own = damaged(rng, slow(pulses), jitter=jitter)
    with pytest.raises(InputError, match="above the tolerance of 5 ms"):
        errors_after(pulses, own, slow, pulses)
    errors, _ = errors_after(pulses, own, slow, pulses, tolerance=f"{1.3 * jitter} s")
    assert np.abs(errors).max() < jitter / 3


@pytest.mark.parametrize("threshold", [{}, {"threshold": "1 V"}, {"edge": "falling"}])
def test_edges_of_a_noisy_analog_line_are_found_without_bias(threshold):
    rng = np.random.default_rng(8)
    pulses = uneven(rng, 400) + 15
    true = np.arange(400 * 200) / 200 / (1 - 100e-6) + 12.5
    high = true - np.append(-1, pulses)[np.searchsorted(pulses, true)] < 0.1
    line = 5.0 * (~high if "edge" in threshold else high) + rng.normal(0, 0.05, len(true))
    sync = PULSES | {"source": {"channel": "LINE", **threshold}}
    moved, _ = aligned(
        device("neural", events=events(pulses)), device("arm", signals=(analog(line, 200),)), **sync
    )
    (segment,) = moved.signals[0].segments
    assert np.abs(segment.times() - true).max() < 5e-4
    assert np.array_equal(segment.samples[:][:, 0], line)


def test_a_wrong_code_lists_the_codes_that_there_are():
    reference = device("neural", events=events([1, 2, 3.5], [7, 7, 9]))
    with pytest.raises(InputError, match=r"no events with code 48.*7 \(2x\), 9 \(1x\)"):
        aligned(reference, device("arm", events=events([1.0])), **PULSES | {"reference": {"code": 48}})


def test_one_pulse_is_counted_in_the_singular():
    assert str(Pulses(np.zeros(1), "rising edges in `trials`")) == "1 rising edge in `trials`"
    assert str(Pulses(np.zeros(1), "trials with events in `a`")) == "1 trial with events in `a`"
    assert str(Pulses(np.zeros(2), "trials in `a`")) == "2 trials in `a`"
