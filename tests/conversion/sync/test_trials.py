from dataclasses import replace

import numpy as np
import pytest

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.base.model import Segment
from tests.support.clock_rigs import aligned, analog, damaged, device, events, trials, uneven

STARTS = {"method": "trial_starts", "reference": {"code": 1}}
NUMBERS = {"method": "trial_numbers", "reference": {"code": 250, "words": 1, "value_mask": 0xFF}}
TRUE = uneven(np.random.default_rng(0), 1500, 3, 6) + 30


def robot(starts, clock=None, **columns):
    """Two seconds of each trial, whose samples hold its place among the trials."""
    segments = tuple(Segment(np.full((200, 1), row), start, 100.0) for row, start in enumerate(starts))
    return device(
        "arm",
        signals=(replace(analog([0], 100), segments=segments),),
        trials=trials(starts, 2.0, go_time=starts + 0.5, row=np.arange(len(starts)), **columns),
        events=events(starts + 0.5, 7),
        observed=np.column_stack([starts, starts + 2]),
        trial_clock=clock or None,
    )


def numbered(times, numbers):
    words = np.column_stack([np.full(len(times), 250), numbers % 256]).ravel()
    return device("neural", events=events((times[:, None] + [0, 0.001]).ravel(), words))


def assert_placed(moved, true, count=None, within=1e-4):
    rows = moved.trials.columns["row"]
    assert len(rows) == (count or len(true))
    for times, lag in (
        (moved.trials.columns["start_time"], 0),
        (moved.trials.columns["go_time"], 0.5),
        (moved.trials.columns["stop_time"], 2),
        (moved.events[0].times, 0.5),
        ([segment.start for segment in moved.signals[0].segments], 0),
        (moved.observed[:, 1], 2),
    ):
        np.testing.assert_allclose(times, true[rows] + lag, atol=within, rtol=0)
    assert [segment.samples[:1][0, 0] for segment in moved.signals[0].segments] == rows.tolist()


def test_trials_with_lost_and_extra_start_events_all_land_on_the_fitted_clock():
    pulses = damaged(np.random.default_rng(1), TRUE, extra=0.05)
    moved, _ = aligned(device("neural", events=events(pulses, 1)), robot((TRUE - 30) * 1.0001), **STARTS)
    assert_placed(moved, TRUE, within=3e-4)


def test_six_trials_are_found_among_hundreds_of_events():
    moved, _ = aligned(device("neural", events=events(TRUE, 1)), robot(TRUE[100:106] - 400), **STARTS)
    assert_placed(moved, TRUE[100:106])


def test_a_clock_that_stopped_between_trials_loses_nothing():
    own = TRUE - 30 - 0.8 * (np.arange(len(TRUE)) >= 150)
    assert_placed(aligned(device("neural", events=events(TRUE, 1)), robot(own), **STARTS)[0], TRUE)


def test_an_event_inside_each_trial_and_a_known_delay_serve_as_the_pulse():
    reference = device("neural", events=events(TRUE + 0.5 + 0.012, 1))
    assert_placed(aligned(reference, robot(TRUE - 9), **STARTS, source={"code": 7}, delay="12 ms")[0], TRUE)


@pytest.mark.parametrize("sync", [STARTS, NUMBERS])
def test_one_trial_off_the_clock_is_refused_unless_each_is_placed_alone(sync):
    own = TRUE - 30 + 0.03 * (np.arange(len(TRUE)) == 99)
    numbers = np.arange(len(TRUE)) + 1
    reference = numbered(TRUE, numbers) if sync is NUMBERS else device("neural", events=events(TRUE, 1))
    source = robot(own, trial_number=numbers)
    with pytest.raises(InputError, match=r"residuals reach 30 ms(.|\n)*each_trial"):
        aligned(reference, source, **sync)
    assert_placed(aligned(reference, source, **sync, tolerance="40 ms", each_trial=True)[0], TRUE)


@pytest.mark.parametrize("clock", [None, "none"])
def test_trial_numbers_pair_even_trials_through_lost_words_and_a_counter_that_wraps(clock):
    true, numbers = 30 + 4.0 * np.arange(600), np.arange(600) + 1
    seen = np.random.default_rng(2).random(600) > 0.05
    own = 2.0 * np.arange(600) if clock else true - 30
    moved, _ = aligned(
        numbered(true[seen], numbers[seen]), robot(own, clock, trial_number=numbers), **NUMBERS
    )
    assert_placed(moved, true, seen.sum() if clock else 600)
    assert any("Left out" in note for note in moved.notes) == bool(clock)


@pytest.mark.parametrize("clock", [None, "header"])
def test_trial_numbers_that_count_from_zero_are_refused_until_corrected(clock):
    numbers = np.arange(100)
    reference, source = numbered(TRUE[:100], numbers), robot(TRUE[:100] - 3, clock, trial_number=numbers + 1)
    with pytest.raises(InputError):
        aligned(reference, source, **NUMBERS)
    moved, _ = aligned(reference, source, method="trial_numbers", reference=NUMBERS["reference"] | {"add": 1})
    assert_placed(moved, TRUE[:100])


def test_files_with_no_clock_are_paired_in_order_only_if_the_counts_agree():
    source = robot(2.0 * np.arange(len(TRUE)), "none")
    assert_placed(aligned(device("neural", events=events(TRUE, 1)), source, **STARTS)[0], TRUE)
    with pytest.raises(InputError, match="equal counts"):
        aligned(device("neural", events=events(TRUE[1:], 1)), source, **STARTS)


def test_files_that_would_overlap_at_their_pulses_are_refused():
    with pytest.raises(InputError, match="overlap"):
        aligned(device("neural", events=events([1, 2, 9.0], 1)), robot(2.0 * np.arange(3), "none"), **STARTS)


def test_header_times_show_which_files_lost_their_pulse():
    pulses = np.append(np.delete(TRUE, [0, 40, 41]), TRUE[-1] + [5, 9, 14])
    moved, found = aligned(
        device("neural", events=events(pulses, 1)), robot(np.floor(TRUE - 11.3), "header"), **STARTS
    )
    assert_placed(moved, TRUE, len(TRUE) - 3)
    assert "have none: 1, 41, 42" in found.summary


def test_header_times_of_evenly_spaced_trials_settle_nothing():
    true = 30 + 5.0 * np.arange(50)
    reference, source = device("neural", events=events(true[:-1], 1)), robot(true - 7, "header")
    with pytest.raises(InputError, match="do not settle"):
        aligned(reference, source, **STARTS)
    assert_placed(aligned(reference, source, **STARTS, anchor="first")[0], true, 49)
