import numpy as np
import pandas as pd
import pytest

from nwb_motorcode import InputError
from nwb_motorcode.core.conditions import matching

TRIALS = pd.DataFrame(
    {
        "target_direction": np.float32([0, np.pi / 2, np.pi, np.pi / 2]),
        "go_cue_time": [1.0, 3.0, 5.0, 7.0],
        "jump_time": [np.nan, 3.1, 5.3, np.nan],
        "block": ["a", "5 cm = b", "b", ""],
        "hold": [True, False, True, False],
        "End Target": [1, 2, 3, 4],
    },
    index=pd.Index([10, 11, 12, 13], name="trial_id"),
)


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("target_direction == 90 deg", [1, 3]),
        ("target_direction > pi / 2", [2]),
        ("jump_time - go_cue_time < 200ms", [1]),
        ("jump_time != 3.1", [2]),
        ("missing(jump_time) and not hold", [3]),
        ("present(block)", [0, 1, 2]),
        ("block = 'a' or hold == false", [0, 1, 3]),
        ("block == '5 cm = b'", [1]),
        ("block not in ['a', 'b']", [1, 3]),
        ("`End Target` in (1, 4)", [0, 3]),
        ("10 < trial_id <= 12", [1, 2]),
        ("trial_id % 2 == 0 and abs(-go_cue_time) > 1e0", [2]),
    ],
)
def test_a_condition_picks_its_rows(condition, rows):
    assert np.flatnonzero(matching(TRIALS, condition)).tolist() == rows


@pytest.mark.parametrize(
    ("condition", "complaint"),
    [
        ("blok == 'a'", "Did you mean `block`"),
        ("block == a", "text needs quotes"),
        ("block == 1", "both text or both numbers"),
        ("go_cue_time", "not true or false"),
        ("hold and", "incomplete"),
        ("", "incomplete"),
        ("print('x')", "not allowed"),
        ("block.upper == 'A'", "not allowed"),
        ("9 ** 9 ** 9 > 1", "not allowed"),
        ("block * 2 == 'aa'", "is text"),
        pytest.param("-" * 4000 + "hold", "cannot be used", id="deep"),
    ],
)
def test_anything_else_is_refused(condition, complaint):
    with pytest.raises(InputError, match=complaint):
        matching(TRIALS, condition)
