import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.recipe.loading import load_yaml, validate
from nwb_motorcode.recipe.model import Recipe

CLEAN = """\
subject:
  id: 007
  description: no
arrays:
  M1: {serial_number: 1025.0300, pitch: 400 µm}
"""


@pytest.fixture
def written(tmp_path):
    def write(text, name="recipe.yaml", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    return write


def faults(path):
    with pytest.raises(InputError) as refusal:
        Recipe.load(path)
    return str(refusal.value).splitlines()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \t\n\n"])
def test_values_keep_their_text_however_the_file_was_saved(written, encoding, ending):
    recipe = Recipe.load(written(CLEAN.replace("\n", ending), encoding=encoding))
    assert (recipe.subject.id, recipe.subject.description) == ("007", "no")
    assert (recipe.arrays["M1"].serial_number, recipe.arrays["M1"].pitch) == ("1025.0300", 400e-6)


def test_every_fault_is_reported_at_once_with_its_line_and_a_suggestion(written):
    text = """\
subject:
  speceis: Macaca mulatta
  id: FILL_IN
sync:
  arm:
    method: pulse
  emg: {method: offset, offset: 3}
  eye: {reference: {chanel: 3}}
Derived: {}
"""
    assert faults(written(text)) == [
        "recipe.yaml, line 2: `subject.speceis` is not a known key. Did you mean `species`?",
        "recipe.yaml, line 3: `subject.id` is still FILL_IN. Fill it in, or remove it if it does not apply.",
        "recipe.yaml, line 6: `sync.arm.method` cannot be `pulse`. Did you mean `pulses`?",
        "recipe.yaml, line 7: `sync.emg.offset`: 3 needs a unit, as in `200 ms`.",
        "recipe.yaml, line 8: `sync.eye.method` is missing. Add it.",
        "recipe.yaml, line 8: `sync.eye.reference.chanel` is not a known key. Did you mean `channel`?",
        "recipe.yaml, line 9: `Derived` is not a known key. Did you mean `derived`?",
    ]


def test_a_mistyped_option_of_a_format_gets_a_suggestion(written):
    written("", "day.kinarm")
    (fault,) = faults(written("sources:\n  arm:\n    files: day.kinarm\n    format: kinarm\n    arm: left\n"))
    assert fault == "recipe.yaml, line 5: `sources.arm.arm` is not a known key. Did you mean `arms`?"


def test_bases_merge_and_each_path_starts_from_the_file_that_states_it(written, tmp_path):
    written("session: {lab: Motor, institution: Old}\narrays: {M1: {map: a.cmp}, PMd: {}}", "lab/lab.yaml")
    written("extends: lab.yaml\nsession: {institution: New}", "lab/rig.yaml")
    day = written("extends: ../lab/rig.yaml\narrays: {M1: {impedances: a.txt}, PMd: null}", "day/recipe.yaml")
    recipe = load_yaml(day, Recipe, {"session": {"id": "12"}})
    assert (recipe.session.lab, recipe.session.institution, recipe.session.id) == ("Motor", "New", "12")
    assert list(recipe.arrays) == ["M1"]
    assert recipe.arrays["M1"].map.resolve() == tmp_path.resolve() / "lab" / "a.cmp"
    assert recipe.arrays["M1"].impedances == tmp_path / "day" / "a.txt"


def test_a_heading_with_nothing_under_it_removes_nothing_from_the_base(written):
    written("subject: {id: A}", "lab.yaml")
    recipe = Recipe.load(written("extends: lab.yaml\nsubject:\n  # id: B\nderived:\n  kinematics:\n"))
    assert recipe.subject.id == "A"
    assert recipe.derived.kinematics.low_pass == 10


def test_a_fault_in_a_base_names_the_base(written):
    written("\nsubject: {sex: 3}", "lab.yaml")
    assert faults(written("extends: lab.yaml\nsubject: {id: A}"))[0].startswith("lab.yaml, line 2:")


def test_recipes_that_extend_each_other_are_refused(written):
    written("extends: recipe.yaml", "lab.yaml")
    assert "recipe.yaml -> lab.yaml -> recipe.yaml" in faults(written("extends: lab.yaml"))[0]


ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(25))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("clock: a\nclock: b", "line 2: `clock` is already given on line 1"),
        ("subject:\n\tid: A", "line 2: YAML allows no tabs"),
        ('clock: "C:\\data\\x"', "line 1: a backslash"),
        ("subject: {id: A\nclock: b", "line 1: this is not valid YAML"),
        ("sources:\n  a:\n    files: *.nev", "line 3: `*.nev` refers to no anchor"),
        ("session: {description: left, then right}", "holds a comma in quotes"),
        ("clock: !!python/name:os.getcwd", "tags are not read"),
        ("clock: a\n---\nclock: b", "line 3: a second document"),
        ("- a\n- b", "`key: value` lines are expected"),
        ("a: &a [*a]", "refers to no anchor"),
        ("extends: lab.yaml", "line 1: there is no"),
        pytest.param(ALIASES, "Use fewer aliases", id="aliases"),
        pytest.param("a: " + "[" * 2000, "nested more than 32 deep", id="nesting"),
        pytest.param("#" * 1_000_001, "too large", id="size"),
    ],
)
def test_text_that_is_no_recipe_is_refused_with_its_cause(written, text, cause):
    assert cause in faults(written(text))[0]


def test_a_dict_from_python_is_checked_in_the_same_way():
    with pytest.raises(InputError, match=r"^metadata: `subject\.specie` is not a known key"):
        validate({"subject": {"specie": "Mus musculus"}}, Recipe, "metadata")


@pytest.mark.parametrize(
    ("task", "unit", "distance"),
    [
        ({"targets": {"ring": 8, "distance": "8 cm"}}, "meters", 0.08),
        ({"joints": ["shoulder", "elbow"], "targets": {"positions": [["1 rad", "2 rad"]]}}, "radians", None),
        ({"unit": "N", "control": "force", "targets": {"ring": 8, "distance": "5 N"}}, "newtons", "5 N"),
        ({"unit": "a.u.", "targets": {"ring": 8, "distance": 0.5}}, "a.u.", "0.5"),
    ],
)
def test_a_task_tells_a_program_its_unit_and_a_length_in_meters(task, unit, distance):
    recipe = Recipe(task=task)
    assert (recipe.task.unit, recipe.task.targets[0].distance) == (unit, distance)
    assert Recipe(**recipe.model_dump()).task == recipe.task


def test_a_bare_number_is_not_taken_for_meters():
    with pytest.raises(InputError, match="needs a unit"):
        validate({"task": {"targets": {"ring": 8, "distance": 8}}}, Recipe, "The recipe")


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.sampled_from([*"[]{}:,-?&*!|>'\"%#\n \\1a", ": ", "<<", "sync", "signals", "extends", "~"]))
)
def test_any_text_gives_a_recipe_or_a_message(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_text("".join(pieces), encoding="utf-8")
    try:
        assert isinstance(Recipe.load(path), Recipe)
    except InputError as error:
        assert str(error).startswith("any.yaml")


@pytest.mark.parametrize("page", ["recipes.md", "clocks.md"])
def test_the_manual_s_examples_are_valid(page, written):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    written("arrays: {PMd: {}}", "lab.yaml")
    for example in re.findall(r"```yaml\n(.*?)```", text, re.DOTALL):
        for name in re.findall(r"day[\w*]*\.\w+", example):  # A recipe's files must exist.
            written("", f"day/{name.replace('*', '1')}")
        assert Recipe.load(written(example, "day/recipe.yaml")).model_fields_set
