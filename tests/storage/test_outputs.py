"""Outputs that Windows would refuse: open in another program, or at a path that it cannot have."""

import sys
from contextlib import ExitStack

import pytest

from nwb_motorcode import MissingFileError, OutputError
from nwb_motorcode.storage import editing, in_use
from nwb_motorcode.storage.atomic import check_output, scratch_files, whole_or_nothing
from nwb_motorcode.storage.files import open_nwb
from nwb_motorcode.storage.locking import only_writer
from tests.support.other_programs import open_elsewhere

IS_OPEN = r"day\.nwb is open in another program.* Close it there"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(in_use, "_BRIEF_WAIT", 0)
    monkeypatch.setattr(in_use, "_LONG_WAIT", 0)


@pytest.fixture
def limited(tmp_path, monkeypatch):
    """Paths may reach 60 characters below `tmp_path`."""
    monkeypatch.setattr("nwb_motorcode.core.paths._path_limit", lambda: len(str(tmp_path)) + 60)


def test_an_output_that_is_open_is_refused_before_the_work(day):
    with open_elsewhere(day), pytest.raises(OutputError, match=IS_OPEN):
        check_output(day, overwrite=True)
    check_output(day, overwrite=True)


def test_an_output_that_is_opened_during_the_work_is_left_as_it_was(day):
    old = day.read_bytes()
    with (
        ExitStack() as programs,
        pytest.raises(OutputError, match=IS_OPEN),
        whole_or_nothing(day, overwrite=True) as scratch,
    ):
        scratch.write_bytes(b"new")
        programs.enter_context(open_elsewhere(day))
    assert day.read_bytes() == old
    assert list(day.parent.iterdir()) == [day]


def test_finished_work_is_kept_if_the_user_closes_the_output_when_asked(day, monkeypatch):
    monkeypatch.setattr(in_use, "_LONG_WAIT", 60)
    with ExitStack() as programs:
        monkeypatch.setattr(in_use._log, "warning", lambda *_: programs.close())
        with whole_or_nothing(day, overwrite=True) as scratch:
            scratch.write_bytes(b"new")
            programs.enter_context(open_elsewhere(day))
    assert day.read_bytes() == b"new"


@pytest.mark.parametrize("in_place_from", [0, 10**9])
def test_an_edit_of_an_open_file_does_not_begin(day, monkeypatch, in_place_from, caplog):
    monkeypatch.setattr(editing, "IN_PLACE_FROM_BYTES", in_place_from)
    old = day.read_bytes()
    in_use.note_if_open(day)
    assert not caplog.messages
    with open_elsewhere(day):
        in_use.note_if_open(day)
        with pytest.raises(OutputError, match=IS_OPEN), editing.edited(day):
            pytest.fail("The edit began.")
    assert "day.nwb is open in another program" in caplog.text
    assert day.read_bytes() == old
    assert list(day.parent.iterdir()) == [day]


def test_the_files_beside_a_long_name_add_six_characters_at_most(tmp_path):
    path = tmp_path / "sub-Monkey1_ses-20240131_behavior+ecephys.nwb"
    with only_writer(path), whole_or_nothing(path, overwrite=False) as scratch:
        scratch.touch()
        assert max(len(each.name) for each in tmp_path.iterdir()) <= len(path.name) + 6
        assert scratch_files(path, locked=True) == [scratch.resolve()]
        assert scratch_files(path) == scratch_files(path.with_suffix(".html"), locked=True) == []


def test_a_path_past_the_limit_is_called_too_long(tmp_path, limited):
    check_output(tmp_path / ("a" * 33) / "day.nwb", overwrite=False)
    for path in (tmp_path / ("a" * 34) / "day.nwb", tmp_path / f"{'a' * 50}.nwb"):
        with pytest.raises(
            OutputError, match=f"a path of {len(str(tmp_path)) + 61} characters.* shorter path"
        ):
            check_output(path, overwrite=False)
    with pytest.raises(MissingFileError, match="shorter path"), open_nwb(tmp_path / f"{'a' * 56}.nwb"):
        pass


@pytest.mark.parametrize("name", ["day 10:30.nwb", "aux.csv", "NUL", "what?.html", "con/day.nwb"])
def test_a_name_that_windows_forbids_is_refused_there(tmp_path, monkeypatch, name):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr("nwb_motorcode.core.paths._path_limit", lambda: None)
        check_output(tmp_path / "auxiliary.control.csv", overwrite=False)
        with pytest.raises(OutputError, match="Windows forbids the name"):
            check_output(tmp_path / name, overwrite=False)


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows lets a program forbid others to read")
def test_a_file_that_another_program_keeps_to_itself_is_called_open(day):
    import _winapi

    handle = _winapi.CreateFile(str(day), _winapi.GENERIC_READ, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        with pytest.raises(MissingFileError, match=IS_OPEN), editing.edited(day):
            pass
    finally:
        _winapi.CloseHandle(handle)
