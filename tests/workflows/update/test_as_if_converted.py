"""An update gives what a conversion by the edited recipe gives, though the raw files are gone."""

import shutil

import h5py
import pytest

import nwb_motorcode as mc
from nwb_motorcode.simulation.files import blackrock
from tests.support.blackrock_days import nsx
from tests.support.cameras import write_video
from tests.support.demo_days import demo_day
from tests.support.edits import BASE, LOGGED
from tests.support.same_files import differences

pytestmark = pytest.mark.slow

BY_CHANNEL = {"spikes": {"snippet_layout": "by_channel"}}
RULES = {
    "trials": {
        "columns": {
            "outcome": {"column": "outcome", "map": {"0": "failed", "1": "success", "2": "aborted"}},
            "target_x": {"column": "x", "unit": "mm"},
            "target_y": {"column": "y", "unit": "mm"},
        }
    },
    "task": {"type": "center-out", "origin": ["1 cm", "20 cm"]},
}
PRODUCTS = {
    "lfp": {"reference": "average"},
    "spike_band_power": {},
    "threshold_crossings": {"threshold": -2, "recorded": "replace", "snippets": True},
}
IN_CM = {"trials": {"columns": {"target_x": {"unit": "cm"}, "target_y": {"unit": "cm"}}}}
CASES = {
    "metadata": ([], {"subject": {"id": "Rocky", "species": None}, "session": {"keywords": ["a", "b"]}}),
    "time zone": ([], {"session": {"timezone": "America/Chicago"}}),
    "array": ([], {"arrays": {"M1": {"area": "PMd", "pitch": "1 mm", "hemisphere": "left"}}}),
    "annotations": (
        [],
        {
            "invalid_times": {"start": "1 s", "stop": "1.5 s", "reason": "chewing"},
            "bad_channels": {"channels": "2-3", "reason": "broken"},
            "electrodes": {"channels": 1, "columns": {"depth": "1.5 mm", "area": "S1"}},
            "units": {"channels": 4, "sort_code": 1, "columns": {"cell_type": "PTN"}},
            "stimulation": {
                "events": "digital_words",
                "where": "code == 7",
                "duration": "1 ms",
                "channels": 9,
            },
        },
    ),
    "a source with trials": ([], LOGGED | RULES),
    "a unit of length and an origin": ([LOGGED, RULES], IN_CM | {"task": {"origin": ["0 cm", "25 cm"]}}),
    "trials from words": (
        [LOGGED],
        {"trials": {"source": "cerebus", "columns": {"start_time": 65280, "stop_time": 7}}},
    ),
    "derived voltages": ([BY_CHANNEL], {"derived": PRODUCTS}),
    "a bad channel in the reference": ([{"derived": {"lfp": {"reference": "median"}}}], {"bad_channels": 3}),
    "no more LFP": ([{"derived": {"lfp": {}}}], {"derived": {"lfp": None}}),
    "the quick layout": ([], BY_CHANNEL),
    "crossings as units": ([BY_CHANNEL], {"spikes": {"unsorted": "units"}}),
}
OF_OLDER_FILES = ("array", "annotations", "a unit of length and an origin", "trials from words")


@pytest.mark.parametrize(
    ("case", "older"), [*((name, False) for name in CASES), *((name, True) for name in OF_OLDER_FILES)]
)
def test_an_edit(day, case, older):
    base, edit = CASES[case]
    day.convert(*base, older=older)
    assert day.update(edit).changes
    # Snippets that lose their unit stay in their table.
    kept = ("processing/ecephys/snippets", "processing/ecephys/unsorted_spikes/snippets") * (
        case == "derived voltages"
    )
    day.assert_as_if_converted(*base, edit, ignored=kept)
    written = day.nwb.read_bytes()
    assert day.update(edit).changes == ()
    assert day.nwb.read_bytes() == written


def snippets_of(path):
    with mc.open_session(path) as session:
        return [[own.tolist() for own in session.snippets(unit)] for unit in session.units.index]


@pytest.mark.parametrize("layout", [{}, BY_CHANNEL])
@pytest.mark.parametrize("sort", ["kilosort", "resorted_nev"])
def test_a_sort_takes_the_recorded_snippets_with_it(day, sort, layout):
    edit = getattr(day, sort)()
    day.convert(layout)
    day.update(edit)
    day.assert_as_if_converted(layout, edit, ignored=("processing/ecephys/snippets/",))
    assert snippets_of(day.nwb) == snippets_of(day.folder / "fresh.nwb")
    day.assert_valid()
    assert day.update(edit).changes == ()


