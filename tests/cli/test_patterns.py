"""Patterns reach the command as typed, as they do from Windows' shells."""

import pkgutil
from importlib import import_module
from pathlib import Path
from typing import get_type_hints

import pytest
from typer.models import ArgumentInfo

from nwb_motorcode.cli import commands
from nwb_motorcode.cli.arguments import all_but_raw_matches, all_matches


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("day10.nwb", "day2.NWB", "day[1].nwb", "day1.nwb", ".day3.nwb", "day1.nev", "a=1.nwb"):
        Path(name).touch()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("day*.nwb", ["day1.nwb", "day2.NWB", "day10.nwb", "day[1].nwb"]),
        ("*day?.nwb", ["day1.nwb", "day2.NWB"]),
        ("day[1].nwb", ["day[1].nwb"]),
        ("day[1]*", ["day[1].nwb"]),
        ("day[2].nwb", ["day[2].nwb"]),
        ("https://example.org/day.nwb?key=*", ["https://example.org/day.nwb?key=*"]),
    ],
)
def test_a_pattern_stands_for_its_matches_in_order(typed, meant):
    assert all_matches([typed]) == meant


def test_a_pattern_may_start_at_the_root_and_span_folders(tmp_path):
    (tmp_path / "m[1]" / "sub-a").mkdir(parents=True)
    (path := tmp_path / "m[1]" / "sub-a" / "day.nwb").touch()
    assert all_matches([tmp_path / "m[1]" / "sub-*" / "*.nwb"]) == [str(path)]


def test_a_name_that_exists_as_typed_wins():
    try:
        Path("day?.nwb").touch()
    except OSError:
        pytest.skip("no name holds a wildcard on this file system")
    assert all_matches(["day?.nwb"]) == ["day?.nwb"]


def test_patterns_of_raw_files_are_left_to_the_readers():
    assert all_but_raw_matches(["day1.*", "day1?.nwb"]) == ["day1.*", "day10.nwb"]


def test_only_the_files_of_a_command_are_expanded(motorcode, monkeypatch):
    calls = []
    monkeypatch.setattr(
        "nwb_motorcode.workflows.analyze.run_analysis", lambda *given: calls.append(given) or []
    )
    assert motorcode("analyze", "day1.ne?", "day?.nwb", "--set", "a=*", "--name", "day*")[0] == 0
    ((name, files, settings, to),) = calls
    assert (name, files, settings, to.run) == ("day1.ne?", ["day1.nwb", "day2.NWB"], {"a": "*"}, "day*")


@pytest.mark.parametrize("command", ["analyze tuning", "check", "inspect", "report", "convert -o out.nwb"])
def test_a_pattern_without_a_match_is_an_error(motorcode, command):
    code, _, error = motorcode(*command.split(), "night*.nwb")
    assert (code, error.startswith("error: No file matches night*.nwb.")) == (1, True)


def test_a_command_for_one_file_takes_one_match_and_never_picks_among_several(motorcode):
    assert "error: day10.nwb is not an NWB file" in motorcode("report", "day1?.nwb")[2]
    assert "day?.nwb matches 2 names (day1.nwb, day2.NWB)" in motorcode("update", "day?.nwb", "edit.yaml")[2]


def test_every_argument_that_names_an_input_expands_patterns():
    plain = {
        (entry.name, name)
        for entry in pkgutil.iter_modules(commands.__path__)
        for name, hint in get_type_hints(
            import_module(f"{commands.__name__}.{entry.name}").command, include_extras=True
        ).items()
        for info in getattr(hint, "__metadata__", ())
        if isinstance(info, ArgumentInfo) and info.callback is None
    }
    assert plain == {("analyze", "name"), ("pool", "name"), ("demo", "folder")}
