"""Errors have types, name what their user can type, and blame a file only for its own faults."""

import ast
import pickle
import re
import shutil
from pathlib import Path

import h5py
import pytest

import nwb_motorcode as mc
from nwb_motorcode.checks import field
from nwb_motorcode.core.errors import suggestion
from nwb_motorcode.core.interface import command_line, setting
from nwb_motorcode.readers.table.containers import loading, matlab
from nwb_motorcode.session.nwb import session as nwb_session
from tests.support.archives import summary_of, write_table
from tests.support.demo_days import demo_day
from tests.support.small_day import write_small_day

PACKAGE = Path(mc.__file__).parent


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    day = write_small_day(tmp_path_factory.mktemp("day"))
    day.nwb = mc.convert([day.nev, day.ns6], day.folder / "day.nwb").path
    day.cut = day.folder / "cut" / "day.ns6"
    day.cut.parent.mkdir()
    day.cut.write_bytes(day.ns6.read_bytes()[:-100])
    return day


def test_each_kind_of_fault_has_its_type(day, tmp_path):
    (tmp_path / "odd.xyz").write_bytes(b"\0\1")
    calls = {
        mc.MissingFileError: lambda: mc.inspect(tmp_path / "absent.nev"),
        mc.DamagedFileError: lambda: mc.inspect(day.cut),
        mc.FormatError: lambda: mc.inspect(tmp_path / "odd.xyz"),
        mc.SettingError: lambda: mc.analyze("tuning", day.nwb, windw=(0, 1)),
        mc.MissingDataError: lambda: mc.analyze("tuning", day.nwb),
        mc.OutputError: lambda: mc.convert(day.nev, day.nwb),
    }
    for kind, call in calls.items():
        with pytest.raises(mc.InputError) as caught:
            call()
        assert type(caught.value) is kind


def test_an_error_crosses_between_processes_whole():
    copy = pickle.loads(pickle.dumps(mc.MissingDataError("No trials.", "Add some.", missing="trials")))
    assert (str(copy), copy.cause, copy.missing) == ("No trials. Add some.", "No trials.", "trials")


def test_a_message_names_the_flag_or_the_keyword_and_following_it_works(day, tmp_path, motorcode):
    assert "use --salvage to" in motorcode("inspect", day.cut)[2]
    with pytest.raises(mc.DamagedFileError, match="use `salvage=True` to"):
        mc.inspect(day.cut)
    assert motorcode("inspect", day.cut, "--salvage")[0] == 0 and mc.inspect(day.cut, salvage=True)["sources"]


def test_a_setting_is_spelled_for_each_interface():
    pairs = ("emg", "NAME"), ("columns.go_cue_time", "cue"), ("trials", "block == 1")
    assert [setting(*pair) for pair in pairs] == [
        "`emg='NAME'`",
        "`columns={'go_cue_time': 'cue'}`",
        "`trials='block == 1'`",
    ]
    with command_line():
        spelled = [setting(*pair) for pair in pairs]
    assert spelled == ["`--set emg=NAME`", "`--set columns.go_cue_time=cue`", '`--set "trials=block == 1"`']


@pytest.mark.slow
def test_a_batchs_workers_spell_options_as_the_batch_was_started(day, tmp_path, motorcode):
    table = write_table(tmp_path, "folder,subject", f"{day.cut.parent},s1")
    motorcode("batch", table, "-o", tmp_path / "out")
    assert "--salvage" in summary_of(tmp_path / "out")[0]["error"]
    assert "`salvage=True`" in mc.batch(table, tmp_path / "out").failed[0].error


@pytest.mark.slow
def test_no_message_outside_the_command_line_has_a_flag_as_plain_text():
    def flags(node):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from re.findall(r"(?<![\w-])--[a-z][a-z-]+", node.value)
        elif not (isinstance(node, ast.Call) and getattr(node.func, "id", "") == "spelled"):
            for child in ast.iter_child_nodes(node):
                is_docstring = isinstance(child, ast.Expr) and isinstance(child.value, ast.Constant)
                yield from () if is_docstring else flags(child)

    paths = [path for path in PACKAGE.rglob("*.py") if path.relative_to(PACKAGE).parts[0] != "cli"]
    found = {(path.name, flag) for path in paths for flag in flags(ast.parse(path.read_bytes()))}
    # These are stored: the keys of a batch's record, and the heading by which a demo knows its folder.
    assert found == {
        ("fingerprints.py", "--split-raw"),
        ("fingerprints.py", "--raw-snippets"),
        ("fingerprints.py", "--salvage"),
        ("demo_folder.py", "--overwrite"),
    }


