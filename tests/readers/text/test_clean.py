"""The quick way through a large table gives what the careful way gives, or leaves the table to it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nwb_motorcode import InputError
from nwb_motorcode.readers.text import clean
from nwb_motorcode.readers.text.delimited import read_delimited
from tests.support.motion_files import SEEDED, read_one, values

ODD_CELLS = [
    "",
    "NaN",
    "n/a",
    "1.250",
    "1,5",
    '"2,5"',
    "1e3",
    "-0",
    "x",
    " 7 ",
    "True",
    "300",
    "70000",
    "1 000",
    "0x1F",
    "1_0",
    "#",
    '"',
    "inf",
    "9" * 20,
    "\n",
    "\r",
]


@pytest.fixture(scope="module", autouse=True)
def small_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clean, "_HEAD_BYTES", 200)
        patch.setattr(clean, "_BLOCK_BYTES", 150)
        yield


def table(delimiter=",", mark=".", odd=()):
    rows = [[str(k), repr(k / 7).replace(".", mark), str(k % 3), "ab"[k % 2]] for k in range(60)]
    for row, column, text in odd:
        rows[row][column] = text
    return "\n".join(map(delimiter.join, [["t", "x", "n", "word"], *rows])) + "\n"


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", "."), ("  ", ".")])
@pytest.mark.parametrize(
    "saved", [str, lambda text: "\ufeff" + text.replace("\n", "\r\n") + "\r\n", str.rstrip]
)
def test_clean_tables_take_the_quick_way_and_keep_every_digit(tmp_path, delimiter, mark, saved):
    (tmp_path / "a.csv").write_bytes(saved(table(delimiter, mark)).encode())
    columns = clean.read_clean(tmp_path / "a.csv", (), None, None).columns
    assert [column.tolist() for column in columns] == [
        list(range(60)),
        [k / 7 for k in range(60)],
        [0, 1, 2] * 20,
        ["a", "b"] * 30,
    ]


@pytest.mark.slow
@SEEDED
@given(
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), (" ", ".")]),
    st.lists(st.tuples(st.integers(20, 59), st.integers(0, 3), st.sampled_from(ODD_CELLS)), max_size=2),
)
def test_odd_cells_after_the_head_are_read_alike_or_left_to_the_careful_way(tmp_path_factory, dialect, odd):
    (path := tmp_path_factory.getbasetemp() / "odd.csv").write_bytes(table(*dialect, odd).encode())
    if quick := clean.read_clean(path, (), None, None):
        careful = read_delimited(path)
        for index, column in enumerate(quick.columns):
            np.testing.assert_array_equal(column, careful.values(index))
        assert careful.lines.tolist() == list(range(2, 62))


def test_a_fault_far_down_is_named_by_its_line(tmp_path):
    mapping = {"time": "t", "time_unit": "s", "signals": {"f": {"columns": ["n", "x"], "unit": "N"}}}
    (path := tmp_path / "a.csv").write_text(table(odd=[(50, 2, "70000.5")]), "utf-8")
    assert values(read_one("table", path, **mapping), "f")[50].tolist() == [70000.5, 50 / 7]
    for odd, message in (((50, 0, "3"), "line 52: the time"), ((50, 1, "lost"), "line 52: 'lost'")):
        path.write_text(table(odd=[odd]), "utf-8")
        with pytest.raises(InputError, match=message):
            read_one("table", path, **mapping)
