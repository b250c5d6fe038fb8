import pytest

import nwb_motorcode
from nwb_motorcode.cli.settings import parse_settings


def test_exit_codes_tell_bad_input_from_bad_usage(motorcode, tmp_path):
    assert motorcode("--version")[:2] == (0, f"nwb-motorcode {nwb_motorcode.__version__}\n")
    assert motorcode("inspect", tmp_path / "absent.nev")[0] == 1
    assert motorcode("inspect", tmp_path, "--set", "no-equals-sign")[0] == 2


def test_debug_lets_the_error_through(motorcode, tmp_path):
    with pytest.raises(nwb_motorcode.MissingFileError):
        motorcode("--debug", "inspect", tmp_path / "absent.nev")


def test_settings_stay_text_unless_they_are_lists_or_mappings():
    assert parse_settings(["id=007", "a = x=y", "b=[1, 2]"]) == {"id": "007", "a": "x=y", "b": [1, 2]}


def test_an_analysis_help_gives_the_conventional_key_once(motorcode):
    keys = [
        line.strip()
        for line in motorcode("analyze", "tuning", "--help")[1].splitlines()
        if line[2:3].isalpha()
    ]
    assert "signal=spikes" in keys and not any(key.startswith("encoders") for key in keys)
