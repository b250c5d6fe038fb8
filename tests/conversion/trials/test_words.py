"""Trials from event words."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from nwb_motorcode.core.errors import InputError
from tests.support.trial_sources import decode, plain, source


def rules(columns="", section=""):
    return f"trials: {{{section} columns: {{start_time: 1, stop_time: 2, {columns}}}}}"


def one_trial(*words):
    """Words a millisecond apart, between a start and an end code."""
    return source(words=[(0, 1), *((1 + i / 1000, word) for i, word in enumerate(words)), (5, 2)])


@pytest.mark.parametrize(
    ("rule", "words", "value"),
    [
        ("{code: 64-71, add: -63}", [66], 3),
        ("{code: 0x40-0x47, value_mask: 0x07}", [0x45], 5),
        ("{code: 0x40, mask: 0xC0, value_mask: 0x38}", [0b01101011], 0b101),
        ("{code: 250, words: 2, value_mask: 0xFF}", [250, 1, 2], 258),
        ("{code: 250, words: 2, value_mask: 0xFF, low_first: true}", [250, 1, 2], 513),
        ("{code: 250, words: 2, value_mask: 0x7F}", [250, 0x81, 0x82], 130),
        ("{code: 250, words: 2, value_mask: 0xFF, signed: true}", [250, 0xFF, 0xFE], -2),
        ("{code: 250, words: 1, skip: 1}", [250, 9, 250], 250),
        ("{code: 250, words: 1, unit: 0.5 mm}", [250, 10], 0.005),
        ("{code: 10-19, take: last}", [11, 12, 13], 13),
        ("{code: 10-19, take: 2}", [11, 12, 13], 12),
        ("{code: 10-19, take: all}", [11, 12, 13], [11, 12, 13]),
        ("{map: {10-14: near, 15-19: far}}", [17], "far"),
        ("{map: {40: true}, default: false}", [40], True),
        ("{map: {10: near}, default: far}", [], "far"),
    ],
)
def test_a_rule_gives_the_value_that_was_sent(rule, words, value):
    trials = decode(rules(f"sent: {rule}"), one_trial(*words))
    assert plain(trials.columns["sent"]) == [value]
    assert "decoding_problems" not in trials.columns


def test_negative_strobed_words_are_masked_to_their_bits():
    trials = decode(rules(section="mask: 0x7FFF,"), source(words=[(1, -32767), (2, -32766)]))
    assert (plain(trials.columns["start_time"]), plain(trials.columns["stop_time"])) == ([1], [2])


def test_another_bit_that_toggles_does_not_repeat_a_code():
    words = [(0, 0x001), (1, 0x101), (2, 0x001), (3, 0x002), (4, 0x102)]
    trials = decode(rules(section="mask: 0xFF,"), source(words=words))
    assert plain(trials.columns["stop_time"]) == [3]
    assert "3 words" in trials.notes[0]


def test_a_single_bit_is_a_line_whose_edges_count():
    recipe = "trials: {columns: {start_time: {code: 4, mask: 4}, stop_time: {code: 0, mask: 4}}}"
    trials = decode(recipe, source(words=[(1, 4), (2, 5), (3, 1), (4, 0), (5, 6), (6, 2)]))
    assert (plain(trials.columns["start_time"]), plain(trials.columns["stop_time"])) == ([1, 5], [3, 6])


def test_unknown_codes_are_counted_unless_ignored():
    (note,) = decode(rules(section="ignore: 90-95,"), one_trial(77, 91, 77, 78)).notes
    assert "3 events" in note and "77 (2x), 78 (1x)" in note


def test_a_flag_is_true_where_its_code_occurs():
    trials = decode(rules("hold: 40"), source(words=[(0, 1), (1, 2), (2, 1), (3, 40), (4, 2)]))
    assert plain(trials.columns["hold"]) == [False, True]


def test_lost_bounds_disorder_and_repeats_are_counted_and_marked():
    words = [(0, 1), (1, 10), (2, 11)]
    words += [(10, 1), (11, 11), (12, 10), (13, 2)]
    words += [(21, 10), (22, 11), (23, 2)]
    words += [(30, 1), (31, 10), (32, 10), (33, 2), (34, 11)]
    trials = decode(rules("target_on_time: 10, go_cue_time: 11"), source(words=words))
    assert plain(trials.columns["decoding_problems"]) == [
        "lost end code",
        "go_cue_time before target_on_time",
        "lost start code",
        "repeated target_on_time",
    ]
    assert "1 of 4 trials: lost start code (id 2)." in trials.notes
    assert "Events outside every trial are in no column: go_cue_time (1x)." in trials.notes


def test_a_value_that_lacks_a_word_is_missing_and_not_made_of_the_next_code():
    recipe = rules("trial_number: {code: 250, words: 2, value_mask: 0xFF}")
    trials = decode(recipe, one_trial(250, 7))
    assert plain(trials.columns["trial_number"]) == [-1]
    assert plain(trials.columns["stop_time"]) == [5]


def test_a_code_that_took_a_lost_words_place_is_marked():
    sent = [[1, 250, 0x80, 0x80 + number, 12, 2] for number in range(5)]
    del sent[3][2]
    words = [(trial + i / 1000, word) for trial, codes in enumerate(sent) for i, word in enumerate(codes)]
    trials = decode(rules("count: {code: 250, words: 2, value_mask: 0x7F}"), source(words=words))
    assert np.flatnonzero(trials.columns["decoding_problems"]).tolist() == [3]


def test_with_no_end_code_a_trial_runs_to_the_next_or_to_the_end_of_the_recording():
    rig = source(words=[(1, 1), (4, 1)], observed=np.array([[0, 9.0]]))
    assert plain(decode("trials: {columns: {start_time: 1}}", rig).columns["stop_time"]) == [4, 9]


def test_a_lost_event_in_a_sequence_is_marked():
    recipe = rules("sequence_id: 10-19, sequence_reached_times: 30")
    trials = decode(recipe, one_trial(11, 30, 30, 13, 30))
    assert plain(trials.columns["decoding_problems"]) == ["lost or extra event in the sequence"]


FULL = rules(
    "trial_number: {code: 250, words: 2, value_mask: 0xFF}, target_on_time: 64-71, go_cue_time: 12, "
    "target_id: {code: 64-71, add: -63}, outcome: {map: {30: success, 31: timeout}}"
)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    targets=st.lists(st.integers(1, 8), min_size=3, max_size=3),
    lost=st.sets(st.integers(0, 7)),
    extra=st.lists(st.tuples(st.floats(0, 8), st.sampled_from([1, 2, 12, 30, 31, 64, 99, 250])), max_size=4),
)
def test_one_bad_trial_does_not_spoil_its_neighbours(targets, lost, extra):
    def words(trial):  # The trial number's words look like start and end codes.
        sent = [
            (0, 1),
            (1, 250),
            (1.001, 1),
            (1.002, trial),
            (2, 63 + targets[trial]),
            (3, 12),
            (4, 30),
            (5, 2),
        ]
        if trial == 1:
            sent = sorted([word for index, word in enumerate(sent) if index not in lost] + extra)
        return [(10 * trial + time, code) for time, code in sent]

    columns = decode(FULL, source(words=[word for trial in range(3) for word in words(trial)])).columns
    for row, trial in ((0, 0), (-1, 2)):
        assert {name: column[row] for name, column in columns.items() if column[row] != ""} == {
            "start_time": 10 * trial,
            "stop_time": 10 * trial + 5,
            "target_on_time": 10 * trial + 2,
            "go_cue_time": 10 * trial + 3,
            "outcome": "success",
            "trial_number": 256 + trial,
            "target_id": targets[trial],
        }
    assert (columns["stop_time"] > columns["start_time"]).all()


def test_a_start_code_that_never_occurs_lists_those_that_do():
    with pytest.raises(InputError, match=r"start_time.*65281 \(1x\).*trials.mask"):
        decode(rules(), source(words=[(0, 0xFF01), (1, 0xFF02)]))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("outcome: {map: {30: sucess}}", "Did you mean `success`"),
        ("target_x: {code: 5, words: 1}", "needs a `unit`"),
        ("target_direction: {column: a, unit: cm}", "is in radians"),
        ("go_cue_time: {column: go}", "needs `unit` and `after`"),
        ("go_cue_time: {code: 5, take: all}", "one value per trial"),
        ("size: {code: 5, words: 2}", "needs a `value_mask`"),
        ("tags: 5", "cannot name a column"),
    ],
)
def test_a_rule_that_would_give_a_wrong_number_is_refused(columns, message):
    with pytest.raises(ValidationError, match=message):
        decode(rules(columns), one_trial())
