import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nwb_motorcode import DamagedFileError
from nwb_motorcode.readers.base import file_rows
from nwb_motorcode.readers.base.file_rows import ScatteredRows

WORDS = np.arange(1000, dtype="<i2")


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(file_rows, "_READ_BYTES", 128)
    WORDS.tofile(tmp_path / "words.bin")
    return tmp_path / "words.bin"


@pytest.mark.parametrize("firsts", [[0, 3, 70, 71, 995], [995, 70, 0, 70, 3]])
def test_scattered_rows_come_in_the_order_of_their_offsets(path, firsts):
    rows = ScatteredRows(path, 2 * np.array(firsts), 5, WORDS.dtype)
    for part in (slice(None), slice(1, 4), slice(2, 2)):
        assert_array_equal(rows[part], np.add.outer(firsts, np.arange(5))[part])


def test_a_row_past_the_end_is_damage_unless_rows_may_be_short(path):
    with pytest.raises(DamagedFileError, match="ends early"):
        ScatteredRows(path, np.array([1996]), 4, WORDS.dtype)[:]
    assert ScatteredRows(path, np.array([1996]), 4, WORDS.dtype, end=2000)[:].tolist() == [[998, 999, 0, 0]]