@pytest.mark.parametrize("name", [name for name in mc.figures.__all__ if name != "result"])
def test_a_wrong_keyword_of_a_figure_is_the_callers_mistake(day, name):
    with pytest.raises(TypeError, match="colour"):
        getattr(mc.figures, name)(day.nwb, colour=1)


def slip(*arguments):
    raise AttributeError("a slip")


def test_our_own_bug_is_not_blamed_on_a_sound_file(day, monkeypatch, motorcode):
    monkeypatch.setattr(nwb_session, "read_spikes", slip)
    monkeypatch.setitem(field._CHECKS, "spikes", slip)
    with mc.open_session(day.nwb) as session, pytest.raises(AttributeError):
        session.activity  # noqa: B018
    assert (
        "a fault in motorcode"
        in motorcode("analyze", "unit-quality", day.nwb, "--no-store", "--no-figure")[2]
    )
    assert "a fault in motorcode" in field.field_findings(day.nwb, ["spikes"])[1]["spikes"]


def test_our_own_bug_is_not_blamed_on_a_matlab_file(tmp_path, monkeypatch):
    from scipy.io import savemat

    savemat(tmp_path / "a.mat", {"x": [1, 2]})
    monkeypatch.setattr(matlab, "screen", None)
    with pytest.raises(TypeError):
        loading.load_tree(tmp_path / "a.mat")


def test_arguments_that_a_library_does_not_take_are_a_wrong_setting(day):
    with pytest.raises(mc.SettingError, match="colour"):
        mc.inspect(day.nev, format="neo:blackrock", options={"arguments": {"colour": 1}})


@pytest.mark.slow
def test_an_invalid_file_is_blamed(day, tmp_path):
    path = shutil.copy(day.nwb, tmp_path)
    with h5py.File(path, "r+") as file:
        del file["units/id"]
    with mc.open_session(path) as session, pytest.raises(mc.FormatError, match=r"day\.nwb could not be read"):
        session.units  # noqa: B018


@pytest.mark.slow
@pytest.mark.parametrize("column", ["id", "start_time", "go_cue_time"])
def test_a_trial_column_of_another_length_is_damage(tmp_path, column):
    path = shutil.copy(demo_day().nwb, tmp_path)
    with h5py.File(path, "r+") as file:
        trials = file["intervals/trials"]
        values, attributes = trials[column][:-1], dict(trials[column].attrs)
        del trials[column]
        trials.create_dataset(column, data=values).attrs.update(attributes)
    with mc.open_session(path) as session, pytest.raises(mc.DamagedFileError, match="do not match the table"):
        session.trials  # noqa: B018


def test_a_stored_result_that_was_altered_is_damage(day, tmp_path):
    path = shutil.copy(day.nwb, tmp_path)
    mc.analyze("unit-quality", path)
    with h5py.File(path, "r+") as file:
        file["processing/ecephys/unit_quality/contents"][()] = "{"
    with pytest.raises(mc.DamagedFileError, match="unit_quality is damaged"):
        mc.read_results(path)


def test_corrupt_bytes_are_damage(day, tmp_path):
    path = Path(shutil.copy(day.nwb, tmp_path))
    with h5py.File(path) as file:
        chunk = file["units/spike_times"].id.get_chunk_info(0)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset)
        file.write(bytes(chunk.size))
    with mc.open_session(path) as session, pytest.raises(mc.DamagedFileError, match=r"day\.nwb"):
        session.activity  # noqa: B018


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("depth", None),
        ("side", None),
        ("pich", "pitch"),
        ("ptich", "pitch"),
        ("chanels", "channels"),
        ("serial", "serial_number"),
    ],
)
def test_only_a_plausible_misspelling_gets_a_suggestion(word, meant):
    hint = suggestion(word, ["pitch", "kind", "source", "channels", "serial_number"])
    assert hint == f"Did you mean `{meant}`?" if meant else hint.startswith("Choose from: pitch")
