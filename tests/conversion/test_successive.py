"""Simulated days on which a recorder was stopped and started again."""

from datetime import datetime, timedelta

import h5py
import numpy as np
import pytest

import nwb_motorcode
from nwb_motorcode import InputError
from nwb_motorcode.simulation.files import blackrock
from nwb_motorcode.simulation.files.plexon import PlxUnit, write_plx
from tests.support import motion_files, plexon_files
from tests.support.blackrock_days import STARTED, counts, nev, nsx, says
from tests.support.containers import workbook

STARTS = (0.0, 100.0, 250.0)
RATE, LENGTH = 30000, 20
TRIALS = {"columns": {"start_time": 1, "stop_time": 2}}
PULSES = np.cumsum(np.random.default_rng(1).uniform(0.3, 1.2, 400))


def spike_ticks(part):
    return np.sort(np.random.default_rng(part).choice(LENGTH * RATE // 100, 120, replace=False)) * 100


def write_part(folder, part, start, name="day", header_error=0.0, unit=1, **form):
    """Two trials, the pulses that fell in it, and spikes that alternate between channels 1 and 2."""
    started, ticks = STARTED + timedelta(seconds=start + header_error), spike_ticks(part)
    pulses = PULSES[(start < PULSES) & (start + LENGTH > PULSES)] - start
    packets = blackrock.in_time_order(
        blackrock.spike_packets(ticks, [1, 2] * 60, [1, unit] * 60, np.full((120, 48), part, "i2")),
        blackrock.word_packets(np.array([1, 4, 10, 14]) * RATE, [1, 2, 1, 2]),
        blackrock.word_packets(np.round(pulses * RATE).astype(int), [9] * len(pulses)),
    )
    stem = folder / f"{name}_{part + 1:03}"
    nev(stem.with_suffix(".nev"), packets, started=started, **form)
    nsx(stem.with_suffix(".ns2"), (0, counts(LENGTH * 1000, seed=part)), started=started, **form)


@pytest.fixture
def day(tmp_path):
    for part, start in enumerate(STARTS):
        write_part(tmp_path, part, start)
    return tmp_path


def convert(folder, recipe=None, **keys):
    recipe = recipe or {}
    sources = {
        "cerebus": {"files": [folder / "day*.nev", folder / "day*.ns?"], **keys},
        **recipe.get("sources", {}),
    }
    return nwb_motorcode.convert(
        {**recipe, "sources": sources}, folder / "out.nwb", verify=True, overwrite=True
    )


def true_times(channel=1, starts=STARTS):
    return np.concatenate(
        [start + spike_ticks(part)[channel - 1 :: 2] / RATE for part, start in enumerate(starts)]
    )


def test_they_are_one_source_with_one_set_of_electrodes_and_every_trial(day):
    done = convert(day, {"trials": {"source": "cerebus", **TRIALS}, "arrays": {"M1": {"source": "cerebus"}}})
    with nwb_motorcode.open_session(done) as session:
        assert session.trials["start_time"].tolist() == [1, 10, 101, 110, 251, 260]
        np.testing.assert_allclose(session.activity.times, [true_times(1), true_times(2)])
        assert session.activity.observed[0].tolist() == [[0, 20], [100, 120], [250, 270]]
        times, volts = session.snippets(0)
        np.testing.assert_allclose(volts[:, 0] / volts[60, 0], np.searchsorted(STARTS, times, "right") - 1)
    with h5py.File(done.path) as file:
        assert len(file["general/extracellular_ephys/electrodes/id"]) == 2
        assert len(file["general/conversion/source_files/id"]) == 6
        np.testing.assert_array_equal(file["processing/ecephys/LFP/ns2_part3/data"], counts(20000, seed=2))
    assert says(done, "headers' times") and says(done, "join_units: false") and not done.findings


def test_the_order_is_that_of_the_headers_and_not_of_the_names(tmp_path):
    for part, start in enumerate((100.0, 0.0)):
        write_part(tmp_path, part, start)
    done = nwb_motorcode.convert(tmp_path, tmp_path / "out.nwb")
    with nwb_motorcode.open_session(done) as session:
        np.testing.assert_allclose(session.activity.times[0], np.sort(true_times(1, (100, 0))))
        assert session.started == STARTED


def test_units_can_be_kept_apart_and_are_then_observed_in_their_own_recording(day):
    with nwb_motorcode.open_session(convert(day, join_units=False)) as session:
        assert session.units["recording"].tolist() == ["cerebus_1", "cerebus_2", "cerebus_3"] * 2
        assert [own.tolist() for own in session.activity.observed[:3]] == [
            [[0, 20]],
            [[100, 120]],
            [[250, 270]],
        ]


def test_a_unit_that_a_recording_lacks_is_unobserved_there(day):
    write_part(day, 1, 100, unit=2)
    with nwb_motorcode.open_session(convert(day)) as session:
        assert [len(own) for own in session.activity.observed] == [3, 2, 1]


def test_a_recipe_that_names_a_part_keeps_its_result_and_is_told_what_it_lacks(day):
    done = convert(day, {"trials": {"source": "cerebus_1", **TRIALS}})
    assert "6 sorted units" in done.summary and "2 trials" in done.summary
    assert says(done, "the 4 trials of the other recordings are left out. Write `cerebus`")
    assert "6 sorted units" in convert(day, join_recordings=False).summary


def test_recorders_that_ran_side_by_side_are_joined_each_with_its_own(day):
    for part, start in enumerate(STARTS):
        write_part(day, part + 3, start + 0.25, "dayB")
    assert "4 sorted units" in convert(day).summary
    with pytest.raises(InputError, match="overlap in time"):
        convert(day, join_recordings=True)


def test_files_that_follow_at_once_do_not_overlap_by_their_headers_rounding(tmp_path):
    write_part(tmp_path, 0, 0)
    write_part(tmp_path, 1, 20.2, header_error=-0.7)
    with nwb_motorcode.open_session(convert(tmp_path)) as session:
        np.testing.assert_allclose(session.activity.observed[0], [[0, 20], [20, 40]], atol=0.01)


def task_computer(folder):
    (folder / "task.csv").write_text("t\n" + "\n".join(map(str, (PULSES - 7).tolist())), "utf-8")
    return {"task": {"files": folder / "task.csv", "time_unit": "s", "events": {"ttl": {"time": "t"}}}}


@pytest.mark.parametrize("by_part", [False, True])
def test_sync_places_recordings_whose_headers_are_off(tmp_path, by_part):
    for part, start in enumerate(STARTS):
        write_part(tmp_path, part, start, header_error=(0, 0.8, -1.1)[part])
    rule = {"method": "pulses", "reference": {"events": "ttl"}, "source": {"code": 9}}
    recipe = {"sources": task_computer(tmp_path), "clock": "task", "sync": {"cerebus": rule}}
    if by_part:
        to_first = {"method": "pulses", "reference": {"code": 9}, "source": {"events": "ttl"}}
        later = {name: rule | {"to": "task"} for name in ("cerebus_2", "cerebus_3")}
        recipe |= {"clock": "cerebus", "sync": {"task": to_first, **later}}
    with nwb_motorcode.open_session(convert(tmp_path, recipe | {"session": {"start": STARTED}})) as session:
        np.testing.assert_allclose(session.activity.times[0], true_times() - 7 * (not by_part), atol=5e-4)


@pytest.mark.parametrize("keys", [{}, {"sorts": "cerebus"}])
def test_a_kilosort_of_the_joined_files_lands_on_the_right_parts(day, keys):
    for part, start in enumerate(STARTS):
        samples = np.zeros((LENGTH * RATE, 2), "i2") + part
        nsx(
            day / f"day_{part + 1:03}.ns6",
            (0, samples),
            rate=RATE,
            started=STARTED + timedelta(seconds=start),
        )
    (sort := day / "kilosort").mkdir()
    (sort / "params.py").write_text("sample_rate = 30000.\nn_channels_dat = 2\n", "utf-8")
    samples = np.concatenate([spike_ticks(part)[::2] + 12 + part * LENGTH * RATE for part in range(3)])
    np.save(sort / "spike_times.npy", samples.astype("u8"))
    np.save(sort / "spike_clusters.npy", np.zeros(len(samples), "i4"))
    with nwb_motorcode.open_session(convert(day, {"sources": {"sort": {"files": sort, **keys}}})) as session:
        (times,) = session.activity.times
    np.testing.assert_allclose(times, true_times() + 12 / RATE)


def test_an_export_of_merged_files_is_divided_by_its_spikes(day):
    rows = [
        f"{channel},{1 + k % 2},{time!r}"
        for channel in (1, 2)
        for k, time in enumerate(true_times(channel, (0, 21, 42)).tolist())
    ]
    (day / "sorted.txt").write_text("\n".join(["Channel,Unit,Timestamp", *rows]), "utf-8")
    recipe = {
        "sources": {"sort": {"files": day / "sorted.txt", "format": "offline_sorter", "sorts": "cerebus"}}
    }
    with nwb_motorcode.open_session(convert(day, recipe)) as session:
        np.testing.assert_allclose(
            session.activity.times, [true_times(c)[k::2] for c in (1, 2) for k in (0, 1)]
        )
    (day / "day_003.nev").unlink(), (day / "day_003.ns2").unlink()
    with pytest.raises(InputError, match="360 spikes, of which 240"):
        convert(day, recipe)


def test_each_recording_can_have_its_own_export(day):
    for part in range(3):
        rows = [f"{1 + k % 2},3,{tick / RATE!r}" for k, tick in enumerate(spike_ticks(part).tolist())]
        (day / f"s{part}.txt").write_text("\n".join(["Channel,Unit,Timestamp", *rows]), "utf-8")
    sources = {f"s{part}": {"files": day / f"s{part}.txt", "format": "offline_sorter"} for part in range(3)}
    with nwb_motorcode.open_session(convert(day, {"sources": sources})) as session:
        assert session.units["sort_code"].tolist() == [3, 3]
        np.testing.assert_allclose(session.activity.times[1], true_times(2))


def test_init_drafts_one_source_for_each_recorder_and_no_sync_between_its_files(day):
    draft = nwb_motorcode.init(day).read_text("utf-8")
    assert "3 successive recordings" in draft and "sync:" not in draft
    for part, start in enumerate(STARTS):
        write_part(day, part + 3, start + 0.25, "other")
    draft = nwb_motorcode.init(day, overwrite=True).read_text("utf-8")
    assert draft.count("3 successive recordings") == 2 and draft.count("method:") == 1


def test_plexon_files_are_joined_too(tmp_path):
    for part, name in enumerate("ba"):
        units = [PlxUnit(1, 1, spike_ticks(part), counts(120, 32))]
        write_plx(
            tmp_path / f"{name}.plx",
            **plexon_files.small_day() | {"started": datetime(2024, 3, 5, 10, 5 * part), "units": units},
        )
    done = nwb_motorcode.convert(tmp_path, tmp_path / "out.nwb", timezone="UTC", verify=True)
    with nwb_motorcode.open_session(done) as session:
        np.testing.assert_allclose(
            session.activity.times, [np.append(spike_ticks(0) / 40000, 300 + spike_ticks(1) / 40000)]
        )


def test_exams_are_joined_only_if_their_protocols_are_the_same(tmp_path):
    for number, load in enumerate((1.0, 1.0)):
        write_exam(tmp_path, number, load)
    assert "4 trials" in nwb_motorcode.convert(tmp_path, tmp_path / "a.nwb", timezone="UTC").summary
    write_exam(tmp_path, 1, 2.0)
    assert "2 trials" in nwb_motorcode.convert(tmp_path, tmp_path / "b.nwb", timezone="UTC").summary


def write_exam(folder, number, load):
    started = datetime(2024, 3, 5, 10, number)
    motion_files.exam(folder, name=f"{number}.kinarm", started=started, tables={"LOAD_TABLE": {"FX": [load]}})


def test_a_pattern_passes_over_a_workbook_beside_the_recordings(day):
    workbook(day / "day_notes.xlsx", notes=[["calm"]])
    done = nwb_motorcode.convert({"sources": {"cerebus": {"files": day / "day*"}}}, day / "out.nwb")
    assert "2 sorted units" in done.summary and says(done, "Not read: day_notes.xlsx")


def test_a_later_recording_can_be_the_clock_or_have_a_stated_start(day):
    stated = {"sync": {"cerebus_2": {"method": "offset", "offset": "90 s"}}}
    for recipe, starts in (({"clock": "cerebus_2"}, (-100, 0, 150)), (stated, (0, 90, 250))):
        with nwb_motorcode.open_session(convert(day, recipe)) as session:
            np.testing.assert_allclose(session.activity.times[0], true_times(1, starts))
            assert session.started == STARTED - timedelta(seconds=starts[0])
    stated["sync"]["cerebus_2"]["offset"] = "5 s"
    with pytest.raises(InputError, match=r"15\.000 s before the recording before it ends"):
        convert(day, stated)


def test_files_with_no_dates_are_joined_on_request_and_need_sync(tmp_path):
    for part in range(2):
        rows = [f"1,1,{tick / RATE!r}" for tick in spike_ticks(part)[::2].tolist()]
        (tmp_path / f"s{part}.txt").write_text("\n".join(["Channel,Unit,Timestamp", *rows]), "utf-8")
    source = {"files": tmp_path / "s?.txt", "format": "offline_sorter", "join_recordings": True}
    recipe = {"session": {"start": STARTED}, "sources": {"lab": source}}
    with pytest.raises(InputError, match="`lab_2` is on another clock"):
        nwb_motorcode.convert(recipe, tmp_path / "out.nwb")
    recipe["sync"] = {"lab_2": {"method": "offset", "offset": "100 s"}}
    with nwb_motorcode.open_session(nwb_motorcode.convert(recipe, tmp_path / "out.nwb")) as session:
        np.testing.assert_allclose(session.activity.times, [true_times(1, (0, 100))])
