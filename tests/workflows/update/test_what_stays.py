"""What an update keeps, records, flags and refuses."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hdmf.common import DynamicTable, DynamicTableRegion
from numpy.testing import assert_array_equal
from pynwb import NWBHDF5IO, TimeSeries, validate

import nwb_motorcode as mc
from nwb_motorcode.storage import editing
from tests.support import published_layouts
from tests.support.edits import BASE, LOGGED

pytestmark = pytest.mark.slow

CHEWING = {"invalid_times": {"start": "1 s", "stop": "1.5 s"}}


def test_a_dry_run_says_the_same_and_writes_nothing(day, motorcode):
    day.convert()
    mc.analyze("unit-quality", day.nwb)
    edit = day.recipe("edit", day.kilosort() | {"subject": {"id": "Rocky"}, "derived": {"lfp": {}}})
    before = day.nwb.read_bytes(), day.nwb.stat().st_mtime_ns
    code, dry, _ = motorcode("update", day.nwb, edit, "--dry-run")
    assert (code, day.nwb.read_bytes(), day.nwb.stat().st_mtime_ns) == (0, *before)
    assert "Sets /general/subject/subject_id to `Rocky`, from `Rokcy`." in dry
    assert "The result `unit_quality` would be stale" in dry
    _, real, _ = motorcode("update", day.nwb, edit)
    assert [line for line in real.splitlines() if line[0] == " "] == [
        line for line in dry.splitlines() if line[0] == " "
    ]


def test_each_update_is_recorded_with_its_files(day):
    day.convert()
    day.update({"subject": {"id": "Rocky"}})
    day.update(LOGGED)
    with NWBHDF5IO(day.nwb) as io:
        nwbfile = io.read()
        first, second = (nwbfile.lab_meta_data[f"conversion_update_{number}"] for number in (1, 2))
        assert first.edit.splitlines()[1:] == ["subject:", "  id: Rocky"]
        assert "Rocky" in second.recipe
        assert "Adds /intervals/trials, with 4 rows." in second.changes[:]
        assert list(second.source_files["file_name"][:]) == ["log.csv"]
        assert len(nwbfile.file_create_date) == 3
    assert str(day.folder).encode() not in day.nwb.read_bytes()
    assert "Update: Sets /general/subject/subject_id" in Path(mc.report(day.nwb)).read_text(
        encoding="utf-8"
    ).replace("<code>", "")


@pytest.mark.parametrize(
    ("edit", "stale"),
    [
        ({"subject": {"id": "Rocky"}, "derived": {"lfp": {}}, "units": {"columns": {"mine": 1}}}, False),
        (CHEWING, True),
        ({"bad_channels": 2}, True),
        ({"arrays": {"M1": {"area": "PMd"}}}, True),
    ],
)
def test_a_result_is_stale_if_what_it_read_has_changed(day, edit, stale):
    day.convert()
    mc.analyze("unit-quality", day.nwb)
    assert list(day.update(edit).stale) == ["unit_quality"] * stale
    assert bool(mc.read_result(day.nwb, "unit-quality").stale) == stale


def test_a_stale_result_keeps_its_numbers_and_chooses_no_units(day, caplog):
    day.convert()
    mc.analyze("unit-quality", day.nwb)
    before = mc.read_result(day.nwb, "unit-quality").table
    day.update(day.kilosort())
    day.assert_valid()
    assert mc.read_result(day.nwb, "unit-quality").table.equals(before)
    assert "is stale" in caplog.messages[-1]
    assert "results" in [finding.check for finding in mc.check(day.nwb).findings]
    with (
        pytest.raises(mc.MissingDataError, match="stale"),
        mc.open_session(day.nwb, quality="rate > 0") as session,
    ):
        session.units  # noqa: B018
    mc.analyze("unit-quality", day.nwb, replace=True)
    assert mc.read_result(day.nwb, "unit-quality").stale == ()


def with_own_additions(path, favourites):
    with NWBHDF5IO(path, "a") as io:
        nwbfile = io.read()
        nwbfile.add_trial_column("mood", "Ours.", data=list("abcd"))
        nwbfile.add_unit_column("depth", "Ours.", data=np.arange(8.0))
        nwbfile.add_invalid_time_interval(3.0, 3.2)
        nwbfile.add_acquisition(TimeSeries(name="licks", data=np.arange(9.0), unit="a.u.", rate=2.0))
        region = DynamicTableRegion(name="unit", description="Ours.", data=favourites, table=nwbfile.units)
        nwbfile.processing["ecephys"].add(
            DynamicTable(name="favourites", description="Ours.", columns=[region])
        )
        io.write(nwbfile, cache_spec=False)


def test_what_the_lab_added_stays_with_its_rows(day):
    day.convert(LOGGED)
    with_own_additions(day.nwb, [0, 7])
    day.update(CHEWING | day.resorted_nev() | {"trials": {"columns": {"juice": {"value": 2}}}})
    day.assert_valid()
    with NWBHDF5IO(day.nwb) as io:
        nwbfile = io.read()
        assert list(nwbfile.trials["mood"][:]) == list("abcd")
        assert list(nwbfile.trials["juice"][:]) == [2] * 4
        assert list(nwbfile.invalid_times["start_time"][:]) == [1, 3]
        assert_array_equal(nwbfile.acquisition["licks"].data, np.arange(9))
        assert_array_equal(nwbfile.units["depth"][:], [0, 1, np.nan, np.nan, np.nan, 4, 5, 6, 7])
        assert list(nwbfile.processing["ecephys"]["favourites"]["unit"][:]["depth"]) == [0, 7]


def test_a_sort_is_refused_if_the_lab_s_table_refers_to_a_unit_that_would_go(day):
    day.convert(LOGGED)
    with_own_additions(day.nwb, [2])
    before = day.nwb.read_bytes()
    with pytest.raises(mc.SettingError, match="favourites/unit refers to rows of /units"):
        day.update(day.resorted_nev())
    assert day.nwb.read_bytes() == before


def test_what_was_said_of_a_unit_does_not_pass_to_another_with_its_numbers(day):
    day.convert({"units": {"channels": "1-2", "sort_code": 1, "columns": {"cell_type": "PTN"}}})
    day.update(day.resorted_nev())
    with mc.open_session(day.nwb) as session:
        assert list(session.units.query("cell_type == 'PTN'")["channel_id"]) == [1]


@pytest.mark.parametrize(
    ("edit", "complaint"),
    [
        ({"sources": {"cerebus": None}}, "removes the source `cerebus`"),
        ({"sources": {"cerebus": {"scale": "1 uV"}}}, "changes how the source `cerebus` is read"),
        ({"sync": {"log": {"offset": "20 ms"}}}, "moves the times of a source"),
        ({}, "is empty"),
        ({"clock": "log"}, "moves every time"),
        ({"spikes": {"snippets": False}}, "removes recorded data"),
        ({"bad_channels": 99}, "has no channel 99"),
        ({"subjcet": {"id": "Rocky"}}, "Did you mean `subject`"),
        ({"subject": {"id": "Rocky"}, "trials": {"columns": {"juice": {"column": "none"}}}}, "`none`"),
    ],
)
def test_what_cannot_be_done_is_refused_whole(day, edit, complaint):
    day.convert(LOGGED)
    before = day.nwb.read_bytes()
    with pytest.raises(mc.SettingError, match=complaint):
        day.update(edit)
    assert day.nwb.read_bytes() == before


def test_the_whole_recipe_can_be_the_edit_though_its_files_are_gone(day):
    day.convert(LOGGED)
    edit = {
        **BASE,
        "sources": BASE["sources"] | LOGGED["sources"],
        "sync": LOGGED["sync"],
        "subject": {"id": "Rocky"},
    }
    assert day.update(edit).changes == ("Sets /general/subject/subject_id to `Rocky`, from `Rokcy`.",)


def test_a_hook_is_never_run_unless_the_edit_names_it(day):
    hook = day.folder / "raw/hook.py"
    hook.write_text("def keep(trials, sources):\n    return trials.drop(columns='y')[1:]\n", encoding="utf-8")
    hooked = {"trials": {"hook": {"file": "hook.py", "function": "keep"}}}
    day.convert(LOGGED, hooked)
    shutil.copy(hook, day.folder / "kept.py")
    task = {"task": {"type": "other", "description": "A test."}}
    day.update(task)
    day.assert_as_if_converted(LOGGED, hooked, task)
    with pytest.raises(mc.SettingError, match=r"hook\.py"):
        day.update({"trials": {"columns": {"juice": {"value": 2}}}})


def test_a_large_file_is_changed_in_place(day, monkeypatch):
    monkeypatch.setattr(editing, "IN_PLACE_FROM_BYTES", 0)
    day.convert()
    before, inode = np.fromfile(day.nwb, np.uint8), day.nwb.stat().st_ino
    day.update(CHEWING | {"subject": {"id": "Rocky"}, "bad_channels": 2})
    assert day.nwb.stat().st_ino == inode
    assert (np.fromfile(day.nwb, np.uint8)[: len(before)] != before).mean() < 0.03
    day.assert_valid()


def test_a_file_of_schema_0_1_0_is_updated_and_still_opens(tmp_path):
    path = shutil.copy(Path(__file__).parents[2] / "extension/version-0.1.0.nwb", tmp_path / "old.nwb")
    with mc.open_session(path) as session:
        start, spikes = session.trials["start_time"].iloc[0], session.activity.times
    done = mc.update(
        path,
        {
            "subject": {"id": "Rocky"},
            "invalid_times": {"start": "900 s", "stop": "901 s"},
            "trials": {"columns": {"juice": {"value": 2}}},
        },
    )
    assert list(done.stale) == list(mc.read_results(path))
    assert validate(path=path) == []
    with mc.open_session(path) as session:
        assert (session.trials["start_time"].iloc[0], set(session.trials["juice"])) == (start, {2})
        assert [list(own) for own in session.activity.times] == [list(own) for own in spikes]


@pytest.mark.parametrize("layout", ["mc_maze", "perich_center_out", "falcon_m1"])
def test_another_program_s_file_takes_metadata_and_annotations(tmp_path, layout):
    path = published_layouts.save(getattr(published_layouts, layout)(), tmp_path / "theirs.nwb")
    with mc.open_session(path) as session:
        count, trials = len(session.units), session.trials
    mc.update(
        path,
        {
            "subject": {"id": "Rocky"},
            "invalid_times": {"start": "900 s", "stop": "901 s"},
            "units": {"columns": {"mine": 1}},
        },
    )
    assert validate(path=path) == []
    with mc.open_session(path) as session:
        assert list(session.units["mine"]) == [1] * count
        assert session.trials.equals(trials)


def test_a_published_file_of_an_old_nwb_version_stays_valid_with_a_result_and_an_update(real_files, tmp_path):
    path = tmp_path / "theirs.nwb"
    path.write_bytes((real_files / "nwb/sub-Jenkins_ses-small_desc-test_ecephys.nwb").read_bytes())
    mc.analyze("unit-quality", path)
    assert validate(path=path) == []
    done = mc.update(path, {"Subject": {"age": "9 years"}, "bad_channels": 1, "task": {"type": "other"}})
    assert list(done.stale) == ["unit_quality"]
    assert validate(path=path) == []
