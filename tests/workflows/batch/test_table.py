import re
from datetime import datetime

import pytest

from nwb_motorcode import InputError, Recipe, batch
from nwb_motorcode.recipe.loading import validated_tree
from nwb_motorcode.workflows.batch.table import read_sessions
from tests.support.archives import write_archive, write_table
from tests.support.containers import workbook


@pytest.fixture
def lab(tmp_path):
    write_archive(tmp_path, ["a", "b"])
    return tmp_path


def rows_of(lab, *lines):
    return read_sessions(write_table(lab, *lines), lab / "recipe.yaml")


def recipe_of(row):
    return validated_tree(row.recipe, Recipe, None)


def test_cells_override_the_recipe_and_keep_their_text(lab):
    first, second = rows_of(
        lab,
        "Folder,Subject ID,session,subject.age,session.keywords,session.notes,"
        "spikes.snippets,arrays.M1.pitch",
        'a,007,1.10,9 years,"[reach, 08]",[pilot] day: #2,FALSE,null',
        "b,null,1e3,,TRUE,0012,,",
    )
    one, two = recipe_of(first), recipe_of(second)
    assert (one.subject.id, one.session.id, one.subject.age) == ("007", "1.10", "P9Y")
    assert (one.session.keywords, one.session.notes) == (("reach", "08"), "[pilot] day: #2")
    assert two.session.keywords == ("TRUE",)
    assert (one.spikes.snippets, one.arrays["M1"].pitch) == (False, None)
    assert (two.subject.id, two.session.id, two.subject.age, two.session.notes) == (
        "null",
        "1e3",
        "P7Y",
        "0012",
    )


def test_a_cell_overrides_a_key_that_the_recipe_gives_under_nwb_s_name(lab):
    (lab / "recipe.yaml").write_text("Subject: {subject_id: A, sex: F}", encoding="utf-8")
    subject = recipe_of(rows_of(lab, "folder,subject", "a,B")[0]).subject
    assert (subject.id, subject.sex) == ("B", "F")


def test_sources_are_in_the_rows_folder_and_a_map_may_be_beside_the_recipe(lab):
    (lab / "b" / "array.cmp").rename(lab / "array.cmp")
    first, second = map(recipe_of, rows_of(lab, "folder,subject", "a,M", "b,M"))
    assert second.sources["cerebus"].found.files == {"blackrock": [lab / "b/day.nev", lab / "b/day.ns6"]}
    assert (first.arrays["M1"].map, second.arrays["M1"].map) == (lab / "a/array.cmp", lab / "array.cmp")
    assert (first.session.id, second.session.id) == ("a", "b")


def test_a_row_may_name_files_or_its_own_recipe(lab):
    (lab / "b" / "day.yaml").write_text(
        "sources: {cerebus: {files: day.nev}}\nsubject: {id: N}\nsession: {id: own}", encoding="utf-8"
    )
    rows = rows_of(lab, "files,recipe,subject,session", r"a\day.nev; a/day.ns6,,M,1", ",b/day.yaml,,")
    first, second = map(recipe_of, rows)
    assert first.sources["cerebus"].files == (lab / "a/day.nev", lab / "a/day.ns6")
    assert second.sources["cerebus"].files == (lab / "b/day.nev",)
    assert (rows[1].stem, second.subject.species) == ("sub-N_ses-own", "Macaca mulatta")


def test_a_table_from_a_european_spreadsheet_reads_the_same(lab):
    table = lab / "sessions.csv"
    table.write_text("Our sessions;;\r\n\r\nfolder;subject;session\r\na;Zoë;01\r\n;;\r\n", encoding="utf-16")
    (row,) = read_sessions(table, lab / "recipe.yaml")
    assert (row.line, row.subject, row.stem) == (4, "Zoë", "sub-Zoe_ses-01")


@pytest.mark.parametrize("name", ["../../x", "/etc/x", r"C:\x", "a_b c", "x*", "=1+1"])
def test_a_name_never_becomes_a_path(lab, name):
    (row,) = rows_of(lab, "folder,subject,session", f"a,{name},{name}")
    assert row.subject == name
    assert re.fullmatch(r"sub-[A-Za-z0-9+-]+_ses-[A-Za-z0-9+-]+", row.stem)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("c,M,2", "line 3: there is no folder"),
        (",M,2", "line 3 does not say where its recording is"),
        ("b,,2", "line 3 names no subject"),
        ("b,..,2", "line 3: the subject `..` cannot name a file"),
    ],
)
def test_a_bad_row_fails_alone(lab, cells, message):
    good, bad = rows_of(lab, "folder,subject,session", "a,M,1", cells)
    assert good.stem == "sub-M_ses-1"
    assert bad.status == "failed"
    assert message in bad.error


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["folder,subject,session", "a,M,day_1", "b,M,Day.1"], "lines 2 and 3 would both be written as"),
        (["folder,subject,session", "a,Mo,1", "b,mo,2"], "`Mo` and `mo` would share the folder"),
        (["folder,subject,subject.speces", "a,M,x"], "Did you mean `species`"),
        (["folder,subject,subject.id", "a,M,N"], "set the same"),
        (["foldr,subject,session", "a,M,1"], "Add a column `folder`"),
        (["folder,subject,session"], "lists no session"),
    ],
)
def test_a_bad_table_is_refused_before_any_work(lab, lines, message):
    with pytest.raises(InputError, match=message):
        batch(write_table(lab, *lines), lab / "out", recipe=lab / "recipe.yaml")
    assert not (lab / "out").exists()


def test_unused_columns_and_repeated_recordings_and_dates_are_noted(lab, caplog):
    rows_of(lab, "folder,subject,session,sex,session.start", "a,M,1,F,2024-03-05", "a,M,2,F,2024-03-05")
    assert caplog.messages == [
        "The column `sex` of sessions.csv is not used. Did you mean `subject.sex`?",
        "Lines 2, 3 of sessions.csv name the same recording.",
        "2 sessions are all dated 2024-03-05. Give each its own `session.start`, or none.",
    ]


def test_a_wrong_analysis_or_setting_is_refused_before_any_work(lab, motorcode):
    words = ["batch", write_table(lab, "folder,subject", "a,M"), "-o", lab / "out"]
    assert "Did you mean `tuning`" in motorcode(*words, "--analyze", "tunin")[2]
    assert "`aera` is not a setting" in motorcode(*words, "--analyze", "tuning", "--set", "tuning.aera=M1")[2]
    assert motorcode(*words, "--set", "area=M1")[0] == 2
    assert not (lab / "out").exists()


def test_a_workbook_is_a_table_of_sessions_too(lab):
    rows = [
        ["folder", "subject", "session", "session.start"],
        [],
        ["a", "007", 12, datetime(2024, 3, 5, 10, 30)],
    ]
    (row,) = read_sessions(workbook(lab / "sessions.xlsx", days=rows), lab / "recipe.yaml")
    recipe = recipe_of(row)
    assert (row.line, recipe.subject.id, recipe.session.id) == (3, "007", "12")
    assert recipe.session.start.replace(tzinfo=None) == datetime(2024, 3, 5, 10, 30)