def test_a_sort_leaves_the_table_of_snippets_where_it_is(day):
    def place():
        with h5py.File(day.nwb) as file:
            return file["processing/ecephys/snippets/samples"].id.get_chunk_info(0).byte_offset

    day.convert(BY_CHANNEL)
    before = place()
    day.update(day.kilosort())
    assert place() == before


@pytest.mark.parametrize("older", [False, True])
def test_a_second_sort_under_the_same_name_takes_the_place_of_the_first(day, older):
    day.convert(BY_CHANNEL, day.kilosort(share=2), older=older)
    edit = day.kilosort(share=3, extra=False)
    assert "that only the earlier one had found are dropped" in " ".join(day.update(edit).notes)
    mc.convert(day.recipe("whole", BASE, BY_CHANNEL, edit), day.folder / "fresh.nwb")
    assert snippets_of(day.nwb) == snippets_of(day.folder / "fresh.nwb")
    with h5py.File(day.nwb) as file:
        assert (
            len(file["units/spike_times"]) + len(file["processing/ecephys/unsorted_spikes/spike_times"])
            == 800
        )


def test_a_sort_claims_derived_crossings(day):
    only_voltage = {
        "sources": {"cerebus": {"files": "day.ns6"}},
        "derived": {"threshold_crossings": {"threshold": -2}},
    }
    day.convert(only_voltage)
    edit = day.kilosort()
    assert "unsorted_spikes" in " ".join(day.update(edit).changes)
    day.assert_as_if_converted(only_voltage, edit)


def test_a_sort_of_a_paused_voltage_that_was_left_out_has_its_samples_times(day):
    halves = [(3000, day.raw.voltages[:60000]), (90000, day.raw.voltages[60000:])]
    nsx(day.folder / "raw/day.ns6", *halves, channels=blackrock.electrodes(range(1, 5)), rate=30000)
    without_raw = {"sources": {"cerebus": {"files": "day.ns6"}}, "derived": {"lfp": {}, "keep_raw": False}}
    day.convert(without_raw)
    day.update(edit := day.kilosort())
    day.assert_as_if_converted(without_raw, edit)


def test_a_video(day):
    write_video(day.folder / "raw/top.mp4", 50, rate=25)
    edit = {"sources": {"top": {"files": "top.mp4"}}, "sync": {"top": {"method": "offset", "offset": "1 s"}}}
    day.convert()
    day.update(edit)
    day.assert_as_if_converted(edit)


def test_rows_from_a_file_that_is_gone_are_not_lost(day):
    (day.folder / "raw/bad.csv").write_text("from,to,who\n1,2,Secret\n", encoding="utf-8")
    periods = {
        "file": "bad.csv",
        "start": {"column": "from", "unit": "s"},
        "stop": {"column": "to", "unit": "s"},
    }
    more = {"start": "3 s", "stop": "3.5 s"}
    day.convert({"invalid_times": periods})
    day.update({"invalid_times": more})
    day.assert_as_if_converted({"invalid_times": [periods, more]})
    assert b"Secret" not in day.nwb.read_bytes()
    day.update({"invalid_times": more}, replace=True)
    day.assert_as_if_converted({"invalid_times": more})


@pytest.mark.parametrize("older", [False, True])
def test_a_robot_s_trials_and_kinematics_follow_new_rules_and_invalid_times(tmp_path, older):
    demo = demo_day("random-sequence")
    edit = {
        "invalid_times": {"start": "20 s", "stop": "24 s", "clock": "kinarm"},
        "derived": {"kinematics": {"low_pass": "8 Hz"}},
        "trials": {"movement": {"threshold": "25%"}, "columns": {"juice": {"value": 2}}},
    }
    path = shutil.copy(demo.nwb, tmp_path / "day.nwb")
    if older:
        with h5py.File(path, "r+") as file:
            del file["general/conversion/inventory"]
    mc.update(path, edit)
    fresh = mc.convert({"extends": demo.recipe, **edit}, tmp_path / "fresh.nwb")
    assert differences(path, fresh.path) == []


def test_a_real_recording_takes_its_real_sort(real_files, tmp_path):
    sources = {"cerebus": {"files": real_files / "blackrock/unsorted/l101210-001.nev"}}
    sort = {"sort": {"files": real_files / "blackrock/l101210-001-02.nev", "sorts": "cerebus"}}
    done = mc.convert({"sources": sources, **BY_CHANNEL}, tmp_path / "day.nwb", timezone="UTC")
    mc.update(done, {"sources": sort})
    fresh = mc.convert({"sources": sources | sort, **BY_CHANNEL}, tmp_path / "fresh.nwb", timezone="UTC")
    assert differences(done.path, fresh.path) == []
