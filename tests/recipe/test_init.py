import json
import re
import shutil
from datetime import datetime

import jsonschema
import numpy as np
import pytest
from ruamel.yaml import YAML

import nwb_motorcode
from nwb_motorcode.readers.unread import unread
from nwb_motorcode.recipe.draft import rigs
from nwb_motorcode.recipe.json_schema import recipe_schema
from nwb_motorcode.simulation.files.optotrak import write_positions

ANSWERS = {
    "description": "Reaching",
    "timezone": "UTC",
    "id": "A",
    "species": "Macaca mulatta",
    "sex": "F",
    "age": "P7Y",
}


@pytest.fixture
def day(tmp_path):
    (tmp_path / "camera").mkdir()
    write_positions(
        tmp_path / "camera" / "day #1 [é].n3d", np.ones((50, 2, 3)), 100, datetime(2020, 1, 2, 3, 4, 5)
    )
    return tmp_path


@pytest.fixture(scope="module")
def editor():
    jsonschema.Draft202012Validator.check_schema(schema := recipe_schema())
    return jsonschema.Draft202012Validator(schema)


def test_every_key_and_option_has_a_description(editor):
    groups = {"Recipe": editor.schema, **editor.schema["$defs"]}
    keys = {(name, key): own for name in groups for key, own in groups[name].get("properties", {}).items()}
    assert len(keys) > 300
    assert [key for key, own in keys.items() if not own.get("description")] == []


def test_a_draft_is_refused_line_by_line_and_converts_once_it_is_filled_in(day, motorcode):
    assert motorcode("init", day)[0] == 0
    recipe = day / "recipe.yaml"
    text = recipe.read_text(encoding="utf-8")
    code, _, errors = motorcode("convert", recipe, "-o", day / "day.nwb")
    marked = [number for number, line in enumerate(text.splitlines(), 1) if "FILL_IN" in line]
    assert (code, [int(number) for number in re.findall(r"line (\d+)", errors)]) == (1, marked)
    recipe.write_text(
        re.sub(r"(\w+): FILL_IN", lambda key: f"{key[1]}: {ANSWERS[key[1]]}", text), encoding="utf-8"
    )
    assert motorcode("convert", recipe, "-o", day / "day.nwb")[0] == 0
    assert "sync" in json.loads((day / ".recipe.schema.json").read_text(encoding="utf-8"))["properties"]


def test_an_existing_recipe_is_replaced_only_on_request(day, motorcode):
    (day / "recipe.yaml").write_text("mine", encoding="utf-8")
    code, _, errors = motorcode("init", day)
    assert (code, (day / "recipe.yaml").read_text(encoding="utf-8")) == (1, "mine")
    assert "--overwrite" in errors
    assert motorcode("init", day, "--overwrite")[0] == 0


def test_a_folder_of_tables_or_of_damaged_files_still_gets_a_draft(tmp_path, day):
    (tables := tmp_path / "tables").mkdir()
    (tables / "hand.csv").write_text("t,x\n0,1\n1,2\n", encoding="utf-8")
    assert YAML().load(nwb_motorcode.init(tables))["sources"]["table"]["files"] == "hand.csv"
    (camera,) = (day / "camera").iterdir()
    camera.write_bytes(camera.read_bytes()[:300])
    draft = YAML().load(nwb_motorcode.init(day))
    assert draft["sources"]["optotrak"]["salvage"] == "FILL_IN"
    assert "start" not in draft["session"], "the header's date is intact, so nobody need guess it"
    camera.write_bytes(camera.read_bytes()[:256])
    assert "FILL_IN" in YAML().load(nwb_motorcode.init(day, overwrite=True))["sources"]["optotrak"]


def test_a_draft_warns_of_files_of_several_days_and_says_which_source_holds_what(day):
    write_positions(day / "other.n3d", np.ones((50, 1, 3)), 100, datetime(2020, 3, 4, 3, 4, 5))
    draft = nwb_motorcode.init(day).read_text(encoding="utf-8")
    assert "dated from 2020-01-02 to 2020-03-04" in draft
    assert re.search(r"of other.n3d, holds:\n +# Markers, at 100 Hz: Marker_1\n", draft)


def test_a_folder_with_no_raw_files_is_refused_with_what_to_name_in_its_place(day, motorcode):
    assert "the folder inside it that does, such as camera." in motorcode("inspect", day)[2]
    nwb_motorcode.init(day).rename(day / "a.yaml")
    assert "such as a.yaml, is read only if it is named" in motorcode("inspect", day)[2]


def test_unread_files_of_one_name_are_named_once(tmp_path):
    files = [tmp_path / folder / name for folder in "abc" for name in ("data.bin", "words.npy")]
    for path in files:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    assert unread([tmp_path], files[::2], []) == ["Not read: words.npy (in 3 folders)."]


def test_a_rigs_patterns_match_in_any_case_as_they_do_in_a_conversion(tmp_path):
    (tmp_path / "DAY.NEV").touch()
    draft = YAML().load(nwb_motorcode.init(tmp_path, "kinarm-center-out"))
    assert draft["sources"]["cerebus"]["files"] == ["*.nev", "FILL_IN *.ns*"]


def test_each_probe_is_drafted_as_an_array_of_its_own(real_files, tmp_path):
    folder = shutil.copytree(real_files / "openephys/two-probes", tmp_path / "day")
    folder.chmod(0o700)
    arrays = YAML().load(nwb_motorcode.init(folder))["arrays"]
    assert [each["channels"] for each in arrays.values()] == ["1-384", "385-768"]


def test_an_empty_folder_and_an_unknown_rig_are_refused(tmp_path, motorcode):
    assert "no raw file of a known format" in motorcode("init", tmp_path)[2]
    assert (
        "Did you mean `kinarm-center-out`?" in motorcode("init", tmp_path, "--like", "kinarm-centre-out")[2]
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("rig", rigs())
def test_a_rig_fits_the_schema_and_its_draft_marks_the_files_that_are_absent(rig, tmp_path, editor):
    original = YAML(typ="safe").load(rigs()[rig])
    if "start" in original.get("session", {}):
        original["session"]["start"] = str(original["session"]["start"])
    assert not [error.json_path for error in editor.iter_errors(original)]
    draft = YAML(typ="safe").load(nwb_motorcode.init(tmp_path, rig))
    assert all("FILL_IN" in str(source["files"]) for source in draft["sources"].values())
    assert draft.get("trials") == original.get("trials")


@pytest.mark.parametrize(
    "recipe",
    [
        {"sink": {}},
        {"sync": {"a": {"method": "pulse"}}},
        {"sources": {"a": {"format": "kinarm", "arm": "left"}}},
    ],
)
def test_the_schema_flags_mistyped_keys_and_values(recipe, editor):
    assert not editor.is_valid(recipe)


def test_a_draft_for_tables_lists_their_columns_and_asks_for_a_mapping_but_for_no_clocks(tmp_path):
    for number in range(5):
        (tmp_path / f"trial{number}.csv").write_text("t,pen_x\n0,1\n1,2\n", encoding="utf-8")
    draft = nwb_motorcode.init(tmp_path).read_text(encoding="utf-8")
    assert "pen_x" in draft and "FILL_IN: options" in draft and "sync:" not in draft
