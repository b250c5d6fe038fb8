import pytest

from nwb_motorcode.core.id_ranges import as_ranges, id_range


@pytest.mark.parametrize(("text", "ids"), [("7", [7]), (" 1 - 3 ", [1, 2, 3]), ("0", [0]), ("3-1", [])])
def test_a_range_includes_both_ends(text, ids):
    assert list(id_range(text)) == ids


@pytest.mark.parametrize("text", ["", "-1", "1-", "1.5", "a-b", "1-2-3", "9" * 5000])
def test_other_text_is_no_range(text):
    assert id_range(text) is None


def test_ids_are_written_as_ranges():
    assert as_ranges([129, 3, 1, 2, 2]) == "1-3, 129"
