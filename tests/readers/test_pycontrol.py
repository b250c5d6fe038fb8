from datetime import datetime

import pytest

from nwb_motorcode import DamagedFileError, FormatError
from nwb_motorcode.readers.registry import format_of
from tests.support.other_recorders import PYCONTROL_HEAD


def read(folder, lines, **options):
    (path := folder / "log.txt").write_text(PYCONTROL_HEAD + lines, encoding="utf-8")
    reader = format_of(path)
    return reader.read([path], reader.options(**options))[0]


def test_states_events_prints_and_variables_have_their_names_and_times(tmp_path):
    source = read(
        tmp_path, "V -1 gain 1\nD 0 4\nD 1500 1\nP 1502 12, reward_number\nV 1600 gain 2\nD 2001 5\n"
    )
    found = {each.name: list(zip(each.times, each.columns["label"], strict=True)) for each in source.events}
    assert found == {
        "log": [(0, "intertrial"), (1.5, "trial"), (2.001, "rsync")],
        "prints": [(1.502, "12, reward_number")],
        "variables": [(1.6, "gain 2")],
    }
    assert source.started == datetime(2024, 3, 5, 10, 29, 56)
    assert "V -1 gain 1" in source.notes[0]


@pytest.mark.parametrize("line", ["D 1500 9\n", "D 1500\n", "D 1500 1"])
def test_a_line_with_no_known_id_or_no_end_is_refused_unless_salvaged(tmp_path, line):
    with pytest.raises(DamagedFileError, match="line 11 is cut short"):
        read(tmp_path, "D 0 4\n" + line)
    assert list(read(tmp_path, "D 0 4\n" + line, salvage=True).events[0].times) == [0]


def test_two_runs_in_one_file_are_refused(tmp_path):
    with pytest.raises(FormatError, match="start again"):
        read(tmp_path, "D 0 4\nD 9000 1\nD 0 4\n")
