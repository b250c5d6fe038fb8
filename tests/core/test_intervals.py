"""Sets of time are compared with sets of the points of a grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nwb_motorcode.core.intervals import covered, overlap, overlapping, union, within, without

GRID = np.arange(-1, 42, 0.5)
INSIDE = GRID + 0.25
rows = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 10)), max_size=6).map(
    lambda pairs: np.array([(start, start + length) for start, length in pairs], float).reshape(-1, 2)
)


def holds(spans, times):
    return np.array([any(start <= time <= stop for start, stop in spans) for time in times])


@given(rows)
def test_a_union_holds_the_same_times_in_rows_that_are_apart(spans):
    joined = union(spans)
    assert (within(joined, GRID) == holds(spans, GRID)).all()
    assert (joined[1:, 0] > joined[:-1, 1]).all()


@pytest.mark.slow
@given(rows)
def test_a_span_is_within_only_if_all_of_it_is(spans):
    pieces = [holds(spans, start + np.arange(0, 3.1, 0.25)) for start in GRID]
    assert within(union(spans), GRID, GRID + 3).tolist() == [piece.all() for piece in pieces]
    touched = [holds(covered(spans), start + np.arange(0.25, 3, 0.5)).any() for start in GRID]
    assert overlapping(covered(spans), GRID, GRID + 3).tolist() == touched


@given(rows, rows)
def test_overlap_and_difference(first, second):
    a, b = holds(first, INSIDE), holds(second, INSIDE)
    assert (holds(overlap(covered(first), covered(second)), INSIDE) == (a & b)).all()
    assert (holds(without(covered(first), covered(second)), INSIDE) == (a & ~b)).all()


def test_rows_that_hold_no_time_cover_none():
    assert covered([[1, 1], [3, 2], [4, np.nan], [5, 6]]).tolist() == [[5, 6]]
