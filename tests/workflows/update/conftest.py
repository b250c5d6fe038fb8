import pytest

from tests.support.edits import EditedDay


@pytest.fixture
def day(tmp_path):
    return EditedDay.at(tmp_path)
